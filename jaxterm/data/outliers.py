"""Yields that were typed with a slipped decimal point or sign.

Markets jump too, so size alone proves nothing. A yield is suspect only if it is far from what its
neighbours predict, by the standard of the moves around its date, and undoing one slip would put it
where they predict. There are three predictors: the same maturity on nearby dates, and the next
shorter and longer maturities on the same date, each plus its usual spread. Any of them can flag a
yield, but the yield is kept if another maturity moved the same way.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Real

Curves = Float[np.ndarray, "n T"]
Cells = Bool[np.ndarray, "n T"]
Times = Real[np.ndarray, " T"]
Values = Float[np.ndarray, " m"]
Rows = Int[np.ndarray, " m"]

_REPAIRS = np.array([0.1, 10, 0.01, 100, 0.001, -1])
_SMALLEST_ERROR = 0.003
"""Below 30 basis points, bills near zero really do change tenfold overnight."""
_SMALLEST_MOVE = 0.0002
_STEEPEST_CURVE = 0.05
_WIDTHS = (15, 5)
"""Dates in a median. The wide one outvotes a run of slips, and the narrow one follows a turn."""
_REACH = max(_WIDTHS) // 2
_MOVES = 24
"""The usual move is the upper quartile of this many changes around a date."""
_NEAR, _FAR, _VERY_FAR = 3.5, 7.0, 40.0
"""Distances in usual moves, for an error of `_PLAIN_ERROR`. A larger one needs less evidence."""
_PLAIN_ERROR = 0.015
_MOST_NAMED = 10


class Typo(NamedTuple):
    """A suspect cell: the decimal yield as typed, and the one that its neighbours suggest."""

    row: int
    column: int
    typed: float
    meant: float


def find_typos(
    yields: Float[np.ndarray, "T n"], times: Times, years: Float[np.ndarray, " n"]
) -> list[Typo]:
    """The suspect cells, the worst first. `times` place the rows, in any unit."""
    meant = _repaired(np.ascontiguousarray(yields.T), times).T
    # A maturity with too few dates to judge by is held against the rest of its curve.
    brief = (~np.isnan(yields)).sum(0) < 3
    for row in np.flatnonzero(~np.isnan(yields[:, brief]).all(1)):
        meant[row, brief] = _repaired_curve(yields[row], years)[brief]
    cells = np.argwhere(~np.isnan(meant))
    cells = cells[np.argsort(-np.abs(meant - yields)[tuple(cells.T)], kind="stable")]
    return [Typo(int(i), int(j), float(yields[i, j]), float(meant[i, j])) for i, j in cells]


def typo_warning(slips: Sequence[Typo], place: Callable[[int], str], labels: Sequence[str]) -> str:
    named = [
        f"{labels[x.column]} on {place(x.row)} is {100 * x.typed:.4g}% where its neighbours "
        f"suggest {100 * x.meant:.1f}%"
        for x in slips[:_MOST_NAMED]
    ]
    if len(slips) > _MOST_NAMED:
        named.append(f"and {len(slips) - _MOST_NAMED} more")
    return (
        f"A decimal point or a sign seems to have slipped: {'; '.join(named)}. One such value can "
        "ruin every estimate. Correct it in the data, or mark it as missing."
    )


def _repaired(typed: Curves, times: Times) -> Curves:
    """What each slipped cell should hold, and NaN elsewhere."""
    curves = typed.copy()
    candidates = [_beside_a_leap(series) for series in curves]
    for width in _WIDTHS:
        suspect = np.zeros(curves.shape, bool)
        for j, rows in enumerate(candidates):
            suspect[j, rows] = _leap(curves[j, rows], _predict(curves[j], times, rows, width)[0])
        # Suspects do not serve as predictors. Those that are cleared do in a second round, unless
        # the whole date is suspect.
        whole = (suspect | np.isnan(curves)).all(0)
        found = _corrections(curves, times, suspect, width)
        found = _corrections(curves, times, ~np.isnan(found) | (suspect & whole), width)
        np.copyto(curves, found, where=~np.isnan(found))
    meant = np.where(np.abs(curves - typed) > _SMALLEST_ERROR, curves, np.nan)
    # Some overnight rates spike every few weeks, and no other maturity is there to say so.
    for j, row in np.argwhere(~np.isnan(meant) & ((~np.isnan(typed)).sum(0) == 1)):
        nearby = curves[j, max(row - 2 * _MOVES, 0) : row + 2 * _MOVES]
        moves = np.abs(np.diff(nearby[~np.isnan(nearby)]))
        if np.sum(moves > abs(typed[j, row] - meant[j, row]) / 2) >= 3:
            meant[j, row] = np.nan
    return meant


def _repaired_curve(typed: Values, years: Values) -> Values:
    """As `_repaired`, along one date's curve, either end of which may simply be steep."""
    meant = _repaired(typed[None], np.log(years))[0]
    seen = np.flatnonzero(~np.isnan(typed))
    for end, upward in ((seen[0], -1), (seen[-1], 1)):
        if 0 < upward * (typed[end] - meant[end]) < _STEEPEST_CURVE:
            meant[end] = np.nan
    return meant


def _leap(one: np.ndarray, other: np.ndarray) -> Bool[np.ndarray, "..."]:
    """Whether two yields differ as much as a slip would make them."""
    larger = np.maximum(np.abs(one), np.abs(other))
    return np.abs(one - other) > np.maximum(0.7 * larger, _SMALLEST_ERROR)


def _beside_a_leap(series: Float[np.ndarray, " T"]) -> Rows:
    """The few rows that deserve a closer look, which keeps a long panel cheap."""
    seen = np.flatnonzero(~np.isnan(series))
    leaps = np.flatnonzero(_leap(series[seen[1:]], series[seen[:-1]]))
    if len(leaps) > max(len(seen) / 5, _MOVES / 2):
        # Noise about zero leaps all the time, so only a leap that dwarfs the others means anything.
        moves = np.abs(np.diff(series[seen]))
        leaps = leaps[moves[leaps] > _FAR * np.median(moves)]
    near = leaps[:, None] + np.arange(1 - _REACH, _REACH + 1)
    return seen[np.unique(np.clip(near, 0, len(seen) - 1))]


def _corrections(curves: Curves, times: Times, suspect: Cells, width: int) -> Curves:
    """The corrected value of each suspect cell that is confirmed, and NaN elsewhere."""
    meant, sound = np.full(curves.shape, np.nan), ~suspect & ~np.isnan(curves)
    for j in np.flatnonzero(suspect.any(1)):
        rows = np.flatnonzero(suspect[j])
        predictions = [_predict(curves[j], times, rows, width)]
        for side in (range(j - 1, -1, -1), range(j + 1, len(curves))):
            expected, scale = np.full((2, len(rows)), np.nan)
            for k in side:
                if (new := np.isnan(expected) & sound[k, rows]).any():
                    spread, scale[new] = _predict(curves[j] - curves[k], times, rows[new], width)
                    expected[new] = curves[k, rows[new]] + spread
            predictions.append((expected, scale))
        expected, scale = np.stack(predictions, axis=1)
        meant[j, rows] = _correction(
            curves[j, rows], expected, scale, *_leap_pattern(curves[j], rows)
        )
    return meant


def _correction(
    typed: Values,
    expected: Float[np.ndarray, "3 m"],
    scale: Float[np.ndarray, "3 m"],
    temporary: Bool[np.ndarray, " m"],
    isolated: Bool[np.ndarray, " m"],
) -> Values:
    """What a slipped yield should be, or NaN. The first predictor is the same maturity."""
    repairs = _REPAIRS[:, None, None] * typed
    error, left = np.abs(typed - expected), np.abs(repairs - expected)
    exact = left < 0.3 * np.abs(repairs)
    rough = left < _NEAR * scale + 0.1 * np.abs(repairs)
    # A leap that is never seen to end may be a new regime, so it takes more evidence.
    needed = np.select(
        [temporary & exact, (temporary & rough) | (isolated & exact), rough & (isolated | exact)],
        [_NEAR, _FAR, _VERY_FAR],
        np.where(temporary | isolated, 5 * _VERY_FAR, np.inf),
    ) * np.sqrt(_PLAIN_ERROR / np.clip(error, _PLAIN_ERROR / 4, 16 * _PLAIN_ERROR))
    flags = (left < error / 3) & (error > needed * scale)
    clears = (error < left)[:, 1:].any(1)
    confirmed = (flags.any(1) & ~clears).any(0)
    surest = np.where(flags.any(0), scale, np.inf).argmin(0)
    return np.where(confirmed, expected[surest, np.arange(len(typed))], np.nan)


def _leap_pattern(series: Float[np.ndarray, " T"], rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Whether each yield is a leap from some both before and after it, and from all beside it."""
    seen = np.flatnonzero(~np.isnan(series))
    around = np.searchsorted(seen, rows)[:, None] + np.arange(-_REACH, _REACH + 1)
    within = (around >= 0) & (around < len(seen))
    leaps = _leap(series[seen[np.where(within, around, 0)]], series[rows, None]) & within
    temporary = leaps[:, :_REACH].any(1) & leaps[:, _REACH:].any(1)
    return temporary, (leaps | ~within)[:, [_REACH - 1, _REACH + 1]].all(1)


def _predict(
    series: Float[np.ndarray, " T"], times: Times, rows: Rows, width: int
) -> tuple[Values, Values]:
    """The median about each of these observed rows, and how far from it the series usually is."""
    seen = np.flatnonzero(~np.isnan(series)) if len(rows) else rows
    if len(seen) < 3:
        return np.full(len(rows), np.nan), np.full(len(rows), np.nan)
    values, places = series[seen], np.searchsorted(seen, rows)
    # Twice as many as are needed, so that beside a gap the nearest can all be on one side of it.
    around = _windows(places, 2 * width - 1, len(seen))
    distance = np.abs(times[seen[around]] - times[rows, None])
    nearest = np.argsort(distance, kind="stable")[:, :width]
    expected = np.median(values[np.take_along_axis(around, nearest, 1)], axis=1)
    lag = np.median(np.take_along_axis(distance, nearest, 1), axis=1)
    window = _windows(places, _MOVES + 1, len(seen))
    moves = np.abs(np.diff(values[window])) / np.sqrt(np.diff(times[seen[window]]))
    # A slip makes two moves, which must not count as usual ones in a short series.
    rank = max(min(3 * moves.shape[1] // 4 - 1, moves.shape[1] - 3), 0)
    return expected, np.maximum(np.sort(moves)[:, rank] * np.sqrt(lag), _SMALLEST_MOVE)


def _windows(places: Rows, width: int, length: int) -> Int[np.ndarray, "m width"]:
    width = min(width, length)
    return np.clip(places - width // 2, 0, length - width)[:, None] + np.arange(width)
