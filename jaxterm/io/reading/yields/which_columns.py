"""Which of a sheet's columns hold the yields, and what to advise if none does."""

import numpy as np

from jaxterm.data.maturities import names_several
from jaxterm.io.reading.advice import columns_option, families, maturities_advice, names_of
from jaxterm.io.reading.cells.keywords import NOT_YIELDS, is_header_of
from jaxterm.io.reading.formats.sheets import Sheet
from jaxterm.io.reading.request import (
    NoTableError,
    Options,
    ReadingError,
    Request,
    listed,
    one_of,
    spelled_out,
)
from jaxterm.io.reading.tables.columns import Body, Column
from jaxterm.io.reading.tables.header import Header
from jaxterm.io.reading.tables.long import label_column, long_columns
from jaxterm.io.reading.tables.reshaping import with_months_down
from jaxterm.io.reading.tables.table import Table, find_tables
from jaxterm.io.reading.tables.wide import WideTable
from jaxterm.io.reading.yields import prices, svensson, which_curve

_MOST_TRIED = 4
_WIDEST_RANGE = 15
"""A day's high less its low, in usual moves. Different issuers' yields lie further apart."""


def yield_columns(
    sheet: Sheet, years: float | None, named: str | None, request: Request
) -> list[Column]:
    """The columns asked for, or else the best curve.

    `years` is for a sheet of one series. `named` is the curve in the sheet's or file's name.
    """
    tables = find_tables(with_months_down(sheet, request))
    columns = [column for table in tables for column in _columns(table, request)]
    for column in columns:
        column.among = columns
    which_curve.label_columns(columns, named)
    series = _lone_series(_picked(columns, request) if request.columns else columns)
    if years and not series:
        raise ReadingError(
            f"maturities gives the whole of it one maturity, but it has {names_of(columns)}",
            _picking_one_series(columns),
            "Name the columns instead, or choose one with",
        )
    if years:
        for column in series:
            column.years, column.role = years, None if column.role in NOT_YIELDS else column.role
    prices.mark_prices(columns, request)
    built: list[Column] = []
    picked = _picked(columns, request) if request.columns else columns
    candidates = which_curve.of_wanted_curve(picked, request)
    if request.columns:
        chosen = candidates
        _check_picked(chosen, request)
    elif series and not (series[0].years and series[0].role in NOT_YIELDS):
        prices.check_quotes(series, request)
        chosen = series
    else:
        if which_curve.parameters_apply(columns, request):
            built = _from_parameters(candidates, request)
        chosen = built or _preferred(candidates, request)
    if not built:
        # Whoever picks one of several curves knows that the file has more.
        settled = len(candidates) < len(columns) and not _may_be_yields(candidates)
        _note_rest(columns, chosen, request, warn=not (request.columns or series or settled))
    which_curve.note_other_curves(columns, chosen, request)
    for column in chosen:
        column.require_numbers()
    return chosen


def _from_parameters(columns: list[Column], request: Request) -> list[Column]:
    """The wanted zero yields, if the sheet has a curve's parameters and they are called for."""
    parts = svensson.parameters_in(columns)
    if not parts or request.kind == "par" or request.compounding == "price":
        return []
    rates = [column for column in columns if column.is_yield]
    if not (rates or request.last_resort):
        raise svensson.ParametersOnlyError("it has only the parameters of a curve")
    own = _preferred(columns, request) if rates else []
    wanted = request.wanted or (() if own else svensson.USUAL)
    if not svensson.lacking(wanted, own if request.keep_published else []):
        return []
    kept = [column for column in own if column.role != "par" and request.keep_published]
    years = svensson.lacking(wanted, kept)
    return kept + [x for part in parts for x in svensson.build_columns(part, years, own, request)]


def _columns(table: Table, request: Request) -> list[Column]:
    """Every series of a table, whether it is wide or long."""
    body = Body(table, request)
    header = Header(table, list(body.numeric))
    wide = WideTable(body, header)
    numbered = sum(x[-1:].isdigit() for x in wide.labels.values()) > len(wide.labels) / 2
    long = None if any(wide.years.values()) or numbered else label_column(body)
    found = wide.columns() if long is None else long_columns(body, header, long)
    if not table.header and not any(column.years for column in found):
        raise NoTableError(
            "it has no header. Name the columns by their places, with "
            f"{maturities_advice([column.name for column in found])}"
        )
    used = {body.date_column(x.position) for x in found} | {x.position for x in found} | {long}
    rest = [table.name(j) for j in range(body.cells.shape[1]) if j not in used]
    if named := [name for name in rest if name[0] != "#"]:
        request.note(f"Left out, holding no yields: {listed(named)}.")
    return found


def _lone_series(columns: list[Column]) -> list[Column]:
    """The only series, or the close among a day's other quotes."""
    rates = [column for column in columns if column.role not in NOT_YIELDS]
    quoted = len(rates) + 2 <= len(columns) and all(x.role == "par" and not x.years for x in rates)
    found = rates if rates and quoted else columns
    return found if len({column.name for column in found}) == 1 else []


def _picked(columns: list[Column], request: Request) -> list[Column]:
    picks = [request.picks(*column.aliases) for column in columns]
    chosen = [column for column, picked in zip(columns, picks, strict=True) if picked]
    if not chosen:
        raise NoTableError(
            f"it has no column {listed(request.columns)}. It has {names_of(columns)}"
        )
    if absent := set(request.columns).difference(*picks):
        request.warn(f"No column matches {listed(sorted(absent))}.")
    return chosen


def _check_picked(chosen: list[Column], request: Request) -> None:
    odd = [column for column in chosen if column.years and column.role in NOT_YIELDS]
    if priced := [column for column in odd if column.role == "price"]:
        if request.compounding is None and request.units is None:
            raise prices.prices_error(priced)
        odd = [] if request.compounding == "price" else odd
    if odd:
        request.warn(
            f"{names_of(odd)} are read as yields, as asked, but seem to be "
            f"{'prices' if priced else 'forward rates, spreads or other figures'}."
        )


def _preferred(columns: list[Column], request: Request) -> list[Column]:
    """The yields to read by default: nominal before real, and zero before par."""
    priced = [column for column in columns if column.years and column.role == "price"]
    rates = [column for column in columns if column.is_yield]
    if priced and request.compounding == "price":
        return priced
    if not (rates or priced) and which_curve.curves_in(columns) == ["inflation"]:
        raise which_curve.BreakevensOnlyError(
            "it has only breakeven inflation rates", one_of("curve", "inflation")
        )
    if not rates:
        raise prices.prices_error(priced) if priced else _no_yields_error(columns)
    rates = [column for column in rates if not column.real] or rates
    roles = {column.role for column in rates}
    role = next((x for x in (request.kind, "zero", "par") if x and x in roles), None)
    covered = {column.years for column in rates if column.role == role}
    return [x for x in rates if x.role == role or (x.role is None and x.years not in covered)]


def _note_rest(columns: list[Column], chosen: list[Column], request: Request, warn: bool) -> None:
    """Note the columns that are left out, and how to read them."""
    kept = set(chosen)
    if not (rest := [column for column in columns if column not in kept]):
        return
    others = families([x for x in rest if x.is_yield])
    cure = ""
    if others and not request.columns:
        cure = f" For another curve, set {spelled_out([columns_option(others[0])])}."
    elif (names := _without_maturity(rest)) and warn:
        cure = f" To add yields, set {maturities_advice(names)}."
    request.note(
        f"Left out: {names_of(rest)}.{cure}", warn and bool(others or not request.maturities)
    )


def _no_yields_error(columns: list[Column]) -> NoTableError:
    """The error for a sheet in which no column names a yield at a maturity."""
    start = f"none of {names_of(columns)} names a zero or par yield at a maturity such as 3M or 10Y"
    rates = _may_be_yields(columns)
    if closes := _close_by_values(rates):
        return NoTableError(
            f"{start}: they seem to be a day's open, high, low and close",
            _picking_one_series(rates),
            "For the close, set",
            f"To give it a maturity, add {maturities_advice([closes[0].name])}",
        )
    if rates:
        problem = (
            f"{start}. If they are yields, set {maturities_advice(_without_maturity(columns))}"
        )
        return NoTableError(problem, _picking_one_series(rates), "For one series, set")
    curves = families([column for column in columns if column.years])
    return NoTableError(
        f"{start}: they seem to be forward rates, spreads, ranges, prices or other figures",
        [columns_option(curve) for curve in curves[:_MOST_TRIED]] or _picking_one_series(columns),
        "Only to take them as they are, set",
    )


def _without_maturity(columns: list[Column]) -> list[str]:
    """The headers of what may be yields with no maturity, or their positions if headers repeat."""
    rates = _may_be_yields(columns)
    places = {(column.name, column.position) for column in rates}
    if len({name for name, _ in places}) < len(places):
        return [f"#{column.position + 1}" for column in rates]
    return [column.name for column in rates]


def _picking_one_series(columns: list[Column]) -> list[Options]:
    """The options that read one of these columns, the likeliest first."""
    by_name = sorted(columns, key=lambda x: not is_header_of("close", x.name))
    likely = _close_by_values(columns) or by_name
    return [columns_option([column]) for column in likely[:_MOST_TRIED]]


def _may_be_yields(columns: list[Column]) -> list[Column]:
    rates = [x for x in columns if not x.years and x.role not in NOT_YIELDS]
    return [x for x in rates if not (names_several(x.name) or prices.near_par([x]))]


def _close_by_values(columns: list[Column]) -> list[Column]:
    """The close, if four columns are a day's quotes in a language that is not known here."""
    # The high and the low bound the other two, and stand side by side after the open. A curve has
    # its extremes at its ends.
    for four in zip(*(columns[i:] for i in range(4)), strict=False):
        if not all(np.array_equal(column.days, four[0].days) for column in four):
            continue
        values = np.array([column.values for column in four])[:, np.argsort(four[0].days)]
        values = values[:, ~np.isnan(values).any(0)]
        if (extremes := _high_and_low(values)) in ((1, 2), (2, 1)):
            return [four[3]]
        if extremes == (2, 3):
            # The close mostly leads. The second is the close if the next day opens far nearer it.
            jumps = [np.abs(values[1 - i, 1:] - values[i, :-1]).sum() for i in (0, 1)]
            return [four[1], four[0]] if jumps[1] < jumps[0] / 2 else [four[0], four[1]]
    return []


def _high_and_low(values: np.ndarray) -> tuple[int, int] | None:
    """The two series that bound the others closely, on nearly every date."""
    if values.shape[1] < 2:
        return None
    highest, lowest = (values == values.max(0)).mean(1), (values == values.min(0)).mean(1)
    narrow = np.ptp(values, axis=0).mean() < _WIDEST_RANGE * np.abs(np.diff(values)).mean()
    bounded = narrow and min(highest.max(), lowest.max()) > 0.95
    return (int(highest.argmax()), int(lowest.argmax())) if bounded else None
