"""Bringing a panel's columns to one convention: continuous zero yields, or par yields.

A rate `y` that compounds `m` times a year grows one unit to `(1 + y/m)^(m tau)`, and a simple rate
to `1 + y tau`. A bill at the bank discount rate `d` costs `1 - d n/360` with `n` days to run, and
its yield counts 365 days to the year. Bills run for whole weeks, so three months are 91 days.
"""

import numpy as np
from jaxtyping import Float

from jaxterm.errors import InputError
from jaxterm.io.reading.advice import maturities_advice, names_of
from jaxterm.io.reading.cells.keywords import UNCLEAR, may_be_swap
from jaxterm.io.reading.request import ReadingError, Request, one_of, option
from jaxterm.io.reading.tables.columns import Column

Rates = Float[np.ndarray, " T"]

PERIODS = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
# Monthly coupons are within a basis point of continuous ones, at rates up to 5%.
_COUPONS = {**PERIODS, "continuous": 12}
_QUOTED = {
    "discount": "are on a discount basis",
    "simple": "are simple rates",
    **{name: f"have {name} compounding" for name in PERIODS},
}


def convert(columns: list[Column], request: Request) -> str:
    """Convert the columns in place, and return the panel's kind. Par yields stay as quoted."""
    _apply_option(columns, request)
    _keep_discounts_to_bills(columns, request)
    series = not any(column.years for column in columns)
    kind = "zero" if series else _kind(columns, request)
    if kind == "par":
        _count_coupons(columns, request)
    for compounding, quoted in _QUOTED.items():
        same = [x for x in columns if x.compounding == compounding]
        if series and not request.compounding:
            continue
        if kind == "par" and compounding != "discount":
            same = [x for x in same if _is_effective_bill_yield(x, request)]
        if same:
            for column in same:
                _convert(column, compounding, kind, request)
            target = "continuous compounding" if kind == "zero" else "bond-equivalent yields"
            advice = "" if request.compounding else f" If not, set {option('compounding')}."
            request.note(f"{names_of(same)} {quoted}, and are converted to {target}.{advice}")
    if kind == "zero" and (unclear := [x for x in columns if x.compounding == UNCLEAR]):
        request.warn(
            f"The compounding of {names_of(unclear)} is not clear, and they are not converted. "
            f"Set {option('compounding')}."
        )
    if bills := [x for x in columns if x.bill and 0 < (x.years or 0) <= 1 and not x.compounding]:
        request.warn(
            f"{names_of(bills)} name bills, but not how they are quoted, and are not converted. "
            f"US bills are often on a discount basis. Set {option('compounding', 'discount')}, or "
            "else 'semiannual' for bond-equivalent yields."
        )
    return kind


def _is_effective_bill_yield(column: Column, request: Request) -> bool:
    """Whether a publisher has compounded a bill's yield, which a par panel needs simple."""
    by_publisher = not (column.stated or request.compounding)
    return by_publisher and column.bill and column.compounding == "annual"


def _apply_option(columns: list[Column], request: Request) -> None:
    """Let `compounding` overrule the file, but keep the bills and the bonds of a panel apart."""
    if request.compounding in (None, "price"):
        return
    if request.compounding != "discount":
        affected = [column for column in columns if column.compounding != "discount"] or columns
    elif not any(column.years for column in columns):
        raise InputError(
            f"a discount rate gives no yield without its maturity. Set "
            f"{maturities_advice([columns[0].name])}"
        )
    else:
        short = [column for column in columns if (column.years or 0) <= 1]
        affected = [column for column in short if column.bill] or short
        if not affected:
            raise ReadingError(
                "only bills of up to a year are quoted on a discount basis, but it has "
                + names_of(columns),
                one_of("compounding", "price"),
                "For discount factors, set",
            )
        affected += [x for x in columns if x not in short and not x.role]
    for column in affected:
        column.compounding = request.compounding
        column.role = None if request.compounding == "discount" else column.role


def _keep_discounts_to_bills(columns: list[Column], request: Request) -> None:
    if bonds := [x for x in columns if x.compounding == "discount" and (x.years or 0) > 1]:
        for column in bonds:
            column.compounding = None
        request.note(
            f"Only bills of up to a year are on a discount basis, so {names_of(bonds)} are not "
            f"converted. If they are bonds' yields, set {option('kind', 'par')}.",
            warn=request.kind is None,
        )


def _kind(columns: list[Column], request: Request) -> str:
    """The panel's kind, from the option or else from the columns' roles."""
    roles = {column.role for column in columns}
    if request.kind is not None:
        # A publisher's convention for its par yields says nothing of what the user made of them.
        if request.kind == "zero" and request.compounding is None:
            for column in columns:
                if column.role == "par" and not column.stated:
                    column.compounding = None
        return request.kind
    if {"zero", "par"} <= roles:
        problem = "zero and par yields are mixed"
        raise ReadingError(problem, one_of("kind"), "Read them apart, or set")
    if "par" in roles:
        request.note(f"The headers are those of par yields. If not, set {option('kind', 'zero')}.")
        return "par"
    unknown = [column for column in columns if column.compounding is None]
    if "zero" not in roles and any(column.compounding != "discount" for column in columns):
        signs = request.signs_of_par[:1]
        if tickers := [x for x in unknown if (x.years or 0) > 1 and may_be_swap(x.name)]:
            signs.append(f"{names_of(tickers)} may be the codes of swaps or coupon bonds")
        if signs:
            request.warn(
                f"Taken to be zero yields, but {' and '.join(signs)}. To settle it, set "
                f"{option('kind', 'par', 'zero')}."
            )
        else:
            request.note(f"Taken to be zero yields. For par yields, set {option('kind', 'par')}.")
    if unknown:
        others = option("compounding", "annual", "semiannual", "discount")
        request.note(f"Taken to be continuously compounded. If not, set {others}.")
    return "zero"


def _count_coupons(columns: list[Column], request: Request) -> None:
    """Warn unless par yields are semiannual, since a panel does not carry its coupons."""
    counts = sorted({_COUPONS[x.compounding] for x in columns if x.compounding in _COUPONS})
    if request.coupons is not None or not counts:
        return
    if len(counts) > 1:
        request.warn(
            f"Some of the par yields are for {counts[0]} and some for {counts[-1]} coupons a year, "
            "so they are not one curve. Choose one with columns= (the command: --columns)."
        )
    elif (count := counts[0]) != 2:
        request.coupons = count
        request.warn(
            f"The par yields are kept as quoted, which is not semiannually. Convert them with "
            f"panel.to_zero(coupons={count}), as the command does."
        )


def _convert(column: Column, compounding: str, kind: str, request: Request) -> None:
    years = column.years or 1.0
    rates = to_continuous(column.values, compounding, years)
    if (failed := ~np.isfinite(rates) & ~np.isnan(column.values)).any():
        raise InputError(
            f"{column.values[failed][0]:.0%} in {column.place(failed.argmax())} leaves no positive "
            f"price. Check {option('units')} and {option('compounding')}"
        )
    par = kind == "par"
    column.values = _bill_as_par(rates, years, request.coupons or 2) if par else rates


def to_continuous(rates: Rates, compounding: str, years: float) -> Rates:
    """Convert quoted rates. The result is not finite where a rate leaves no positive price."""
    with np.errstate(all="ignore"):
        if compounding == "discount":
            days = _bill_days(years)
            return -np.log1p(-rates * days / 360) * 365 / days
        if compounding == "continuous":
            return rates
        periods = 1 / years if compounding == "simple" else PERIODS[compounding]
        return periods * np.log1p(rates / periods)


def _bill_as_par(continuous: Rates, years: float, coupons: int) -> Rates:
    """The bond-equivalent yield: simple up to one coupon period, and compounded beyond it."""
    period = min(_bill_days(years) / 365, 1 / coupons)
    return np.expm1(continuous * period) / period


def _bill_days(years: float) -> int:
    return max(round(364 * years), 1)
