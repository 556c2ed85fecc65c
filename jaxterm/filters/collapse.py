"""Collapsing `n` whitened observations `v = A x + N(0, I)` into as many as there are states, `d`.

The QR factorisation of `[A | v]` leaves `d` rows that carry the same information, and a residual
that does not involve the state:

    -|v - A x|^2 / 2  =  -|values - rows @ x|^2 / 2 - |residual|^2 / 2 + tilt @ x.

`tilt` is always zero, and is there for its derivative (see `_collapse_jvp`). Derivatives lose twice
as many digits as one row of `A` is larger than the rest, so no series here may be nearly noiseless.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxterm.numerics.linalg import outer


def gram_schmidt(
    table: Float[Array, "d+1 n"],
) -> tuple[Float[Array, "d d+1"], Float[Array, "d n"], Float[Array, " n"]]:
    """Modified Gram-Schmidt: the triangular factor, the unit vectors and the last residual."""
    rows, units, precision = [], [], jnp.finfo(table.dtype)
    # What is left of a dependent column is rounding noise, and its direction spoils derivatives.
    # That is certain once there is a unit vector for each series that is not all zeros.
    least = jnp.maximum(precision.eps**1.5 * (table**2).sum(1), precision.tiny**0.5)
    unused = _series_count(table)
    for j in range(len(table) - 1):
        products = (table * table[:1]).sum(1)
        spans = (products[0] > least[j]) & (unused > 0)
        unused = jnp.where(spans, unused - 1, unused)
        scale = jnp.where(spans, lax.rsqrt(jnp.where(spans, products[0], 1.0)), 0.0)
        row, unit = products * scale, table[0] * scale
        table = table[1:] - outer(row[1:], unit)
        rows.append(jnp.pad(row, (j, 0)))
        units.append(unit)
    return jnp.stack(rows), jnp.stack(units), table[0]


@jax.custom_jvp
def collapse(table: Float[Array, "d+1 n"]) -> tuple[Float[Array, "d d+1"], Float[Array, " d+1"]]:
    """From `[A | v]` transposed: `[rows | values]`, and the tilt followed by `|residual|^2 / 2`."""
    reduced, _, residual = _factorised(table, differentiated=False)
    return reduced, _with_residual(residual, len(reduced))


@collapse.defjvp
def _collapse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple, tuple]:
    """Differentiate with the projections held fixed.

    The filters see the rows only through their cross-products, so any tangent that moves those
    correctly is exact. This one is cheaper than the tangent of the triangular factor, and exists
    even when the observed cells span fewer than `d` directions. With the projections fixed, a
    change of the loadings overlaps the residual, and that overlap is the tangent of the tilt.
    """
    reduced, units, residual = _factorised(primals[0], differentiated=True)
    change, rows = tangents[0], []
    for unit in units:
        rows.append((change * unit[None, :]).sum(1))
        change = change - outer(rows[-1], unit)
    overlap = (change * residual[None, :]).sum(1)
    return (reduced, _with_residual(residual, len(reduced))), (jnp.stack(rows), overlap)


def _factorised(table: Float[Array, "d+1 n"], differentiated: bool) -> tuple[Array, Array, Array]:
    """`gram_schmidt`, with the derivative that a Hessian should take of it.

    With a unit vector for every series, the projections need not move, and their slopes may be
    huge. The table's own movement is then projected instead. The value takes this path too,
    because `vmap` must give a function and its rule the same batch axes.
    """
    found = gram_schmidt(table)
    reduced, units, residual = lax.stop_gradient(found)
    if differentiated:
        reduced += (units[:, None, :] * (table - lax.stop_gradient(table))[None]).sum(2)
    spanned = (units != 0).any(1).sum() == _series_count(table)
    return jax.tree.map(partial(jnp.where, spanned), (reduced, units, residual), found)


def _series_count(table: Float[Array, "d+1 n"]) -> Array:
    """How many series are not all zeros."""
    return (table != 0).any(0).sum()


def _with_residual(residual: Float[Array, " n"], states: int) -> Float[Array, " d+1"]:
    return jnp.pad((residual**2).sum(keepdims=True) / 2, (states, 0))
