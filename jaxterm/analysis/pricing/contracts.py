"""The terms of options, checked and turned into options on zero-coupon bonds.

A caplet on the simple rate from `T` to `T + tenor` is `1 + strike tenor` puts, which expire at `T`
on the bond of that tenor and are struck at `1 / (1 + strike tenor)`. A floorlet is as many calls.
"""

import numpy as np
from jaxtyping import PRNGKeyArray

from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.analysis.pricing.anchor import PricingErrors
from jaxterm.analysis.pricing.measure import require_pricing_measure
from jaxterm.analysis.pricing.options import Strip, value_of
from jaxterm.data.arguments import Maturity
from jaxterm.data.maturities import as_maturities, label
from jaxterm.data.par import MOST_COUPONS
from jaxterm.errors import InputError, require_choice, require_count, require_flag
from jaxterm.numerics.arrays import as_key

_SIGNS = {"call": 1, "put": -1}
_FEWEST_PATHS = 100
_DEAREST_BOND, _HIGH_RATE = 2.0, 0.2


class Price(float):
    """A model price per unit of face value. It is not calibrated to options.

    Attributes:
        std_error: The error from simulation, in the same units. It is zero for a closed form.
    """

    std_error: float

    def __new__(cls, value: float, std_error: float = 0.0) -> "Price":
        price = super().__new__(cls, value)
        price.std_error = std_error
        return price

    def __repr__(self) -> str:
        error = f"standard error {self.std_error:.2g}; " if self.std_error else ""
        return f"{self:.6g} ({error}a model price, not calibrated to options)"


def bond_option(
    estimated: EstimatedModel,
    expiry: Maturity,
    maturity: Maturity,
    strike: float,
    kind: str,
    key: PRNGKeyArray | int,
    paths: int,
    anchored: bool,
) -> Price:
    require_pricing_measure(estimated.model)
    require_choice("kind", kind, _SIGNS)
    first, last = _one_time("expiry", expiry), _one_time("maturity", maturity)
    if last <= first:
        raise InputError(
            f"maturity counts from today and must come after the expiry, got {label(last)} "
            f"and {label(first)}. For a bond that then has {label(last)} left, give "
            f"maturity={first + last:.8g}."
        )
    if not 0 < (strike := _one_number(strike)) < _DEAREST_BOND:
        raise InputError(
            f"strike must be a positive price per unit of face value, such as 0.95, got "
            f"{strike:g}. Divide a price per hundred by 100."
        )
    _require_on_grid(estimated, "expiry", first)
    if not estimated.model.interpolates:
        _require_on_grid(estimated, "maturity", last)
    strip = Strip(first, 1, last - first, strike, _SIGNS[kind])
    return Price(*_value(estimated, strip, key, paths, anchored))


def rate_options(
    estimated: EstimatedModel,
    maturity: Maturity,
    strike: float,
    resets: int,
    kind: str,
    key: PRNGKeyArray | int,
    paths: int,
    anchored: bool,
) -> Price:
    require_pricing_measure(estimated.model)
    require_count("resets", resets, most=MOST_COUPONS)
    years, strike, tenor = _one_time("maturity", maturity), _one_number(strike), 1 / int(resets)
    _require_on_grid(estimated, "the time between resets", tenor, "Give resets=1, or use Vasicek.")
    if (periods := round(years / tenor)) < 2 or not _is_whole(years / tenor):
        raise InputError(
            f"maturity must be two or more whole periods of {label(tenor)}, as the first is "
            f"left out, got {label(years)}. Give {max(periods, 2) * tenor:.8g}, or more resets."
        )
    if not -_HIGH_RATE < strike < max(_HIGH_RATE, 2 * np.nanmax(estimated.panel.yields)):
        raise InputError(
            f"strike must be in decimals, such as 0.05 for 5%, but {strike:g} looks like "
            "percent. Divide by 100."
        )
    face = 1 + strike * tenor
    strip = Strip(tenor, periods - 1, tenor, 1 / face, _SIGNS[kind])
    return Price(*(face * x for x in _value(estimated, strip, key, paths, anchored)))


def _value(
    estimated: EstimatedModel, strip: Strip, key: PRNGKeyArray | int, paths: int, anchored: bool
) -> tuple[float, float]:
    require_count("paths", paths, _FEWEST_PATHS)
    require_flag("anchored", anchored)
    model, origin = estimated.predictor(), estimated.last_states()
    errors = PricingErrors.of(estimated) if anchored else PricingErrors.none(len(origin.mean))
    return value_of(strip, model, origin, errors, estimated.period, as_key(key), paths)


def _require_on_grid(
    estimated: EstimatedModel, name: str, years: float, cure: str | None = None
) -> None:
    period = estimated.period
    periods = years / period
    if estimated.model.whole_periods and not _is_whole(periods):
        nearest = max(round(periods), 1) * period
        raise InputError(
            f"{type(estimated.model).__name__} moves in periods of {period:.4g} years, so "
            f"{name} must be a whole number of them, got {label(years)}. "
            + (cure or f"Give {name}={nearest:.8g}, or use Vasicek.")
        )


def _is_whole(periods: float) -> bool:
    return abs(periods - max(round(periods), 1)) <= 1e-3


def _one_time(name: str, value: Maturity) -> float:
    try:
        (years,) = as_maturities(value)
    except ValueError:
        raise InputError(
            f"{name} must be one time within a century, in years or as a label such as '3M', got "
            f"{value!r}."
        ) from None
    return float(years)


def _one_number(strike: float) -> float:
    if np.ndim(strike) or np.asarray(strike).dtype.kind not in "iuf" or not np.isfinite(strike):
        raise InputError(f"strike must be one finite number, got {strike!r}.")
    return float(strike)
