"""Guessing the units of yields from their sizes, for both the reader and the panel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxterm.data.grid import Days

UNITS = {"percent": 100.0, "decimal": 1.0, "basis-points": 1e4}
"""How many of each unit make one."""
BASIS_POINT = 1e-4

_ABSURD_RATE = 2.0
"""In decimals. No market has had this as its typical yield."""
_USUAL_RATE = 0.25
"""Few countries pay more in decimals, and few whole curves pay less in percent."""
_MONTH = 30


class DefaultUnits(str):
    """Units that are only a default. The same word from the caller would be trusted more."""


class RawSeries(NamedTuple):
    """One maturity's values as written, with NaN for a missing one. `years` may be unknown."""

    years: float | None
    days: Days
    values: Float[np.ndarray, " T"]


class UnitsGuess(NamedTuple):
    """The likeliest `units`, or None. `usual` says that rates of that size are commonplace."""

    units: str | None
    usual: bool = False


def guess_units(quotes: Sequence[RawSeries]) -> UnitsGuess:
    """Guess the units from the values' sizes, and under 1 also from their digits and moves."""
    values, years = observed_values(quotes), [x.years for x in quotes if x.years]
    if not values.any():
        return UnitsGuess(None)
    if np.median(np.abs(values)) > 50:
        return UnitsGuess("basis-points")
    low, high = _span(values)
    if max(high, -low) >= 1 or (low < -0.05 and years):
        return UnitsGuess("percent", usual=True)
    fine, small = _has_digits_beyond(values, 3), max(high, -low) < _USUAL_RATE
    if not years:
        return UnitsGuess("decimal", usual=True) if fine and small else UnitsGuess(None)
    turbulence, longest = _turbulence(quotes), max(years)
    # No real rates are all whole percentage points, but bills in percent are whole hundredths.
    hundredths = len(values) >= 20 and not _has_digits_beyond(values, 2)
    if (turbulence > 1 and hundredths) or (turbulence > (2.5 if fine else 1.5) and not small):
        return UnitsGuess("percent")
    if low <= -0.02:
        return UnitsGuess(None)
    # Bills have paid under 0.25% for years, but a whole curve has not, to four places or more.
    if fine and small and (longest > 3 or (longest >= 2 and (turbulence < 1.5 or high < 0.1))):
        return UnitsGuess("decimal", usual=True)
    # From 0.1 up, only many calm dates tell high rates from low ones, and one maturity hardly can.
    many = len(values) >= 8 * len(quotes) and (len(quotes) > 1 or turbulence < 0.7)
    calm = turbulence < 1 and (high < 0.1 or many)
    return UnitsGuess("decimal" if calm and (fine or (small and longest >= 5)) else None)


def find_scale_break(
    quotes: Sequence[RawSeries], whole_columns: bool = True
) -> tuple[int, int] | None:
    """The column and row at which values in percent give way to ones a hundred times off.

    A table that was pasted together may hold decimals in one column, or from one row on.
    """
    order = [
        i for i in np.argsort([x.years or 0 for x in quotes]) if len(observed_values([quotes[i]]))
    ]
    medians = [np.median(np.abs(observed_values([quotes[i]]))) for i in order]
    for place, column in enumerate(order):
        rows = np.flatnonzero(np.abs(quotes[column].values) > 0)
        sizes = np.abs(quotes[column].values[rows])
        steps = np.abs(np.diff(np.log(sizes)))
        leaps = (np.abs(steps - np.log(100)) < 0.3) & (np.abs(np.diff(sizes)) > 1)
        # Over many years a rate really can fall to a hundredth of itself.
        leaps &= np.abs(np.diff(quotes[column].days[rows])) < 13 * _MONTH
        if leaps.any() and np.sum((steps > 0.5) & ~leaps) <= len(steps) / 10:
            return int(column), int(rows[leaps.argmax() + 1])
        beside = max(medians[max(place - 1, 0) : place + 2])
        fine = whole_columns and _has_digits_beyond(sizes, 3)
        if fine and beside > 1 and 0.005 < sizes.min() <= sizes.max() < beside / 40:
            return int(column), int(rows[0])
    return None


def units_warning(quotes: Sequence[RawSeries], units: str) -> str | None:
    """A warning if the values look like other units. Stated units get one only if absurd."""
    values, found = observed_values(quotes), guess_units(quotes).units
    absurd = np.median(np.abs(values)) > _ABSURD_RATE * UNITS[units]
    if found in (None, units) or not (isinstance(units, DefaultUnits) or absurd):
        return None
    usual = np.median(values)
    otherwise = "" if absurd else f" If not, pass units={units!r}."
    return (
        f"The yields are taken to be in {units_in_words(units)}, which makes a typical one, "
        f"{usual:.4g}, a rate of {100 * usual / UNITS[units]:.4g}%. They look like "
        f"{units_in_words(found)}: if so, pass units={found!r}.{otherwise}"
    )


def scale_break_warning(place: str) -> str:
    return (
        f"The size of {place} is far from its neighbours'. All are read in one unit, so correct "
        "any that are in another."
    )


def units_in_words(units: str) -> str:
    """The name of the units as a sentence has it."""
    return units.replace("decimal", "decimals").replace("-", " ")


def observed_values(quotes: Sequence[RawSeries]) -> Float[np.ndarray, " m"]:
    """All the values that are not missing, in one array."""
    values = np.concatenate([x.values for x in quotes])
    return values[~np.isnan(values)]


def _span(values: Float[np.ndarray, " m"]) -> tuple[float, float]:
    """The lowest and highest but for a few, so that a mistyped cell does not decide."""
    low, high = np.quantile(values, [0.02, 0.98])
    if len(values) >= 10 and (runner_up := np.partition(values, -2)[-2]) < _USUAL_RATE:
        high = min(high, runner_up)
    return low, high


def _has_digits_beyond(values: np.ndarray, places: int) -> bool:
    # The margin is for values that passed through float32.
    return bool(np.any(np.abs(values - np.round(values, places)) > 1e-7 * np.abs(values) + 1e-9))


def _turbulence(quotes: Sequence[RawSeries]) -> float:
    """The monthly moves or the upward slope, read as decimals, relative to those of a crisis."""
    # Near zero a yield in percent moves by a large part of itself, as no high rate does for long.
    moves, levels = [np.zeros(0)], []
    for _, days, values in sorted(quotes, key=lambda x: x.years or 0):
        order = np.flatnonzero(~np.isnan(values))
        order = order[np.argsort(days[order], kind="stable")]
        if not len(order):
            continue
        days, values = days[order], values[order]
        levels.append(np.median(values))
        lag = int(np.clip(np.searchsorted(days, days[0] + _MONTH - 3), 1, max(len(days) // 2, 1)))
        months = np.maximum((days[lag:] - days[:-lag]) / _MONTH, 0.25)
        size = np.abs(values[lag:] + values[:-lag]) / 2
        moves.append(np.abs(values[lag:] - values[:-lag]) / np.sqrt(months) / (0.005 + 0.07 * size))
    pooled_moves = np.concatenate(moves)
    slope = (levels[-1] - levels[0]) / (0.05 + 0.2 * abs(levels[-1]))
    return float(max(np.quantile(pooled_moves, 0.7) if len(pooled_moves) else 0, slope))
