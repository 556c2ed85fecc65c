"""Tests of a value at risk by its breaches, which should be rare and independent.

    Kupiec's            the likelihood ratio of the breaches' own rate against 1 - level
    independence        that of a Markov chain of breaches against one rate
    Christoffersen's    their sum, which tests both

Under a right forecast they are chi-square, with one, one and two degrees of freedom. Forecasts that
overlap have dependent breaches, so at a horizon of `h` dates only every `h`th one is tested.
"""

from numbers import Real

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int
from scipy.special import chdtrc, xlogy

from jaxterm.errors import InputError

FEWEST_IN_TAIL = 5
"""A quantile needs that many simulated paths beyond it."""


def as_level(level: object) -> float:
    if isinstance(level, bool) or not isinstance(level, Real) or not 0.5 <= float(level) < 1:
        raise InputError(
            "level is the probability that the loss stays under the value at risk, from 0.5 to "
            f"under 1, such as 0.99 for 99%, got {level!r}."
        )
    return float(level)


def paths_needed(level: float) -> int:
    return round(FEWEST_IN_TAIL / (1 - level))


def breach_table(probabilities: pd.Series, level: float) -> pd.DataFrame:
    """A row for each horizon, from the probability of each profit by origin and horizon."""
    rows = {}
    for horizon, own in probabilities.groupby("horizon"):
        breaches = own.to_numpy() < 1 - level
        apart = breaches[::horizon]
        rate, clusters = _kupiec(apart, 1 - level), _independence(apart)
        rows[horizon] = {
            "forecasts": len(breaches),
            "breaches": int(breaches.sum()),
            "expected": (1 - level) * len(breaches),
            "tested": len(apart),
            "kupiec_p_value": chdtrc(1, rate),
            "independence_p_value": chdtrc(1, clusters),
            "christoffersen_p_value": chdtrc(2, rate + clusters),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")


def _kupiec(breaches: Bool[np.ndarray, " T"], rate: float) -> float:
    counts = np.bincount(breaches, minlength=2)
    return max(2 * (_best_fit(counts) - xlogy(counts, [1 - rate, rate]).sum()), 0.0)


def _independence(breaches: Bool[np.ndarray, " T"]) -> float:
    pairs = np.bincount(2 * breaches[:-1] + breaches[1:], minlength=4).reshape(2, 2)
    return max(2 * (sum(map(_best_fit, pairs)) - _best_fit(pairs.sum(0))), 0.0)


def _best_fit(counts: Int[np.ndarray, " 2"]) -> float:
    """The log-likelihood of two outcomes at their own frequencies."""
    return float(xlogy(counts, counts / max(counts.sum(), 1)).sum())
