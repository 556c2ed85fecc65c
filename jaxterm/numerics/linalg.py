"""Matrix algebra for the inside of a scan.

XLA compiles a loop into one kernel only if its body holds no library call. So for small matrices
a product is a broadcast, a multiplication and a sum, and a factorisation is an unrolled
elimination. The factorisations accept singular matrices, and their tolerances are relative.
"""

from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

SMALL = 8
"""The largest state that takes the single-kernel path."""
MEDIUM = 16
"""The same with few series, which need no factorisation: the longest sum in a fused product."""

_FEW_TERMS = 4
_PIVOT_ROUNDINGS = 16
_SQUARINGS = 24


def matvec(a: Float[Array, "m n"], x: Float[Array, " n"]) -> Float[Array, " m"]:
    return a @ x if a.shape[1] > MEDIUM else _sum_columns(a * x[None, :])


def matmul(a: Float[Array, "m n"], b: Float[Array, "n p"]) -> Float[Array, "m p"]:
    return a @ b if a.shape[1] > MEDIUM else _sum_columns(a[:, :, None] * b[None, :, :])


def _sum_columns(terms: Array) -> Array:
    """Under `vmap`, XLA hands a reduction to a library that is slow on so few terms."""
    if 0 < terms.shape[1] <= _FEW_TERMS:
        return reduce(lax.add, jnp.unstack(terms, axis=1))
    return terms.sum(1)


def outer(x: Float[Array, "*batch m"], y: Float[Array, "*batch n"]) -> Float[Array, "*batch m n"]:
    return x[..., :, None] * y[..., None, :]


def sandwich(a: Float[Array, "m n"], cov: Float[Array, "n n"]) -> Float[Array, "m m"]:
    """`a @ cov @ a.T`, exactly symmetric so that rounding cannot build up over a long series."""
    product = matmul(matmul(a, cov), a.T)
    return (product + product.T) / 2


def psd_root(cov: Float[Array, "d d"], unroll: bool = True) -> Float[Array, "d d"]:
    """The lower Cholesky factor of a semi-definite matrix, with a zero column per null pivot.

    Without `unroll` it compiles sooner and runs slower.
    """
    index, variances = jnp.arange(len(cov)), jnp.diagonal(cov)

    def eliminate(rest: Array, j: Int[Array, ""]) -> tuple[Array, Array]:
        usable = _is_pivot(rest[j, j], variances[j])
        column = rest[:, j] * lax.rsqrt(jnp.where(usable, rest[j, j], 1.0))
        # No entry of a true factor exceeds its row's standard deviation; rounding noise can.
        column = jnp.where(usable & (index >= j) & (column**2 <= 2 * variances), column, 0.0)
        return rest - outer(column, column), column

    return lax.scan(eliminate, cov, index, unroll=unroll and len(cov) <= SMALL)[1].T


def psd_solve(cov: Float[Array, "d d"], rhs: Float[Array, "d p"]) -> Float[Array, "d p"]:
    """A solution of `cov @ x = rhs` for semi-definite `cov`, zero in the row of a null pivot."""
    size = len(cov)
    index, variances = jnp.arange(size), jnp.diagonal(cov)

    def eliminate(table: Array, j: Int[Array, ""]) -> tuple[Array, None]:
        usable = _is_pivot(table[j, j], variances[j])
        row = jnp.where(usable, table[j] / jnp.where(usable, table[j, j], 1.0), 0.0)
        return jnp.where(index[:, None] == j, row[None, :], table - outer(table[:, j], row)), None

    table = jnp.concatenate([cov, rhs], axis=1)
    return lax.scan(eliminate, table, index, unroll=size <= SMALL)[0][:, size:]


def exponential(a: Float[Array, "d d"]) -> Float[Array, "d d"]:
    """`exp(a)` for a norm of up to several thousand, with no branch and no library call.

    The squarings act on `exp(a) - I`, so that scaling down by a fixed power loses no digits.
    """
    small, eye = a / 2.0**_SQUARINGS, jnp.eye(len(a))
    excess = small + matmul(small, matmul(small, eye / 2 + small / 6))
    return eye + lax.fori_loop(0, _SQUARINGS, lambda _, e: 2 * e + matmul(e, e), excess)


@jax.custom_batching.custom_vmap
def anywhere_in_batch(flag: Bool[Array, ""]) -> Bool[Array, ""]:
    """Under `vmap`, one flag for all. A `cond` on flags that differ would run both branches."""
    return flag


@anywhere_in_batch.def_vmap
def _anywhere_in_batch_vmap(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return anywhere_in_batch(flags.any()), False


def _on_symmetric(a: Float[Array, "d d"], b: Float[Array, "d d"]) -> Float[Array, "m m"]:
    """The matrix of `S -> a S b'`, from and to the lower triangle, for a symmetric `S`."""
    lower, both = _triangle_maps(len(a))
    return lower @ jnp.kron(a, b) @ both


def _triangle_maps(size: int) -> tuple[Float[np.ndarray, "m d*d"], Float[np.ndarray, "d*d m"]]:
    """The elimination and the duplication matrix. Indexing would have a slow derivative."""
    rows, columns = np.tril_indices(size)
    lower = np.eye(size**2)[rows * size + columns]
    return lower, np.maximum(lower, np.eye(size**2)[columns * size + rows]).T


def lyapunov_operator(a: Float[Array, "d d"]) -> Float[Array, "m m"]:
    """The matrix of `S -> S - a S a'`."""
    product = _on_symmetric(a, a)
    return jnp.eye(len(product)) - product


def stationary_cov(a: Float[Array, "d d"], shock_cov: Float[Array, "d d"]) -> Float[Array, "d d"]:
    """The solution of `S = a S a' + shock_cov`."""
    return _solve_symmetric(lyapunov_operator(a), shock_cov)


def limiting_cov(k: Float[Array, "d d"], shock_cov: Float[Array, "d d"]) -> Float[Array, "d d"]:
    """The solution of `k S + S k' = shock_cov`."""
    eye = jnp.eye(len(k))
    return _solve_symmetric(_on_symmetric(k, eye) + _on_symmetric(eye, k), shock_cov)


def _solve_symmetric(operator: Float[Array, "m m"], rhs: Float[Array, "d d"]) -> Array:
    lower, both = _triangle_maps(len(rhs))
    return (both @ jnp.linalg.solve(operator, lower @ rhs.ravel())).reshape(rhs.shape)


def _is_pivot(pivot: Float[Array, ""], variance: Float[Array, ""]) -> Array:
    return pivot > _PIVOT_ROUNDINGS * jnp.finfo(pivot.dtype).eps * jnp.abs(variance)
