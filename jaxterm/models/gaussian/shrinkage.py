"""A prior that the prices of risk move little.

Yields fix the transition `Q` under the pricing measure sharply, and the factors' own hardly at all.
So each entry of their difference, as a speed per year, is given the law `N(0, 1 / strength^2)`.
The centre is `Q` and not a random walk, which would lose what the slope says of the short rate.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.errors import InputError
from jaxterm.models.gaussian.rotation import rotated_bonds
from jaxterm.parameters.declaration import Params


def checked(strength: Any) -> float:
    if (
        isinstance(strength, bool)
        or not isinstance(strength, Real)
        or not 0 <= float(strength) <= 1000
    ):
        raise InputError(
            f"shrinkage must be a number from 0 to 1000, such as 10, got {strength!r}."
        )
    return float(strength)


@dataclass(frozen=True)
class Shrinkage:
    """For the equations of the nominal yields. `units` are those of all the autoregression."""

    strength: float
    step: float

    def __call__(self, units: Float[Array, " d"], params: Params) -> Float[Array, ""]:
        pricing = rotated_bonds(params, np.zeros(0))[1].pricing_step(params)[1]
        count = len(pricing)
        pricing = jnp.pad(pricing, ((0, 0), (0, len(units) - count)))
        apart = (params["transition"][:count] - pricing) * units[None] / self.step
        return self.strength**2 * (apart**2).sum() / 2
