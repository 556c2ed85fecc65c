"""How far risk-neutral paths are from the model's own bond prices.

Under a lower bound the curve is Wu and Xia's approximation, while paths follow the exact short
rate. The error is a few basis points for most estimates, and far more for some, so it is measured.
"""

import jax
import numpy as np

from jaxterm.analysis.pricing.measure import PricingDynamics, evaluated, yields_of
from jaxterm.analysis.states import StateEstimates
from jaxterm.data.maturities import label
from jaxterm.data.units import BASIS_POINT
from jaxterm.models.curve_model import Model
from jaxterm.models.measurement import Linear

_PATHS, _CHECKED_DATES = 10_000, 8
_MATTERS = 5 * BASIS_POINT


def approximation_cautions(
    model: Model,
    origin: StateEstimates,
    period: float,
    dynamics: PricingDynamics,
    dates: int,
    tenor: float,
) -> list[str]:
    """A warning if paths misprice bonds that end on one of `dates`, or `tenor` years after it."""
    if isinstance(dynamics.rate, Linear):
        return []
    checked = np.unique(np.ceil(dates * np.arange(1, _CHECKED_DATES + 1) / _CHECKED_DATES))
    times = checked * dynamics.step * dynamics.steps_per_date
    years = np.column_stack([times, times + tenor]).ravel()
    draws, bond = dynamics.draw_indices(_PATHS), yields_of(model, origin, period, [tenor])
    today = evaluated(yields_of(model, origin, period, years), draws, dynamics.start[draws])
    payoffs = []
    for date, (later, discount) in enumerate(dynamics.walk(jax.random.key(0), _PATHS, dates, bond)):
        if date + 1 in checked:
            payoffs += [discount, discount * np.exp(-tenor * later[:, 0])]
    ratios = np.column_stack(payoffs) * np.exp(years * np.asarray(today))
    gaps = np.abs(np.log(ratios.mean(0))) / years
    errors = ratios.std(0) / ratios.mean(0) / np.sqrt(_PATHS) / years
    if not (missed := (gaps > _MATTERS) & (gaps > 3 * errors)).any():
        return []
    worst = np.where(missed, gaps, 0).argmax()
    return [
        f"Risk-neutral paths miss the model's own {label(years[worst])} yield by "
        f"{gaps[worst] / BASIS_POINT:.0f} basis points (standard error "
        f"{errors[worst] / BASIS_POINT:.1f}). Under a lower bound the curve is an approximation, "
        "and at these estimates a poor one, so prices from the paths are as far off. Use shorter "
        "horizons and maturities, or a model without a bound."
    ]
