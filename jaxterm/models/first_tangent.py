"""The extended filter's weak spot: its first tangent is taken at the factors' mean.

If the curve bends between there and the first date's factors, that date fits badly unless the mean
moves toward them. The likelihood then rewards a wrong mean, and is sharp about it. The cure is
to take that tangent at the first date's own factors.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxterm.data.panel import YieldPanel
from jaxterm.filters.gaussians import finite_part
from jaxterm.filters.kalman import kalman_filter
from jaxterm.filters.linearisation import Observe, ObserveByDate, along, split_by_date, tangent
from jaxterm.filters.state_space import StateSpace, noise_variances
from jaxterm.models.padding import padded
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.linalg import matmul, matvec, psd_solve
from jaxterm.parameters.declaration import Params

_MATTERS = 2.0
"""In log-likelihood: as much as two standard errors of one parameter."""
_ITERATIONS, _LEAST_NOISE_VAR = 8, 1e-12


def with_first_tangent(
    ssm: StateSpace, observe: Observe, panel: YieldPanel, lift: float
) -> ObserveByDate:
    """Gauss-Newton steps to the first factors, from `lift` above the mean of a stationary model."""
    (mean, cov), count = finite_part(ssm.initial), len(panel.maturities)
    observe, by_date = split_by_date(observe)
    variances = jnp.atleast_2d(noise_variances(ssm))[0, :count]
    row = (~jnp.isnan(panel.yields)).any(1).argmax()
    y = jnp.asarray(panel.yields)[row]
    precision = ~jnp.isnan(y) / jnp.maximum(variances, _LEAST_NOISE_VAR)
    prior = psd_solve(cov, jnp.eye(len(mean)))

    def improve(state: Array, _: None) -> tuple[Array, None]:
        offset, loading = (x[:count] for x in tangent(observe, state))
        weighed, error = (
            loading.T * precision[None],
            jnp.nan_to_num(y) - offset - matvec(loading, mean),
        )
        change = psd_solve(prior + matmul(weighed, loading), matvec(weighed, error)[:, None])
        return mean + change[:, 0], None

    state = lax.scan(improve, jnp.asarray(mean) + lift, length=_ITERATIONS)[0]
    states = jnp.where(jnp.arange(len(panel))[:, None] == row, state[None], jnp.nan)
    return ObserveByDate(observe, by_date._replace(states=states))


def first_tangent_cautions(model: Any, params: Params, panel: YieldPanel) -> list[str]:
    warning = (
        "The curve bends between the first date's factors and their mean, where the extended "
        "filter takes its first tangent. That pulls the estimated mean toward the first date, "
        "distorts the speeds, and understates their errors. Start the sample on a date when "
        "yields are near their average, with panel.select(start=...)."
    )
    return [warning] if np.asarray(_pull(model, params, padded(model, panel))) > _MATTERS else []


@compiled(static_argnums=0, once=True)
def _pull(model: Any, params: Params, panel: YieldPanel) -> Float[Array, ""]:
    """What the first date gains from a tangent at its own factors, over one at either mean."""
    (ssm, observe), seen = model.filter_inputs(params, panel), ~jnp.isnan(panel.yields).all(1)
    result, first = model.filter(params, panel), seen.argmax()
    states = result.filtered.mean

    def log_density(state: Array) -> Array:
        linear = along(ssm, observe, jnp.broadcast_to(state, states.shape))
        return kalman_filter(linear, panel.observations).log_densities[first]

    own, central = lax.map(log_density, jnp.stack([states[first], seen @ states / seen.sum()]))
    return jnp.maximum(jnp.abs(own - central), jnp.abs(own - result.log_densities[first]))
