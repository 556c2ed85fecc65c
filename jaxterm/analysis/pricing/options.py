"""European options on zero-coupon bonds, of which caps and floors are made.

With `w = 1` for a call and `-1` for a put, one that expires at `T` on the bond that ends at `S` is

    E[D_T max(w (P_T(S) - K), 0)] = w (P(S) Pr_S(exercise) - K P(T) Pr_T(exercise)),

where `Pr_S` is under the forward measure of `S`. Those chances are normal in a Gaussian model
(Jamshidian 1989), and non-central chi-square for one CIR factor (Cox, Ingersoll and Ross 1985).

Otherwise the mean is simulated. The forward contract `D_T (P_T(S) - K)`, which is worth
`P(S) - K P(T)`, is the control variate, so put-call parity holds without simulation error.

Anchoring multiplies the discount factor and the bond by known numbers, so a closed form stays one.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, PRNGKeyArray

from jaxterm.analysis.forecasting.distribution import require_few
from jaxterm.analysis.pricing.anchor import PricingErrors
from jaxterm.analysis.pricing.consistency import approximation_cautions
from jaxterm.analysis.pricing.measure import PricingDynamics, evaluated, pricing_dynamics, yields_of
from jaxterm.analysis.states import StateEstimates
from jaxterm.errors import announce
from jaxterm.models.curve_model import Model
from jaxterm.models.measurement import Linear, Measurement
from jaxterm.models.shared.pricing_law import BondOptions, ByExpiry


class Strip(NamedTuple):
    """Options that expire `gap` years apart, each on a bond that then has `tenor` years left."""

    gap: float
    options: int
    tenor: float
    strike: float
    sign: int
    """1 for calls and -1 for puts."""


def value_of(
    strip: Strip,
    model: Model,
    origin: StateEstimates,
    errors: PricingErrors,
    period: float,
    key: PRNGKeyArray,
    paths: int,
) -> tuple[float, float]:
    """The options' total value, averaged over the draws, and its error from simulation."""
    dynamics = pricing_dynamics(model, origin, period, strip.gap)
    expiries = strip.gap * np.arange(1, strip.options + 1)
    years = np.append(expiries, expiries + strip.tenor)
    today, bond = (yields_of(model, origin, period, x) for x in (years, [strip.tenor]))
    yields = np.asarray(evaluated(today, np.arange(len(dynamics.start)), dynamics.start))
    short, long = np.split(np.exp(-years * yields - errors.growth(years)), 2, axis=1)
    to_expiry, to_end = np.split(errors.growth(years), 2, axis=1)
    cost, chances = strip.strike * short, None
    if isinstance(bond, Linear) and isinstance(today, Linear):
        options = BondOptions(
            strip.sign,
            strip.strike,
            constant=strip.tenor * np.asarray(bond.offset) + (to_end - to_expiry),
            exposure=strip.tenor * np.asarray(bond.loading),
            moneyness=long / cost,
            expiry_exposures=expiries[:, None] * today.loading[:, : strip.options],
            steps_per_expiry=dynamics.steps_per_date,
            start=dynamics.start,
            params=origin.params,
        )
        chances = dynamics.law.exercise_probabilities(options)
    if chances is None:
        announce(
            approximation_cautions(model, origin, period, dynamics, strip.options, strip.tenor)
        )
        shifts = np.exp(-to_expiry), np.exp(to_expiry - to_end)
        return _simulated(strip, dynamics, bond, shifts, (long - cost).mean(0), key, paths)
    values = strip.sign * (long * chances[0] - cost * chances[1])
    return float(values.clip(0).sum(1).mean()), 0.0


def _simulated(
    strip: Strip,
    dynamics: PricingDynamics,
    bond: Measurement,
    shifts: tuple[ByExpiry, ByExpiry],
    worth: Float[np.ndarray, " count"],
    key: PRNGKeyArray,
    paths: int,
) -> tuple[float, float]:
    """Each payoff is regressed on its own forward contract, whose `worth` is known.

    `shifts` multiply each draw's discount factors, and its bonds' prices at the expiries.
    """
    require_few(paths, strip.options, 1)
    dates = dynamics.walk(key, paths, strip.options, bond)
    draws, forwards = dynamics.draw_indices(paths), np.empty((paths, strip.options))
    for date, (later, discount) in enumerate(dates):
        of_discount, of_bond = (shift[draws, date] for shift in shifts)
        price = of_bond * np.exp(-strip.tenor * later[:, 0])
        forwards[:, date] = of_discount * discount * (price - strip.strike)
    payoffs, centred = np.maximum(strip.sign * forwards, 0), forwards - forwards.mean(0)
    slopes = (payoffs * centred).sum(0) / np.maximum((centred**2).sum(0), np.finfo(float).tiny)
    totals = payoffs.sum(1) - (forwards - worth) @ slopes
    return max(float(totals.mean()), 0.0), float(totals.std(ddof=2) / np.sqrt(paths))
