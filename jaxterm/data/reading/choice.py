"""Which sheet and which columns hold the yields."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral

import numpy as np

from jaxterm.data.reading.columns import Column, Columns
from jaxterm.data.reading.meaning import role_in
from jaxterm.data.reading.request import NoTableError, Request, listed, option
from jaxterm.data.reading.sheets import Sheet
from jaxterm.data.reading.table import find_tables
from jaxterm.errors import InputError

_PREFERENCE = ("zero", None, "par", "forward", "other")


def yield_columns(
    sheets: dict[str, Callable[[], Sheet]], sheet: str | int | None, request: Request
) -> list[Column]:
    """The columns of the sheet asked for, or of the one that holds the spot curve."""
    names = list(sheets) if sheet is None else [_sheet_named(sheet, list(sheets))]
    found: dict[str, tuple[list[Column], Request]] = {}
    failure: InputError = NoTableError("it has no sheet of cells")
    for role in _PREFERENCE:
        for name in (name for name in names if role_in(name) == role):
            own = replace(request, notes=[], doubts=[])
            try:
                found[name] = _chosen(_all_columns(sheets[name](), name, own), own), own
            except NoTableError as error:
                failure = error
            except InputError as error:
                raise InputError(f"in its sheet {name!r}, {error}") if name else error from None
        if found:
            break
    if not found:
        raise failure
    name = _widest(found)
    if len(sheets) > 1:
        request.note(
            f"The sheet {name!r} is read, and not {listed(x for x in sheets if x != name)}."
        )
    columns, own = found[name]
    for note in own.notes:
        request.note(note, note in own.doubts)
    return columns


def _all_columns(sheet: Sheet, name: str, request: Request) -> list[Column]:
    return [
        column for table in find_tables(sheet) for column in Columns(table, name, request).all()
    ]


def _sheet_named(sheet: str | int, names: list[str]) -> str:
    if names == [""]:
        raise InputError("it is not a workbook, so it has no sheets. Leave that option out")
    matches = [name for name in names if name.strip().lower() == str(sheet).strip().lower()]
    if isinstance(sheet, Integral) or (not matches and str(sheet).isdecimal()):
        matches = names[int(sheet) :][:1]
    if not matches:
        raise InputError(f"it has no sheet {sheet!r}. Its sheets, from 0, are {listed(names)}")
    return matches[0]


def _widest(found: dict[str, tuple[list[Column], Request]]) -> str:
    """The sheet with the longest maturity, if the others only show parts of the same curve."""
    curves = {name: {x.years or 0: x for x in columns} for name, (columns, _) in found.items()}
    best = max(curves, key=lambda name: max(curves[name]))
    for curve in (curve for name, curve in curves.items() if name != best and max(curve)):
        shared = [(column, curves[best][k]) for k, column in curve.items() if k in curves[best]]
        if not shared or not all(_agree(*pair) for pair in shared):
            raise InputError(
                f"its sheets {listed(curves)} all hold yields. Set {option('sheet', best)}"
            )
    return best


def _agree(one: Column, other: Column) -> bool:
    if not np.array_equal(one.days, other.days):
        return False
    return not np.any(np.abs(one.values - other.values) > 1e-4)


def _chosen(columns: list[Column], request: Request) -> list[Column]:
    """The columns asked for, or else zero yields if there are any, or else par yields."""
    if request.columns:
        picks = [request.picks(column.name, f"#{column.position + 1}") for column in columns]
        chosen = [column for column, picked in zip(columns, picks, strict=True) if picked]
        if not chosen:
            raise NoTableError(
                f"it has no column {listed(request.columns)}. It has {_names(columns)}"
            )
        if absent := set(request.columns).difference(*picks):
            request.note(f"No column matches {listed(sorted(absent))}.", doubt=True)
    elif len({column.name for column in columns}) == 1 and columns[0].role != "forward":
        chosen = columns
    else:
        chosen = _preferred(columns, request)
    kept = {id(column) for column in chosen}
    if rest := [column for column in columns if id(column) not in kept]:
        request.note(
            f"Left out: {_names(rest)}. To choose, set {option('columns', rest[0].name)}.",
            doubt=not request.columns,
        )
    for column in chosen:
        if column.wrong:
            raise InputError(
                f"{column.wrong_text!r} in {column.wrong} of {column.name!r} is not a number. "
                f"Correct it, or set {option('missing', column.wrong_text)}"
            )
    return chosen


def _preferred(columns: list[Column], request: Request) -> list[Column]:
    rates = [column for column in columns if column.years and column.role in _PREFERENCE[:3]]
    if not rates:
        raise NoTableError(
            f"none of {_names(columns)} names a zero or par yield at a maturity such as 3M or 10Y. "
            f"Rename them, or to take a column as it is, set {option('columns', columns[0].name)}"
        )
    roles = {column.role for column in rates}
    role = next((x for x in (request.kind, "zero", "par") if x and x in roles), None)
    covered = {column.years for column in rates if column.role == role}
    return [x for x in rates if x.role == role or (x.role is None and x.years not in covered)]


def _names(columns: list[Column]) -> str:
    return listed(dict.fromkeys(column.name for column in columns))
