"""Regular grids of dates. Dates are whole days since 1970-01-01."""

import numpy as np
from jaxtyping import Int

from jaxterm.errors import InputError

STEPS = {"daily": 1 / 260, "weekly": 1 / 52, "monthly": 1 / 12, "quarterly": 1 / 4, "annual": 1.0}
"""The years in one period of each frequency, finest first. Daily means Monday to Friday."""
DAYS_PER_YEAR = 365.25

Days = Int[np.ndarray, " T"]

_MONTHS = {"monthly": 1, "quarterly": 3, "annual": 12}
_LONGEST_GAP_YEARS = 80
_SUNDAY = 3


def as_dates(days: Days | int) -> np.ndarray:
    return np.asarray(days).astype("datetime64[D]")


def is_weekend(days: Days) -> np.ndarray:
    return ~np.is_busday(as_dates(days))


def require_distinct(days: Days) -> None:
    if np.any(np.diff(days) == 0):
        twice = as_dates(days[np.diff(days).argmin()])
        raise InputError(f"The date {twice} appears twice. Keep one row for each date.")


def require_no_stray(days: Days) -> None:
    """Refuse a gap so long that one of its ends must be a typing error."""
    gaps = np.diff(days)
    if len(gaps) and gaps.max() > _LONGEST_GAP_YEARS * DAYS_PER_YEAR:
        before, after = as_dates(days[gaps.argmax() :][:2])
        raise InputError(
            f"The dates jump from {before} to {after}, over {_LONGEST_GAP_YEARS} years. "
            "One of them is probably mistyped: correct it or remove its row."
        )


def infer_frequency(days: Days) -> str | None:
    """The coarsest grid on which most neighbouring dates are one period apart, if there is one."""
    for frequency in reversed(STEPS) if len(days) > 1 else ():
        gaps = np.diff(grid_periods(days, frequency))
        if gaps.min() > 0 and np.mean(gaps == 1) >= 0.5 and _keeps_its_place(days, frequency):
            return frequency
    return None


def calendar_periods(days: Days, frequency: str) -> Days:
    """The number of the weekday, Monday-to-Sunday week, month, quarter or year of each date."""
    if frequency == "daily":
        return np.busday_count(as_dates(0), as_dates(days))
    if frequency == "weekly":
        return (days - _SUNDAY - 1) // 7
    return as_dates(days).astype("datetime64[M]").astype(int) // _MONTHS[frequency]


def grid_periods(days: Days, frequency: str) -> Days:
    """Like `calendar_periods`, but a week is centred on the usual weekday if that parts them."""
    periods = calendar_periods(days, frequency)
    if frequency == "weekly" and np.any(np.diff(periods) == 0):
        # A Monday series that falls back to Friday on holidays has two dates in one calendar week.
        return (days - _usual_weekday(days) + 3) // 7
    return periods


def fill_grid(days: Days, frequency: str) -> tuple[Days, Days]:
    """The dates of every period from first to last, and the row among them of each given date."""
    periods = grid_periods(days, frequency)
    if np.any(np.diff(periods) == 0) or (frequency == "daily" and is_weekend(days).any()):
        raise InputError(
            f"These dates do not fit a {frequency} grid, which has one date a period. "
            f"Use select(frequency={frequency!r}) to keep each period's last."
        )
    rows, every = periods - periods[0], np.arange(periods[0], periods[-1] + 1)
    if frequency == "daily":
        filled = np.busday_offset(as_dates(0), every).astype(int)
    elif frequency == "weekly":
        usual = np.argmax(days % 7 == _usual_weekday(days))
        filled = days[usual] + 7 * (every - periods[usual])
    else:
        first, last = _bounds(periods, frequency)
        from_start, to_end = int(np.median(days - first)), int(np.median(last - days))
        first, last = _bounds(every, frequency)
        filled = first + from_start if from_start < to_end else last - to_end
    filled[rows] = days
    return filled, rows


def following(day: int, count: int, frequency: str, inclusive: bool = False) -> Days:
    """The next `count` dates of a grid, at the same point of their periods as `day`."""
    ahead = np.arange(count) + (not inclusive)
    if frequency == "daily":
        return np.busday_offset(as_dates(day), ahead, roll="forward").astype(int)
    if frequency == "weekly":
        return day + 7 * ahead
    first, last = _bounds(
        calendar_periods(np.array([day]), frequency) + np.append(0, ahead), frequency
    )
    # The last business day of a period can be as much as four days before its end.
    return last[1:] if last[0] - day <= 4 else np.minimum(first[1:] + day - first[0], last[1:])


def _keeps_its_place(days: Days, frequency: str) -> bool:
    """Whether nearly all dates fall at the same point of their period, give or take holidays."""
    if frequency == "daily":
        return not is_weekend(days).any()
    if frequency == "weekly":
        return np.mean(days % 7 == _usual_weekday(days)) >= 0.6
    first, last = _bounds(calendar_periods(days, frequency), frequency)
    strays = min(np.sum(np.abs(x - np.median(x)) > 4) for x in (days - first, last - days))
    # The last date may come early, when the data end within a period.
    return strays <= max(0.1 * len(days), len(days) > 3)


def _usual_weekday(days: Days) -> int:
    return int(np.bincount(days % 7).argmax())


def _bounds(periods: Days, frequency: str) -> tuple[Days, Days]:
    starts = (np.stack([periods, periods + 1]) * _MONTHS[frequency]).astype("datetime64[M]")
    first, following = starts.astype("datetime64[D]").astype(int)
    return first, following - 1
