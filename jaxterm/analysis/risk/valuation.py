"""The observed curve at any maturity, and a portfolio's profit when that curve moves.

    observed(tau) = fitted(tau) + e(tau)
    profit = the sum over payments c at t of  c (P_later(t - h) - P_today(t))

`e` is the pricing error of `pricing/anchor.py`, and `h` the horizon. `P_later` is 1 for a payment
within the horizon, which is kept as cash. The model's curve is evaluated on a grid of maturities
and joined by a cubic spline, so the work in JAX does not grow with the portfolio.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Float

from jaxterm.analysis.pricing.anchor import linear_weights, observed_yields
from jaxterm.data.holdings import CashFlows
from jaxterm.data.panel import YieldPanel
from jaxterm.models.curve_model import Model

Curves = Float[np.ndarray, "*batch G+n"]
"""The model's yields on the grid, and then the pricing errors at the observed maturities."""

RECENT_CHANGES = 250
"""How many of the latest changes of the pricing errors are drawn from."""

_GRID_POINTS, _SHIFT, _ROUND_YEARS = 24, 0.25, 10
_AT_ONCE = 10**6


class CurveGrid(NamedTuple):
    """The maturities at which the model is evaluated, and the yields that were observed."""

    years: Float[np.ndarray, " G"]
    spline: Callable[[np.ndarray], np.ndarray]
    observed_years: Float[np.ndarray, " n"]
    observed: Float[np.ndarray, "T n"]

    @classmethod
    def covering(cls, longest: float, model: Model, panel: YieldPanel) -> Self:
        """It ends on a round maturity, so that most portfolios share their compiled programs."""
        from scipy.interpolate import CubicSpline

        observed_years, observed = observed_yields(panel)
        end = _ROUND_YEARS * math.ceil(max(longest, observed_years[-1]) / _ROUND_YEARS)
        years = np.geomspace(_SHIFT + 1 / 365, _SHIFT + end, _GRID_POINTS) - _SHIFT
        if model.whole_periods:
            years = np.unique(np.ceil(years / panel.usual_step - 1e-9)) * panel.usual_step
        spline = CubicSpline(np.log(years + _SHIFT), np.eye(len(years)))
        return cls(years, spline, observed_years, observed)

    def weights(self, years: Float[np.ndarray, " m"]) -> Float[np.ndarray, "m G+n"]:
        """What turns `Curves` into the yields at those maturities."""
        return np.hstack([self._of_model(years), linear_weights(years, self.observed_years)])

    def errors(self, fitted: Float[np.ndarray, "R G"], rows: slice) -> Float[np.ndarray, "R n"]:
        """The pricing errors on those dates, with NaN for a missing yield."""
        return self.observed[rows] - fitted @ self._of_model(self.observed_years).T

    def filled(self, errors: Float[np.ndarray, "R n"]) -> Float[np.ndarray, "R n"]:
        """With each missing error interpolated from its date's others, if there are any."""
        years, errors, missing = self.observed_years, errors.copy(), np.isnan(errors)
        for row in np.flatnonzero(missing.any(1) & ~missing.all(1)):
            errors[row] = np.interp(years, years[~missing[row]], errors[row, ~missing[row]])
        return errors

    def error_changes(
        self, errors: Float[np.ndarray, "R n"], steps: int
    ) -> Float[np.ndarray, "C n"]:
        """The latest changes over `steps` dates, or over half the dates if that is fewer.

        Each comes with both signs, so that they add no drift.
        """
        lag = min(steps, len(errors) // 2)
        recent = errors[-(RECENT_CHANGES + lag) :]
        changes = self.filled(recent[lag:] - recent[: len(recent) - lag])
        changes = changes[~np.isnan(changes).any(1)]
        return np.vstack([changes, -changes]) if len(changes) else np.zeros((1, errors.shape[1]))

    def _of_model(self, years: Float[np.ndarray, " m"]) -> Float[np.ndarray, "m G"]:
        return self.spline(np.log(np.maximum(years, self.years[0]) + _SHIFT))


class Valuation:
    """Payments on today's curve, and `horizon` years later on a curve that has moved."""

    def __init__(self, flows: CashFlows, grid: CurveGrid, today: Curves, horizon: float) -> None:
        left = np.maximum(flows.years - horizon, 0)
        self.flows, self._today, self._totals = flows, today, flows.totals
        self._exposures = -left[:, None] * grid.weights(left)
        self.prices = np.exp(-flows.years * (grid.weights(flows.years) @ today))
        self.value = float(self._totals @ self.prices)

    def profits(self, moves: Curves) -> Float[np.ndarray, " paths"]:
        values = [prices @ self._totals for prices in self._later_prices(moves)]
        return np.concatenate(values) - self.value

    def mean_profits(self, moves: Curves) -> Float[np.ndarray, " H"]:
        """Of each holding, over those moves."""
        later = sum(prices.sum(0) for prices in self._later_prices(moves)) / len(moves)
        return self.flows.by_holding(later - self.prices)

    def _later_prices(self, moves: Curves) -> Iterator[Float[np.ndarray, "part m"]]:
        """For a few paths at a time, so that memory does not grow with their number."""
        size = max(_AT_ONCE // len(self.prices), 1)
        for start in range(0, len(moves), size):
            logs = (self._today + moves[start : start + size]) @ self._exposures.T
            yield np.exp(logs, out=logs)
