"""From a model's measurement of each block to one observation equation.

    a block's columns on date t  =  weights_t @ measurement(x_t) + noise_t

Most blocks observe the measurement itself, and have no weights.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.filters.linearisation import ByDate, Observe, ObserveByDate
from jaxterm.filters.state_space import Dynamics, StateSpace
from jaxterm.models.measurement import Linear, Measurement
from jaxterm.models.shared.noise import Noise


class Measured(NamedTuple):
    measurement: Measurement
    noise: Noise
    weights: Float[Array | np.ndarray, "T n m"] | None = None

    def draw(self, key: PRNGKeyArray, factors: Float[Array, "T d"]) -> Float[Array, "T n"]:
        values = self.measurement(factors)
        if self.weights is not None:
            values = jnp.einsum("tnm,tm->tn", self.weights, values)
        return values + self.noise.draw(key, len(factors))

    def linear_form(self) -> tuple[Float[Array, "*time n"], Float[Array, "*time n d"]]:
        """The offset and the loading, if the measurement is linear."""
        assert isinstance(self.measurement, Linear)
        offset, loading = self.measurement.offset, self.measurement.loading
        if self.weights is None:
            return offset, loading
        both = self.weights @ jnp.column_stack([offset, loading])
        return both[..., 0], both[..., 1:]


def state_space_of(
    dynamics: Dynamics, blocks: Sequence[Measured], dates: int
) -> tuple[StateSpace, Observe | None]:
    """What the filters take: the matrices, and the measurement if it is not linear."""
    noise_var = _end_to_end([x.noise.sd**2 for x in blocks], 1, dates)
    if all(isinstance(x.measurement, Linear) for x in blocks):
        offsets, loadings = zip(*(x.linear_form() for x in blocks), strict=True)
        offset, loading = _end_to_end(offsets, 1, dates), _end_to_end(loadings, 2, dates)
        return StateSpace(*dynamics, loading, noise_var, offset, blocks[0].noise.corr), None
    observe: Observe = reduce(lambda a, b: a.stack(b), (x.measurement for x in blocks))
    if any(x.weights is not None for x in blocks):
        weights = [jnp.eye(len(x.noise.sd)) if x.weights is None else x.weights for x in blocks]
        by_date = (jnp.broadcast_to(x, (dates, *x.shape[-2:])) for x in weights)
        observe = ObserveByDate(observe, ByDate(weights=jax.vmap(block_diag)(*by_date)))
    blank = jnp.zeros((noise_var.shape[-1], np.shape(dynamics.transition)[-1]))
    return StateSpace(*dynamics, blank, noise_var), observe


def _end_to_end(parts: Sequence[Array], rank: int, dates: int) -> Array:
    """Along the axis of series. If any part has an axis of dates before its own, all get one."""
    if any(jnp.ndim(x) > rank for x in parts):
        parts = [jnp.broadcast_to(x, (dates, *jnp.shape(x)[-rank:])) for x in parts]
    return jnp.concatenate(parts, axis=-rank)
