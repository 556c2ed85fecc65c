"""Term premia from three linear regressions: Adrian, Crump and Moench (2013).

A period is a month, `p_t(n) = -n y_t(n) / 12` is the log price of a bond with `n` months to run,
and `r_t = -p_t(1)`. The factors `x` are principal components of the yields, with mean zero:

    x_{t+1} = Phi x_t + v_{t+1},                                        Var v = Sigma
    p_{t+1}(n-1) - p_t(n) - r_t = a_n + c_n' x_t + beta_n' v_{t+1} + e,   Var e = s2
    r_t = delta0 + delta1' x_t

No arbitrage makes expected excess returns linear in the prices of risk, `lambda0 + lambda1 x`,
which least squares across maturities then gives:

    a_n + (beta_n' Sigma beta_n + s2) / 2 = beta_n' lambda0,    c_n' = beta_n' lambda1

Log prices are `A_n + B_n' x`, where `A_1 = -delta0`, `B_1 = -delta1` and

    A_{n+1} = A_n - B_n' lambda0 + (B_n' Sigma B_n + s2) / 2 - delta0
    B_{n+1}' = B_n' (Phi - lambda1) - delta1'

Risk-neutral yields come from the same recursion with no prices of risk, so they keep convexity.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

LONGEST = 120
"""In months. The curve is used up to here."""
SHORTEST_IN_FACTORS = 3

Curves = Float[np.ndarray, "T N"]
"""Yields at 1, 2, ..., N months."""
Factors = Float[np.ndarray, "T d"]


class Components(NamedTuple):
    """Principal components, scaled to unit variance and signed to rise with the mean yield."""

    mean: Float[np.ndarray, " m"]
    weights: Float[np.ndarray, "m d"]

    def of(self, curves: Curves) -> Factors:
        return (curves[:, SHORTEST_IN_FACTORS - 1 :] - self.mean) @ self.weights


class Pricing(NamedTuple):
    """The short rate and the factors' law under one measure, in units of a month."""

    rate_offset: float
    rate_loading: Float[np.ndarray, " d"]
    drift: Float[np.ndarray, " d"]
    transition: Float[np.ndarray, "d d"]
    covariance: Float[np.ndarray, "d d"]
    error_variance: float

    @property
    def largest_root(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.transition)).max())

    def yields(self, factors: Factors, months: Float[np.ndarray, " n"]) -> Float[np.ndarray, "T n"]:
        """Per year. Between whole months, log prices are linear."""
        whole = np.arange(1, np.ceil(months.max()) + 1)
        a, b = [-self.rate_offset], [-self.rate_loading]
        # A loaded array may be laid out otherwise, which would change the last digit.
        transition, factors = map(np.ascontiguousarray, (self.transition, factors))
        # An explosive law may overflow, which the result's own warnings report.
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in whole[1:]:
                convexity = (b[-1] @ self.covariance @ b[-1] + self.error_variance) / 2
                a.append(a[-1] + b[-1] @ self.drift + convexity - self.rate_offset)
                b.append(b[-1] @ transition - self.rate_loading)
            loading = np.array([np.interp(months, whole, x) for x in np.transpose(b)])
            return -12 * (np.interp(months, whole, a) + factors @ loading) / months


def principal_components(curves: Curves, count: int) -> Components:
    """At most `count`: fewer if the curves move in fewer ways."""
    yields = curves[:, SHORTEST_IN_FACTORS - 1 :]
    mean = yields.mean(0)
    _, sizes, directions = np.linalg.svd(yields - mean, full_matrices=False)
    # Rounding errors scale with the yields themselves, not with how much they move.
    count = min(count, int(np.sum(sizes > 1e-10 * np.linalg.norm(yields))))
    weights = directions[:count].T * np.sqrt(len(yields) - 1) / sizes[:count]
    return Components(mean, np.where(weights.sum(0) < 0, -weights, weights))


def _return_maturities(longest: int, count: int) -> Int[np.ndarray, " m"]:
    """Six months and each whole year, or closer ones if those are too few for `count` factors."""
    spaced = (np.union1d([6, longest], np.arange(gap, longest, gap)) for gap in (12, 6, 3))
    return next((months for months in spaced if len(months) > count), np.arange(2, longest + 1))


def regressions(
    curves: Curves, factors: Factors, linked: Bool[np.ndarray, " T"]
) -> tuple[Pricing, Pricing]:
    """The pricing law and the risk-neutral one. `linked` rows are a month before the next row."""
    now, count = np.flatnonzero(linked), factors.shape[1]
    prices = -curves * np.arange(1, curves.shape[1] + 1) / 12
    rate = -prices[:, 0]

    # The intercept is fitted and then dropped, as in the published series: rates then revert to
    # their sample mean.
    transition = _least_squares(factors[now + 1], factors[now])[1].T
    shocks = factors[now + 1] - factors[now] @ transition.T
    covariance = np.atleast_2d(np.cov(shocks.T))

    months = _return_maturities(curves.shape[1], count)
    returns = prices[now + 1][:, months - 2] - prices[now][:, months - 1] - rate[now, None]
    regressors = np.hstack([factors[now], shocks])
    a, slopes = _least_squares(returns, regressors)
    c, beta = slopes[:count].T, slopes[count:].T
    s2 = float(np.var(returns - a - regressors @ slopes))

    convexity = (np.sum(beta @ covariance * beta, 1) + s2) / 2
    risk_prices = np.linalg.lstsq(beta, np.column_stack([a + convexity, c]))[0]
    delta0, delta1 = _least_squares(rate, factors)
    neutral = Pricing(float(delta0), delta1, np.zeros(count), transition, covariance, s2)
    priced = neutral._replace(drift=-risk_prices[:, 0], transition=transition - risk_prices[:, 1:])
    return priced, neutral


def _least_squares(y: np.ndarray, x: Float[np.ndarray, "T k"]) -> tuple[np.ndarray, np.ndarray]:
    """The intercept and the slopes."""
    coefficients = np.linalg.lstsq(np.column_stack([np.ones(len(x)), x]), y)[0]
    return coefficients[0], coefficients[1:]
