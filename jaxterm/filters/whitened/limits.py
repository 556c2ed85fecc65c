"""Which models and data the whitened filter can take."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxterm.filters.components import component_count
from jaxterm.filters.gaussians import Diffuse, NoiseMixture, SwitchingMixture, finite_part
from jaxterm.filters.state_space import StateSpace, is_constant
from jaxterm.filters.steps import predict
from jaxterm.filters.whitened.coordinates import Coordinates, whitened_loading
from jaxterm.numerics.threads import on_accelerator

_MOST_PRODUCTS = 64
"""Components times states cubed. Past it, a step in single entries takes too long to compile."""


class Limits(NamedTuple):
    """What rounding errors allow. Variances are in units of the noise's, as in `coordinates`."""

    most_inflation: float
    """The variance inflation factor of a state's loadings, which measures their collinearity."""
    most_variance: float
    """That of a shock, and that of a partly observed date's estimate `v`."""
    least_shock: float
    most_first_variance: float


EXACT = Limits(1e5, 1e5, 1e-5, 1e8)
"""Within these, all results and gradients agree with the general filter's to about nine digits."""
FOR_STATES = EXACT._replace(most_inflation=1e12)
"""Without derivatives, collinear loadings cost the general filter as many digits as this one."""
FOR_SEARCH = Limits(1e12, 1e8, 0.0, 1e11)
"""Within these, the log-likelihood and its gradient keep the digits that a search needs."""


def has_suitable_shapes(ssm: StateSpace) -> bool:
    """Whether a checked model is small and constant, with at least as many series as states."""
    if isinstance(ssm.initial, Diffuse) or isinstance(ssm.shock, SwitchingMixture):
        return False
    if isinstance(ssm.noise_var, NoiseMixture) or ssm.noise_corr is not None:
        return False
    series, states = ssm.loading.shape[-2:]
    small = states <= series and component_count(ssm) * states**3 <= _MOST_PRODUCTS
    return is_constant(ssm) and small and ssm.loading.dtype == np.float64 and not on_accelerator()


def fewest_values(y: Float[np.ndarray, "T n"]) -> int:
    """The number of values on the sparsest date that has any."""
    counts = (~np.isnan(y)).sum(1)
    return int(counts.min(initial=y.shape[1], where=counts > 0))


def is_within(
    limits: Limits, ssm: StateSpace, y: Float[Array, "T n"], gaps: bool
) -> Bool[Array, ""]:
    """False for a series without noise, nearly dependent loadings or a vast first variance.

    False too for a partly observed date, or with `gaps` for one that leaves a state undetermined.
    """
    coordinates, shock, observed = Coordinates.of(ssm), ssm.shock.moments(), ~jnp.isnan(y)
    shocks = jnp.diagonal(coordinates.law(shock).cov)
    first = coordinates.law(predict(finite_part(ssm.initial), ssm.transition, shock))
    lengths = (whitened_loading(ssm) ** 2).sum(0)
    by_state = (
        (lengths * (coordinates.inverse**2).sum(1) <= limits.most_inflation)
        & (shocks >= limits.least_shock)
        & (shocks <= limits.most_variance)
        & (jnp.diagonal(first.cov) <= limits.most_first_variance)
    )
    if not gaps:
        return by_state.all() & (observed == observed[:, :1]).all()
    variances = sum(jnp.abs(row[-1]) for row in coordinates.noise_cov(observed)[0])
    return by_state.all() & jnp.all(variances <= limits.most_variance)
