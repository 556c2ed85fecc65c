"""Regular grids of dates. Dates are whole days since 1970-01-01."""

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxterm.errors import InputError

STEPS = {"daily": 1 / 260, "weekly": 1 / 52, "monthly": 1 / 12, "quarterly": 1 / 4, "annual": 1.0}
"""The years in one period of each frequency, finest first. Daily means Monday to Friday."""
DAYS_PER_YEAR = 365.25

Days = Int[np.ndarray, " T"]

_MONTHS = {"monthly": 1, "quarterly": 3, "annual": 12}
_LONGEST_GAP_YEARS = 80
_SUNDAY = 3
_LAST_DAY = int(np.datetime64("9999-12-31").astype(int))
HOLIDAY_DAYS = 4
"""How far a weekend and its holidays can move a date from its usual place."""


def as_dates(days: Days | int) -> np.ndarray:
    return np.asarray(days).astype("datetime64[D]")


def as_index(days: Days) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(as_dates(days), name="date").as_unit("us")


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


def require_in_calendar(day: int, count: int, years_apart: float) -> None:
    """Refuse, before they are made, `count` dates from `day` on that pass the year 9999."""
    if count > (_LAST_DAY - int(day)) / (DAYS_PER_YEAR * years_apart):
        raise InputError(
            f"{count:,} dates from {as_dates(day)} on would pass the year 9999. Ask for fewer."
        )


def infer_frequency(days: Days) -> str | None:
    """The coarsest grid on which most neighbouring dates are one period apart, if there is one."""
    for frequency in reversed(STEPS) if len(days) > 1 else ():
        gaps = np.diff(grid_periods(days, frequency))
        if gaps.min() > 0 and np.mean(gaps == 1) >= 0.5 and keeps_its_place(days, frequency):
            return frequency
    return None


def calendar_periods(days: Days, frequency: str) -> Days:
    """The number of the weekday, Monday-to-Sunday week, month, quarter or year of each date."""
    if frequency == "daily":
        return np.busday_count(as_dates(0), as_dates(days))
    if frequency == "weekly":
        return (days - _SUNDAY - 1) // 7
    return as_dates(days).astype("datetime64[M]").astype(int) // _MONTHS[frequency]


def ends_period(days: Days, frequency: str) -> np.ndarray:
    """Whether each date is the last that its calendar period has among them."""
    return np.diff(calendar_periods(days, frequency), append=np.inf) > 0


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
    filled = usual_dates(days, periods, every, frequency)
    filled[rows] = days
    return filled, rows


def following(days: Days, count: int, frequency: str, usual: Days | None = None) -> Days:
    """The dates of the `count` periods after the last of `days`.

    Each is at the place that `usual` keep in their periods, by default that of `days`.
    """
    return _from_last(days, np.arange(1, count + 1), frequency, usual)


def periods_to_next(days: Days, frequency: str, usual: Days | None = None) -> float:
    """From the last of `days` to the first date `following`: one, unless that is early or late."""
    (before, due, after), last = _from_last(days, np.arange(-1, 2), frequency, usual), days[-1]
    # A weekend is no time on a grid, and a holiday is too small a part of a month to count.
    ends = (last + 1, due + 1) if last < due else (due, last)
    if np.busday_count(*as_dates(np.array(ends))) <= int(frequency in _MONTHS):
        return 1.0
    return float(1 + (due - last) / (due - before if last < due else after - due))


def nearest_to_usual(days: Days, frequency: str, usual: Days) -> np.ndarray:
    """Whether each date is the nearest in its period to the place that `usual` keep in theirs."""
    periods = calendar_periods(days, frequency)
    late = days - usual_dates(usual, calendar_periods(usual, frequency), periods, frequency)
    order = np.lexsort((late, np.abs(late), periods))
    return np.isin(days, days[order[np.unique(periods[order], return_index=True)[1]]])


def starting(day: int, count: int, frequency: str) -> Days:
    """The dates of `count` periods from that of `day`, each at the same place as it."""
    require_in_calendar(day, count, STEPS[frequency])
    days = np.array([day])
    periods = calendar_periods(days, frequency)
    return usual_dates(days, periods, periods + np.arange(count), frequency)


def continues(days: Days, usual: Days, frequency: str) -> bool:
    """Whether `days` lie on the grid of `usual`, one to a period. The last may come early."""
    if frequency == "daily":
        return not is_weekend(days).any()
    periods = calendar_periods(days, frequency)
    late = days - usual_dates(usual, calendar_periods(usual, frequency), periods, frequency)
    slack = 1 if frequency == "weekly" else HOLIDAY_DAYS
    placed = np.all(np.abs(late[:-1]) <= slack) and late[-1] <= slack
    return bool(placed and np.all(np.diff(periods) > 0))


def usual_dates(days: Days, periods: Days, wanted: Days, frequency: str) -> Days:
    """A date in each `wanted` period, at the place that most `days` have in their `periods`."""
    if frequency == "daily":
        return np.busday_offset(as_dates(0), wanted).astype(int)
    # The last date has no vote, because the data may end within its period.
    days, periods = days[: max(len(days) - 1, 1)], periods[: max(len(days) - 1, 1)]
    if frequency == "weekly":
        return 7 * wanted + commonest(days - 7 * periods)
    months, length = calendar_periods(days, "monthly"), _MONTHS[frequency]
    first, last = _bounds(months, "monthly")
    into = commonest(days - first)
    # Last business days stand for month ends, but a steady 27th or 28th does not.
    steady = into < 28 and np.sum(days - first == into) > max(len(days) / 2, 2)
    at_end = np.median(last - days) <= HOLIDAY_DAYS and not steady
    first, last = _bounds(wanted * length + commonest(months % length), "monthly")
    return last if at_end else np.minimum(first + into, last)


def keeps_its_place(days: Days, frequency: str) -> bool:
    """Whether nearly all dates fall at the same point of their period, give or take holidays."""
    if frequency == "daily":
        return not is_weekend(days).any()
    if frequency == "weekly":
        return np.mean(days % 7 == _usual_weekday(days)) >= 0.6
    first, last = _bounds(calendar_periods(days, frequency), frequency)
    places = days - first, last - days
    strays = min(np.sum(np.abs(x - np.median(x)) > HOLIDAY_DAYS) for x in places)
    # The last date may come early, when the data end within a period.
    return strays <= max(0.1 * len(days), len(days) > 3)


def _from_last(days: Days, ahead: Days, frequency: str, usual: Days | None) -> Days:
    """The usual dates of the periods that lie `ahead` of the last of `days`."""
    if usual is None:
        usual, periods = days, grid_periods(days, frequency)
        last = periods[-1]
    else:
        periods, last = calendar_periods(usual, frequency), calendar_periods(days, frequency)[-1]
    return usual_dates(usual, periods, last + ahead, frequency)


def _usual_weekday(days: Days) -> int:
    return commonest(days % 7)


def commonest(numbers: Days) -> int:
    return int(np.bincount(numbers - numbers.min()).argmax() + numbers.min())


def _bounds(periods: Days, frequency: str) -> tuple[Days, Days]:
    starts = (np.stack([periods, periods + 1]) * _MONTHS[frequency]).astype("datetime64[M]")
    first, following = starts.astype("datetime64[D]").astype(int)
    return first, following - 1
