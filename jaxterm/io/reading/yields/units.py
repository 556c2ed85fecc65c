"""From a file's numbers to decimals, by the option, the file's words or the numbers' sizes."""

import numpy as np

from jaxterm.data.units import (
    UNITS,
    RawSeries,
    UnitsGuess,
    find_scale_break,
    guess_units,
    observed_values,
    scale_break_warning,
    units_in_words,
)
from jaxterm.errors import InputError
from jaxterm.io.reading.request import ReadingError, Request, one_of, option
from jaxterm.io.reading.tables.columns import Column

_SENTINELS = (99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999, 9999.99, 99999, 999999)
_LARGEST_RATE = 5.0
_SMALL_PERCENT = 0.25
_PLAIN_DECIMALS = UnitsGuess("decimal", usual=True)


def to_decimals(columns: list[Column], request: Request) -> None:
    """Convert one file's columns in place. The option wins, then the file's words, then sizes."""
    for column in columns:
        drop_sentinels(column, request)
    marked = any(column.percent.any() for column in columns)
    unstated = [column for column in columns if not (request.units or column.units or marked)]
    inferred = _inferred(unstated, request) if unstated else "percent"
    if not (request.units or marked):
        _check_stated([column for column in columns if column.units == "percent"], request)
    if unstated:
        _check_uniform(unstated, request)
    for column in columns:
        units = request.units or column.units or inferred
        _require_alike(column, request)
        column.values = column.values / np.where(column.percent, 100, UNITS[units])
        request.note(f"Values are in {units_in_words(units)}.")
        if (huge := np.abs(column.values) > _LARGEST_RATE).any():
            written = f"{column.values[huge][0] * UNITS[units]:.10g}"
            raise ReadingError(
                f"{written} in {column.place(huge.argmax())} would be a rate of "
                f"{column.values[huge][0]:.0%}",
                one_of("missing", written) + one_of("units"),
            )


def percent_by_default(columns: list[Column], request: Request) -> None:
    """As `to_decimals`, where values that name no unit are in percent unless that is doubtful."""
    unstated = [x for x in columns if not (request.units or x.units or x.percent.any())]
    for column in unstated:
        drop_sentinels(column, request)
        column.units = "percent"
    if unstated and len(values := observed_values(_quotes(unstated))):
        found = guess_units(_quotes(unstated)).units
        if found in ("decimal", "basis-points") or 0 < np.abs(values).max() < _SMALL_PERCENT:
            raise InputError(
                f"its values, from {values.min():g} to {values.max():g}, may not be in percent. "
                f"Set {option('units', found if found == 'basis-points' else 'decimal', 'percent')}"
            )
        _check_uniform(unstated, request)
    to_decimals(columns, request)


def drop_sentinels(column: Column, request: Request) -> None:
    """Turn codes for a missing value, such as -999.99, into NaN."""
    marks = np.isin(np.abs(column.values), _SENTINELS) | (column.values == -99)
    if (request.units or column.units) == "basis-points":
        marks &= (column.values < -900) | (column.values > 9000)
    if marks.any():
        request.note(f"{column.values[marks][0]:g} is read as a missing value.")
        column.values = np.where(marks, np.nan, column.values)


def _require_alike(column: Column, request: Request) -> None:
    """Beside "4.25%", a plain 4.3 is in percent too, but a plain 0.043 may not be."""
    plain = ~column.percent & (np.abs(column.values) > 0)
    if request.units is None and column.percent.any() and plain.any():
        marked = np.nanmedian(np.abs(column.values[column.percent]))
        if np.abs(column.values[plain]).max() < marked / 20:
            raise ReadingError(
                f"{column.place(plain.argmax())} has no percent sign, unlike other cells there, "
                "and could be in decimals",
                one_of("units", "decimal", "percent"),
                "For such cells, set",
            )


def _quotes(columns: list[Column]) -> list[RawSeries]:
    return [RawSeries(column.years, column.days, column.values) for column in columns]


def _inferred(columns: list[Column], request: Request) -> str:
    """The units that the sizes of the values point to."""
    values = observed_values(_quotes(columns))
    if not len(values):
        raise InputError("every value in it is missing")
    span = f"values, from {values.min():g} to {values.max():g} (see {columns[0].name!r})"
    found = guess_units(_quotes(columns))
    if found == _PLAIN_DECIMALS:
        request.warn(
            f"The {span}, name no unit and are read as decimals. To settle it, set "
            f"{option('units', 'decimal', 'percent')}."
        )
        return "decimal"
    if found.units == "basis-points":
        cures = one_of("units", "basis-points", "percent")
        raise ReadingError(f"its {span}, are large for rates in percent", cures)
    if found.usual:
        return "percent"
    cures = one_of("units", "percent", "decimal")
    raise ReadingError(f"its {span}, could be percent or decimals", cures)


def _check_stated(columns: list[Column], request: Request) -> None:
    """Question a header that says percent: a workbook shows 0.0425 as 4.25%."""
    if columns and guess_units(_quotes(columns)) == _PLAIN_DECIMALS:
        problem = (
            f"header says percent, but values such as {observed_values(_quotes(columns))[0]:g} in "
            f"{columns[0].name!r} look like decimals"
        )
        cures = one_of("units", "decimal", "percent")
        if columns[0].sheet.workbook:
            raise ReadingError(f"its {problem}", cures)
        request.warn(f"The {ReadingError(problem, cures)}. They are read as percent.")


def _check_uniform(columns: list[Column], request: Request) -> None:
    if odd := find_scale_break(_quotes(columns)):
        request.warn(scale_break_warning(columns[odd[0]].place(odd[1])))
