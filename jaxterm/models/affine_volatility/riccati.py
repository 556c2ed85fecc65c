"""Bond prices under any affine diffusion (Duffie and Kan 1996; Stroud et al., equation 17).

Under the pricing measure, with independent Brownian motions,

    r = rate_offset + rate_loading @ x
    dx = (drift - mean_reversion @ x) dt + volatility @ sqrt(diag(alpha + beta @ x)) dW

for `alpha = variance_offset` and `beta = variance_loading`. A bond costs `exp(A - B @ x)`, where

    A' = -drift @ B + alpha @ c / 2 - rate_offset,       c = (volatility' B)^2
    B' = -mean_reversion' B - beta' c / 2 + rate_loading.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxterm.data.arguments import Maturities
from jaxterm.data.maturities import as_maturities, label
from jaxterm.errors import InputError, require_count
from jaxterm.models.curve_model import Pricing, Years
from jaxterm.numerics.arrays import as_floats, is_concrete
from jaxterm.numerics.linalg import matvec

STEPS_PER_YEAR = 24
_FIRST_STEPS, _MOST_STEPS_PER_YEAR = 16, 10**6
_STABLE = 2.7
"""Runge-Kutta damps a decay only while its speed times the step is under this."""


class AffineDiffusion(NamedTuple):
    """The coefficients of an affine model of `d` factors under the pricing measure.

    With independent Brownian motions, rates in decimals per year and time in years,

        r = rate_offset + rate_loading @ x
        dx = (drift - mean_reversion @ x) dt
             + volatility @ sqrt(diag(variance_offset + variance_loading @ x)) dW

    Args:
        drift: Shape (d,).
        mean_reversion: Shape (d, d).
        volatility: Shape (d, d).
        variance_offset: Shape (d,).
        variance_loading: Shape (d, d).
        rate_loading: Shape (d,).
        rate_offset: One number.
    """

    drift: Float[Array, " d"]
    mean_reversion: Float[Array, "d d"]
    volatility: Float[Array, "d d"]
    variance_offset: Float[Array, " d"]
    variance_loading: Float[Array, "d d"]
    rate_loading: Float[Array, " d"]
    rate_offset: Float[Array, ""] | float = 0.0


def solve_riccati(
    diffusion: AffineDiffusion, maturities: Maturities, steps_per_year: int = STEPS_PER_YEAR
) -> Pricing:
    """Price bonds under an affine diffusion, by fourth-order Runge-Kutta.

    It is differentiable in the coefficients.

    Args:
        diffusion: The coefficients under the pricing measure.
        maturities: Years, or labels such as `"3M"`.
        steps_per_year: How finely to solve. Fast mean reversion needs more.

    Returns:
        The offset (n,) and the loadings (n, d) of yields on the factors, in decimals per year.

    Raises:
        InputError: If a shape is wrong, or prices explode. Under `jit` an explosion gives an
            infinite offset and zero loadings, so that its likelihood is zero.
    """
    require_count("steps_per_year", steps_per_year, most=_MOST_STEPS_PER_YEAR)
    if not isinstance(diffusion, AffineDiffusion):
        raise InputError(f"Expected a jt.AffineDiffusion, got {type(diffusion).__name__}.")
    diffusion = AffineDiffusion(*map(as_floats, diffusion._fields, diffusion))
    size, years = np.size(diffusion.drift), as_maturities(maturities)
    for name, value, rank in zip(diffusion._fields, diffusion, (1, 2, 2, 1, 2, 1, 0), strict=True):
        if np.shape(value) != (size,) * rank:
            raise InputError(f"{name} must have shape {(size,) * rank}, got {np.shape(value)}.")
    offset, loading = _solve(diffusion, years, *_grid(years, steps_per_year))
    if is_concrete(offset) and not np.isfinite(offset).all():
        raise InputError(
            f"Bond prices explode before {label(years[np.isinf(offset)].min())} under these "
            "coefficients. If mean reversion is merely very fast, raise steps_per_year."
        )
    return offset, loading


def _grid(years: Years, steps_per_year: int) -> tuple[np.ndarray, np.ndarray]:
    """The steps, and after which one each maturity comes. They start small for fast factors."""
    early = (np.arange(_FIRST_STEPS) / _FIRST_STEPS) ** 2 * _FIRST_STEPS / (2 * steps_per_year)
    even = np.arange(_FIRST_STEPS // 2, years.max() * steps_per_year) / steps_per_year
    times = np.unique(np.concatenate([early, even, years]))
    return np.diff(times), np.searchsorted(times, years) - 1


@jax.jit
def _solve(model: AffineDiffusion, years: Array, steps: Array, ends: Array) -> Pricing:
    # One vector holds B and then -A, so that a step is a few products of small matrices.
    linear = jnp.concatenate([-model.mean_reversion.T, model.drift[None]])
    square = -jnp.concatenate([model.variance_loading.T, model.variance_offset[None]]) / 2
    constant = jnp.append(model.rate_loading, model.rate_offset)

    def slope(y: Array) -> Array:
        return (
            constant
            + matvec(linear, y[:-1])
            + matvec(square, matvec(model.volatility.T, y[:-1]) ** 2)
        )

    def advance(carry: tuple[Array, Array], h: Array) -> tuple[tuple, tuple]:
        y, alive = carry
        first = slope(y)
        second = slope(y + h / 2 * first)
        third = slope(y + h / 2 * second)
        moved = y + h / 6 * (first + 2 * second + 2 * third + slope(y + h * third))
        # The trace is the sum of the squared local speeds, which pass any limit before a pole.
        jacobian = jax.jacfwd(slope)(moved)
        alive &= h**2 * jnp.abs((jacobian * jacobian.T).sum()) < _STABLE**2
        y = jnp.where(alive, moved, 0.0)
        return (y, alive), (y, alive)

    y, alive = lax.scan(advance, (jnp.zeros_like(constant), jnp.ones((), bool)), steps)[1]
    return jnp.where(alive[ends], y[ends, -1] / years, jnp.inf), y[ends, :-1] / years[:, None]
