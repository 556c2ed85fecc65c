"""Small matrices as nested lists of their entries, for many matrices at once.

XLA vectorises only along an array's last axis, and `vmap` leaves a matrix's own short axes there.
An entry has none, so its last axis is that of the batch, or of the dates.
"""

import operator
from functools import partial, reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

Vector = list[Array]
Matrix = list[Vector]
Lower = list[Vector]
"""A triangular or a symmetric matrix. Row `i` holds the entries up to the diagonal."""
Entries = TypeVar("Entries")


def of_vector(x: Array) -> Vector:
    return list(jnp.unstack(x))


def of_matrix(a: Array) -> Matrix:
    return [of_vector(row) for row in of_vector(a)]


def of_symmetric(a: Array) -> Lower:
    return [row[: i + 1] for i, row in enumerate(of_matrix((a + a.T) / 2))]


def to_array(entries: Vector | Matrix) -> Array:
    """The entries' own axes, such as that of the dates, come first."""
    if isinstance(entries[0], list):
        return jnp.stack([to_array(row) for row in entries], -2)
    return jnp.stack(entries, -1)


def transposed(a: Matrix) -> Matrix:
    return [list(column) for column in zip(*a, strict=True)]


def in_full(symmetric: Lower) -> Matrix:
    rows = range(len(symmetric))
    return [[symmetric[max(i, j)][min(i, j)] for j in rows] for i in rows]


def add(a: Entries, b: Entries) -> Entries:
    return jax.tree.map(operator.add, a, b)


def subtract(a: Entries, b: Entries) -> Entries:
    return jax.tree.map(operator.sub, a, b)


def negated(a: Entries) -> Entries:
    return jax.tree.map(operator.neg, a)


def scaled(factor: Array | float, a: Entries) -> Entries:
    return jax.tree.map(lambda x: factor * x, a)


def where(condition: Array, a: Entries, b: Entries) -> Entries:
    return jax.tree.map(partial(lax.select, condition), a, b)


def computed_once(a: Entries) -> Entries:
    """The same numbers. XLA repeats sums and products for each use, but never a division."""
    one = lax.optimization_barrier(jnp.ones(()))
    return jax.tree.map(lambda x: x / one, a)


def total(terms: list[Entries]) -> Entries:
    return reduce(add, terms)


def weighted_sum(weights: Vector, terms: list[Entries]) -> Entries:
    return jax.tree.map(lambda *entries: dot(weights, list(entries)), *terms)


def dot(x: Vector, y: Vector) -> Array:
    return reduce(operator.add, map(operator.mul, x, y))


def matvec(a: Matrix, x: Vector) -> Vector:
    return [dot(row, x) for row in a]


def outer_square(x: Vector) -> Lower:
    """`x x'`."""
    return [[x[i] * x[j] for j in range(i + 1)] for i in range(len(x))]


def outer_sum(x: Vector, y: Vector) -> Lower:
    """`x y' + y x'`."""
    return [[x[i] * y[j] + y[i] * x[j] for j in range(i + 1)] for i in range(len(x))]


def sandwich(a: Matrix, symmetric: Lower) -> Lower:
    """`a @ symmetric @ a.T`."""
    return [matvec(a[: i + 1], matvec(in_full(symmetric), row)) for i, row in enumerate(a)]


def inverse(positive: Lower) -> tuple[Lower, Array]:
    """The inverse of a positive definite matrix, and its determinant, by bordering."""
    found, determinant = [[1 / positive[0][0]]], positive[0][0]
    for *border, corner in positive[1:]:
        slopes = matvec(in_full(found), border)
        pivot = corner - dot(border, slopes)
        last = 1 / pivot
        row = [-last * x for x in slopes]
        found = [[x - row[i] * slopes[j] for j, x in enumerate(old)] for i, old in enumerate(found)]
        found, determinant = [*found, [*row, last]], determinant * pivot
    return found, determinant


def cholesky(matrix: Lower) -> Lower:
    root: Lower = []
    for i, entries in enumerate(matrix):
        row: Vector = []
        root.append(row)
        for j in range(i + 1):
            rest = entries[j] - sum(row[k] * root[j][k] for k in range(j))
            row.append(jnp.sqrt(rest) if i == j else rest / root[j][j])
    return root


def solve(root: Lower, rhs: Vector) -> Vector:
    """The solution for the matrix whose Cholesky factor is `root`."""
    x: Vector = []
    for i, row in enumerate(root):
        x.append((rhs[i] - sum(row[k] * x[k] for k in range(i))) / row[i])
    for i in reversed(range(len(x))):
        x[i] = x[i] / root[i][i] + shift_given(root, i, x)
    return x


def shift_given(root: Lower, i: int, departures: Vector) -> Array:
    """For a normal law of that precision: how entry `i`'s mean moves with the later entries."""
    return -sum(root[k][i] * departures[k] for k in range(i + 1, len(root))) / root[i][i]


def with_diagonal(matrix: Lower | Array, added: Vector | list[float] | Array) -> Lower:
    rows = range(len(added))
    return [[*(matrix[i][j] for j in range(i)), matrix[i][i] + added[i]] for i in rows]
