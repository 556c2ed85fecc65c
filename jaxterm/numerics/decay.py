"""Averages of exponential decay, accurate with their gradients however slow the decay is.

    H(x) = (1 - exp(-x)) / x       G(x) = (1 - H(x)) / x       K(x) = (1/2 - G(x)) / x

Each loses digits near zero as written, so there they come from the series of `K`.
"""

from math import factorial

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

_SERIES_BELOW = 0.25
_K_SERIES = np.array([1 / factorial(n + 3) for n in reversed(range(11))])


def decay_means(x: Float[Array, "*shape"]) -> tuple[Array, Array, Array]:
    """`H(x)`, `G(x)` and `K(x)`."""
    small = jnp.abs(x) < _SERIES_BELOW
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    k_near = jnp.zeros_like(near)
    for coefficient in _K_SERIES:
        k_near = coefficient - near * k_near
    g_near = 0.5 - near * k_near
    h_far = -jnp.expm1(-far) / far
    g_far = (1 - h_far) / far
    return (
        jnp.where(small, 1 - near * g_near, h_far),
        jnp.where(small, g_near, g_far),
        jnp.where(small, k_near, (0.5 - g_far) / far),
    )


def mean_decay(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """`H(x)`, the mean of `exp(-x s)` over `s` from 0 to 1."""
    small = jnp.abs(x) < 1e-3
    far = jnp.where(small, 1.0, x)
    series = 1 - x / 2 * (1 - x / 3 * (1 - x / 4 * (1 - x / 5)))
    return jnp.where(small, series, -jnp.expm1(-far) / far)


def decay_products(x: Float[Array, "*batch d"]) -> Float[Array, "*batch d d"]:
    """`C(a, b)`, the mean of `s^2 H(a s) H(b s)` over `s` from 0 to 1, for `a, b >= 0` in `x`."""
    _, g, k = decay_means(x)
    a, b, own, cross = x[..., :, None], x[..., None, :], x * (g - k), x * g
    small = a + b < 1e-3
    exact = own[..., :, None] + own[..., None, :] - cross[..., :, None] * cross[..., None, :]
    squares = a**2 + b**2
    series = 1 / 3 - (a + b) * (1 / 8 + (squares + a * b) / 144) + squares / 30 + a * b / 20
    return jnp.where(small, series, exact / jnp.where(small, 1.0, a + b))


def graded_quadrature(halvings: int) -> tuple[Float[np.ndarray, " m"], Float[np.ndarray, " m"]]:
    """Nodes and weights on (0, 1): Gauss-Legendre on intervals that halve toward zero.

    They give the mean of `exp(-x s)` to 1e-12 for `x` up to `4 * 2^halvings`.
    """
    nodes, weights = np.polynomial.legendre.leggauss(8)
    edges = np.append(0, 0.5 ** np.arange(halvings, -1, -1))
    widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + widths * (nodes + 1)).ravel(), (widths * weights).ravel()
