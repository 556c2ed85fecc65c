"""Which sheets of a workbook, or files of an archive, hold the yields."""

from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from numbers import Integral
from pathlib import PurePath

import numpy as np

from jaxterm.errors import InputError
from jaxterm.io.reading.advice import maturities_advice
from jaxterm.io.reading.cells.keywords import is_real, role_in, speaks_of_par
from jaxterm.io.reading.cells.numbers import is_number, text_of
from jaxterm.io.reading.formats.sheets import Sheets
from jaxterm.io.reading.request import (
    NoTableError,
    ReadingError,
    Request,
    listed,
    matches,
    one_of,
    option,
    with_prefix,
)
from jaxterm.io.reading.tables.columns import Column
from jaxterm.io.reading.tables.reshaping import date_in_name, stacked_by_date
from jaxterm.io.reading.yields.svensson import ParametersOnlyError
from jaxterm.io.reading.yields.which_columns import yield_columns

_PREFERENCE = ("zero", None, "par", "real", "forward", "price", "other")
_MOST_NOTES, _NOTE_ROWS = 12, 60


def read_sheets(sheets: Sheets, file: str, request: Request) -> list[list[Column]]:
    """The columns of each sheet asked for, or of the one that holds the spot curve."""
    sheet = request.sheet
    given = {name: request.maturity_of(*_spellings(name)) for name in sheets if name}
    asked = _named(sheet, list(sheets)) if sheet is not None else [x for x in given if given[x]]
    ranks = [[name for name in sheets if _rank(name) == role] for role in _PREFERENCE]
    years = request.maturity_of(*_spellings(file))
    found: dict[str, tuple[list[Column], Request]] = {}
    failures: list[NoTableError] = []
    for names in [asked] if asked else ranks:
        for name in names:
            own = replace(request, notes=[], warnings=[], undated={})
            try:
                found[name] = yield_columns(sheets[name](), given.get(name) or years, own), own
            except NoTableError as error:
                failures.append(error)
            except InputError as error:
                raise with_prefix(f"in its sheet {name!r}, " if name else "", error) from None
        if found:
            break
    if not found and any(isinstance(error, ParametersOnlyError) for error in failures):
        return read_sheets(sheets, file, replace(request, last_resort=True))
    if not found:
        # A page of notes fails for want of dates, which says nothing of the page of numbers.
        with_advice = [error for error in failures if "--" in str(error)]
        dated = [name for name in asked or sheets if date_in_name(name)]
        if with_advice:
            raise with_advice[0]
        if not dated:
            raise failures[-1] if failures else NoTableError("it has no sheet of cells")
        request.note(f"Each of the sheets {listed(dated, 3)} is a curve, dated by its name.")
        columns = yield_columns(stacked_by_date({x: sheets[x]() for x in dated}), years, request)
        return [[replace(column, file=file) for column in columns]]
    read = list(found) if asked else [_longest_curve({x: found[x][0] for x in found}, request)]
    if rest := [name for name in sheets if name not in read]:
        request.note(f"The sheet {listed(read)} is read, and not {listed(rest)}.")
        if not (request.kind or any(x.role for name in read for x in found[name][0])):
            request.signs_of_par += _notes_on_par(sheets, [x for x in rest if x not in found])
    for name in read:
        columns, own = found[name]
        for note in own.notes:
            request.note(note, warn=note in own.warnings)
        request.undated |= own.undated
        for column in columns:
            column.file = name if len(read) > 1 else file
    return [found[name][0] for name in read]


def _notes_on_par(sheets: Sheets, names: list[str]) -> list[str]:
    """Describe each sheet of notes that speaks of coupon bonds, swaps or par yields."""
    signs = []
    for name in names[:_MOST_NOTES]:
        with suppress(InputError):
            cells = [x for x in map(text_of, sheets[name]().cells[:_NOTE_ROWS].flat) if x]
            if 3 * sum(map(is_number, cells)) < len(cells) and speaks_of_par(" ; ".join(cells)):
                signs.append(f"the sheet {name!r} speaks of coupon bonds, swaps or par yields")
    return signs


def _spellings(name: str) -> tuple[str, ...]:
    return name, PurePath(name).name, PurePath(name).stem


def _rank(name: str) -> str | None:
    """The entry of `_PREFERENCE` that a sheet's name suggests."""
    role = role_in(name)
    return "real" if is_real(name) and role in (None, "zero", "par") else role


def _named(sheet: str | int, names: list[str]) -> list[str]:
    """The sheets that the option `sheet` picks, by name, number or pattern."""
    if names == [""]:
        raise InputError("it is not a workbook, so it has no sheets. Leave that option out")
    found = [name for name in names if name.strip().lower() == str(sheet).strip().lower()][:1]
    if isinstance(sheet, Integral) or (not found and str(sheet).isdecimal()):
        found = names[int(sheet) :][:1]
    found = found or [name for name in names if matches(str(sheet), name, PurePath(name).name)]
    if not found:
        raise InputError(f"it has no sheet {sheet!r}. Its sheets, from 0, are {listed(names)}")
    return found


def _longest_curve(found: dict[str, list[Column]], request: Request) -> str:
    """The sheet with the longest maturity, if the others only show parts of the same curve."""
    curves = {name: {x.years or 0: x for x in columns} for name, columns in found.items()}
    best = max(curves, key=lambda name: max(curves[name]))
    if len(curves) > 1 and not max(curves[best]):
        request.warn(
            f"The sheets {listed(curves)} each hold one series. Choose one with "
            f"{option('sheet', best)}, or join them with {maturities_advice(list(curves))}."
        )
    for curve in (curve for name, curve in curves.items() if name != best and max(curve)):
        shared = [(column, curves[best][k]) for k, column in curve.items() if k in curves[best]]
        if not shared or not all(_agree(*pair) for pair in shared):
            start = f"its sheets {listed(curves)} all hold yields"
            if any(_overlap(*pair) for pair in combinations(curves.values(), 2)):
                raise ReadingError(start, one_of("sheet", *dict.fromkeys([best, *curves])))
            raise ReadingError(
                f"{start}, at different dates or maturities",
                one_of("sheet", "*", *curves),
                "To join them, or to read one, set",
            )
    return best


def _agree(one: Column, other: Column) -> bool:
    same_dates = np.array_equal(one.days, other.days)
    return same_dates and not np.any(np.abs(one.values - other.values) > 1e-4)


def _overlap(one: dict[float, Column], other: dict[float, Column]) -> bool:
    return any(np.isin(one[k].days, other[k].days).any() for k in one.keys() & other.keys())
