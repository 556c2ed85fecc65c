"""Measurements: functions of the factors, such as yields, forward rates and expected rates.

Three operations make all of them from a model's curve, and a linear one stays linear under each:

    combine     m(x) -> sum over k of weights[i, k] m(x)[columns[i, k]]
    stack       m(x), other(x) -> both, end to end
    expected    m(x) -> E[m(x_s) | x_0 = x] for several horizons s
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Float, Int

from jaxterm.filters.gaussians import Gaussian
from jaxterm.numerics.cubature import normal_points
from jaxterm.numerics.linalg import psd_root
from jaxterm.numerics.trees import pytree

Weights = Float[np.ndarray | Array, "m k"]
Columns = Int[np.ndarray | Array, "m k"]

_POINTS_PER_HORIZON = 32


class Horizons(NamedTuple):
    """For each horizon `s`, the mean and covariance of `x_s - transition @ x_0`."""

    transition: Float[Array, "S d d"]
    shock: Gaussian


class Measurement:
    """Any differentiable function of the factors. Expectations are taken over fixed points."""

    def __call__(self, factors: Float[Array, "*batch d"]) -> Float[Array, "*batch n"]:
        raise NotImplementedError

    def combine(self, weights: Weights, columns: Columns) -> "Measurement":
        return Nonlinear(Partial(_combined, self, weights, columns))

    def stack(self, other: "Measurement") -> "Measurement":
        return Nonlinear(Partial(_stacked, self, other))

    def expected(self, horizons: Horizons) -> "Measurement":
        """The values at the first horizon, then those at the second, and so on."""
        mean, cov = horizons.shock
        points = normal_points(_POINTS_PER_HORIZON, mean.shape[1], len(mean))
        shocks = mean[:, None, :] + points @ jax.vmap(psd_root)(cov).mT
        return Nonlinear(Partial(_expected, self, horizons.transition, shocks))


@pytree
class Nonlinear(Measurement):
    function: Partial
    """Of one vector of factors."""

    def __call__(self, factors: Float[Array, "*batch d"]) -> Float[Array, "*batch n"]:
        return jax.vmap(self)(factors) if factors.ndim > 1 else self.function(factors)


@pytree
class Linear(Measurement):
    """`offset + loading @ factors`, for which everything is exact."""

    offset: Float[Array, " n"]
    loading: Float[Array, "n d"]

    def __call__(self, factors: Float[Array, "*batch d"]) -> Float[Array, "*batch n"]:
        signal = factors @ self.loading.T
        return signal + jnp.broadcast_to(self.offset, signal.shape)

    def combine(self, weights: Weights, columns: Columns) -> "Linear":
        offset, loading = jnp.asarray(self.offset)[columns], jnp.asarray(self.loading)[columns]
        return Linear((weights * offset).sum(1), (weights[:, :, None] * loading).sum(1))

    def stack(self, other: Measurement) -> Measurement:
        if not isinstance(other, Linear):
            return super().stack(other)
        return jax.tree.map(lambda *x: jnp.concatenate(x), self, other)

    def expected(self, horizons: Horizons) -> "Linear":
        loading = jnp.einsum("ni,sij->snj", self.loading, horizons.transition)
        return Linear(self(horizons.shock.mean).ravel(), loading.reshape(-1, loading.shape[2]))


def picked(places: Sequence[int], size: int) -> Linear:
    """The factors at those places, among `size`."""
    return Linear(jnp.zeros(len(places)), jnp.eye(size)[np.array(places, int)])


def weighted_sum(parts: Sequence[Measurement], weights: Sequence[float], size: int) -> Measurement:
    """Of measurements that each have `size` values."""
    stacked = reduce(lambda a, b: a.stack(b), parts)
    return stacked.combine(
        np.array([weights], float), np.arange(len(parts) * size).reshape(-1, size).T
    )


def _combined(inner: Measurement, weights: Weights, columns: Columns, x: Array) -> Array:
    return (weights * inner(x)[columns]).sum(1)


def _stacked(first: Measurement, second: Measurement, x: Array) -> Array:
    return jnp.concatenate([first(x), second(x)])


def _expected(inner: Measurement, transition: Array, shocks: Array, x: Array) -> Array:
    return inner((transition @ x)[:, None, :] + shocks).mean(1).ravel()
