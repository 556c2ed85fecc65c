"""Which sheets of a workbook, or files of an archive, hold the yields."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from numbers import Integral
from os.path import commonprefix
from pathlib import PurePath

import numpy as np

from jaxterm.errors import InputError
from jaxterm.io.reading.advice import maturities_advice
from jaxterm.io.reading.cells.curve_names import curve_in_title, names_overnight_swaps
from jaxterm.io.reading.cells.keywords import is_real, role_in, speaks_of_par
from jaxterm.io.reading.cells.numbers import is_number, text_of
from jaxterm.io.reading.formats.sheets import Sheets
from jaxterm.io.reading.request import (
    CURVES,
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
from jaxterm.io.reading.yields.which_curve import (
    BreakevensOnlyError,
    OtherCurveError,
    curves_in,
    other_curve_error,
)

Found = dict[str, tuple[list[Column], Request]]
"""Each sheet's columns, and the request that holds its notes."""

_PREFERENCE = ("zero", None, "par", "real", "forward", "price", "other")
_MOST_NOTES, _NOTE_ROWS = 12, 60
_INFO_SHEET = re.compile(r"(?i)info(rmation)?|notes?|about|read ?me|description")


def read_sheets(sheets: Sheets, file: str, request: Request) -> list[list[Column]]:
    """The columns of each sheet asked for, or of the one that holds the spot curve."""
    sheet = request.sheet
    given = {name: request.maturity_of(*_spellings(name)) for name in sheets if name}
    asked = _named(sheet, list(sheets)) if sheet is not None else [x for x in given if given[x]]
    years = request.maturity_of(*_spellings(file))
    named = _named_curves(sheets, file)
    maturities = {name: given.get(name) or years for name in sheets}
    found, failures = _search(sheets, asked, maturities, named, request)
    if not found and any(isinstance(error, ParametersOnlyError) for error in failures):
        return read_sheets(sheets, file, replace(request, last_resort=True))
    if not (found or request.curve) and any(isinstance(x, BreakevensOnlyError) for x in failures):
        return read_sheets(sheets, file, replace(request, curve="inflation"))
    if not found:
        # A page of notes fails for want of dates, which says nothing of the page of numbers.
        with_advice = [error for error in failures if "--" in str(error)]
        dated = [name for name in asked or sheets if date_in_name(name)]
        if with_advice:
            raise with_advice[0]
        if not dated:
            raise failures[-1] if failures else NoTableError("it has no sheet of cells")
        request.note(f"Each of the sheets {listed(dated, 3)} is a curve, dated by its name.")
        stacked = stacked_by_date({x: sheets[x]() for x in dated})
        columns = yield_columns(stacked, years, named[dated[0]], request)
        return [[replace(column, file=file) for column in columns]]
    read = list(found) if asked else [_longest_curve(_rivals(found), request)]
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


def _search(
    sheets: Sheets,
    asked: list[str],
    years: dict[str, float | None],
    named: dict[str, str | None],
    request: Request,
) -> tuple[Found, list[NoTableError]]:
    """The sheets asked for, or the best rank of sheets with the wanted curve, and the failures."""
    wanted = request.curve
    # The names spare an archive's other workbooks from being read.
    likely = [name for name in sheets if wanted and named[name] == wanted] or list(sheets)
    ranks = [[name for name in likely if _rank(name) == role] for role in _PREFERENCE]
    ranks.append([name for name in sheets if name not in likely])
    unstated: Found = {}
    failures: list[NoTableError] = []
    for names in [asked] if asked else ranks:
        found: Found = {}
        for name in names:
            own = replace(request, notes=[], warnings=[], undated={})
            try:
                found[name] = yield_columns(sheets[name](), years[name], named[name], own), own
            except NoTableError as error:
                failures.append(error)
            except InputError as error:
                raise with_prefix(f"in its sheet {name!r}, " if name else "", error) from None
        if found and wanted in (None, "nominal"):
            return found, failures
        if stated := _holding(wanted, found):
            return stated, failures
        unstated = unstated or found
    # Beside sheets that say what they are, one that does not is nominal.
    if held := {x["curve"] for e in failures if isinstance(e, OtherCurveError) for x in e.cures}:
        raise other_curve_error([curve for curve in CURVES if curve in held], request)
    return unstated, failures


def _named_curves(sheets: Sheets, file: str) -> dict[str, str | None]:
    """Each sheet's curve, by its name, or else by its file's name or its workbook's notes."""
    books: dict[str, dict[str, str | None]] = {}
    for name in sheets:
        books.setdefault(name.rpartition("/")[0], {})[name] = curve_in_title(PurePath(name).name)
    named: dict[str, str | None] = {}
    for book, own in books.items():
        around = (
            curve_in_title(PurePath(book).name)
            or curve_in_title(PurePath(file).name)
            or _curve_in_notes(sheets, list(own))
        )
        # Beside the sheet "TIPS", the others are nominal, whatever the file is called.
        around = None if around in own.values() and around != "nominal" else around
        named |= {name: curve or around for name, curve in own.items()}
    return named


def _curve_in_notes(sheets: Sheets, names: list[str]) -> str | None:
    """The curve that a workbook's sheet of notes has for a caption."""
    lines: list[str] = []
    for name in names:
        if _INFO_SHEET.fullmatch(PurePath(name).stem):
            with suppress(InputError):
                rows = sheets[name]().cells[:_NOTE_ROWS]
                lines += [" ".join(map(text_of, row)) for row in rows]
    return curve_in_title(" ; ".join(lines))


def _holding(curve: str | None, found: Found) -> Found:
    """The sheets that say that they hold this curve."""
    return {name: x for name, x in found.items() if curve in curves_in(x[0])}


def _rivals(found: Found) -> dict[str, list[Column]]:
    """The sheets to choose from. Nominal bonds go before other curves and overnight swaps."""
    rivals = {name: columns for name, (columns, _) in found.items()}
    if all(map(names_overnight_swaps, _holding("nominal", found))):
        return rivals
    real = _holding("real", found)
    bonds = {x: y for x, y in rivals.items() if x not in real and not names_overnight_swaps(x)}
    return bonds or rivals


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
            if pattern := _pattern_of_periods(curves):
                lead = "To join its files, which cover different dates, set"
                raise ReadingError(start, one_of("sheet", pattern), lead)
            if any(_overlap(*pair) for pair in combinations(curves.values(), 2)):
                raise ReadingError(start, one_of("sheet", *dict.fromkeys([best, *curves])))
            raise ReadingError(
                f"{start}, at different dates or maturities",
                one_of("sheet", "*", *curves),
                "To join them, or to read one, set",
            )
    return best


def _pattern_of_periods(curves: dict[str, dict[float, Column]]) -> str | None:
    """The value of `sheet` that joins the longest curve of each workbook, if their dates differ."""
    by_length = sorted(curves, key=lambda name: max(curves[name]))
    longest = list({name.rpartition("/")[0]: name for name in by_length}.values())
    if len(longest) < 2 or any(_overlap(curves[x], curves[y]) for x, y in combinations(longest, 2)):
        return None
    ending = commonprefix([PurePath(name).name[::-1] for name in longest])[::-1]  # noqa: RUF071
    pattern = f"*{ending.strip()}"
    return pattern if {x for x in curves if matches(pattern, x)} == set(longest) else None


def _agree(one: Column, other: Column) -> bool:
    same_dates = np.array_equal(one.days, other.days)
    return same_dates and not np.any(np.abs(one.values - other.values) > 1e-4)


def _overlap(one: dict[float, Column], other: dict[float, Column]) -> bool:
    return any(np.isin(one[k].days, other[k].days).any() for k in one.keys() & other.keys())
