"""The moments of a normal vector with some entries censored at zero.

For one entry, `E max(x, 0) = s g(m / s)` with `g(z) = z Phi(z) + phi(z)`. A product of two is
integrated over the first, given which the second is normal again.
"""

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import ndtr

_REACH = 9.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def censored_moments(
    mean: Float[np.ndarray, " d"], cov: Float[np.ndarray, "d d"], positive: Bool[np.ndarray, " d"]
) -> tuple[Float[np.ndarray, " d"], Float[np.ndarray, "d d"]]:
    """The mean and covariance once each `positive` entry `x` becomes `max(x, 0)`."""
    sd = np.sqrt(np.maximum(np.diag(cov), 0))
    cut = positive & (mean < _REACH * sd)
    raised, result = np.where(cut, _mean_above_zero(mean, sd), mean), np.array(cov)
    for i in np.flatnonzero(cut):
        low = np.clip(-mean[i] / sd[i], -_REACH, _REACH) if sd[i] else _REACH
        half = (_REACH - low) / 2
        z, slopes = low + half * (_NODES + 1), cov[i] / (sd[i] or 1.0)
        given = mean + np.outer(z, slopes)
        others = _mean_above_zero(given, np.sqrt(np.maximum(sd**2 - slopes**2, 0)))
        weights = half * _WEIGHTS * _density(z) * given[:, i]
        result[i] = result[:, i] = weights @ (np.where(cut, others, given) - raised)
    return raised, result


def _mean_above_zero(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    z = np.clip(mean, -40 * sd, 40 * sd) / np.where(sd > 0, sd, 1.0)
    return np.where(sd > 0, mean * ndtr(z) + sd * _density(z), np.maximum(mean, 0))


def _density(z: np.ndarray) -> np.ndarray:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
