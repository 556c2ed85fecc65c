"""The Diebold-Mariano test of equal accuracy, with an equal-weighted cosine variance.

    c_j = sqrt(2 / n) sum_t gain_t cos(pi j (t - 1/2) / n),        j = 1, ..., m
    statistic = sqrt(n) mean(gain) / sqrt(mean(c_j^2))

The slowest cosines are nearly independent, and each has the gains' long-run variance. So under the
null the statistic has Student's law with `m` degrees of freedom, which allows for the error in that
variance. `tests/analysis/rejections.py` measures how often a true null is rejected.
"""

import numpy as np
from jaxtyping import Float
from scipy.special import stdtr

_FEWEST_FORECASTS = 8
_FEWEST_OVERLAPS = 5
"""In a sample of fewer overlaps than this, even the slowest cosine understates the variance."""
_OVERLAPS_PER_COSINE = 8
"""Faster cosines understate it too, and skewed gains such as log scores need few of them."""


def diebold_mariano(gains: Float[np.ndarray, " n"], overlap: int) -> tuple[float, float]:
    """The statistic and two-sided p-value for a mean gain of zero, or NaN if there are too few.

    A forecast shares shocks with the `overlap - 1` that follow.
    """
    gains = gains[np.isfinite(gains)]
    count = len(gains)
    if count < max(_FEWEST_OVERLAPS * overlap, _FEWEST_FORECASTS) or not np.ptp(gains):
        return np.nan, np.nan
    degrees = max(int(min(0.4 * count ** (2 / 3), count / (_OVERLAPS_PER_COSINE * overlap))), 1)
    angles = np.pi * np.outer(np.arange(1, degrees + 1), np.arange(count) + 0.5) / count
    variance = 2 / count * np.mean((np.cos(angles) @ gains) ** 2)
    statistic = gains.mean() * np.sqrt(count / variance)
    return float(statistic), float(2 * stdtr(degrees, -abs(statistic)))
