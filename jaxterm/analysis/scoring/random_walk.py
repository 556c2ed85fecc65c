"""The benchmarks of a backtest, both of which forecast the last value seen.

The random walk's law is normal, with the mean square `v_h` of past changes over the horizon `h`.
The adaptive walk's is Student's with 5 degrees of freedom, and its variance follows recent changes:

    ratio = (exponential average of squared one-period changes) / (their plain average)
    variance = v_h (1 + (ratio - 1) mean(fade^k)),        k = 0, ..., h - 1

If the last values are missing, its `h` counts from the last one seen.
"""

import numpy as np
from jaxtyping import Float, Int
from scipy.special import beta, ndtr, stdtr

from jaxterm.analysis.scoring.crps import normal_crps, student_crps
from jaxterm.analysis.scoring.scores import Scores
from jaxterm.data.calendar import Calendar, RowCalendar
from jaxterm.data.dataset import Dataset

_MEMORY, _FADE = 0.9, 0.95
"""What a month leaves of a squared change's weight, and of the ratio's distance from one."""
_DEGREES = 5
_LEAST_RATIO = 1e-4
"""A rate that has been pegged for years can still move."""


def random_walk_scores(
    past: Float[np.ndarray, "T n"], horizons: tuple[int, ...], outcomes: Float[np.ndarray, "h n"]
) -> Scores:
    """The last yield seen, and a normal law whose variance is that of past changes."""
    last, variance = _last_seen(past), _mean_squared_changes(past, horizons)
    errors = (outcomes - last) / np.sqrt(variance)
    log_density = -(np.log(2 * np.pi * variance) + errors**2) / 2
    crps = np.sqrt(variance) * normal_crps(errors)
    return Scores(np.broadcast_to(last, outcomes.shape), log_density, ndtr(errors), crps)


def adaptive_walk_scores(
    past: Float[np.ndarray, "T n"],
    horizons: tuple[int, ...],
    outcomes: Float[np.ndarray, "h n"],
    step: float = 1 / 12,
) -> Scores:
    """The last yield seen, and a heavy-tailed law as wide as recent changes. `step` is in years."""
    last, months = _last_seen(past), 12 * step
    ahead = np.add.outer(horizons, _ages(past))
    plain = [_mean_squared_changes(past[:, [i]], tuple(h)) for i, h in enumerate(ahead.T)]
    fade = (1 - _FADE ** (months * ahead)) / (ahead * (1 - _FADE**months))
    ratio = 1 + fade * (_variance_ratio(past, _MEMORY**months) - 1)
    scale = np.sqrt(np.hstack(plain) * ratio * (_DEGREES - 2) / _DEGREES)
    errors = (outcomes - last) / scale
    log_density = -(_DEGREES + 1) / 2 * np.log1p(errors**2 / _DEGREES)
    log_density -= np.log(scale * np.sqrt(_DEGREES) * beta(0.5, _DEGREES / 2))
    crps = scale * student_crps(errors, _DEGREES)
    return Scores(np.broadcast_to(last, outcomes.shape), log_density, stdtr(_DEGREES, errors), crps)


def walk_step(data: Dataset) -> float:
    """The years from one row to the next. Rows that are not dated by days count as months."""
    calendar = data.calendar
    if isinstance(calendar, RowCalendar) and not calendar.dated:
        return 1 / 12
    return Calendar(calendar.days, calendar.frequency).period


def _ages(past: Float[np.ndarray, "T n"]) -> Int[np.ndarray, " n"]:
    """The number of dates since each series was last seen."""
    return np.isnan(past[::-1]).argmin(0)


def _last_seen(past: Float[np.ndarray, "T n"]) -> Float[np.ndarray, " n"]:
    return past[len(past) - 1 - _ages(past), np.arange(past.shape[1])]


def _mean_squared_changes(
    past: Float[np.ndarray, "T n"], horizons: tuple[int, ...]
) -> Float[np.ndarray, "h n"]:
    squares = [np.ma.masked_invalid((past[h:] - past[:-h]) ** 2).mean(0) for h in horizons]
    return np.ma.masked_equal(np.ma.stack(squares), 0).filled(np.nan)


def _variance_ratio(past: Float[np.ndarray, "T n"], memory: float) -> Float[np.ndarray, " n"]:
    """A change that is missing has no weight, and a series without changes has a ratio of one."""
    ratios = np.ones(past.shape[1])
    for i, squares in enumerate(np.diff(past, axis=0).T ** 2):
        seen = np.flatnonzero(~np.isnan(squares))
        if squares[seen].any():
            recent = np.average(squares[seen], weights=memory ** (seen[-1] - seen))
            ratios[i] = recent / squares[seen].mean()
    return np.maximum(ratios, _LEAST_RATIO)
