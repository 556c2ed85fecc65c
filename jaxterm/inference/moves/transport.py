"""A one-to-one map between paths and arrays `u` that are about standard normal.

It is the backward sampler of a Gaussian approximation, with its random numbers as the input. For a
state that must be positive, the draw `g`, in units of its conditional deviation `s`, becomes

    x = s g                                    for g >= 1,
    x = s exp(-e - e^2 / (2 a)),  e = 1 - g    below that,

so that `P(x < c)` falls like `c^a`, as under a gamma law of shape `a`. A path holds such a state
as its logarithm, since with a small shape the state itself would underflow.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxterm.filters.kalman import kalman
from jaxterm.filters.smoothing import backward_laws
from jaxterm.filters.state_space import StateSpace
from jaxterm.numerics.linalg import matvec

Path = Float[Array, "T+1 d"]


class Transport(NamedTuple):
    """`x_t = mean_t + gain_t @ x_{t+1} + root_t @ u_t`, made positive where a shape is given."""

    gain: Float[Array, "T+1 d d"]
    mean: Float[Array, "T+1 d"]
    root: Float[Array, "T+1 d d"]
    shapes: tuple[Float[Array, ""] | None, ...]

    @classmethod
    def of(cls, ssm: StateSpace, y: Float[Array, "T n"], shapes: tuple) -> "Transport":
        return cls(*backward_laws(ssm, kalman(ssm, y, guarded=False).filtered), shapes)

    def to_path(self, u: Path) -> tuple[Path, Float[Array, ""]]:
        """The path, and the log-determinant of the map."""

        def step(later: Array, date: tuple[Array, ...]) -> tuple[Array, Array]:
            gain, mean, root, normals = date
            mean, entries = mean + matvec(gain, later), []
            for j, shape in enumerate(self.shapes):
                centre = mean[j] / root[j, j]
                g = centre + normals[j]
                entries.append(g)
                mean = mean + root[:, j] * (_made_positive(g, shape) - centre)
            return mean, jnp.stack(entries)

        dates = (self.gain, self.mean, self.root, u)
        draws = lax.scan(step, jnp.zeros(u.shape[1]), dates, reverse=True)[1]
        columns, log_jacobian = [], jnp.zeros(())
        for j, shape in enumerate(self.shapes):
            g, sd = draws[:, j], self.root[:, j, j]
            if shape is None:
                columns.append(sd * g)
                log_jacobian += jnp.log(sd).sum()
            else:
                above, below = jnp.maximum(g, 1.0), jnp.maximum(1 - g, 0.0)
                columns.append(jnp.log(sd * above) - _log_decay(below, shape))
                log_jacobian += jnp.log((1 + below / shape) / above).sum()
        return jnp.stack(columns, axis=1), log_jacobian

    def to_normals(self, path: Path) -> Path:
        """The inverse of `to_path`."""
        x = levels(path, [shape is not None for shape in self.shapes])
        later = jnp.concatenate([x[1:], np.zeros((1, x.shape[1]))])
        mean, columns = self.mean + jax.vmap(matvec)(self.gain, later), []
        for j, shape in enumerate(self.shapes):
            sd = self.root[:, j, j]
            centre, g = mean[:, j] / sd, x[:, j] / sd
            mean = mean + self.root[:, :, j] * (g - centre)[:, None]
            if shape is not None:
                fall = jnp.maximum(jnp.log(sd) - path[:, j], 0.0)
                g = jnp.maximum(g, 1.0) - 2 * fall / (1 + jnp.sqrt(1 + 2 * fall / shape))
            columns.append(g - centre)
        return jnp.stack(columns, axis=1)


def levels(path: Path, positive: Sequence[bool]) -> Path:
    """The states themselves, from a path that holds the logarithms of the positive ones."""
    return jnp.where(np.array(positive)[None], jnp.exp(path), path)


def _made_positive(g: Array, shape: Array | None) -> Array:
    if shape is None:
        return g
    return jnp.maximum(g, 1.0) * jnp.exp(-_log_decay(jnp.maximum(1 - g, 0.0), shape))


def _log_decay(below: Array, shape: Array) -> Array:
    return below + below**2 / (2 * shape)
