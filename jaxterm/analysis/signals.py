"""The observation equation of a `StateSpaceModel`, for each draw of the parameters.

    y_t = offset_t + loading_t @ x_t + noise_t

The signal is `y_t` without its noise. Unlike a yield curve, it may vary by date.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxterm.data.dataset import Dataset
from jaxterm.filters.gaussians import NoiseMixture
from jaxterm.filters.state_space import StateSpace
from jaxterm.numerics.compilation import compiled
from jaxterm.parameters.declaration import Params


class Signal(NamedTuple):
    offset: Float[np.ndarray, "*K T n"]
    loading: Float[np.ndarray, "*K T n d"]
    noise_mean: Float[np.ndarray, "*K T n"]
    noise_var: Float[np.ndarray, "*K T n"]


@compiled(static_argnums=0, once=True)
def signals(model: Any, draws: Params, data: Dataset) -> Signal:
    return lax.map(lambda x: signal_of(model.checked_state_space(x, data), len(data)), draws)


def signal_of(ssm: StateSpace, dates: int) -> Signal:
    """With a row for each date in every field."""
    shape = (dates, *ssm.loading.shape[-2:])
    noise = ssm.noise_var
    mean, variance = noise.moments() if isinstance(noise, NoiseMixture) else (0.0, noise)
    offset, *noise_moments = (jnp.broadcast_to(x, shape[:2]) for x in (ssm.offset, mean, variance))
    return Signal(offset, jnp.broadcast_to(ssm.loading, shape), *noise_moments)  # type: ignore[arg-type]
