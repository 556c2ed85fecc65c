"""A prior that the prices of risk move little.

Yields fix the transition `Q` under the pricing measure sharply, and the factors' own hardly at all.
So each entry of their difference, as a speed per year, is given the law `N(0, 1 / strength^2)`.
The centre is `Q` and not a random walk, which would lose what the slope says of the short rate.

With a trend the centre is another, which forecasts better in the US and the euro area. The short
yield follows most of what `Q` expects and the long yield none, and all are drawn slowly to the
trend. A flat curve at the trend then drifts by `N(0, 1 / strength^2)` percentage points a year, so
that a sample in which rates fell does not forecast that they fall for ever.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.errors import InputError
from jaxterm.models.gaussian.rotation import at_anchors, rotated_bonds
from jaxterm.parameters.declaration import Params

_FOLLOWED = (0.7, 0.35, 0.0)
"""The share of the pricing measure's expected move, at six months, two years and ten years."""
_PULL, _POINT = 0.1, 0.01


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
    trend: bool

    def __call__(self, units: Float[Array, " d"], params: Params) -> Float[Array, ""]:
        centre = rotated_bonds(params, np.zeros(0))[1].pricing_step(params)[1]
        d, eye, squares = len(centre), np.eye(len(centre)), jnp.zeros(())
        if self.trend:
            followed = at_anchors(d, _FOLLOWED)[:, None] * (centre - eye)
            centre = followed + np.exp(-_PULL * self.step) * eye
            flat = params["mean"][d - 1] - params["mean"][:d]
            drift = (params["transition"][:d, :d] - eye) @ flat / self.step
            squares = ((drift / _POINT) ** 2).sum()
        centre = jnp.pad(centre, ((0, 0), (0, len(units) - d)))
        apart = (params["transition"][:d] - centre) * units[None] / self.step
        return self.strength**2 * (squares + (apart**2).sum()) / 2
