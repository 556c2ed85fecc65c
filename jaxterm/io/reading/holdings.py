"""Reading a table of holdings, which has a row for each zero or coupon bond."""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np

from jaxterm.data import grid
from jaxterm.data.bonds.terms import Bond
from jaxterm.data.holdings import Holding, Portfolio, as_holding
from jaxterm.data.maturities import LONGEST, as_maturities
from jaxterm.errors import InputError, announce
from jaxterm.io.reading.bonds.headers import ROLES
from jaxterm.io.reading.cells.dates import as_day_numbers, parse_date
from jaxterm.io.reading.cells.numbers import as_number, text_of
from jaxterm.io.reading.cells.words import plain
from jaxterm.io.reading.formats import limits, text
from jaxterm.io.reading.formats.sheets import Sheet, open_sheets
from jaxterm.io.reading.formats.sources import Readable, contents, reading_from
from jaxterm.io.reading.request import ReadingError, Request

_ROLES = {
    "name": rf"holding|label|{ROLES['name']}|{ROLES['bond']}",
    "face value": r"(face|par|nominal|notional|principal) ?(value|amount)?|amount|position",
    "maturity": rf"{ROLES['maturity']}|(maturity )?years|tenor|term",
    "coupon": ROLES["coupon"],
    "convention": r"convention|market",
    "issued": ROLES["issued"],
    "first_coupon": ROLES["first_coupon"],
}
_DATES = ("maturity", "issued", "first_coupon")
_HEADER_ROWS = 60
_GROUPED = re.compile(r"[-+(]?[1-9]\d{0,2}([, '])\d{3}(\1\d{3})*(\.\d+)?\)?")
_GROUPED_BY_DOTS = re.compile(r"[-+(]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?\)?")
_LEAST_PERCENT = 0.125
"""If every coupon is under an eighth, they are decimals, as a cell with a percent format holds."""

Row = dict[str, object]


def read_holdings(source: Readable) -> Portfolio:
    """From the first sheet that has columns for the face value and the maturity."""
    with reading_from(source):
        for sheet, separator in _sheets(source):
            if found := _header(sheet):
                return _portfolio(sheet, *found, separator)
        raise InputError(
            "it has no header with a face value and a maturity. Start it with a row such as "
            "name,face value,maturity,coupon"
        )


def _sheets(source: Readable) -> Iterator[tuple[Sheet, str]]:
    """Text is split by each separator in turn, since it may have no dates to tell the right one."""
    data = contents(source)
    try:
        lines = text.decode(data)
    except InputError:
        yield from ((load(), "") for load in open_sheets(io.BytesIO(data)).values())
        return
    limits.require_cells(max(map(data.count, b"\n\r,;\t|")))
    for separator in ",;\t|":
        stream = io.StringIO(lines, newline=None)
        try:
            rows = list(csv.reader(stream, delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"it cannot be split into cells ({error})") from None
        blank = Sheet(np.empty((0, 0)), np.empty(0))
        yield Sheet.of_rows(rows, range(1, len(rows) + 1), blank), separator


def _header(sheet: Sheet) -> tuple[int, dict[str, int]] | None:
    """The header's row, and the first column that fits each role."""
    for row, cells in enumerate(sheet.cells[:_HEADER_ROWS]):
        roles: dict[str, int] = {}
        for column, cell in enumerate(cells):
            words = " ".join(re.sub(r"\(.*?\)|%", " ", plain(text_of(cell))).split())
            for role in (x for x, pattern in _ROLES.items() if re.fullmatch(pattern, words)):
                roles.setdefault(role, column)
        if {"face value", "maturity"} <= roles.keys():
            return row, roles
    return None


def _portfolio(sheet: Sheet, header: int, roles: dict[str, int], separator: str) -> Portfolio:
    width = max(j for j, cell in enumerate(sheet.cells[header]) if text_of(cell)) + 1
    rows: dict[str, Row] = {}
    for i in range(header + 1, len(sheet.cells)):
        if separator and any(map(text_of, sheet.cells[i, width:])):
            raise InputError(
                f"{sheet.place(i)} has more cells than the header. Put quotes around a name or a "
                f"number that holds {separator!r}"
            )
        if any(map(text_of, sheet.cells[i])):
            rows[sheet.place(i)] = {role: sheet.cells[i, j] for role, j in roles.items()}
    if not rows:
        raise InputError("it has a header, but no holdings")
    title = text_of(sheet.cells[header, roles["coupon"]]) if "coupon" in roles else ""
    scale, dates, holdings = _coupon_scale(title, rows), _dates(rows), []
    for place, row in rows.items():
        try:
            holdings.append(_holding(row, dates[place], scale, separator))
        except InputError as error:
            raise InputError(f"in {place}: {error}") from None
    return Portfolio(tuple(holdings))


def _holding(row: Row, dates: dict[str, str], scale: float, separator: str) -> Holding:
    name, maturity = text_of(row.get("name")), text_of(row["maturity"])
    face_value, coupon = _face_value(row["face value"], separator), 0.0
    if written := text_of(row.get("coupon")):
        number = as_number(row["coupon"])
        if number is None or not 0 <= number < scale:
            raise InputError(f"the coupon must be in percent, such as 4.25, got {written!r}")
        coupon = number / scale
    for role in _DATES[1:]:
        if text_of(row.get(role)) and role not in dates:
            raise InputError(f"{text_of(row[role])!r} is not a date such as 2025-02-15")
    if "maturity" in dates:
        convention = text_of(row.get("convention")).lower() or "us-treasury"
        return as_holding(Bond(coupon, convention=convention, **dates), face_value, name)
    try:
        (years,) = as_maturities(as_number(maturity) or maturity)
    except InputError:
        raise InputError(
            f"the maturity must be years (at most {LONGEST:g}), a label such as 5Y or a date such "
            f"as 2035-02-15, got {maturity!r}"
        ) from None
    if coupon:
        raise InputError(f"a coupon bond needs the date on which it matures, got {maturity!r}")
    return as_holding(years, face_value, name)


def _face_value(cell: object, separator: str) -> float:
    """Thousands may be marked. Between semicolons, 1.000 could be one or a thousand."""
    written = text_of(cell)
    if separator == ";" and _GROUPED_BY_DOTS.fullmatch(written):
        raise InputError(f"the face value {written!r} is ambiguous. Write it without the dots")
    if grouped := _GROUPED.fullmatch(written):
        cell = written.replace(grouped[1], "")
    number = as_number(cell)
    if number is None or np.isnan(number) or "%" in written:
        raise InputError(f"the face value must be a number, got {written!r}")
    return number


def _coupon_scale(title: str, rows: dict[str, Row]) -> float:
    cells = [row.get("coupon") for row in rows.values()]
    largest = np.nanmax([0, *(as_number(cell) or 0 for cell in cells)])
    if "%" in "".join(map(text_of, [title, *cells])) or not 0 < largest < _LEAST_PERCENT:
        return 100.0
    warning = (
        f"The column {title!r} is read as decimals, since all its values are under "
        f"{_LEAST_PERCENT}. If they are in percent, put % in its header."
    )
    announce([warning])
    return 1.0


def _dates(rows: dict[str, Row]) -> dict[str, dict[str, str]]:
    """Each row's dates by role. They are read together, as they share an order of day and month."""
    cells = [(place, role, row.get(role)) for place, row in rows.items() for role in _DATES]
    dated = [(*x, date) for x in cells if (date := parse_date(x[2]))]
    found: dict[str, dict[str, str]] = {place: {} for place in rows}
    if not dated:
        return found
    places, roles, written, parsed = zip(*dated, strict=True)

    def quoted(i: int) -> str:
        return f"{text_of(written[i])!r} in {places[i]}"

    cure, request = "Write dates in full, as in 2035-02-15", Request()
    for i, (parts, _) in enumerate(parsed):
        if max(parts) < 100 or not parts[2]:
            raise InputError(f"{quoted(i)} lacks a century or a day. {cure}")
    try:
        days = as_day_numbers(list(parsed), np.array(written, object), quoted, request)
    except ReadingError as error:
        raise InputError(f"{error.problem}. {cure}") from None
    if request.warnings:
        raise InputError(f"its dates do not show whether the day or the month is first. {cure}")
    for place, role, day in zip(places, roles, days, strict=True):
        found[place][role] = str(grid.as_dates(day))
    return found
