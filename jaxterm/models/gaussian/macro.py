"""Macro series as further factors, in their own units.

Coordinates and priors are made for yields. So each series is measured in a unit by which it moves
about as much as they do.
"""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxterm.data.macro import Macro
from jaxterm.data.panel import YieldPanel
from jaxterm.data.real_yields import RealYields
from jaxterm.numerics.arrays import is_concrete
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.priors import Normal

_YIELDS_MEAN, _YIELDS_SD = 0.04, 0.02


@dataclass(frozen=True)
class Sizes:
    """Of `factors` rates, followed by the series."""

    factors: int
    names: tuple[str, ...]
    centres: tuple[float, ...]
    spreads: tuple[float, ...]

    @property
    def units(self) -> Float[np.ndarray, " d"]:
        return np.array([1.0] * self.factors + [x / _YIELDS_SD for x in self.spreads])

    def __call__(self, params: Params) -> tuple[Any, Any]:
        """The shift and the scale of the factors' mean."""
        return np.append(np.zeros(self.factors), self.centres), self.units

    def mean_prior(self) -> Normal:
        """The average of the yields' means has a deviation of four points."""
        centres = [_YIELDS_MEAN] * self.factors + list(self.centres)
        return Normal(centres, 0.04 * self.factors**0.5 * self.units)

    def restored(self, params: Params) -> Params:
        """An autoregression of factors that were divided by `units`, as that of the factors."""
        return {
            "mean": params["mean"] * self.units,
            "transition": params["transition"] * np.divide.outer(self.units, self.units),
            "shock_cov": params["shock_cov"] * np.outer(self.units, self.units),
        }


def rate_count(factors: int, panel: YieldPanel) -> int:
    """The factors before the macro series: the yields, and with real yields a breakeven rate."""
    return factors + bool(panel.block(RealYields).columns)


def sizes(factors: int, panel: YieldPanel) -> Sizes:
    block, factors = panel.block(Macro), rate_count(factors, panel)
    if not is_concrete(block.spread):  # A compiled program checks only the parameters' shapes.
        return Sizes(factors, block.labels, (0.0,) * len(block.labels), (1.0,) * len(block.labels))
    return Sizes(factors, block.labels, tuple(block.centre.tolist()), tuple(block.spread.tolist()))


def exact_units(factors: int, panel: YieldPanel) -> Float[ArrayLike, " d"]:
    """`Sizes.units` without their rounding, which must not reach an estimate."""
    deviation, factors = panel.block(Macro).deviation, rate_count(factors, panel)
    return (np if is_concrete(deviation) else jnp).append(np.ones(factors), deviation / _YIELDS_SD)


def filled(panel: YieldPanel) -> Float[np.ndarray, "T m"]:
    """The series on the dates that have yields, with straight lines across their gaps."""
    frame = panel.macro.interpolate(limit_area="inside")
    frame = frame.fillna(frame.mean()).fillna(0.0)
    return frame.to_numpy(float)[panel.seen]
