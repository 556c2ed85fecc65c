"""`read_bonds`, which turns long tables of prices into a panel."""

import re
from collections.abc import Mapping, Sequence
from pathlib import PurePath

import numpy as np
import pandas as pd

from jaxterm.data import grid
from jaxterm.data.bonds.panel import BondPanel
from jaxterm.data.bonds.quotes import Quotes
from jaxterm.data.bonds.terms import CONVENTIONS, Bond, BondConvention, as_convention, quantlib
from jaxterm.data.source import Source
from jaxterm.errors import InputError, announce, require_choice
from jaxterm.io.reading.bonds import screening
from jaxterm.io.reading.bonds.headers import QUOTES, as_named
from jaxterm.io.reading.bonds.table import read_table
from jaxterm.io.reading.formats.sheets import open_sheets
from jaxterm.io.reading.formats.sources import Readable, as_sources, name_of, reading_from
from jaxterm.io.reading.request import NoTableError, Request, listed, matches

_IDENTIFIERS = {
    "us-treasury": r"(US)?912\w{6,7}",
    "uk-gilt": r"GB\w{10}",
    "german-bund": r"DE000(11|BU)\w{5}",
}
_ACCRUED_ROUNDING = 0.006
"""For 100 of face value. A file may round its accrued interest to cents."""


def read_bonds(
    path: Readable | Sequence[Readable],
    convention: str | BondConvention | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    types: str | Sequence[str] | None = None,
    units: str | None = None,
    sheet: str | int | None = None,
    date_order: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    duplicates: str | None = None,
) -> BondPanel:
    r"""Read bond prices from a table with a row for each bond on each date. It needs QuantLib.

    The table needs a date, a coupon, a maturity date and a clean price, a dirty price or a yield to
    maturity, under the usual headers. Indexed bonds, floaters, callable bonds, bonds in their last
    30 days and prices that cannot be right are left out, with a `ResultWarning` that says so.

    Args:
        path: A path, an open file or a DataFrame, or a list of those, as in `read_yields`.
        convention: `"us-treasury"`, `"uk-gilt"`, `"german-bund"` or a `jt.BondConvention`. If it is
            left out, the CUSIPs or ISINs must tell, and a warning says what they told.
        columns: The header of each role that the reader does not find, as in `{"dirty": "P"}`. The
            roles are `date`, `bond`, `coupon`, `maturity`, `clean`, `dirty`, `bid`, `ask`, `yield`,
            `accrued`, `issued`, `first_coupon`, `type` and `name`.
        types: Keep only the rows with these values in the column of types, such as
            `["note", "bond"]`. `*` matches any text.
        units: `"percent"` or `"decimal"`, for coupons and yields. By default their sizes decide.
        sheet: A workbook's sheet or an archive's file, by name or by number from 0. By default all
            that hold such a table.
        date_order: `"day-first"`, `"month-first"` or `"year-first"`, for dates such as 01/02/24.
        missing: Further marks of a missing value. A price of zero is always one.
        duplicates: `"first"` or `"last"`: the row to keep where a bond has two prices on a date. By
            default that is an error.

    Returns:
        A `BondPanel`, which `jt.fit`, `jt.sample` and `jt.backtest` take. Its `bonds` are the
        prices, and its `notes` say how the file was understood.

    Raises:
        InputError: If QuantLib is missing, a file has no such table, or the convention is unknown.

    Examples:
        >>> import io
        >>> file = io.StringIO(
        ...     "date,cusip,coupon,maturity,clean price\n"
        ...     "2025-05-14,A,4.0,2027-02-15,100.0\n"
        ...     "2025-05-14,B,4.5,2035-02-15,100.0"
        ... )
        >>> jt.read_bonds(file, "us-treasury").bonds["accrued"].round(3).tolist()
        [0.983, 1.106]
    """
    request = Request(
        units=units, sheet=sheet, date_order=date_order, missing=missing, duplicates=duplicates
    )
    panel = read_bond_panel(as_sources(path), convention, columns, types, request)
    announce(request.warnings)
    return panel


def read_bond_panel(
    sources: Sequence[Readable],
    convention: str | BondConvention | None,
    columns: Mapping[str, str] | None,
    types: str | Sequence[str] | None,
    request: Request,
) -> BondPanel:
    """Read as `read_bonds` does, but leave the warnings in `request` for the caller to show."""
    quantlib()
    named, tables = as_named(columns), []
    if request.units is not None:
        require_choice("units", request.units, ("percent", "decimal"))
    for source in sources:
        with reading_from(source):
            tables += [_with_quote(table, request) for table in _tables(source, named, request)]
    table = _of_types(pd.concat(tables, ignore_index=True), types)
    market = _market(convention, table["bond"], request)
    table["settlement"] = market.settlement(table["date"].to_numpy(int))
    table = _without_repeats(screening.eligible(table, request), request)
    if len(table):
        quotes = _quotes(table, market, request)
        quotes = screening.plausible(quotes, table["place"].to_numpy(), request)
    if not len(table) or not len(quotes):
        raise InputError(f"No price is left. {' '.join(request.warnings)}")
    panel = BondPanel.of_quotes(quotes)
    names = (name_of(x) for x in sources if not isinstance(x, pd.DataFrame | pd.Series))
    panel.notes, panel.source = tuple(request.notes), Source(tuple(PurePath(x).name for x in names))
    return panel


def _tables(source: Readable, named: dict[str, str], request: Request) -> list[pd.DataFrame]:
    sheets, wanted = open_sheets(source), request.sheet
    chosen = [x for i, x in enumerate(sheets) if wanted is None or matches(str(wanted), x, str(i))]
    tables, reasons = [], []
    for name in chosen:
        try:
            tables.append(read_table(sheets[name](), named, request))
        except NoTableError as error:
            reasons.append(error.problem)
    if not tables:
        raise InputError(max(reasons, key=len, default=f"its sheets are {listed(sheets)}"))
    return tables


def _with_quote(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    """With the best `quote` of each row, its `kind`, and a name for every bond."""
    headers, role = table.attrs["headers"], next(role for role in QUOTES if role in table)
    kind = role if role in ("dirty", "yield") else "clean"
    sides = [x for x in ("bid", "ask") if x in table] if role in ("bid", "ask") else [role]
    quote = table[sides].where((table[sides] != 0) | (kind == "yield")).mean(axis=1, skipna=False)
    what = (
        "yields to maturity, compounded as coupons are paid"
        if kind == "yield"
        else f"{kind} prices"
    )
    of = " and ".join(repr(headers[x]) for x in sides)
    request.note(
        f"{'The means of' if len(sides) > 1 else 'The values of'} {of} are read as {what}."
    )
    if role == "price":
        request.note(f"If they include accrued interest, set columns={{'dirty': {of}}}.")
    if kind != "yield" and quote.median() < 3:
        request.note("Prices are for a face value of 1, and are multiplied by 100.")
        quote, table["accrued"] = 100 * quote, 100 * table.get("accrued", np.nan)
    if kind != "yield" and (quote < 0).any():
        row = table[quote < 0].iloc[0]
        raise InputError(
            f"the price in {row['place']} is negative. Correct it, or list it in missing="
        )
    ends = grid.as_dates(table["maturity"].fillna(0).to_numpy(int)).astype(str)
    terms = (100 * table["coupon"]).map("{:.6g}% ".format) + ends
    names = table.get("bond", table.get("name", terms))
    return table.assign(quote=quote, kind=kind, bond=names.where(names != "", terms))


def _of_types(table: pd.DataFrame, types: str | Sequence[str] | None) -> pd.DataFrame:
    if types is None:
        return table
    wanted = [types] if isinstance(types, str) else list(map(str, types))
    known = table["type"].dropna().unique().tolist() if "type" in table else []
    if absent := [x for x in wanted if not matches(x, *known)]:
        raise InputError(
            f"No row has the type {absent[0]!r}. The types are: {listed(known) or 'none'}."
        )
    kept = [x for x in known if any(matches(pattern, x) for pattern in wanted)]
    return table[table["type"].isin(kept)].reset_index(drop=True)


def _market(
    given: str | BondConvention | None, bonds: pd.Series, request: Request
) -> BondConvention:
    names = bonds.unique()
    fitting = (k for k, x in _IDENTIFIERS.items() if all(re.fullmatch(x, name) for name in names))
    told = next(fitting, None)
    if given is None and told is None:
        raise InputError(
            "The bonds' identifiers do not tell their market, which decides coupon dates and "
            f"accrued interest. Set convention to one of {listed(CONVENTIONS)}, or to a "
            "jt.BondConvention."
        )
    if told is not None and given is None:
        request.warn(
            f"The identifiers are of the market {told!r}. To settle it, set convention={told!r}."
        )
    elif told is not None and isinstance(given, str) and given in CONVENTIONS.keys() - {told}:
        request.warn(
            f"The convention is {given!r}, but the identifiers are of the market {told!r}."
        )
    return as_convention(given or told)  # type: ignore[arg-type]


def _without_repeats(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    terms = table.drop_duplicates(["bond", "coupon", "maturity"])
    if (twice := terms["bond"].duplicated(keep=False)).any():
        one, other = terms[twice].sort_values("bond", kind="stable").iloc[:2].itertuples()
        raise InputError(
            f"The bond {one.bond!r} has another coupon or maturity in {other.place} than in "
            f"{one.place}. Correct one, or name the column of identifiers, as in "
            "columns={'bond': 'ISIN'}."
        )
    table = table.drop_duplicates(["date", "bond", "quote"], keep=request.duplicates or "first")
    repeated = table.duplicated(["date", "bond"], keep=request.duplicates or "first")
    if repeated.any() and request.duplicates is None:
        row = table[repeated].iloc[0]
        raise InputError(
            f"The bond {row['bond']!r} has a second price on {grid.as_dates(int(row['date']))}, in "
            f"{row['place']}. Set duplicates='first' or 'last'."
        )
    return table[~repeated].reset_index(drop=True)


def _quotes(table: pd.DataFrame, market: BondConvention, request: Request) -> Quotes:
    """A clean price gets our own accrued interest, which is sure to agree with our coupons."""
    dirty, accrued, flows = table["quote"].to_numpy(float, copy=True), np.zeros(len(table)), {}
    settlement, kind = table["settlement"].to_numpy(int), table["kind"].to_numpy()
    for name, rows in table.groupby("bond").indices.items():
        first = table.iloc[rows[0]]
        try:
            schedule = _bond(first, market).schedule(settlement[rows].min())
            accrued[rows] = list(map(schedule.accrued, settlement[rows]))
            for i in rows[kind[rows] == "yield"]:
                dirty[i] = schedule.dirty_price(dirty[i], settlement[i])
        except (InputError, RuntimeError) as error:
            raise InputError(f"The bond {name!r} in {first['place']} is invalid: {error}") from None
        payments = schedule.flows()
        flows[name] = payments[payments["paid"] > settlement[rows].min()]
    dirty += np.where(kind == "clean", accrued, 0.0)
    if "accrued" in table:
        _compare_accrued(table, accrued, request)
    days = table[["date", "maturity", "settlement"]].astype(int).rename(columns={"date": "day"})
    own = days.assign(
        bond=table["bond"], coupon=table["coupon"], dirty=np.maximum(dirty, 1e-3), accrued=accrued
    )
    return Quotes(own, pd.concat(flows, names=["bond"]).reset_index("bond").reset_index(drop=True))


def _bond(row: pd.Series, market: BondConvention) -> Bond:
    maturity, issued, first_coupon = (
        None if pd.isna(row.get(x)) else grid.as_dates(int(row[x]))[()]
        for x in ("maturity", "issued", "first_coupon")
    )
    return Bond(float(row["coupon"]), maturity, market, issued=issued, first_coupon=first_coupon)


def _compare_accrued(table: pd.DataFrame, ours: np.ndarray, request: Request) -> None:
    gaps = (table["accrued"] - ours).abs()
    if off := int((gaps > _ACCRUED_ROUNDING).sum()):
        row = gaps.idxmax()
        request.warn(
            f"The file's accrued interest differs from the convention's in {off:,} of "
            f"{gaps.count():,} rows, most in {table['place'][row]}: {table['accrued'][row]:.4f} "
            f"against {ours[row]:.4f}. If that is most rows, check the convention. A few bonds may "
            "have an odd first coupon: give columns of issue dates and first coupon dates."
        )
