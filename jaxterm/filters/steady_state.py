"""The exact log-likelihood of a large constant model on complete data, with no covariance by date.

The filter that starts from the steady predicted covariance `P` keeps it, and so has a constant
gain. With its whitened loadings `W` and closed-loop transition `A`, its errors are

    e_t = w_t - W m_t,        m_{t+1} = A m_t + F P W' w_t + shock mean.

The true first covariance is `P + D`. `D` acts as a regression effect (de Jong 1991). It adds

    r' (I + D S)^-1 D r / 2 - log det(I + D S) / 2,
    r = sum of A'^t W' e_t,        S = sum of A'^t W' W A^t.

`P` comes from the doubling algorithm (Anderson 1978), and one Newton step gives it its derivative.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float

from jaxterm.filters import fallback
from jaxterm.filters.fallback import Run, Score
from jaxterm.filters.gaussians import Gaussian, finite_part
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.state_space import StateSpace, is_constant
from jaxterm.filters.steps import predict
from jaxterm.numerics.arrays import is_concrete
from jaxterm.numerics.linalg import SMALL

Square = Float[Array, "d d"]

_DOUBLINGS = 14
"""The filter must forget its start within two to this power of dates."""
_MOST_RESIDUAL, _MOST_CANCELLED = 1e-10, 1e4


def is_worthwhile(ssm: StateSpace, y: Float[Array, "T n"]) -> bool:
    """Whether a checked model with normal errors is large and constant, and `y` may be complete."""
    plain = isinstance(ssm.initial, Gaussian) and ssm.noise_corr is None and is_constant(ssm)
    large = ssm.loading.shape[-1] > SMALL and len(y) >= fallback.FEWEST_DATES
    has_gaps = is_concrete(y) and np.isnan(y).any()
    return plain and large and ssm.loading.dtype == np.float64 and not has_gaps


@partial(jax.jit, static_argnums=0)
def with_steady_total(
    general: Run[FilterResult], ssm: StateSpace, y: Float[Array, "T n"]
) -> FilterResult:
    """What `general` gives. Under `jit` it runs only if more than the total is used."""

    def total(ssm: StateSpace, y: Array) -> tuple[Array, Array]:
        return fallback.if_possible(~jnp.isnan(y).any(), _log_likelihood, ssm, y)[::-1]

    def score(ssm: StateSpace, y: Array) -> tuple[Array, tuple[Array, Score]]:
        both = jax.value_and_grad(_log_likelihood, (0, 1), has_aux=True)
        (value, accurate), slopes = fallback.if_possible(~jnp.isnan(y).any(), both, ssm, y)
        return accurate, (value, slopes)

    ssm = fallback.with_symmetric_covariances(ssm)
    value = fallback.or_general(total, lambda *x: general(*x).log_likelihood)(ssm, y)
    return general(ssm, y)._replace(
        log_likelihood=fallback.with_quick_gradient(value, score, general, ssm, y)
    )


def _log_likelihood(
    ssm: StateSpace, y: Float[Array, "T n"]
) -> tuple[Float[Array, ""], Bool[Array, ""]]:
    """Also whether it is accurate."""
    shock, transition = ssm.shock.moments(), ssm.transition
    cov, settled = _steady_cov(ssm)
    root, loading, gain = _steady_filter(ssm, cov)
    white = solve_triangular(root, (y - jnp.asarray(ssm.offset)[None]).T, lower=True).T
    closed, first = (
        transition - gain @ loading,
        predict(finite_part(ssm.initial), transition, shock),
    )
    inputs = white @ gain.T + shock.mean[None]
    means = lax.scan(lambda m, u: (closed @ m + u, m), first.mean, inputs)[1]
    errors = white - means @ loading.T
    pull = lax.scan(
        lambda r, u: (closed.T @ r + u, None), 0 * first.mean, errors @ loading, reverse=True
    )[0]
    excess = first.cov - cov
    spread = excess @ _sum_of_powers(closed.T, loading.T @ loading, len(y))
    inflation = jnp.eye(len(cov)) + spread
    explained = pull @ jnp.linalg.solve(inflation, excess @ pull)
    squares, log_det = (errors**2).sum() - explained, jnp.linalg.slogdet(inflation)[1]
    constant = 2 * len(y) * jnp.log(jnp.diagonal(root)).sum() + y.size * np.log(2 * np.pi)
    cancelled = jnp.maximum(jnp.abs(explained) / (squares + y.size), jnp.abs(jnp.trace(spread)))
    total = -(squares + log_det + constant) / 2
    return total, settled & (jnp.abs(cancelled) < _MOST_CANCELLED) & jnp.isfinite(total)


def _steady_filter(ssm: StateSpace, cov: Square) -> tuple[Array, Array, Array]:
    """The root of the errors' covariance, `W`, and the gain `F P W'`."""
    root = jnp.linalg.cholesky(
        ssm.loading @ cov @ ssm.loading.T + jnp.diag(jnp.asarray(ssm.noise_var))
    )
    loading = solve_triangular(root, ssm.loading, lower=True)
    return root, loading, ssm.transition @ cov @ loading.T


def _steady_cov(ssm: StateSpace) -> tuple[Square, Bool[Array, ""]]:
    """`P`, and whether it solves the Riccati equation and makes the filter forget its start."""
    rough = _by_doubling(lax.stop_gradient(ssm))
    _, loading, gain = _steady_filter(ssm, rough)
    ahead = ssm.transition @ rough @ ssm.transition.T - gain @ gain.T + ssm.shock.moments().cov
    closed = lax.stop_gradient(ssm.transition - gain @ loading)
    cov = rough + _sum_of_powers(closed, ahead - rough, 2**_DOUBLINGS)
    scales = jnp.sqrt(jnp.diagonal(rough))
    close = jnp.abs(cov - rough) <= _MOST_RESIDUAL * jnp.outer(scales, scales)
    left = jnp.linalg.matrix_power(closed, 2**_DOUBLINGS)
    return (cov + cov.T) / 2, close.all() & (jnp.abs(jnp.trace(left @ left.T)) < 1e-30)


def _by_doubling(ssm: StateSpace) -> Square:
    """Each turn doubles the dates since the state was known."""
    size = len(ssm.transition)

    def double(carry: tuple) -> tuple:
        turn, _, transition, information, cov = carry
        both = jnp.hstack([transition.T, information @ transition])
        kept, seen = jnp.split(jnp.linalg.solve(jnp.eye(size) + information @ cov, both), 2, axis=1)
        added = transition @ cov @ kept
        grows = (jnp.diagonal(added) > np.finfo(float).eps * jnp.diagonal(cov)).any()
        return turn + 1, grows, kept.T @ transition, information + transition.T @ seen, cov + added

    information = (ssm.loading.T / jnp.asarray(ssm.noise_var)[None]) @ ssm.loading
    first = 0, True, ssm.transition, information, ssm.shock.moments().cov
    return lax.while_loop(lambda x: x[1] & (x[0] < _DOUBLINGS), double, first)[-1]


def _sum_of_powers(a: Square, term: Square, count: int) -> Square:
    """The sum of `a^t term a'^t` for `t` under `count`, by its binary digits."""

    def digit(carry: tuple, is_one: Array) -> tuple[tuple, None]:
        power, block, total = carry
        total = jnp.where(is_one, block + power @ total @ power.T, total)
        return (power @ power, block + power @ block @ power.T, total), None

    digits = jnp.array([count >> i & 1 for i in range(count.bit_length())], bool)
    return lax.scan(digit, (a, term, jnp.zeros_like(term)), digits)[0][2]
