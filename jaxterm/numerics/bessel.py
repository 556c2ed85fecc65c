"""The modified Bessel function of the first kind on a log scale, for any real order above -1.

Everything comes from `S(q, z) = log(I_q(z) exp(-z) / (z / 2)^q)`, which is finite at `z = 0`. Where
`r = sqrt(q^2 + z^2)` is small it is the power series (DLMF 10.25.2). Elsewhere it is Debye's
expansion (DLMF 10.41.3) in powers of `1 / r`, which holds for a large order or a large argument.
Both are plain arithmetic, so derivatives in both arguments come from autodiff.
"""

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, ArrayLike, Float
from numpy.polynomial import Polynomial

from jaxterm.numerics.masks import masked_as_nan

_SERIES_BELOW, _SERIES_TERMS, _DEBYE_TERMS = 20.0, 32, 10


def log_bessel_i(order: ArrayLike, z: ArrayLike) -> Float[Array, "*shape"]:
    """The logarithm of the modified Bessel function of the first kind, `log I_order(z)`.

    It does not overflow, and can be differentiated in both arguments.

    Args:
        order: Any real order above -1.
        z: The argument, above zero.

    Returns:
        An array of the shape to which the arguments broadcast.
    """
    order, z = masked_as_nan((order, z))
    order, z = jnp.broadcast_arrays(jnp.asarray(order, float), jnp.asarray(z, float))
    return _scaled(order, z) + z + order * jnp.log(z / 2)


def noncentral_chi2_log_density(
    x: ArrayLike, degrees: ArrayLike, noncentrality: ArrayLike
) -> Float[Array, "*shape"]:
    """The log-density of the non-central chi-square distribution.

    Args:
        x: Where to evaluate it, above zero.
        degrees: The degrees of freedom, which may be any positive number.
        noncentrality: The non-centrality. The mean is `degrees + noncentrality`.

    Returns:
        An array of the shape to which the arguments broadcast.
    """
    x, degrees, noncentrality = jnp.broadcast_arrays(*masked_as_nan((x, degrees, noncentrality)))
    log_half, root_count = jnp.log(x / 2), jnp.sqrt(noncentrality / 2)
    return log_poisson_gamma(log_half, degrees / 2, root_count) - jnp.log(x)


def log_poisson_gamma(log_v: Array, shape: Array, root_count: Array) -> Array:
    """The log-density of `log v`, for `v ~ Gamma(shape + Poisson(root_count^2), 1)`.

    `2 v` is a non-central chi-square. With a small shape, `v` itself is often too small for floats.
    """
    root_v = jnp.exp(log_v / 2)
    return _scaled(shape - 1, 2 * root_v * root_count) - (root_v - root_count) ** 2 + shape * log_v


def _debye_polynomials() -> list[np.ndarray]:
    """`U_k(p) / p^k` as coefficients of powers of `p^2`, by DLMF 10.41.9."""
    p, polynomials = Polynomial([0, 1]), [Polynomial([1])]
    for _ in range(_DEBYE_TERMS):
        last = polynomials[-1]
        following = p**2 * (1 - p**2) * last.deriv() / 2 + ((1 - 5 * p**2) * last).integ() / 8
        polynomials.append(following)
    return [u.coef[k::2] for k, u in enumerate(polynomials)]


_DEBYE = _debye_polynomials()


def _scaled(q: Array, z: Array) -> Array:
    """`S(q, z)` of the module's docstring."""
    near = q**2 + z**2 < _SERIES_BELOW**2
    quarter, series = jnp.where(near, z, 0.0) ** 2 / 4, jnp.ones_like(z)
    for k in range(_SERIES_TERMS, 0, -1):
        series = 1 + series * quarter * (1 / (k * (q + k)))

    far = jnp.where(near, _SERIES_BELOW, z)
    r = jnp.sqrt(q**2 + far**2)
    inverse, square, debye = 1 / r, (q / r) ** 2, jnp.zeros_like(r)
    for coefficients in reversed(_DEBYE):
        term: Array | float = 0.0
        for coefficient in coefficients[::-1]:
            term = term * square + coefficient
        debye = debye * inverse + term

    leading = jnp.where(near, -gammaln(q + 1) - z, q**2 / (r + far) - q * jnp.log((q + r) / 2))
    return leading + jnp.log(jnp.where(near, series, debye / jnp.sqrt(2 * np.pi * r)))
