"""Checking the dates and values that users give."""

import datetime
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxterm.data import grid
from jaxterm.data.maturities import label
from jaxterm.data.units import UNITS, RawSeries, guess_units, units_in_words
from jaxterm.errors import InputError
from jaxterm.numerics.masks import masked_as_nan

Date: TypeAlias = str | int | datetime.date | np.datetime64 | pd.Period
"""A day, or a whole month or year such as "1998-06" or 1998."""
Maturity = float | str
"""Years, or a label such as "3M"."""
Maturities = Maturity | Iterable[Maturity]


def as_days(dates: ArrayLike | list[Date]) -> grid.Days:
    index = pd.Index(masked_as_nan(dates))
    if not len(index):
        raise InputError("The panel is empty: it has no dates.")
    try:
        if pd.api.types.is_numeric_dtype(index):
            raise ValueError(f"got numbers such as {index[0]}")
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp(how="end")
        stamps = pd.to_datetime(index, format="ISO8601").tz_localize(None)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Dates must be timestamps or text such as 2024-01-31: {str(error).splitlines()[0]}. "
            "jt.read_yields understands other spellings."
        ) from None
    if stamps.hasnans:
        raise InputError(f"The date in row {stamps.isna().argmax()} is missing.")
    return stamps.to_numpy().astype("datetime64[D]").astype(np.int64)


def as_table(
    yields: ArrayLike, days: grid.Days, years: np.ndarray, may_be_blank: bool = False
) -> Float[np.ndarray, "T n"]:
    try:
        if isinstance(yields, pd.DataFrame):
            yields = yields.to_numpy(float, na_value=np.nan)
        values = np.array(masked_as_nan(yields), float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Yields must be numbers, with NaN for a missing one: {error}.") from None
    if values.shape != (len(days), len(years)):
        raise InputError(
            f"yields must have a row for each of {len(days)} dates and a column for each of "
            f"{len(years)} maturities, got shape {values.shape}."
        )
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"The {label(years[column])} yield of {grid.as_dates(days[row])} is infinite. "
            "Mark a missing yield with NaN."
        )
    if np.isnan(values).all() and not may_be_blank:
        raise InputError("The panel is empty: every yield is missing.")
    return values


def require_distinct(days: grid.Days, years: np.ndarray) -> None:
    grid.require_distinct(days)
    if np.any(np.diff(years) < 1e-9):
        repeated = label(years[np.diff(years).argmin()])
        raise InputError(f"The maturity {repeated} appears twice. Keep one column for each.")


def as_bound(date: Date | None, side: str) -> float:
    """The first or last day of the year, month or day that `date` names."""
    if date is None:
        return -np.inf if side == "start" else np.inf
    try:
        period = pd.Period(str(date)) if isinstance(date, str | int) else pd.Period(date, "D")
        return period.asfreq("D", how=side).ordinal
    except (ValueError, TypeError, AttributeError):
        raise InputError(
            f"{side} must be a date such as '1998', '1998-06' or '1998-06-30', got {date!r}."
        ) from None


def as_dated_values(name: str, given: pd.Series) -> pd.Series:
    """A sorted copy without missing values."""
    if not isinstance(given, pd.Series):
        raise InputError(
            f"{name} must be a pandas Series with dates as its index, got {type(given).__name__}. "
            "Make one with pd.Series(rates, index=dates), or take one column of a frame."
        )
    try:
        if given.dtype.kind in "bcmM":
            raise TypeError(f"got {given.dtype}")
        values = given.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, with NaN for a missing one: {error}.") from None
    if not (seen := ~np.isnan(values)).any():
        raise InputError(f"{name} is empty, or all missing. Give at least one dated value.")
    days = as_days(given.index[seen])
    order = np.argsort(days)
    days, values = days[order], values[seen][order]
    grid.require_distinct(days)
    if np.isinf(values).any():
        row = np.isinf(values).argmax()
        raise InputError(
            f"{name} has an infinite value, {values[row]:g} on {grid.as_dates(days[row])}. "
            "Mark a missing one with NaN."
        )
    values.flags.writeable = False
    return pd.Series(values, grid.as_index(days), name=given.name, copy=False)


def as_dated_rates(name: str, given: pd.Series, years: float) -> pd.Series:
    """The same for rates, which are decimals, at a maturity of `years`."""
    rates = as_dated_values(name, given)
    days, values = as_days(rates.index), rates.to_numpy()
    largest, units = np.abs(values).argmax(), guess_units([RawSeries(years, days, values)]).units
    if units in ("percent", "basis-points") or abs(values[largest]) >= 1:
        units = units if units == "basis-points" else "percent"
        raise InputError(
            f"{name} must be in decimals, such as 0.04 for 4%, but {values[largest]:g} on "
            f"{grid.as_dates(days[largest])} looks like {units_in_words(units)}. "
            f"Divide by {UNITS[units]:g}."
        )
    return rates
