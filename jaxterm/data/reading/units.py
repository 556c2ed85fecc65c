"""Whether the numbers are in percent, decimals or basis points."""

import numpy as np

from jaxterm.data.panel import UNITS
from jaxterm.data.reading.columns import Column
from jaxterm.data.reading.request import Request, option
from jaxterm.errors import InputError

_SENTINELS = (99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999, 9999.99, 99999, 999999)
_LARGEST_RATE = 5.0


def to_decimals(columns: list[Column], request: Request) -> None:
    """Convert one file's columns in place. The option wins, then the file's words, then sizes."""
    for column in columns:
        _drop_sentinels(column, request)
    signed = any(column.percent.any() for column in columns)
    silent = [column for column in columns if not (request.units or column.units or signed)]
    inferred = _inferred(silent, request) if silent else "percent"
    if not (request.units or signed):
        _check_stated([column for column in columns if column.units == "percent"], request)
    if silent:
        _check_uniform(silent, request)
    for column in columns:
        units = request.units or column.units or inferred
        _require_alike(column, request)
        column.values = column.values / np.where(column.percent, 100, UNITS[units])
        request.note(f"Values are in {units.replace('decimal', 'decimals').replace('-', ' ')}.")
        if (huge := np.abs(column.values) > _LARGEST_RATE).any():
            written = f"{column.values[huge][0] * UNITS[units]:.10g}"
            raise InputError(
                f"{written} in {column.place(huge.argmax())} would be a rate of "
                f"{column.values[huge][0]:.0%}. Set {option('units')}, or if it marks a missing "
                f"value, {option('missing', written)}"
            )


def _drop_sentinels(column: Column, request: Request) -> None:
    marks = np.isin(np.abs(column.values), _SENTINELS) | (column.values == -99)
    if (request.units or column.units) == "basis-points":
        marks &= (column.values < -900) | (column.values > 9000)
    if marks.any():
        request.note(f"{column.values[marks][0]:g} is read as a missing value.")
        column.values = np.where(marks, np.nan, column.values)


def _require_alike(column: Column, request: Request) -> None:
    """Beside "4.25%", a bare 4.3 is in percent too, but a bare 0.043 may not be."""
    bare = ~column.percent & (np.abs(column.values) > 0)
    if request.units is None and column.percent.any() and bare.any():
        signed = np.nanmedian(np.abs(column.values[column.percent]))
        if np.abs(column.values[bare]).max() < signed / 20:
            raise InputError(
                f"{column.place(bare.argmax())} has no percent sign, unlike other cells there, and "
                f"could be in decimals. Set {option('units', 'decimal', 'percent')} for such cells"
            )


def _pooled(columns: list[Column]) -> np.ndarray:
    values = np.concatenate([column.values for column in columns])
    return values[~np.isnan(values)]


def _look_decimal(columns: list[Column]) -> bool:
    """Whether the values are usual rates as decimals, and most unusual ones as percent.

    Bills have paid under 0.25% for years, but a whole curve has not, to four places or more.
    """
    values, years = _pooled(columns), [column.years for column in columns if column.years]
    fine = np.abs(values - np.round(values, 3)).max(initial=0) > 1e-9
    if not years:
        return bool(fine and np.abs(values).max() < 0.25)
    return bool(fine and max(years) >= 2 and -0.02 < values.min() <= values.max() < 0.25)


def _inferred(columns: list[Column], request: Request) -> str:
    values = _pooled(columns)
    if not len(values):
        raise InputError("every value in it is missing")
    span = f"values, from {values.min():g} to {values.max():g} (see {columns[0].name!r})"
    if _look_decimal(columns):
        request.note(
            f"The {span}, name no unit and are read as decimals. To settle it, set "
            f"{option('units', 'decimal', 'percent')}.",
            doubt=True,
        )
        return "decimal"
    # One mistyped cell must not decide for the rest.
    low, high = np.quantile(values, [0.02, 0.98])
    if np.median(np.abs(values)) > 50:
        raise InputError(
            f"its {span}, are large for rates in percent. "
            f"Set {option('units', 'basis-points', 'percent')}"
        )
    if max(high, -low) >= 1 or (low < -0.05 and columns[0].years):
        return "percent"
    raise InputError(
        f"its {span}, could be percent or decimals. Set {option('units', 'percent', 'decimal')}"
    )


def _check_stated(columns: list[Column], request: Request) -> None:
    """A workbook shows 0.0425 as 4.25%, and its header may describe what is shown."""
    if columns and _look_decimal(columns):
        doubt = (
            f"header says percent, but values such as {_pooled(columns)[0]:g} in "
            f"{columns[0].name!r} look like decimals. Set {option('units', 'decimal', 'percent')}"
        )
        if columns[0].sheet.workbook:
            raise InputError(f"its {doubt}")
        request.note(f"The {doubt}. They are read as percent.", doubt=True)


def _check_uniform(columns: list[Column], request: Request) -> None:
    """A file that was pasted together may hold decimals in one column, or from one row on."""
    usual = np.median(np.abs(_pooled(columns[-1:]))) if len(_pooled(columns[-1:])) else 0.0
    for column in columns:
        rows = np.flatnonzero(np.abs(column.values) > 0)
        sizes = np.abs(column.values[rows])
        fine = np.abs(sizes - np.round(sizes, 3)) > 1e-9
        steps = np.abs(np.diff(np.log(sizes)))
        leaps = (np.abs(steps - np.log(100)) < 0.3) & (np.abs(np.diff(sizes)) > 1)
        leaps &= np.sum((steps > 0.5) & ~leaps) <= len(steps) / 10
        if leaps.any() or (
            fine.any() and usual > 1 and 0.005 < sizes.min() <= sizes.max() < usual / 40
        ):
            place = column.place(rows[leaps.argmax() + 1 if leaps.any() else 0])
            request.note(
                f"The size of {place} is far from its neighbours'. All are read in one unit, so "
                "correct any that are in another.",
                doubt=True,
            )
            return
