"""Columns of a panel that do not belong to its curve.

Yields of nearby maturities have nearly the same level, and move about as much from one date to the
next. A spread, a column of changes or another issuer's yield does not. The bounds are wide, as
they must pass steep and inverted curves, bills at zero and overnight rates that spike.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Values = Float[np.ndarray, " T"]

_GAP, _STEEPEST, _SHORT_END = 0.005, 0.025, 0.25
"""Levels may differ by `_GAP`, plus `_STEEPEST` for each unit of log(maturity + `_SHORT_END`)."""
_HUMP, _STEEPEST_HUMP = 0.0075, 0.005
"""The same for how far a yield may lie beyond both of its neighbours."""
_SHORT_END_GAP = 0.0125
"""Added for maturities under `_SHORT_END`, which year ends and debt ceilings pull off the curve."""
_USUAL_LEVEL = 0.06
"""Above this level, those bounds grow in proportion."""
_ROUGHER = 6
"""A column is suspect if its usual move is this many times its neighbour's."""
_WILD_MOVE, _NOISY_MOVE = 0.015, 0.002
"""The first is too large for any yield, and the second for one that has no persistence."""
_MANY_DATES = 20


class Misfit(NamedTuple):
    """A column, the neighbour on the curve that it is unlike, and how it differs."""

    column: int
    neighbour: int
    difference: str


def find_misfits(yields: Float[np.ndarray, "T n"], years: Float[np.ndarray, " n"]) -> list[Misfit]:
    """Find the columns that do not belong. `yields` are decimals, sorted by date and maturity."""

    def unlike(j: int, k: int) -> str | None:
        return _difference(yields[:, j], yields[:, k], years[j], years[k])

    seen = np.flatnonzero(~np.isnan(yields).all(0)).tolist()
    # Each column continues the longest run of shorter maturities whose last it resembles.
    runs: list[list[int]] = []
    for j in seen:
        fitting = [run for run in runs if not (unlike(j, run[-1]) or unlike(run[-1], j))]
        if fitting:
            max(fitting, key=len).append(j)
        else:
            runs.append([j])
    if not runs:
        return []
    curve = max(runs, key=lambda run: (not looks_like_changes(yields[:, run]), len(run)))
    misfits = []
    for j in (j for j in seen if j not in curve):
        for k in sorted(curve, key=lambda k: _distance(years[j], years[k]))[:2]:
            if difference := unlike(j, k):
                misfits.append(Misfit(j, k, difference))
                break
    return sorted(misfits + _humps(yields, years, curve))


def looks_like_changes(yields: Float[np.ndarray, "T n"]) -> bool:
    """Whether most columns move by about their own size from one date to the next."""
    return 2 * sum(_lacks_persistence(x[~np.isnan(x)]) for x in yields.T) > yields.shape[1]


def _difference(own: Values, other: Values, years: float, other_years: float) -> str | None:
    """How a column differs from another on the dates that both have, if it does."""
    both = ~np.isnan(own) & ~np.isnan(other)
    if not both.any():
        return None
    own, other = own[both], other[both]
    gap = float(np.median(np.abs(own - other)))
    if _is_rough(own, other, years, other_years) or _swings_about_zero(own, other, years, gap):
        return (
            f"moves by {100 * _move(own):.2g} points from one date to the next, about a level of "
            f"{np.median(own):.2%}, against {100 * _move(other):.2g} about {np.median(other):.2%}"
        )
    if years > 1 and len(own) >= _MANY_DATES and not np.ptp(own) and np.ptp(other) > _GAP:
        return f"stays at {own[0]:.2%} on every date"
    allowed = (
        _GAP
        + _STEEPEST * _distance(years, other_years)
        + _short_end_allowance(min(years, other_years))
    )
    allowed = allowed * _scale(own, other) + 2 * min(_move(own), _move(other))
    return _levels(own, other) if gap > allowed else None


def _is_rough(own: Values, other: Values, years: float, other_years: float) -> bool:
    if len(own) < 4 or (move := _move(own)) <= _ROUGHER * _move(other, 0.75):
        return False
    # Overnight rates are noisy by nature, and policy can hold a shorter yield still for years.
    comparable = years >= 1 / 12 and other_years >= min(years, 3) and len(own) >= _MANY_DATES / 2
    wild = move > _WILD_MOVE * _scale(other, other)
    return wild or (comparable and move > max(_NOISY_MOVE, np.std(own) / 2))


def _swings_about_zero(own: Values, other: Values, years: float, gap: float) -> bool:
    """Whether a column swings as changes do. A bill at zero moves less than its neighbour."""
    swings = _lacks_persistence(own) and own.min() < 0 < own.max() and not _lacks_persistence(other)
    # Changes are named for spans of up to a year. Longer yields do cross zero on a steep curve.
    far = gap > (0.01 if years <= 1 else 0.03)
    reverses = abs(own[-1] - own[0]) < 0.8 * np.abs(np.diff(own)).sum()
    return bool(swings and reverses and far and _move(own) > 0.7 * _move(other))


def _humps(
    yields: Float[np.ndarray, "T n"], years: Float[np.ndarray, " n"], curve: list[int]
) -> list[Misfit]:
    """The columns far above or below both neighbours. The worst goes first, as it skews others."""
    found: dict[Misfit, float] = {}
    for i, j, k in zip(curve, curve[1:], curve[2:], strict=False):
        three = yields[:, [i, j, k]]
        shorter, own, longer = three[~np.isnan(three).any(1)].T
        if not len(own):
            continue
        beyond = own - np.clip(own, np.minimum(shorter, longer), np.maximum(shorter, longer))
        nearest = min(_distance(years[j], years[i]), _distance(years[j], years[k]))
        allowed = _HUMP + _STEEPEST_HUMP * nearest + _short_end_allowance(years[i])
        noise = min(_move(shorter), _move(longer))
        if abs(np.median(beyond)) > allowed * _scale(shorter, longer) + noise:
            bend = abs(float(np.median(2 * own - shorter - longer)))
            found[Misfit(j, i, _levels(own, shorter))] = bend
    if not found:
        return []
    worst = max(found, key=lambda misfit: found[misfit])
    return [worst, *_humps(yields, years, [j for j in curve if j != worst.column])]


def _levels(own: Values, other: Values) -> str:
    return f"is about {np.median(own):.2%}, against {np.median(other):.2%}"


def _distance(years: float, other: float) -> float:
    return abs(float(np.log((years + _SHORT_END) / (other + _SHORT_END))))


def _short_end_allowance(years: float) -> float:
    return _SHORT_END_GAP if years < _SHORT_END - 0.01 else 0.0


def _scale(one: Values, other: Values) -> float:
    """How much high rates widen the bounds: by the mean level, unless one dwarfs the other."""
    low, high = sorted(float(np.median(np.abs(x))) for x in (one, other))
    return max(min((low + high) / 2, 3 * low) / _USUAL_LEVEL, 1)


def _move(values: Values, quantile: float = 0.5) -> float:
    """The usual size of a change from one date to the next."""
    return float(np.quantile(np.abs(np.diff(values)), quantile)) if len(values) > 1 else 0.0


def _lacks_persistence(values: Values) -> bool:
    """Whether values move by a large part of their own size."""
    return len(values) > 2 and _move(values) > 0.3 * float(np.median(np.abs(values)))
