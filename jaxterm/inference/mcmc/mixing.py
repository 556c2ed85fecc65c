"""Effective sample sizes and R-hat (Vehtari et al. 2021), for many quantities at once.

They are in NumPy because each number of draws would otherwise need a compilation.
"""

import numpy as np
from jaxtyping import Float
from scipy.special import ndtri

Draws = Float[np.ndarray, "chains draws p"]
PerQuantity = Float[np.ndarray, " p"]


def bulk_size(draws: Draws) -> PerQuantity:
    return effective_size(_normal_scores(_split(draws)))


def tail_size(draws: Draws) -> PerQuantity:
    """The smaller of the effective sizes of the 5% and the 95% quantile."""
    edges = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    return np.minimum(*(effective_size(_split(1.0 * (draws <= edge))) for edge in edges))


def r_hat(draws: Draws) -> PerQuantity:
    """The larger of the rank-normalised split R-hat and its folded form, which tests the tails."""
    halves = _split(draws)
    folded = np.abs(halves - np.median(halves, axis=(0, 1)))
    return np.maximum(*(_scale_reduction(_normal_scores(x)) for x in (halves, folded)))


def effective_size(draws: Draws) -> PerQuantity:
    """Equations 10 to 13, summed over Geyer's initial monotone sequence. NaN for a constant."""
    chains, count, size = draws.shape
    spectrum = np.fft.rfft(draws - draws.mean(1, keepdims=True), 2 * count, axis=1)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2, axis=1)[:, :count].mean(0) / count
    within = covariances[0] * count / (count - 1)
    total = covariances[0] + (draws.mean(1).var(0, ddof=1) if chains > 1 else 0.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = 1 - (within - covariances) / total
    correlations[0] = 1.0
    pairs = correlations[: 2 * ((count - 1) // 2)].reshape(-1, 2, size).sum(1)
    kept = np.logical_and.accumulate(pairs > 0) & (np.arange(len(pairs)) < len(pairs) - 1)[:, None]
    last = np.maximum(correlations[2 * kept.sum(0), np.arange(size)], 0.0)
    time = 2 * (np.minimum.accumulate(pairs) * kept).sum(0) + last - 1
    return chains * count / np.maximum(time, 1 / np.log10(chains * count))


def _scale_reduction(draws: Draws) -> PerQuantity:
    count = draws.shape[1]
    with np.errstate(invalid="ignore", divide="ignore"):
        between = draws.mean(1).var(0, ddof=1) / draws.var(1, ddof=1).mean(0)
    return np.sqrt((count - 1) / count + between)


def _split(draws: Draws) -> Float[np.ndarray, "2*chains half p"]:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Draws) -> Draws:
    """Rank normalisation, by equation 14. Ties share their mean rank."""
    pooled = draws.reshape(-1, draws.shape[2]).T
    ranks = [
        (np.searchsorted(ordered, x, "left") + np.searchsorted(ordered, x, "right") + 1) / 2
        for x, ordered in zip(pooled, np.sort(pooled), strict=True)
    ]
    return ndtri((np.array(ranks).T - 3 / 8) / (pooled.shape[1] + 1 / 4)).reshape(draws.shape)
