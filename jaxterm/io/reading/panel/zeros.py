"""Zeros that stand for missing yields.

A yield that really is zero gets there by small steps, or together with the maturity next to it.
"""

import numpy as np
from jaxtyping import Bool, Float

# A leap is five usual steps, kept between these sizes.
_USUAL_STEPS, _LEAST_LEAP, _SURE_LEAP = 5, 0.003, 0.01


def false_zeros(
    yields: Float[np.ndarray, "T n"], years: Float[np.ndarray, " n"]
) -> Bool[np.ndarray, "T n"]:
    """Mark the zeros that stand for missing yields. `yields` are decimals, in order of date."""
    zero, found = yields == 0, np.zeros(yields.shape, bool)
    for j in np.flatnonzero(zero.any(0)).tolist():
        rows = np.flatnonzero(~np.isnan(yields[:, j]))
        values = yields[rows, j]
        others = [k for k in np.argsort(np.abs(np.log(years / years[j]))) if k != j]
        if not values.any():
            found[rows, j] = _stands_apart(yields[rows], years, j, others)
            continue
        steps = np.abs(np.diff(values[values != 0]))
        usual = np.median(steps) if len(steps) else np.inf
        leap = np.clip(_USUAL_STEPS * usual, _LEAST_LEAP, _SURE_LEAP)
        bounds = np.flatnonzero(np.diff(values == 0, prepend=False, append=False))
        for start, stop in bounds.reshape(-1, 2):
            edges = [
                (rows[inner], rows[outer])
                for inner, outer in ((start, start - 1), (stop - 1, stop))
                if 0 <= outer < len(rows)
            ]
            beside = np.array([yields[outer, j] for _, outer in edges])
            leaps = (beside > leap).all() or (beside < -leap).all()
            found[rows[start:stop], j] = leaps and any(_alone(yields, j, others, *x) for x in edges)
    # A holiday's row of zeros is false throughout, even where rates are low.
    blank = (zero | np.isnan(yields)).all(1) & found.any(1)
    return found | (zero & blank[:, None])


def _alone(yields: np.ndarray, column: int, others: list[int], inner: int, outer: int) -> bool:
    """Whether the nearest maturity that has values stayed behind in the leap to zero."""
    for k in others:
        if abs(yields[inner, k]) > 0 and abs(yields[outer, k]) > 0:
            return bool((yields[outer, k] - yields[inner, k]) / yields[outer, column] < 0.3)
    return True


def _stands_apart(yields: np.ndarray, years: np.ndarray, column: int, others: list[int]) -> bool:
    """Whether a column of nothing but zeros is far from its neighbour, as a bill may really be."""
    for k in others:
        if len(sizes := np.abs(yields[np.abs(yields[:, k]) > 0, k])):
            steep = years[k] > years[column] and years[k] > 1
            return bool(np.median(sizes) > (4 * _SURE_LEAP if steep else _SURE_LEAP / 2))
    return False
