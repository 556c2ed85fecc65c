"""What is left out of a table of bond prices, and the sentences that say so."""

import itertools

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxterm.data import grid
from jaxterm.data.bonds.quotes import Quotes
from jaxterm.data.units import BASIS_POINT
from jaxterm.io.reading.request import Request

LAST_DAYS = 30
"""With fewer days left, a cent in price is too much in yield."""

_INDEXED = r"\btips\b|index|inflat|\blink|\bi/?l\b|\bii\b|\breal\b|\brrb\b|oat.?i\b|btp.?i\b"
_FLOATING = r"\bfrn\b|float|variable|\bcct"
_NEIGHBOURS, _FEWEST_BONDS = 6, 5
_LEAST_GAP, _DEVIATIONS, _LEAST_PRICE_GAP = 0.0075, 15, 0.002
_YIELD_RANGE = (-0.15, 1.5)


def eligible(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    """The rows that have a price of a plain bond which is neither unborn nor about to mature."""

    def column(name: str, default: object) -> pd.Series:
        return table[name].fillna(default) if name in table else pd.Series(default, table.index)

    words = (column("type", "") + " " + column("name", "") + " " + table["bond"]).str.lower()
    reasons = {
        "indexed bonds": words.str.contains(_INDEXED) | column("index_ratio", False).astype(bool),
        "floaters": words.str.contains(_FLOATING),
        "callable bonds": words.str.contains(r"(?<!non-)\bcallable")
        | column("call", False).astype(bool),
        "bonds with no fixed coupon or maturity": ~(table["coupon"] >= 0)
        | table["maturity"].isna(),
        f"bonds in their last {LAST_DAYS} days": table["maturity"] - table["date"] < LAST_DAYS,
        "bonds not yet issued": column("issued", -np.inf) > table["settlement"],
        "bonds whose price is missing or zero": table["quote"].isna(),
    }
    left_out, parts = pd.Series(False, table.index), []
    for reason, applies in reasons.items():
        if (new := applies & ~left_out).any():
            parts.append(f"{new.sum():,} of {reason}")
        left_out |= applies
    if parts:
        request.warn(f"Rows left out: {', '.join(parts)}.")
    return table[~left_out].reset_index(drop=True)


def plausible(quotes: Quotes, places: np.ndarray, request: Request) -> Quotes:
    """Without the prices whose yield is far from those of their date's nearest bonds."""
    (yields, durations), frame = quotes.yields_and_durations, quotes.table
    expected = np.clip(yields, *_YIELD_RANGE)
    wrong = yields != expected
    for rows in frame.groupby("day").indices.values():
        if len(rows) >= _FEWEST_BONDS:
            far, expected[rows] = _far_from_neighbours(yields[rows], durations[rows])
            wrong[rows] |= far
    if wrong.any():
        worst = np.flatnonzero(wrong)[np.argsort(-np.abs(yields - expected)[wrong])][:5]
        named = "; ".join(
            f"{quotes['bond'][i]} on {grid.as_dates(quotes['day'][i])} ({places[i]}), whose price "
            f"of {quotes['dirty'][i] - quotes['accrued'][i]:.6g} is "
            f"{abs(yields[i] - expected[i]) / BASIS_POINT:,.0f} basis points of yield out of line"
            for i in worst
        )
        more = f"; and {wrong.sum() - len(worst):,} more" if wrong.sum() > len(worst) else ""
        request.warn(
            f"Left out, as they cannot be right for a plain bond: {named}{more}. Check the price, "
            "the coupon and the maturity."
        )
    return quotes.kept(~wrong)


def _far_from_neighbours(
    yields: Float[np.ndarray, " n"], durations: Float[np.ndarray, " n"]
) -> tuple[Bool[np.ndarray, " n"], Float[np.ndarray, " n"]]:
    """Also the yield that each bond's neighbours suggest.

    A yield is far only if it is far both from their median and from Theil and Sen's line through
    them, which allows for a steep curve. The shortest bond gets twice the room, since the curve
    bends most there and no neighbour shows how.
    """
    x, count = np.log1p(durations), min(_NEIGHBOURS, len(yields) - 1)
    distances = np.abs(x[:, None] - x) + np.diag(np.full(len(x), np.inf))
    near = np.argpartition(distances, count - 1, axis=1)[:, :count]
    first, second = (
        near[:, list(i)] for i in zip(*itertools.combinations(range(count), 2), strict=True)
    )
    runs = x[first] - x[second]
    slopes = np.median((yields[first] - yields[second]) / np.where(runs == 0, np.inf, runs), axis=1)
    line = np.median(yields[near] + slopes[:, None] * (x[:, None] - x[near]), axis=1)
    gaps = np.minimum(np.abs(yields - line), np.abs(yields - np.median(yields[near], axis=1)))
    limit = max(_LEAST_GAP, _DEVIATIONS * float(np.median(gaps)))
    limits = np.where(x == x.min(), 2 * limit, limit)
    return (gaps > limits) & (gaps * durations > _LEAST_PRICE_GAP), line
