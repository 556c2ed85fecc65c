"""The Kalman filter, and its quasi-likelihood form for variances that grow with the state.

The covariance is updated on every date, even once it repeats. Its derivative settles later than its
value, so a switch to the steady state would spoil the gradient. `steady_state` has the exact way.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxterm.filters import steady_state
from jaxterm.filters.checks import checked_inputs, require_finite, require_independent
from jaxterm.filters.gaussians import Gaussian, finite_part
from jaxterm.filters.linearisation import Observe
from jaxterm.filters.observations import CollapsedObservation
from jaxterm.filters.parallel import can_be_parallel, checked_parallel, parallel_filter
from jaxterm.filters.recursion import DateResult, FilterResult, require_linearisable, run_filter
from jaxterm.filters.state_space import StateSpace, with_normal_errors
from jaxterm.filters.steps import predict, update
from jaxterm.filters.whitened.dispatch import whitened_or


def kalman_filter(ssm: StateSpace, y: ArrayLike, parallel: bool = False) -> FilterResult:
    """Compute the log-likelihood and the filtered states of a linear model by the Kalman filter.

    It is exact for a Gaussian shock and noise. For a mixture it is the best linear filter, and its
    log-likelihood is that of the normal law with the same mean and covariance.

    Args:
        ssm: The model, a `StateSpace`.
        y: Observations of shape (dates, series). NaN marks a missing value.
        parallel: Whether to use an associative scan, which gives the same result in about
            `log(dates)` rounds. It is meant for accelerators, and is slower on a CPU. A `Diffuse`
            start is filtered in sequence all the same.

    Returns:
        The log-likelihood, its term for each date, and the predicted and filtered states.

    Raises:
        InputError: If the model or `y` is invalid, the shock switches, or a log-density is not
            finite. Under `jit`, `grad` and `vmap`, only the shapes of traced values are checked.

    Examples:
        >>> one = np.ones((1, 1))
        >>> normal = jt.Gaussian(np.zeros(1), one)
        >>> ssm = jt.StateSpace(normal, one, normal, one, noise_var=1.0)  # A local level.
        >>> result = jt.kalman_filter(ssm, np.array([[1.0], [np.nan], [3.0]]))
        >>> round(float(result.log_likelihood), 2)
        -3.95
        >>> np.asarray(result.filtered.mean)[:, 0].round(2)
        array([0.67, 0.67, 2.36])
    """
    parallel = checked_parallel(parallel)
    ssm, y = checked_inputs(ssm, y)
    require_independent(ssm, "kalman_filter", "amf_filter")
    if parallel and can_be_parallel(ssm):
        result = parallel_filter(ssm, y)
    elif steady_state.is_worthwhile(ssm := with_normal_errors(ssm), y):
        result = steady_state.with_steady_total(kalman, ssm, y)
    else:
        result = whitened_or(kalman, ssm, y)
    require_finite(result.log_densities, "The log-density")
    return result


@jax.jit(static_argnames="guarded")
def kalman(
    ssm: StateSpace,
    y: Float[Array, "T n"],
    variance_slope: Float[Array, "*time d d d"] | None = None,
    least_level: Float[Array, "T d"] | None = None,
    observe: Observe | None = None,
    guarded: bool = True,
) -> FilterResult:
    """The filter on checked inputs.

    With `variance_slope`, the shock's covariance grows with the last filtered mean, or with
    `least_level` where that is higher. The guards against tiny noise take half the compiling, and
    a sampler's proposal, which need not be exact, goes without: `guarded=False`.
    """
    varies = variance_slope is not None and variance_slope.ndim > 3

    def step(
        state: Gaussian, today: StateSpace, observation: CollapsedObservation, date: tuple
    ) -> tuple[Gaussian, DateResult]:
        slope, floor = date
        shock = today.shock.moments()
        if variance_slope is not None:
            level = state.mean if floor is None else jnp.maximum(state.mean, floor)
            shock = with_level_variance(shock, slope if varies else variance_slope, level)
        return kalman_step(state, today._replace(shock=shock), observation, None, guarded)

    if observe is not None:
        require_linearisable(ssm)
    inputs = (variance_slope if varies else None, least_level)
    return run_filter(
        step, finite_part(ssm.initial), with_normal_errors(ssm), y, inputs, observe, guarded
    )


def kalman_step(
    state: Gaussian,
    today: StateSpace,
    observation: CollapsedObservation,
    _: None,
    guarded: bool = True,
) -> tuple[Gaussian, DateResult]:
    """One date of the Kalman filter."""
    predicted = predict(state, today.transition, today.shock.moments())
    filtered, log_density = update(predicted, observation, guarded)
    return filtered, DateResult(log_density, predicted, filtered)


def with_level_variance(
    shock: Gaussian, slope: Float[Array, "d d d"], level: Float[Array, " d"]
) -> Gaussian:
    """The shock with `slope @ max(level, 0)` added to its covariance."""
    return Gaussian(shock.mean, shock.cov + (slope * jnp.maximum(level, 0.0)[None, None, :]).sum(2))
