"""Seasonal adjustment that uses no later data.

Each change of a price index is adjusted by the ten years that end with it. Those are laid out as a
table of years by seasons. If an analysis of variance finds stable seasons there, as X-11's F test
does at 0.1%, the change loses its season's mean departure from the years' means.

The first three years have too little before them, so they share one table.
"""

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import fdtrc

_YEARS, _FEWEST_YEARS = 10, 3
_SIGNIFICANCE = 0.001


def seasonal_effects(
    changes: Float[np.ndarray, " S"], per_year: int, tested: bool
) -> Float[np.ndarray, " S"]:
    """What to take off each of the consecutive changes. NaN marks a missing one.

    If not `tested`, seasons are removed whether or not they are significant.
    """
    count, first = len(changes), _FEWEST_YEARS * per_year
    if per_year == 1 or count < first:
        return np.zeros(count)
    longer = np.append(np.full(_YEARS * per_year - 1, np.nan), changes)
    windows = sliding_window_view(longer, _YEARS * per_year)[first - 1 :]
    tables = np.ma.masked_invalid(windows.reshape(-1, _YEARS, per_year))
    departures = tables - tables.mean(2, keepdims=True)
    effects = departures.mean(1, keepdims=True)
    if tested:
        effects = effects * (_p_values(departures, effects) < _SIGNIFICANCE)[:, None, None]
    effects = effects.filled(0.0)[:, 0]
    return np.append(np.tile(effects[0], _FEWEST_YEARS), effects[1:, -1])


def _p_values(departures: np.ma.MaskedArray, effects: np.ma.MaskedArray) -> np.ndarray:
    """For each table, of the hypothesis that all seasons are alike."""
    seasons, years = effects.count((1, 2)) - 1, (departures.count(2) > 0).sum(1)
    left = departures.count((1, 2)) - seasons - years
    within = ((departures - effects) ** 2).sum((1, 2))
    between = (departures**2).sum((1, 2)) - within
    rounding = np.finfo(float).eps  # An index that grows evenly has no seasons.
    ratio = (between / seasons) / (within / left + rounding)
    return fdtrc(np.maximum(seasons, 1), np.maximum(left, 1), np.ma.filled(ratio, 0.0).clip(0))
