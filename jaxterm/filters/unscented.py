"""The unscented filter and smoother, for observations that are a nonlinear function of the state.

    y_t = observe(x_t) + noise_t

Each date, `observe` is replaced by its regression on the state under the predicted law, and the
regression's error joins the noise (see `sigma_points`). So the filter is the Kalman filter, or
AMF(k), of a linear model that varies over time. The state equation is linear, so that model's
smoother is the unscented Rauch-Tung-Striebel smoother (Särkkä 2008).
"""

from numpy.typing import ArrayLike

from jaxterm.filters.extended import checked_nonlinear_inputs, filter_of_degree
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.linearisation import Observe, along_filter
from jaxterm.filters.mixture_smoothing import SMOOTHER_COMPONENTS, gaussian_sum_smoother
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.sigma_points import SigmaPoints
from jaxterm.filters.state_space import Dynamics


def unscented_filter(
    dynamics: Dynamics, observe: Observe, noise_var: ArrayLike, y: ArrayLike, k: int = 1
) -> FilterResult:
    """Filter `y_t = observe(x_t) + noise_t` by the unscented Kalman filter.

    Unlike the extended filter, it allows for the bend of `observe` over the predicted law. For `d`
    states it takes Julier and Uhlmann's sigma points with `kappa = max(3 - d, 0)`, along the
    columns of the Cholesky factor, so no weight is negative.

    Args:
        dynamics: The state equation, a `Dynamics`. A mixture shock is filtered by AMF(`k`), with
            one set of points on each date, from the mixture's mean and covariance.
        observe: A JAX function from one state to a value for each series. Wrap it in
            `jax.tree_util.Partial` to pass arrays that may change without a new compilation.
        noise_var: The noise's variance: one number, or of shape (series,) or (dates, series).
        y: Observations of shape (dates, series). NaN marks a missing value.
        k: The degree of the mixture filter, as in `amf_filter`.

    Returns:
        The approximate log-likelihood, its term for each date, and the state's moments.

    Raises:
        InputError: If an argument is invalid, or `observe` is not finite at a sigma point.

    Examples:
        The square of a standard normal state has mean 1 and variance 2. With a unit of noise, the
        first observation is taken as N(1, 3):

        >>> normal = jt.Gaussian(np.zeros(1), np.eye(1))
        >>> dynamics = jt.Dynamics(normal, np.zeros((1, 1)), normal)
        >>> result = jt.unscented_filter(dynamics, lambda x: x**2, 1.0, np.array([[1.0]]))
        >>> round(float(result.log_likelihood), 3)
        -1.468
    """
    ssm, observe, y = checked_nonlinear_inputs(dynamics, observe, noise_var, y)
    return filter_of_degree(ssm, y, k, SigmaPoints(observe))


def unscented_smoother(
    dynamics: Dynamics, observe: Observe, noise_var: ArrayLike, y: ArrayLike, k: int = 1
) -> Gaussian:
    """Estimate each state from all of `y`, in the model that `unscented_filter` linearises.

    Args:
        dynamics: The state equation, a `Dynamics`.
        observe: A JAX function from one state to a value for each series.
        noise_var: The noise's variance: one number, or of shape (series,) or (dates, series).
        y: Observations of shape (dates, series). NaN marks a missing value.
        k: The degree of the mixture filter, as in `amf_filter`.

    Returns:
        Means of shape (dates, states) and covariances of shape (dates, states, states).

    Raises:
        InputError: If an argument is invalid, or `observe` is not finite at a sigma point.
    """
    ssm, observe, y = checked_nonlinear_inputs(dynamics, observe, noise_var, y)
    points = SigmaPoints(observe)
    result = filter_of_degree(ssm, y, k, points)
    linear = along_filter(ssm, points, y, result.filtered, result.component_probabilities)
    return gaussian_sum_smoother(linear, y, SMOOTHER_COMPONENTS)
