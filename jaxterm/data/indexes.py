"""From a pandas index of dates, times, periods or whole numbers to a calendar of rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Int

from jaxterm.data import grid
from jaxterm.data.arguments import Date
from jaxterm.data.calendar import RowCalendar, as_row_index
from jaxterm.errors import InputError


def calendar_of(index: pd.Index) -> tuple[RowCalendar, Int[np.ndarray, " T"]]:
    """The sorted calendar, and the order of the index's entries in it."""
    ticks, unit = as_ticks(index)
    order = np.argsort(ticks, kind="stable")
    ticks, gaps = ticks[order], np.diff(ticks[order])
    if np.any(gaps == 0):
        twice = index[order[gaps.argmin()]]
        raise InputError(f"The index has {twice} twice. Keep one row for each date.")
    if unit == "day":
        return RowCalendar(ticks, grid.infer_frequency(ticks)), order
    name = str(index.name or ("row" if unit == "number" else "date"))
    stride = int(np.median(gaps)) if len(gaps) else 1
    if unit not in ("second", "D", "B") and (gaps % stride).any():
        stride = int(np.gcd.reduce(gaps))
    return RowCalendar(ticks, None, unit=unit, name=name, stride=stride), order


def with_skipped_periods(calendar: RowCalendar) -> tuple[RowCalendar, Int[np.ndarray, " T"]]:
    """The calendar with every period of its grid, and the row in it of each of the given dates.

    Days and times are left as they are, since a market's holidays and nights are no gaps in its
    data.
    """
    ticks, stride = calendar.days, calendar.stride
    if calendar.dated and calendar.frequency not in (None, "daily"):
        days, rows = grid.fill_grid(ticks, str(calendar.frequency))
        return replace(calendar, days=days), rows
    rows, off_grid = np.divmod(ticks - ticks[0], stride)
    if calendar.unit in ("day", "second", "D", "B") or off_grid.any() or rows[-1] > 10 * len(rows):
        return calendar, np.arange(len(ticks))
    return replace(calendar, days=ticks[0] + stride * np.arange(rows[-1] + 1)), rows


def rows_between(index: pd.Index, start: Date | None, end: Date | None) -> slice:
    """Both ends are included. A year may be a number or a text, whatever the index holds."""

    def as_label(bound: Date | None) -> object:
        if not isinstance(bound, str | int | np.integer):
            return bound
        return int(bound) if pd.api.types.is_numeric_dtype(index) else str(bound)

    try:
        return index.slice_indexer(as_label(start), as_label(end))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"The bounds must be like the index's entries, such as {index[0]}, got {start!r} and "
            f"{end!r}."
        ) from None


def index_like(index: pd.Index, other: pd.Index) -> pd.Index:
    """Texts and times in a zone as a calendar holds them, if `other` is a calendar's dates."""
    plain = isinstance(other, pd.DatetimeIndex) and other.tz is None
    if not plain or pd.api.types.is_numeric_dtype(index) or isinstance(index, pd.PeriodIndex):
        return index
    if getattr(index, "tz", None) and (other != other.normalize()).any():
        return index.tz_convert(None)
    return as_row_index(*as_ticks(index))


def as_ticks(index: pd.Index) -> tuple[Int[np.ndarray, " T"], str]:
    """Whole numbers, and the `RowCalendar.unit` that they count."""
    if isinstance(index, pd.MultiIndex) or index.hasnans:
        raise _refusal("several levels, or a missing entry")
    if isinstance(index, pd.PeriodIndex):
        return index.asi8, index.freqstr
    if pd.api.types.is_numeric_dtype(index):
        if (fractions := index[index.to_numpy() % 1 != 0]).size:
            raise _refusal(str(fractions[0]))
        return index.to_numpy().astype(np.int64), "number"
    stamps = pd.to_datetime(index.astype(object), format="ISO8601", errors="coerce")
    if stamps.hasnans:
        raise _refusal(repr(index[stamps.isna()][0]))
    if (stamps == stamps.normalize()).all():
        return stamps.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64), "day"
    # Times in a zone are taken in UTC, where no hour is repeated.
    stamps = stamps if stamps.tz is None else stamps.tz_convert(None)
    return stamps.to_numpy().astype("datetime64[s]").astype(np.int64), "second"


def _refusal(found: str) -> InputError:
    return InputError(
        f"The index must hold dates, periods or whole numbers such as years, but it has {found}. "
        "Pass an array for rows with no dates."
    )
