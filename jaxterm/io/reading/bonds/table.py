"""The rows of a table of bond prices, as dates, numbers and names."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxterm.data import grid
from jaxterm.errors import InputError
from jaxterm.io.reading.bonds.headers import QUOTES, find_header
from jaxterm.io.reading.cells.dates import as_day_numbers, parse_date
from jaxterm.io.reading.cells.numbers import as_number, as_numbers, each_distinct, text_of
from jaxterm.io.reading.formats.sheets import Sheet
from jaxterm.io.reading.request import Request

_DATES = ("date", "maturity", "issued", "first_coupon")
_THIRTY_SECONDS = re.compile(r"(\d{2,3})[-:']([0-2]\d|3[01])([0-7+]?)")
_NAMED_COUPON = re.compile(r"(\d+(?:[.,]\d+)??) ?(?:([1-7])[/\u2044]([248]))? ?%")
_LEAST_PERCENT = 0.3
"""If no rate in a column is above this, they are taken for decimals."""


def read_table(sheet: Sheet, named: Mapping[str, str], request: Request) -> pd.DataFrame:
    """A column for each role that the sheet has, and the `place` of each row, for messages.

    Dates are days since 1970, and rates are decimals. Whatever is missing is NaN.
    """
    row, roles = find_header(sheet, named)
    header, body = list(map(text_of, sheet.cells[row])), sheet.rows(row + 1, None)
    cells = {role: body.cells[:, j] for role, j in roles.items()}
    places = np.array([body.place(i) for i in range(len(body.cells))], object)
    # Titles, notes and a repeated header have no date in either column.
    dated = [[x is not None for x in each_distinct(parse_date, cells[x])] for x in _DATES[:2]]
    rows = np.flatnonzero(np.any(dated, axis=0))
    if not len(rows):
        raise InputError("it has a header, but no row with a date")
    cells, places = {role: column[rows] for role, column in cells.items()}, places[rows]
    table = pd.DataFrame(_dates(cells, places, request) | {"place": places})
    for role in cells.keys() & {"bond", "name", "type"}:
        table[role] = each_distinct(text_of, cells[role])
    for role in cells.keys() & {"index_ratio", "call"}:
        table[role] = each_distinct(_is_filled, cells[role])
    for role in (x for x in ("coupon", "accrued", *QUOTES) if x in cells):
        name = header[roles[role]]
        table[role], percent = _numbers(role, cells[role], places, request)
        if role in ("coupon", "yield"):
            table[role] /= _scale(table[role], percent or "%" in name, name, request)
    if "coupon" not in table:
        table["coupon"] = each_distinct(_coupon_in_name, table["name"].to_numpy())
    table.attrs["headers"] = {role: header[j] for role, j in roles.items()}
    return table


def _dates(
    cells: dict[str, np.ndarray], places: np.ndarray, request: Request
) -> dict[str, np.ndarray]:
    """All columns of dates are read together, since they share one order of day and month."""
    roles = [role for role in _DATES if role in cells]
    stacked = np.concatenate([cells[role] for role in roles])
    codes, distinct = pd.factorize(pd.Series(stacked, dtype=object), use_na_sentinel=False)
    firsts, parsed = np.unique(codes, return_index=True)[1], list(map(parse_date, distinct))
    known = np.flatnonzero([x is not None for x in parsed])

    def place(i: int) -> str:
        return f"{text_of(distinct[known[i]])!r} in {places[firsts[known[i]] % len(places)]}"

    days = np.full(len(distinct), np.nan)
    own = request.restarted({})  # Its note on two-digit years would be wrong for maturities.
    days[known] = as_day_numbers(
        list(filter(None, parsed)), np.asarray(distinct)[known], place, own
    )
    for warning in own.warnings:
        request.warn(warning)
    found = dict(zip(roles, days[codes].reshape(len(roles), -1), strict=True))
    if np.isnan(found["date"]).any():
        row = np.isnan(found["date"]).argmax()
        raise InputError(f"{text_of(cells['date'][row])!r} in {places[row]} is not a date")
    # A year of two digits is read as a past one, but no bond is quoted long after it has matured.
    early = found["maturity"] < found["date"] - grid.DAYS_PER_YEAR
    if own.notes and early.any():
        dates = grid.as_index(found["maturity"][early].astype(int)) + pd.DateOffset(years=100)
        found["maturity"][early] = dates.to_numpy().astype("datetime64[D]").astype(int)
    return found


def _numbers(
    role: str, cells: np.ndarray, places: np.ndarray, request: Request
) -> tuple[np.ndarray, bool]:
    """Also whether any has a percent sign. A coupon that is text, such as a formula, is missing."""
    values, invalid, percent = as_numbers(cells, request.missing)
    for row in np.flatnonzero(invalid & (role != "coupon")):
        text = text_of(cells[row])
        if not (ticks := _THIRTY_SECONDS.fullmatch(text)):
            raise InputError(
                f"{text!r} in {places[row]} is not a number. Correct it, or set missing={text!r}"
            )
        eighths = 4 if ticks[3] == "+" else int(ticks[3] or 0)
        values[row] = int(ticks[1]) + (int(ticks[2]) + eighths / 8) / 32
    return values, bool(percent.any())


def _scale(rates: pd.Series, marked: bool, header: str, request: Request) -> float:
    if request.units is not None:
        return 100.0 if request.units == "percent" else 1.0
    if marked or not 0 < rates.abs().max() <= _LEAST_PERCENT:
        return 100.0
    request.warn(
        f"The column {header!r} is read as decimals, since none of its values is over "
        f"{_LEAST_PERCENT}. To settle it, set units='decimal' or 'percent'."
    )
    return 1.0


def _coupon_in_name(name: object) -> float:
    """As in "4 1/4% Treasury Gilt 2032". A bill or a strip has none."""
    if found := _NAMED_COUPON.search(str(name)):
        fraction = int(found[2]) / int(found[3]) if found[2] else 0.0
        return (float(found[1].replace(",", ".")) + fraction) / 100
    return 0.0 if re.search(r"\b(bill|strip|zero)", str(name).lower()) else np.nan


def _is_filled(cell: object) -> bool:
    """Whether it holds more than a mark of a missing value, a zero or a one."""
    number = as_number(cell)
    return number is None or not (np.isnan(number) or number in (0, 1))
