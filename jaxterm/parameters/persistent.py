"""A stationary transition matrix, always in the nearly linear coordinates of `shrinking`.

The usual coordinates of `Stationary` curve as a root nears one, too sharply for NUTS to follow.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Array, Float

from jaxterm.parameters.constraints import Mapped, Mask, Values
from jaxterm.parameters.matrix_constraints import Stationary


@dataclass(frozen=True)
class Persistent(Stationary):
    """`Stationary` for a period of `step` years, and states whose sizes are as `units`."""

    step: float
    units: tuple[float, ...] = (1.0,)

    @property
    def scales(self) -> Float[np.ndarray, "d d"]:
        """The scale of each entry of the matrix. Their product is one."""
        return np.divide.outer(self.units, self.units)

    @property
    def _step(self) -> float:
        return self.step

    @property
    def _scales(self) -> Values:
        return self.scales

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        return self._shrunk(z, pins, pinned)

    def inverse(self, value: Values, pinned: Mask) -> Values:
        return self._unshrunk(value, pinned)
