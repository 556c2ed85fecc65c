"""Whether files with the same maturities hold one curve, or different ones.

Two vintages of one curve agree on most values, up to rounding and small revisions. Two countries'
curves, or two methods' estimates, differ on most. Files that share no dates can only be judged by
the move from the end of one to the start of the other.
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
_LEAST_JUMP, _MOVES_COMPARED = 50e-4, 24


def require_one_curve(columns: list[Column], request: Request) -> None:
    """Refuse different curves that share dates, and warn of any that are joined."""
    sheets: dict[int, list[Column]] = {}
    for column in columns:
        if column.years and not request.maturity_of(*column.aliases):
            sheets.setdefault(id(column.sheet), []).append(column)
    for one, other in itertools.combinations(sheets.values(), 2):
        pairs = [(a, b) for a in one for b in other if _hold_same_yield(a, b, request)]
        same_day = _usual_gap(pairs, 0)
        gap = _usual_gap(pairs, _NEAR_DAYS) if same_day is None else same_day
        names = dict.fromkeys(PurePath(x[0].file).name for x in (one, other))
        both = " and ".join(names) if len(names) > 1 else "two tables"
        if gap is None and (jump := _jump_between(pairs)):
            request.warn(
                f"The yields jump by {1e4 * jump:.0f} basis points where {both} meet. If they "
                "hold different curves, as of two countries, read each on its own."
            )
        if gap is None or gap <= (_WEEKS_MOVE if same_day is None else _REVISION):
            continue
        problem = (
            f"{both} hold different curves, as of two countries or two methods: where they "
            f"overlap, they are usually {1e4 * gap:.0f} basis points apart"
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
    dates, values = _in_order(other)
    if not len(dates):
        return np.zeros(0)
    nearest = np.searchsorted((dates[1:] + dates[:-1]) / 2, one.days)
    close = (np.abs(dates[nearest] - one.days) <= days) & ~np.isnan(one.values)
    close &= (one.days >= dates[0]) & (one.days <= dates[-1])
    return np.abs(one.values - values[nearest])[close]


def _jump_between(pairs: list[tuple[Column, Column]]) -> float:
    """The median move from one file to the other, or zero if most maturities move as usual."""
    jumps = [_jump(*pair) for pair in pairs]
    return float(np.median(jumps)) if 2 * np.count_nonzero(jumps) > len(jumps) else 0.0


def _jump(one: Column, other: Column) -> float:
    """The move from the earlier column to the later, if it is over twice any other near it.

    A move across a gap in the dates is scaled down as a random walk's would be.
    """
    parts = [_in_order(one), _in_order(other)]
    if min(len(days) for days, _ in parts) < _FEWEST_DATES:
        return 0.0
    (days, values), (later_days, later_values) = sorted(parts, key=lambda part: part[0][0])
    if later_days[0] <= days[-1]:
        return 0.0
    moves = np.append(np.diff(values)[-_MOVES_COMPARED:], np.diff(later_values)[:_MOVES_COMPARED])
    usual_step = max(np.median(np.diff(days)), np.median(np.diff(later_days)), 1)
    steps = max((later_days[0] - days[-1]) / usual_step, 1)
    jump = abs(later_values[0] - values[-1])
    return jump if jump / np.sqrt(steps) > max(_LEAST_JUMP, 2 * np.abs(moves).max()) else 0.0


def _in_order(column: Column) -> tuple[np.ndarray, Float[np.ndarray, " n"]]:
    """The days that have a value, and the values, from first to last."""
    seen = np.flatnonzero(~np.isnan(column.values))
    seen = seen[np.argsort(column.days[seen])]
    return column.days[seen], column.values[seen]
