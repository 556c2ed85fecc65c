"""Zero yields from par yields, by bootstrapping.

A bond of maturity `tau` pays `c / m` at `tau`, `tau - 1/m`, and so on, and is worth its face value.
A short first period earns a proportionally smaller coupon. Up to one period that makes the par
yield a simple rate, which is how bills are quoted on a bond-equivalent basis. Forward rates are
constant between the maturities that a date has.
"""

import numpy as np
from jaxtyping import Float

from jaxterm.data import grid
from jaxterm.data.maturities import label
from jaxterm.errors import InputError

MOST_COUPONS = 366
_NEWTON_STEPS = 30


def coupon_times(maturity: float, coupons: int) -> Float[np.ndarray, " m"]:
    """A bond's payment times in years, from the last to the first."""
    return maturity - np.arange(np.ceil(maturity * coupons - 1e-9)) / coupons


def zero_yields(
    par: Float[np.ndarray, "T n"],
    maturities: Float[np.ndarray, " n"],
    coupons: int,
    days: grid.Days,
) -> Float[np.ndarray, "T n"]:
    """Continuously compounded zero yields at the same cells. `days` are for messages."""
    zero, seen = np.full(par.shape, np.nan), ~np.isnan(par)
    patterns, pattern_of = np.unique(seen, axis=0, return_inverse=True)
    with np.errstate(all="ignore"):
        for number, columns in enumerate(patterns):
            cells = np.ix_(pattern_of.ravel() == number, columns)
            zero[cells] = _bootstrap(par[cells], maturities[columns], coupons)
    if (failed := seen & ~np.isfinite(zero)).any():
        row, column = np.argwhere(failed)[0]
        raise InputError(
            f"No zero curve gives the {label(maturities[column])} par yield of "
            f"{grid.as_dates(days[row])}, {par[row, column]:.2%}. Check that value and the units."
        )
    return zero


def _bootstrap(par: np.ndarray, maturities: np.ndarray, coupons: int) -> np.ndarray:
    """Zero yields for rows with no missing value. `growth` is minus the log discount factor."""
    knots, growth = np.append(0, maturities), np.zeros((len(par), len(maturities) + 1))
    for j, (end, rate) in enumerate(zip(maturities, par.T, strict=True), start=1):
        times = coupon_times(end, coupons)
        flows = np.outer(rate, np.minimum(times, 1 / coupons))
        flows[:, 0] += 1
        shares = np.array([np.interp(times, knots[: j + 1], unit) for unit in np.eye(j + 1)])
        known = flows * np.exp(-growth[:, :j] @ shares[:-1])
        guess = rate * end
        for _ in range(_NEWTON_STEPS):
            values = known * np.exp(-np.outer(guess, shares[-1]))
            step = (values.sum(1) - 1) / (values @ shares[-1])
            guess = guess + step
            if not np.any(np.abs(step) > 1e-14):
                break
        growth[:, j] = np.where(np.abs(step) < 1e-10, guess, np.nan)
    return growth[:, 1:] / maturities
