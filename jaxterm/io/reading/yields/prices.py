"""Telling prices from yields, and the yields of zero-coupon prices: `-log(price) / maturity`."""

import re

import numpy as np
import pandas as pd

from jaxterm.io.reading.advice import families, names_of
from jaxterm.io.reading.cells.keywords import is_header_of
from jaxterm.io.reading.request import NoTableError, ReadingError, Request, one_of, option
from jaxterm.io.reading.tables.columns import Column

_LOWEST_RATE, _HIGHEST_RATE = -0.015, 0.6
_PER_HUNDRED = (50, 170)
_PRICE_LETTERS = re.compile(r"(?i)(p|px|zcb|disc|discount)(?![a-z])")


def mark_prices(columns: list[Column], request: Request) -> None:
    """Give the role of prices to curves that have their size and shape, whatever their headers.

    Vendors also head a yield "Last price", so that word alone does not make a price.
    """
    rates = [x for x in columns if x.years and x.role in (None, "zero", "par")]
    if not rates and request.compounding != "price":
        for family in families([x for x in columns if x.years and x.role == "price"]):
            if not (_is_discount_curve(family) or _typical_value(family) > 20):
                for column in family:
                    column.role = None
    if request.compounding not in (None, "discount", "price"):
        return
    for family in families([x for x in rates if not x.percent.any()]):
        units = request.units or family[0].units
        if units == "basis-points" or not (_is_discount_curve(family) or near_par(family)):
            continue
        if request.compounding != "price" and units and not near_par(family):
            request.warn(
                f"{names_of(family)} are read as rates, but look like prices. To settle it, set "
                f"{option('compounding', 'price', 'continuous')}."
            )
            continue
        for column in family:
            column.role = "price"


def check_quotes(series: list[Column], request: Request) -> None:
    """Refuse a daily quote file that holds a bond's price in place of its yield."""
    quoted = is_header_of("close", series[0].name) and not series[0].years
    if quoted and not (request.units or request.compounding) and near_par(series):
        raise NoTableError(
            f"the values of {names_of(series)} look like prices, not yields. Download the yields, "
            "or if they are rates in basis points after all, say so with units (--units)"
        )


def prices_error(prices: list[Column]) -> NoTableError:
    """The error for columns that look like prices."""
    problem = f"{names_of(prices)} look like prices or discount factors, not yields"
    if near_par(prices):
        remark = "If they are rates in basis points after all, say so with units (--units)"
    else:
        remark = "If they are rates after all, give their compounding and list them in columns"
    if near_par(prices) and _table(prices).shape[1] > 1 and not _is_discount_curve(prices):
        coupon = "A coupon bond's price gives no yield without its coupon, so download the yields"
        return NoTableError(f"{problem}. {coupon}", remark=remark)
    cures = one_of("compounding", "price")
    return NoTableError(problem, cures, "For the yields of zero-coupon prices, set", remark)


def to_yields(columns: list[Column], request: Request) -> None:
    """Convert one file's zero-coupon prices in place."""
    face = _face_value(columns)
    for column in columns:
        if (wrong := column.values <= 0).any():
            written = f"{column.values[wrong][0]:g}"
            problem = f"{written} in {column.place(wrong.argmax())} is no price"
            raise ReadingError(
                problem, one_of("missing", written), "If it marks a missing one, set"
            )
        column.values = -np.log(column.values / face) / (column.years or np.nan)
        column.role, column.compounding, column.bill = "zero", "continuous", False
    request.note(f"Values are zero-coupon prices per {face}, and are converted to yields.")


def _table(columns: list[Column]) -> pd.DataFrame:
    """The values by date and maturity, where a zero counts as missing."""
    series = {x.years or 0: pd.Series(x.values, x.days).groupby(level=0).first() for x in columns}
    table = pd.DataFrame(series).sort_index(axis=1)
    return table.where(table != 0).dropna(axis=1, how="all")


def _face_value(columns: list[Column]) -> int:
    return 100 if _typical_value(columns) > 2 else 1


def _typical_value(columns: list[Column]) -> float:
    """The usual value at the shortest maturity."""
    values = min(columns, key=lambda column: column.years or 0).values
    return float(np.median(seen)) if len(seen := values[np.abs(values) > 0]) else 0.0


def near_par(columns: list[Column]) -> bool:
    """Whether all values are near 100, as the prices of coupon bonds are."""
    if not 75 < _typical_value(columns) < 135:
        return False
    values = np.concatenate([x.values[np.abs(x.values) > 0] for x in columns])
    return bool(_PER_HUNDRED[0] < values.min() <= values.max() < _PER_HUNDRED[1])


def _is_discount_curve(columns: list[Column]) -> bool:
    """Whether the values start near 1 or 100 and fall with maturity, at plausible forward rates."""
    hinted = columns[0].role == "price" or _PRICE_LETTERS.match(columns[0].name)
    middle = _typical_value(columns)
    if not ((0.1 if hinted else 0.5) < middle < 1.2 or 50 < middle < 120):
        return False
    table = _table(columns)
    prices, years = table.to_numpy() / _face_value(columns), table.columns.to_numpy(float)
    # Prices of short bonds need many places, where yields make do with two.
    fine = np.nanmax(np.abs(prices - prices.round(2))) > 1e-9 or years[-1] >= 5
    if (prices < 0).any() or not years[0] or not (hinted or (len(years) > 1 and fine)):
        return False
    forwards = np.diff(-np.log(prices), prepend=0) / np.diff(years, prepend=0)
    floor = _LOWEST_RATE + np.maximum(np.nan_to_num(forwards[:, :1]), 0) / 5
    plausible = (forwards > floor) & (forwards < _HIGHEST_RATE)
    return bool(plausible.sum() >= 0.97 * np.isfinite(forwards).sum() > 0)
