"""The extended filter and smoother, for observations that are a nonlinear function of the state.

    y_t = observe(x_t) + noise_t

Each date, `observe` is replaced by its tangent at the predicted mean, and the usual update follows.
So the filter is the Kalman filter, or AMF(k), of a linear model that varies over time, and the
smoother is that model's.
"""

from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxterm.errors import InputError
from jaxterm.filters.amf import amf, checked_degree
from jaxterm.filters.checks import checked_inputs, require_finite
from jaxterm.filters.gaussians import Gaussian, SwitchingMixture
from jaxterm.filters.kalman import kalman, kalman_filter
from jaxterm.filters.linearisation import Lineariser, Observe, along, split_by_date
from jaxterm.filters.mixture_smoothing import SMOOTHER_COMPONENTS, gaussian_sum_smoother
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.state_space import Dynamics, StateSpace
from jaxterm.numerics.arrays import as_floats
from jaxterm.numerics.threads import on_accelerator


def extended_filter(
    dynamics: Dynamics, observe: Observe, noise_var: ArrayLike, y: ArrayLike, k: int = 1
) -> FilterResult:
    """Filter `y_t = observe(x_t) + noise_t` by the extended Kalman filter.

    Args:
        dynamics: The state equation, a `Dynamics`. A mixture shock is filtered by AMF(`k`).
        observe: A differentiable JAX function from one state to a value for each series. Wrap it
            in `jax.tree_util.Partial` to pass arrays that may change without a new compilation.
        noise_var: The noise's variance: one number, or of shape (series,) or (dates, series).
        y: Observations of shape (dates, series). NaN marks a missing value.
        k: The degree of the mixture filter, as in `amf_filter`.

    Returns:
        The log-likelihood and the state's moments, of the model linearised at each predicted mean.

    Raises:
        InputError: If an argument is invalid, or `observe` or its slope is not finite.
    """
    ssm, observe, y = checked_nonlinear_inputs(dynamics, observe, noise_var, y)
    return filter_of_degree(ssm, y, k, observe)


def extended_smoother(
    dynamics: Dynamics, observe: Observe, noise_var: ArrayLike, y: ArrayLike, k: int = 1
) -> Gaussian:
    """Estimate each state from all of `y`, in the model that `extended_filter` linearises.

    Args:
        dynamics: The state equation, a `Dynamics`.
        observe: A differentiable JAX function from one state to a value for each series.
        noise_var: The noise's variance: one number, or of shape (series,) or (dates, series).
        y: Observations of shape (dates, series). NaN marks a missing value.
        k: The degree of the mixture filter, as in `amf_filter`.

    Returns:
        Means of shape (dates, states) and covariances of shape (dates, states, states).

    Raises:
        InputError: If an argument is invalid, or `observe` or its slope is not finite.
    """
    ssm, observe, y = checked_nonlinear_inputs(dynamics, observe, noise_var, y)
    linear = along(ssm, observe, filter_of_degree(ssm, y, k, observe).predicted.mean)
    return gaussian_sum_smoother(linear, y, SMOOTHER_COMPONENTS)


def filter_of_degree(
    ssm: StateSpace, y: ArrayLike, k: int | None, observe: Observe | None = None
) -> FilterResult:
    """AMF(k) for a mixture shock, else Kalman's filter, and with `observe` their nonlinear forms.

    Without a degree, a linear model gets the best linear filter unless its shock switches.
    """
    k = 1 if k is None and isinstance(ssm.shock, SwitchingMixture) else k
    ssm, y = checked_inputs(ssm, y)
    if observe is None and k is None and on_accelerator():
        return kalman_filter(ssm, y, parallel=True)
    if observe is None:
        result = kalman(ssm, y) if k is None else amf(ssm, y, checked_degree(k, ssm, len(y)))
        require_finite(result.log_densities, "The log-density")
        return result
    k = checked_degree(1 if k is None else k, ssm, len(y))
    mixed = not isinstance(ssm.shock, Gaussian)
    result = amf(ssm, y, k, observe) if mixed else kalman(ssm, y, observe=observe)
    cause = "observe or its slope is not finite"
    if isinstance(split_by_date(observe)[0], Lineariser):
        cause = "observe is not finite at a sigma point, 1.7 or more deviations from the mean"
    require_finite(result.log_densities, "The log-density", cause)
    return result


def checked_nonlinear_inputs(
    dynamics: Dynamics, observe: Observe, noise_var: ArrayLike, y: ArrayLike
) -> tuple[StateSpace, Observe, Float[Array, "T n"]]:
    """The model with a blank loading, `observe` as a pytree, and `y` as a float array."""
    if not isinstance(dynamics, Dynamics) or not isinstance(dynamics.initial, Gaussian):
        raise InputError(
            "dynamics must be a jt.Dynamics(initial, transition, shock) whose initial is a "
            f"jt.Gaussian, got {type(dynamics).__name__}."
        )
    if not callable(observe):
        raise InputError(f"observe must be a function of the state, got {type(observe).__name__}.")
    observe = observe if isinstance(observe, Partial) else Partial(observe)
    start, y = jnp.ravel(as_floats("initial.mean", dynamics.initial.mean)), as_floats("y", y)
    shape = getattr(_call.eval_shape(observe, start), "shape", None)
    if y.ndim == 2 and shape != y.shape[1:]:
        raise InputError(
            f"observe must give an array of shape {y.shape[1:]}, a value for each column of y, "
            f"got shape {shape}."
        )
    loading = cast(Array, np.zeros((*y.shape[-1:], len(start))))
    ssm, y = checked_inputs(StateSpace(*dynamics, loading, cast(Array, noise_var)), y)
    return ssm, observe, y


@jax.jit
def _call(observe: Observe, state: Float[Array, " d"]) -> Float[Array, " n"]:
    return observe(state)
