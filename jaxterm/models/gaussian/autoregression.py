"""The parameters of the factors' autoregression, and the coordinates that samplers use for them."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Float

from jaxterm.data.panel import YieldPanel
from jaxterm.data.real_yields import RealYields
from jaxterm.models.gaussian import macro
from jaxterm.models.gaussian.rotation import ANCHORS
from jaxterm.numerics.linalg import psd_root, psd_solve, stationary_cov
from jaxterm.parameters.constraints import Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.matrix_constraints import Covariance
from jaxterm.parameters.persistent import Persistent
from jaxterm.parameters.priors import InverseWishart, Normal

_POINT, _USUAL_BREAKEVEN = 0.01, 0.02


def declarations(factors: int, panel: YieldPanel, names: tuple[str, ...]) -> dict[str, Parameter]:
    sizes, step = macro.sizes(factors, panel), float(panel.step)
    units, eye = sizes.units, np.eye(len(names))
    alike = np.maximum(eye, 0.8 * np.pad(np.ones((factors, factors)), (0, len(eye) - factors)))
    stationary = Persistent(step, tuple(units))
    return {
        "transition": Parameter(
            eye.shape, stationary, Normal(eye, (12 * step) ** 0.5 * stationary.scales)
        ),
        "shock_cov": Parameter(
            eye.shape,
            Covariance(),
            InverseWishart(len(eye) + 1, 0.005**2 * step * alike * np.outer(units, units)),
        ),
        "mean": Parameter(
            units.shape,
            Real(_POINT),
            sizes.mean_prior(),
            labels=names,
            relative_to=sizes if sizes.names else None,
        ),
    }


def standardisers(factors: int, panel: YieldPanel) -> dict[str, Partial]:
    seen = ~np.isnan(panel.yields)
    if not seen.any():
        return {}
    years, means = panel.maturities[seen.any(0)], np.nanmean(panel.yields[:, seen.any(0)], 0)
    rates = np.interp(ANCHORS[factors], years, means)
    if panel.block(RealYields).columns:
        rates = np.append(rates, _USUAL_BREAKEVEN)
    centre = np.append(rates, macro.filled(panel).mean(0))
    prior_sd = np.array(macro.sizes(factors, panel).mean_prior().sd)
    return {"mean": Partial(_mean_standardiser, centre, prior_sd, np.float64(seen.any(1).sum()))}


@jax.jit
def _mean_standardiser(
    centre: Array, prior_sd: Array, dates: Array, params: Params
) -> tuple[Array, Float[Array, "d d"]]:
    """The slower the factors, the less is known of their mean: a funnel that NUTS falls into.

    So the mean is measured from the sample's, in its standard errors given the dynamics.
    """
    transition, cov, eye = params["transition"], params["shock_cov"], jnp.eye(len(centre))
    first, pull = psd_solve(stationary_cov(transition, cov), eye), eye - transition
    precision = first + dates * pull.T @ psd_solve(cov, pull) + jnp.diag(prior_sd**-2)
    return centre, psd_root(psd_solve(precision, eye)) / _POINT
