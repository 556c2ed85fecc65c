"""Starting values, by least squares."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxterm.data.panel import YieldPanel
from jaxterm.data.price_index import PriceIndex
from jaxterm.data.real_yields import RealYields
from jaxterm.data.units import BASIS_POINT
from jaxterm.models.gaussian import inflation, liquidity, lower_bound, macro
from jaxterm.models.gaussian.rotation import ANCHORS
from jaxterm.models.shared.least_squares import (
    FilledPanel,
    autoregression,
    cross_sections,
    exponential_factors,
    exponential_loading,
)
from jaxterm.parameters.declaration import Params

_SPEED_RANGES = (0.5, 0.8), (0.3, 3.0), (0.15, 0.5), (0.8, 5.0)
_INFLATION_SPEEDS = (0.3, 0.1, 1.0)
"""Per year, under the pricing measure. Successive starts take them in turn."""


def starts(panel: YieldPanel, filled: FilledPanel, factors: int) -> Iterator[Params]:
    speeds = [guess.speeds for guess in exponential_factors(filled, factors)]
    speeds += [np.append(0.01 * a, np.geomspace(a, b, factors - 1)) for a, b in _SPEED_RANGES]
    for own, of_inflation in zip(speeds, itertools.cycle(_INFLATION_SPEEDS)):
        found = _start(panel, filled, own)
        if panel.block(RealYields).columns:
            found |= _real_curve(panel, factors, found["mean"][factors], of_inflation)
        yield found


def _start(panel: YieldPanel, filled: FilledPanel, speeds: Float[np.ndarray, " d"]) -> Params:
    """The anchors' yields by cross-sectional least squares, and their autoregression."""
    anchors, means = np.array(ANCHORS[len(speeds)]), filled.yields.mean(0)
    loading = exponential_loading(filled.maturities, speeds)
    factors, noise_sd = cross_sections(filled.yields - means, loading)
    # The mean curve is that of the mean factors, and of a drift in the slowest one.
    shapes = exponential_loading(np.append(anchors, filled.maturities), speeds)
    shapes = np.column_stack([shapes, (1 - shapes[:, 0]) / speeds[0]])
    weights = np.linalg.lstsq(shapes[len(anchors) :], means)[0]
    yields = shapes[: len(anchors)] @ weights + factors @ shapes[: len(anchors), :-1].T

    sizes, step = macro.sizes(len(speeds), panel), float(panel.step)
    series = np.hstack([yields, _breakeven(panel, filled), macro.filled(panel)])
    found = sizes.restored(autoregression(series / sizes.units))
    radius = np.abs(np.linalg.eigvals(found["transition"])).max()
    return found | {
        "transition": found["transition"] * min(1, np.exp(-0.03 * step) / radius),
        "pricing_persistence": np.exp(-speeds * step),
        "pricing_drift": weights[-1] * speeds[1:].prod(),
        "lower_bound": lower_bound.first_guess(panel),
        "noise_sd": noise_sd,
    }


def _breakeven(panel: YieldPanel, filled: FilledPanel) -> Float[np.ndarray, "T m"]:
    """A column with the breakeven rate nearest to ten years, carried over its gaps, or none."""
    real = panel.block(RealYields)
    if not real.columns:
        return np.zeros((len(filled.yields), 0))
    values = real.values[panel.seen]
    counts = (~np.isnan(values)).sum(0)
    apart = np.where(
        2 * counts > counts.max(), np.abs(real.maturities - inflation.MATURITY), np.inf
    )
    years = real.maturities[apart.argmin()]
    nominal = np.array([np.interp(years, filled.maturities, row) for row in filled.yields])
    breakeven = pd.Series(nominal - values[:, apart.argmin()])
    return breakeven.interpolate(limit_direction="both").fillna(0.02).to_numpy()[:, None]


def _real_curve(panel: YieldPanel, factors: int, breakeven: float, speed: float) -> Params:
    """Inflation reverts to the mean breakeven rate, whatever the nominal yields."""
    found = liquidity.FIRST_GUESS | {
        "inflation_reversion": speed,
        "inflation_feedback": np.zeros(factors),
        "inflation_drift": speed * breakeven,
        "real_noise_sd": 10 * BASIS_POINT,
    }
    if (index := panel.block(PriceIndex)).columns:
        sd = np.nanstd(index.values) * index.years(panel.calendar) ** 0.5
        found["inflation_noise_sd"] = max(sd, BASIS_POINT)
    return found
