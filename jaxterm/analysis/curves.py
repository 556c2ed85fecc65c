"""The curves that follow from a model's yields and its law of motion.

    forward rate      d (tau y(tau)) / d tau
    par yield         (1 - P(tau)) / (the sum of P(t) times the years accrued, over the coupons)
    expected rate     the mean over s from 0 to tau of E[r_{t+s} | x_t]
    term premium      y(tau) - the expected rate

A model in discrete time has the one-period rate as its short rate, and sums in place
of integrals.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array

from jaxterm.data.par import coupon_times
from jaxterm.errors import InputError
from jaxterm.models.curve_model import Model, Years
from jaxterm.models.expected_rates import over_periods
from jaxterm.models.measurement import Linear, Measurement, Nonlinear, weighted_sum
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.decay import graded_quadrature
from jaxterm.numerics.sums import first_terms
from jaxterm.parameters.declaration import Params

Curve = Callable[[Any, Params, Years, float], Measurement]
"""(model, parameters, maturities, the panel's period) -> a function of the factors."""

_INSTANT = 1e-12
_DIFFERENCE = 1e-3


def short_maturity(model: Model, period: float) -> float:
    """The years of the yield that is the model's short rate."""
    return period if model.whole_periods else _INSTANT


def yields(model: Model, params: Params, maturities: Years, period: float) -> Measurement:
    return model.curve(params, maturities, period)


def forward_rates(model: Model, params: Params, maturities: Years, period: float) -> Measurement:
    if model.whole_periods:
        ends, weights = maturities[:, None] + [0, period], np.array([-1, 1]) / period
    else:
        width = np.minimum(_DIFFERENCE, maturities / 4)[:, None]
        ends = maturities[:, None] + width * [-2, -1, 1, 2]
        weights = np.array([1, -8, 8, -1]) / (12 * width)
    return model.curve(params, ends.ravel(), period).combine(weights * ends, _in_rows(*ends.shape))


@dataclass(frozen=True)
class ForwardsOver:
    """A curve of means up to each maturity, as the means over `length` years from there."""

    curve: Curve
    length: float

    def __call__(
        self, model: Model, params: Params, maturities: Years, period: float
    ) -> Measurement:
        ends = maturities[:, None] + [0, self.length]
        weights = ends * [-1, 1] / self.length
        means = self.curve(model, params, ends.ravel(), period)
        return means.combine(weights, _in_rows(*ends.shape))


@dataclass(frozen=True)
class ParYields:
    """A short first period earns a smaller coupon, as in `YieldPanel.to_zero`."""

    coupons: int

    def __call__(
        self, model: Model, params: Params, maturities: Years, period: float
    ) -> Measurement:
        schedules = [coupon_times(end, self.coupons).round(12) for end in maturities]
        times = np.unique(np.concatenate(schedules))
        accrued = [np.isin(times, x) * np.minimum(times, 1 / self.coupons) for x in schedules]
        last = np.searchsorted(times, [x[0] for x in schedules])
        zero = model.curve(params, times, period)
        return Nonlinear(Partial(_par, zero, times, np.array(accrued), last))


def _par(zero: Measurement, times: Array, accrued: Array, last: Array, x: Array) -> Array:
    growth = times * zero(x)
    return -jnp.expm1(-growth[last]) / (accrued @ jnp.exp(-growth))


def expected_rates(model: Model, params: Params, maturities: Years, period: float) -> Measurement:
    if not model.arbitrage_free:
        raise InputError(
            f"{type(model).__name__} is not free of arbitrage, so it has no term premium. "
            "Use GaussianAffine, AFNS, Vasicek, CIR or MixtureAffine."
        )
    motion = model.law_of_motion(params)
    if model.whole_periods:
        rate, shares = (
            model.curve(params, np.array([period]), period),
            first_terms(maturities / period),
        )
        return over_periods(rate, motion, period, shares, np.zeros(len(shares), int))
    nodes, weights = graded_quadrature(halvings=11)
    horizons = motion.after_years(np.outer(maturities, nodes).ravel())
    rates = model.curve(params, np.array([_INSTANT])).expected(horizons)
    return rates.combine(weights[None], _in_rows(len(maturities), len(nodes)))


def term_premia(model: Model, params: Params, maturities: Years, period: float) -> Measurement:
    parts = [x(model, params, maturities, period) for x in (yields, expected_rates)]
    return weighted_sum(parts, (1, -1), len(maturities))


def shadow_rate(model: Model, params: Params, maturities: Years, period: float) -> Measurement:
    """The one-period rate that would hold without the bound."""
    return Linear(*model.pricing(params, np.array([period])))


def trend(model: Any, params: Params, maturities: Years, period: float) -> Measurement:
    """The level that the short rate reverts to."""
    return model.short_rate_trend(params)


@compiled(static_argnums=(0, 1, 3, 4), once=True)
def for_each_draw(
    curve: Curve, model: Model, draws: Params, maturities: tuple[float, ...], period: float
) -> Measurement:
    """The curve at each set of parameters, with a first axis on all its arrays."""
    return lax.map(lambda params: curve(model, params, np.array(maturities), period), draws)


def _in_rows(rows: int, length: int) -> np.ndarray:
    return np.arange(rows * length).reshape(rows, length)
