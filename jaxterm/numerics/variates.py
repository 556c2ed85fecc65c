"""Exact random variates that JAX lacks, or draws too slowly on a CPU. All are jittable.

Each rejection sampler works on whole arrays: it redraws until every entry has been accepted once.
Arguments broadcast against each other, and an invalid one gives NaN.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from jaxterm.numerics.linalg import psd_root

Propose = Callable[[Float[Array, "3 *size"]], tuple[Float[Array, "*size"], Bool[Array, "*size"]]]
"""From three uniform numbers for each entry: a proposal, and whether it is accepted."""

# Every sampler accepts over a third of its proposals, so valid arguments never use these up.
_MOST_ROUNDS = 200


def normals(key: PRNGKeyArray, count: int, width: int) -> Float[Array, "count width"]:
    """Standard normal numbers, column by column: XLA vectorises only along a long last axis."""
    return lax.map(lambda own: jax.random.normal(own, (count,)), jax.random.split(key, width)).T


def log_gamma(key: PRNGKeyArray, shape: ArrayLike) -> Float[Array, "*size"]:
    """The logarithm of a Gamma(shape, 1) variate, which for a tiny shape would underflow.

    Marsaglia and Tsang (2000), with `Gamma(a) = Gamma(a + 1) U^(1/a)` for shapes under one.
    """
    shape = jnp.asarray(shape, float)
    boosted = shape < 1
    d = jnp.where(shape > 0, shape + boosted - 1 / 3, jnp.nan)

    def propose(u: Array) -> tuple[Array, Array]:
        x = jax.scipy.special.ndtri(u[0])
        w = x / jnp.sqrt(9 * d)
        log_v = 3 * jnp.log1p(w)
        accept = jnp.log(u[1]) < x**2 / 2 + d * (log_v - w * (3 + w * (3 + w)))
        return jnp.log(d) + log_v + jnp.where(boosted, jnp.log(u[2]) / shape, 0.0), accept

    return _until_accepted(key, propose, shape.shape)


def gamma(key: PRNGKeyArray, shape: ArrayLike, rate: ArrayLike = 1.0) -> Float[Array, "*size"]:
    shape, rate = jnp.broadcast_arrays(shape, rate)
    return jnp.exp(log_gamma(key, shape)) / rate


def truncated_gamma(key: PRNGKeyArray, shape: ArrayLike, rate: ArrayLike) -> Float[Array, "*size"]:
    """A Gamma(shape, rate) variate given that it is below one. The rate may be zero."""
    shape, rate = jnp.broadcast_arrays(jnp.asarray(shape, float), rate)
    return _log_concave(key, shape, 2 * rate, jnp.zeros_like(shape), top=0.0)


def generalized_inverse_gaussian(
    key: PRNGKeyArray, p: ArrayLike, a: ArrayLike, b: ArrayLike
) -> Float[Array, "*size"]:
    """A variate with density proportional to `x^(p-1) exp(-(a x + b / x) / 2)`."""
    p, a, b = jnp.broadcast_arrays(jnp.asarray(p, float), a, b)
    return _log_concave(key, p, a, b, top=jnp.inf)


def truncated_normal(key: PRNGKeyArray, mean: Array, sd: Array) -> Float[Array, "*size"]:
    """A normal variate given that it is positive."""
    return mean + sd * jax.random.truncated_normal(key, -mean / sd, jnp.inf)


def inverse_wishart(
    key: PRNGKeyArray, degrees: ArrayLike, scale: Float[Array, "d d"]
) -> Float[Array, "d d"]:
    """An inverse Wishart variate, by Bartlett's decomposition."""
    size, (chi_key, normal_key) = len(scale), jax.random.split(key)
    diagonal = jnp.sqrt(gamma(chi_key, (degrees - jnp.arange(size)) / 2, 0.5))
    bartlett = jnp.tril(jax.random.normal(normal_key, scale.shape), -1) + jnp.diag(diagonal)
    root = jax.scipy.linalg.solve_triangular(bartlett, psd_root(scale).T, lower=True)
    return root.T @ root


def _log_concave(key: PRNGKeyArray, p: Array, a: Array, b: Array, top: float) -> Array:
    """`exp(t)` for `t <= top` with the concave log-density `p t - (a exp(t) + b exp(-t)) / 2`.

    The envelope is flat between the points at which the log-density has fallen by about one from
    its peak, and follows the tangents beyond them (Devroye 2014). By concavity it is an envelope
    wherever those points lie, so they need not be found precisely.
    """
    root = jnp.sqrt(p**2 + a * b)
    mode = jnp.minimum(jnp.log(jnp.where(p >= 0, (p + root) / a, b / (root - p))), top)
    up, down = a * jnp.exp(mode) / 2, jnp.where(b > 0, b * jnp.exp(-mode) / 2, 0.0)

    def scaled(weight: Array, term: Array) -> Array:
        return jnp.where(weight > 0, weight * term, 0.0)

    def fall(t: Array) -> Array:
        return scaled(up, jnp.expm1(t)) + scaled(down, jnp.expm1(-t)) - p * t

    def steepness(t: Array) -> Array:
        return jnp.abs(scaled(up, jnp.exp(t)) - scaled(down, jnp.exp(-t)) - p)

    def bisect(i: Array, log_reach: Array) -> Array:
        beyond = fall(sides * jnp.exp(log_reach)) > 1
        return log_reach + jnp.where(beyond, -1, 1) * 12 * 0.5**i

    sides = jnp.array([-1.0, 1.0]).reshape(2, *[1] * p.ndim)
    reach = jnp.exp(lax.fori_loop(0, 10, bisect, jnp.zeros((2, *p.shape))))
    cut = reach[1] >= top - mode
    edges = jnp.stack([-reach[0], jnp.minimum(reach[1], top - mode)])
    falls, slopes = fall(edges), steepness(edges)
    tails = jnp.exp(-falls) / slopes
    left, width, right = tails[0], edges[1] - edges[0], jnp.where(cut, 0.0, tails[1])

    def propose(u: Array) -> tuple[Array, Array]:
        place, depth = u[0] * (left + width + right), -jnp.log(u[1])
        pieces = [place < left, place > left + width]
        beyond = [edges[0] - depth / slopes[0], edges[1] + depth / slopes[1]]
        t = jnp.select(pieces, beyond, edges[0] + u[1] * width)
        envelope = jnp.select(pieces, [falls[0] + depth, falls[1] + depth], 0.0)
        return jnp.exp(mode + t), (mode + t <= top) & (jnp.log(u[2]) < envelope - fall(t))

    return _until_accepted(key, propose, p.shape)


def _until_accepted(key: PRNGKeyArray, propose: Propose, size: tuple[int, ...]) -> Array:
    """The first accepted proposal for each entry of an array of shape `size`."""

    def again(state: tuple[Array, Array]) -> tuple[Array, Array]:
        rounds, kept = state
        least = jnp.finfo(kept.dtype).tiny
        u = jax.random.uniform(jax.random.fold_in(key, rounds), (3, *size), minval=least)
        value, accept = propose(u)
        return rounds + 1, jnp.where(jnp.isnan(kept) & accept, value, kept)

    def waiting(state: tuple[Array, Array]) -> Array:
        return jnp.isnan(state[1]).any() & (state[0] < _MOST_ROUNDS)

    return lax.while_loop(waiting, again, (jnp.zeros((), int), jnp.full(size, jnp.nan)))[1]
