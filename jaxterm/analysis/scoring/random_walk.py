"""The benchmark of a backtest."""

import numpy as np
from jaxtyping import Float
from scipy.special import ndtr

from jaxterm.analysis.scoring.scores import Scores


def random_walk_scores(
    past: Float[np.ndarray, "T n"], horizons: tuple[int, ...], outcomes: Float[np.ndarray, "h n"]
) -> Scores:
    """The last yield seen, and a normal law whose variance is that of past changes."""
    last = past[len(past) - 1 - np.isnan(past[::-1]).argmin(0), np.arange(past.shape[1])]
    squares = [np.ma.masked_invalid((past[h:] - past[:-h]) ** 2).mean(0) for h in horizons]
    variance = np.ma.masked_equal(np.ma.stack(squares), 0).filled(np.nan)
    errors = (outcomes - last) / np.sqrt(variance)
    log_density = -(np.log(2 * np.pi * variance) + errors**2) / 2
    return Scores(np.broadcast_to(last, outcomes.shape), log_density, ndtr(errors))
