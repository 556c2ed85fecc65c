"""The gap between the observed curve and a model's, which anchored results carry forward.

    e(tau) = observed(tau) - fitted(tau)        on the last date

It is linear between the maturities that were observed, and flat beyond them. Under the physical
measure it is added to every later yield of that maturity. Under the pricing measure it is a
deterministic shift of the forward curve, as in Brigo and Mercurio's extension of short-rate models:

    discount factor to t        times  exp(-t e(t))
    yield at t, for tau years   plus   ((t + tau) e(t + tau) - t e(t)) / tau
"""

from typing import NamedTuple, Self

import jax
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxterm.analysis import curves, inflation
from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.analysis.pricing.measure import evaluated, last_factors
from jaxterm.analysis.states import StateEstimates
from jaxterm.data.bonds.block import Bonds
from jaxterm.data.bonds.panel import BondPanel
from jaxterm.data.panel import YieldPanel
from jaxterm.data.real_yields import RealYields
from jaxterm.errors import InputError

CURVES: dict[str, curves.Curve] = {"yields": curves.yields, "real_yields": inflation.real_yields}
"""What can be anchored."""

_ON_SMOOTH_CURVE = 40


class PricingErrors(NamedTuple):
    """Each draw's observed less fitted yields, at the maturities that the last date has."""

    years: Float[np.ndarray, " n"]
    errors: Float[np.ndarray, "K n"]

    @classmethod
    def of(cls, estimated: EstimatedModel, kind: str = "yields") -> Self:
        years, observed = last_observed(estimated.panel, kind)
        return cls(years, observed - last_fitted(estimated, years, kind))

    @classmethod
    def none(cls, draws: int) -> Self:
        return cls(np.ones(1), np.zeros((draws, 1)))

    def at(self, years: ArrayLike) -> Float[np.ndarray, "K m"]:
        return self.errors @ linear_weights(years, self.years).T

    def growth(self, years: ArrayLike) -> Float[np.ndarray, "K m"]:
        """The integral of the forward curve's shift up to each maturity."""
        return np.asarray(years) * self.at(years)

    def forward(self, start: float, tenors: ArrayLike) -> Float[np.ndarray, "K m"]:
        """The shift of the yields that hold `start` years on, under the pricing measure."""
        return (self.growth(np.add(start, tenors)) - self.growth([start])) / np.asarray(tenors)


def linear_weights(years: ArrayLike, knots: Float[np.ndarray, " n"]) -> Float[np.ndarray, "m n"]:
    """Of the knots' values in a line through them, which is flat beyond the ends."""
    at = np.asarray(years, float)
    return np.column_stack([np.interp(at, knots, unit) for unit in np.eye(len(knots))])


def observed_yields(
    panel: YieldPanel, kind: str = "yields"
) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, "T n"]]:
    """The maturities and their yields. For bond prices they lie on each date's smooth curve."""
    if kind == "real_yields":
        return panel.block(RealYields).maturities, np.asarray(panel.block(RealYields).values)
    if not isinstance(panel, BondPanel):
        return panel.maturities, np.asarray(panel.yields)
    between = np.geomspace(panel.maturities[0], panel.maturities[-1], _ON_SMOOTH_CURVE)[1:-1]
    years = np.union1d(panel.maturities, between)
    return years, np.asarray(panel.block(Bonds).zero_yields(years))


def last_observed(
    panel: YieldPanel, kind: str = "yields"
) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, " n"]]:
    """The maturities that the last date has, and their yields."""
    years, observed = observed_yields(panel, kind)
    if not (seen := ~np.isnan(observed[-1])).any():
        raise InputError(
            f"The last date, {panel.place(-1)}, has no {kind.replace('_', ' ')}, so there is no "
            "observed curve to start from. Use result.apply(panel.select(end=...)) with a date "
            "that has some."
        )
    return years[seen], observed[-1, seen]


def last_fitted(
    estimated: EstimatedModel, years: Float[np.ndarray, " n"], kind: str = "yields"
) -> Float[np.ndarray, "K n"]:
    """Each draw's curve at its estimate of the last factors."""
    origin, period = known_origin(estimated), estimated.periodic_panel.calendar.period
    curve = curves.for_each_draw(
        CURVES[kind], estimated.predictor(), origin.params, tuple(years.tolist()), period
    )
    draws = np.arange(len(origin.mean))
    return np.asarray(evaluated(jax.device_get(curve), draws, origin.mean[:, -1]))


def known_origin(estimated: EstimatedModel) -> StateEstimates:
    """The last factors without the filter's uncertainty, so that paths start on one curve."""
    origin = estimated.last_states()
    return origin._replace(mean=last_factors(estimated.model, origin)[:, None], cov=None)
