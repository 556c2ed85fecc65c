"""A square-root variance in discrete time.

It starts from a gamma law and takes normal steps whose variance is linear in its level. A step that
would end below zero is reflected, so the density of the next value `v` is the sum of the normal
densities at `v` and at `-v`. Simulation and sampling use the same rule.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.numerics.trees import pytree
from jaxterm.numerics.variates import gamma
from jaxterm.parameters.priors import log_gamma_density


class Steps(NamedTuple):
    """Steps with mean `drift + decay x` and variance `floor + slope v`. Each may vary by date."""

    drift: Any
    decay: Any
    floor: Any
    slope: Any

    def moments(self, v: Array) -> tuple[Array, Array]:
        return self.drift + self.decay * v, self.floor + self.slope * v

    def over(self, count: int) -> "Steps":
        """With a value for each of `count` dates."""
        return Steps(*(jnp.broadcast_to(x, count) for x in self))


class SquareRoot(NamedTuple):
    """`level` and `shape` are the mean and the shape of the first value's gamma law."""

    level: Any
    shape: Any
    steps: Steps

    def log_densities(self, log_v: Float[Array, " T+1"]) -> Float[Array, " T+1"]:
        """Of the logarithm of the first value, and of each later one given the one before."""
        v = jnp.exp(log_v)
        mean, variance = self.steps.moments(v[:-1])
        folded = (1 + jnp.exp(-2 * v[1:] * mean / variance)) / jnp.sqrt(2 * np.pi * variance)
        later = jnp.log(folded) - (v[1:] - mean) ** 2 / (2 * variance) + log_v[1:]
        return jnp.append(log_gamma_density(log_v[0], self.shape, self.shape / self.level), later)

    def draw_first(self, key: PRNGKeyArray) -> Float[Array, ""]:
        return gamma(key, self.shape, self.shape / self.level)

    def draw_path(self, key: PRNGKeyArray, start: Array, count: int) -> Float[Array, " count+1"]:
        """`start`, and the `count` values that follow it."""

        def advance(v: Array, date: tuple[Steps, Array]) -> tuple[Array, Array]:
            mean, variance = date[0].moments(v)
            v = jnp.abs(mean + jnp.sqrt(variance) * date[1])
            return v, v

        start, dates = (
            jnp.maximum(start, 0.0),
            (self.steps.over(count), jax.random.normal(key, (count,))),
        )
        return jnp.append(start, lax.scan(advance, start, dates)[1])


@pytree
class SquareRootLaw:
    """A step under the pricing measure: `scale Gamma(shape + Poisson(decay x / scale))`."""

    shape: Any
    decay: Any
    scale: Any

    def draw(self, rng: np.random.Generator, x: np.ndarray) -> np.ndarray:
        centre = 2 * self.decay * x / self.scale
        return self.scale / 2 * rng.noncentral_chisquare(2 * self.shape, centre)


def folded_moments(mean: Array, variance: Array) -> tuple[Array, Array]:
    """The mean and variance of a normal variate's absolute value."""
    z = mean / jnp.sqrt(2 * variance)
    first = mean * lax.erf(z) + jnp.sqrt(2 * variance / np.pi) * jnp.exp(-(z**2))
    return first, variance + (mean - first) * (mean + first)


def draw_diffusion(
    key: PRNGKeyArray,
    start: Float[Array, "*d"],
    shape: Float[Array, "*d"],
    decays: Float[Array, "count *d"],
    scales: Float[Array, "count *d"],
) -> Float[Array, "count *d"]:
    """Exact steps of a square-root diffusion: `scale Gamma(shape + Poisson(decay x / scale))`.

    A Poisson count is zero if the first arrival comes too late; if not, what is left is a
    non-central chi-square of two degrees of freedom. So all random numbers can be drawn ahead of
    the loop, whether or not the Feller condition holds.
    """
    keys, size = jax.random.split(key, 3), decays.shape
    central = gamma(keys[0], jnp.broadcast_to(shape, size))
    arrivals = jax.random.exponential(keys[1], size)
    normals = jax.random.normal(keys[2], (size[0], 2, *size[1:])) / np.sqrt(2)

    def advance(x: Array, date: tuple[Array, ...]) -> tuple[Array, Array]:
        decay, scale, central, arrival, normal = date
        left = x * decay / scale - arrival
        shifted = (normal[0] + jnp.sqrt(jnp.maximum(left, 0))) ** 2 + normal[1] ** 2
        x = scale * (central + jnp.where(left > 0, shifted, 0.0))
        return x, x

    dates = (decays, scales, central, arrivals, normals)
    return lax.scan(advance, jnp.maximum(start, 0.0), dates)[1]
