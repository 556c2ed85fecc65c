"""Smoothing and backward sampling, both from the law of a state given the next one.

With filtered moments `(m, P)` and the next date's prediction `(m+, P+)`, the gain is
`J = P F' (P+)^-1`, and

    x_t | x_{t+1}, y_{1:t}  ~  N(m + J (x_{t+1} - m+),  (I - J F) P (I - J F)' + J Q J').

This form of the covariance is a sum of two squares, so it stays semi-definite after a long gap.

It holds in the diffuse phase too, for the finite part `P` and the limit of the gain. The entries of
`x_{t+1}` are then observations of `x_t`: the diffuse ones come first, and the others follow.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray
from numpy.typing import ArrayLike

from jaxterm.filters.checks import checked_inputs, require_finite, require_independent
from jaxterm.filters.diffuse import DiffuseDate, eliminate
from jaxterm.filters.gaussians import Gaussian, finite_part
from jaxterm.filters.kalman import kalman_step
from jaxterm.filters.parallel import can_be_parallel, checked_parallel, parallel_smoother
from jaxterm.filters.recursion import scan_observations
from jaxterm.filters.simulation import propagate
from jaxterm.filters.state_space import StateSpace, ranks, scan_dates, with_normal_errors
from jaxterm.filters.steps import predict
from jaxterm.numerics.linalg import anywhere_in_batch, matmul, matvec, psd_root, psd_solve, sandwich
from jaxterm.numerics.trees import prepend, take


def kalman_smoother(ssm: StateSpace, y: ArrayLike, parallel: bool = False) -> Gaussian:
    """Estimate each state from all of `y`, by the Rauch-Tung-Striebel smoother.

    For a mixture it is the best linear smoother, and `gaussian_sum_smoother` is the true one.

    Args:
        ssm: The model, a `StateSpace`.
        y: Observations of shape (dates, series). NaN marks a missing value.
        parallel: Whether to use associative scans, as in `kalman_filter`.

    Returns:
        Means of shape (dates, states) and covariances of shape (dates, states, states).

    Raises:
        InputError: If the model or `y` is invalid, the shock switches, or a smoothed state is not
            finite.

    Examples:
        >>> one = np.ones((1, 1))
        >>> normal = jt.Gaussian(np.zeros(1), one)
        >>> ssm = jt.StateSpace(normal, one, normal, one, noise_var=1.0)  # A local level.
        >>> smoothed = jt.kalman_smoother(ssm, np.array([[1.0], [np.nan], [3.0]]))
        >>> np.asarray(smoothed.mean)[:, 0].round(2)
        array([1.09, 1.73, 2.36])
    """
    parallel = checked_parallel(parallel)
    ssm, y = checked_inputs(ssm, y)
    require_independent(ssm, "kalman_smoother", "gaussian_sum_smoother")
    parallel = parallel and can_be_parallel(ssm)
    smoothed = parallel_smoother(ssm, y, reversed_dynamics) if parallel else smooth(ssm, y)
    require_finite(smoothed.mean, "The smoothed state")
    return smoothed


@jax.jit
def smooth(ssm: StateSpace, y: Float[Array, "T n"]) -> Gaussian:
    """The smoother on checked inputs."""
    ssm = with_normal_errors(ssm)
    rows, phase = scan_observations(kalman_step, finite_part(ssm.initial), ssm, y)
    return backward_pass(ssm, rows.filtered, phase)


def backward_pass(
    ssm: StateSpace, filtered: Gaussian, phase: DiffuseDate | None = None
) -> Gaussian:
    """The smoothed laws of a normal model, from its filtered ones."""
    earlier, last = _split_last(finite_part(ssm.initial), filtered)

    def step(later: Gaussian, today: StateSpace, date: tuple) -> tuple[Gaussian, Gaussian]:
        filtered, diffuse = date
        gain, shock = reversed_dynamics(filtered, today.transition, today.shock.moments(), diffuse)
        return predict(later, gain, shock), later

    return scan_dates(step, last, ssm, ranks(ssm), (earlier, phase), reverse=True)[1]


@jax.jit
def draw_path(key: PRNGKeyArray, ssm: StateSpace, y: Float[Array, "T n"]) -> Float[Array, "T+1 d"]:
    """Forward filtering and backward sampling on checked inputs, with mixtures taken as normal."""
    ssm = with_normal_errors(ssm)
    normals = jax.random.normal(key, (len(y) + 1, len(ssm.initial.mean)))
    rows, phase = scan_observations(kalman_step, finite_part(ssm.initial), ssm, y)
    return path_from_normals(ssm, rows.filtered, normals, phase)


def path_from_normals(
    ssm: StateSpace,
    filtered: Gaussian,
    normals: Float[Array, "T+1 d"],
    phase: DiffuseDate | None = None,
) -> Float[Array, "T+1 d"]:
    """The backward pass as a map from standard normal numbers to a path."""
    gains, means, roots = backward_laws(ssm, filtered, phase)
    shocks = means + jax.vmap(matvec)(roots, normals)
    return propagate(jnp.zeros(normals.shape[1]), gains, shocks, reverse=True)


def backward_laws(
    ssm: StateSpace, filtered: Gaussian, phase: DiffuseDate | None = None
) -> tuple[Float[Array, "T+1 d d"], Float[Array, "T+1 d"], Float[Array, "T+1 d d"]]:
    """The gain, mean and root in `x_t = gain @ x_{t+1} + mean + root @ N(0, I)`, for `t` from 0.

    A diffuse start needs the finite part as `filtered`, and its `phase`, from `scan_observations`.
    """
    earlier, last = _split_last(finite_part(ssm.initial), filtered)

    def step(carry: None, today: StateSpace, date: tuple) -> tuple[None, tuple]:
        state, diffuse = date
        gain, rest = reversed_dynamics(state, today.transition, today.shock.moments(), diffuse)
        return None, (gain, rest.mean, psd_root(rest.cov))

    laws = scan_dates(step, None, ssm, ranks(ssm), (earlier, phase))[1]
    end = (jnp.zeros_like(last.cov), last.mean, psd_root(last.cov))
    return jax.tree.map(lambda x, y: jnp.concatenate([x, y[None]]), laws, end)


def reversed_dynamics(
    state: Gaussian,
    transition: Float[Array, "d d"],
    shock: Gaussian,
    diffuse: DiffuseDate | None = None,
) -> tuple[Float[Array, "d d"], Gaussian]:
    """The transition and shock that lead from the next state back to this one."""
    ahead = predict(state, transition, shock)
    cross = matmul(transition, state.cov)
    if diffuse is None:
        gain = psd_solve(ahead.cov, cross).T
    else:
        gain = lax.cond(
            anywhere_in_batch(diffuse.in_phase),
            lambda: _diffuse_gain(ahead.cov, cross, diffuse),
            lambda: psd_solve(ahead.cov, cross).T,
        )
    kept = jnp.eye(len(gain)) - matmul(gain, transition)
    cov = sandwich(kept, state.cov) + sandwich(gain, shock.cov)
    return gain, Gaussian(state.mean - matvec(gain, ahead.mean), cov)


def _diffuse_gain(
    ahead: Float[Array, "d d"], cross: Float[Array, "d d"], diffuse: DiffuseDate
) -> Float[Array, "d d"]:
    """The limit of `J`, from the finite parts of `P+` and of `F P`."""
    both = jnp.concatenate([diffuse.last_root, diffuse.root])
    found = eliminate(both, diffuse.root, jnp.diagonal(ahead))
    first, explained = jnp.split(found.gain, 2)
    # These combinations of the next state have no diffuse part, so the usual gain applies to them.
    finite = jnp.where(found.taken[:, None], 0.0, jnp.eye(len(ahead)) - explained)
    left = matmul(finite, cross - matmul(ahead, first.T))
    return first + matmul(psd_solve(sandwich(finite, ahead), left).T, finite)


def _split_last(initial: Gaussian, filtered: Gaussian) -> tuple[Gaussian, Gaussian]:
    """The filtered laws of `x_0` to `x_{T-1}`, and that of `x_T`."""
    return prepend(initial, take(filtered, slice(-1))), take(filtered, -1)
