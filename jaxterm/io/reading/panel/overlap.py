"""Whether files that cover the same dates and maturities hold one curve, or different ones.

Two vintages of one curve agree on most values, up to rounding and small revisions. Two countries'
curves, or two methods' estimates, differ on most.
"""

import itertools
from pathlib import PurePath

import numpy as np
from jaxtyping import Float

from jaxterm.errors import InputError
from jaxterm.io.reading.request import Request
from jaxterm.io.reading.tables.columns import Column

_REVISION, _WEEKS_MOVE = 2e-4, 30e-4
"""The largest median gap within one curve: on the same date, and between dates a few days apart."""
_NEAR_DAYS, _FEWEST_DATES = 7, 3


def require_one_curve(columns: list[Column], request: Request) -> None:
    """Refuse different curves that share dates, and warn if they are joined all the same."""
    sheets: dict[int, list[Column]] = {}
    for column in columns:
        if column.years and not request.maturity_of(*column.aliases):
            sheets.setdefault(id(column.sheet), []).append(column)
    for one, other in itertools.combinations(sheets.values(), 2):
        pairs = [(a, b) for a in one for b in other if _hold_same_yield(a, b, request)]
        same_day = _usual_gap(pairs, 0)
        gap = _usual_gap(pairs, _NEAR_DAYS) if same_day is None else same_day
        if gap is None or gap <= (_WEEKS_MOVE if same_day is None else _REVISION):
            continue
        names = dict.fromkeys(PurePath(x[0].file).name for x in (one, other))
        problem = (
            f"{' and '.join(names) if len(names) > 1 else 'two tables'} hold different curves, as "
            f"of two countries or two methods: where they overlap, they are usually "
            f"{1e4 * gap:.0f} basis points apart"
        )
        cure = "Read each on its own, and fit a model to each"
        if same_day is not None and request.duplicates is None:
            raise InputError(f"{problem}. One panel holds one curve. {cure}")
        request.warn(f"The panel is spliced, since {problem}. {cure}.")


def _hold_same_yield(one: Column, other: Column, request: Request) -> bool:
    curves = {x.curve or request.curve or "nominal" for x in (one, other)}
    return len(curves) == 1 and abs((one.years or 0) - (other.years or 0)) < 1e-8


def _usual_gap(pairs: list[tuple[Column, Column]], days: int) -> float | None:
    """The median between values at most that many days apart, or None if too few dates tell."""
    gaps = [_gaps(*pair, days) for pair in pairs]
    counts = list(map(len, gaps))
    if not any(counts):
        return None
    usual = float(np.median(np.concatenate(gaps)))
    # One date can be revised, but not by so much along the whole curve.
    whole_curve = days == 0 and sum(counts) >= 2 * _FEWEST_DATES and usual > _WEEKS_MOVE
    return usual if max(counts) >= _FEWEST_DATES or whole_curve else None


def _gaps(one: Column, other: Column, days: int) -> Float[np.ndarray, " n"]:
    """From each value of `one` within the span of `other`, to the nearest in time."""
    seen = np.flatnonzero(~np.isnan(other.values))
    if not len(seen):
        return np.zeros(0)
    seen = seen[np.argsort(other.days[seen])]
    dates, values = other.days[seen], other.values[seen]
    nearest = np.searchsorted((dates[1:] + dates[:-1]) / 2, one.days)
    close = (np.abs(dates[nearest] - one.days) <= days) & ~np.isnan(one.values)
    close &= (one.days >= dates[0]) & (one.days <= dates[-1])
    return np.abs(one.values - values[nearest])[close]
