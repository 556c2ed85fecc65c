"""What a result says that options are worth, on its last date and per unit of face value.

A caplet on the simple rate from `T` to `T + tenor` is `1 + strike tenor` puts, which expire at `T`
on the bond of that tenor and are struck at `1 / (1 + strike tenor)`. A floorlet is as many calls.
"""

from typing import Any

import numpy as np
from jaxtyping import PRNGKeyArray

from jaxterm.api.basis import Basis
from jaxterm.data.maturities import as_maturities, label
from jaxterm.data.par import MOST_COUPONS
from jaxterm.errors import InputError, require_choice, require_count
from jaxterm.numerics.arrays import as_key
from jaxterm.pricing.measure import require_pricing_measure
from jaxterm.pricing.options import Strip, value_of

_SIGNS = {"call": 1, "put": -1}
_FEWEST_PATHS = 100
_DEAREST_BOND, _HIGH_RATE = 2.0, 0.2


class Price(float):
    """A model price per unit of face value. It is not calibrated to options.

    `std_error` is the error from simulation, and zero for a closed form.
    """

    std_error: float

    def __new__(cls, value: float, std_error: float = 0.0) -> "Price":
        price = super().__new__(cls, value)
        price.std_error = std_error
        return price

    def __repr__(self) -> str:
        error = f"standard error {self.std_error:.2g}; " * bool(self.std_error)
        return f"{self:.6g} ({error}a model price, not calibrated to options)"


class Prices(Basis):
    def bond_option(
        self,
        expiry: Any,
        maturity: Any,
        strike: float,
        kind: str = "call",
        *,
        paths: int = 20_000,
        key: PRNGKeyArray | int = 0,
    ) -> Price:
        """A European "call" or "put" on a zero-coupon bond: a model price, not a market one.

        Both times count from the last date, and `strike` is a price per unit of face value. What
        has no closed form comes from `paths` draws under the pricing measure.
        """
        require_pricing_measure(self.model)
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
        self._require_on_grid("expiry", first)
        if not self.model.interpolates:
            self._require_on_grid("maturity", last)
        return Price(*self._value(Strip(first, 1, last - first, strike, _SIGNS[kind]), key, paths))

    def cap(
        self,
        maturity: Any,
        strike: float,
        resets: int = 4,
        *,
        paths: int = 20_000,
        key: PRNGKeyArray | int = 0,
    ) -> Price:
        """A cap on the simple rate that is set `resets` times a year: a model price.

        `strike` is in decimals. Each period pays at its end, and the first is left out, as its
        rate is known. What has no closed form comes from `paths` draws under the pricing measure.
        """
        return self._rate_options(maturity, strike, resets, "put", key, paths)

    def floor(
        self,
        maturity: Any,
        strike: float,
        resets: int = 4,
        *,
        paths: int = 20_000,
        key: PRNGKeyArray | int = 0,
    ) -> Price:
        """The floor with the terms of that `cap`: a model price."""
        return self._rate_options(maturity, strike, resets, "call", key, paths)

    def _rate_options(
        self, maturity: Any, strike: float, resets: int, kind: str, key: Any, paths: int
    ) -> Price:
        require_pricing_measure(self.model)
        require_count("resets", resets, most=MOST_COUPONS)
        years, strike, tenor = _one_time("maturity", maturity), _one_number(strike), 1 / int(resets)
        self._require_on_grid("the time between resets", tenor, "Give resets=1, or use Vasicek.")
        if (periods := round(years / tenor)) < 2 or not _is_whole(years / tenor):
            raise InputError(
                f"maturity must be two or more whole periods of {label(tenor)}, as the first is "
                f"left out, got {label(years)}. Give {max(periods, 2) * tenor:.8g}, or more resets."
            )
        if not -_HIGH_RATE < strike < max(_HIGH_RATE, 2 * np.nanmax(self.panel.yields)):
            raise InputError(
                f"strike must be in decimals, such as 0.05 for 5%, but {strike:g} looks like "
                "percent. Divide by 100."
            )
        face = 1 + strike * tenor
        strip = Strip(tenor, periods - 1, tenor, 1 / face, _SIGNS[kind])
        return Price(*(face * x for x in self._value(strip, key, paths)))

    def _value(self, strip: Strip, key: Any, paths: int) -> tuple[float, float]:
        require_count("paths", paths, _FEWEST_PATHS)
        return value_of(
            strip, self.model, self._origin(), self.panel.usual_step, as_key(key), paths
        )

    def _require_on_grid(self, name: str, years: float, cure: str | None = None) -> None:
        period = self.panel.usual_step
        periods = years / period
        if self.model.whole_periods and not _is_whole(periods):
            nearest = max(round(periods), 1) * period
            raise InputError(
                f"{type(self.model).__name__} moves in periods of {period:.4g} years, so "
                f"{name} must be a whole number of them, got {label(years)}. "
                + (cure or f"Give {name}={nearest:.8g}, or use Vasicek.")
            )


def _is_whole(periods: float) -> bool:
    return abs(periods - max(round(periods), 1)) <= 1e-3


def _one_time(name: str, value: Any) -> float:
    try:
        (years,) = as_maturities(value)
    except ValueError:
        raise InputError(
            f"{name} must be one time within a century, in years or as a label such as '3M', got "
            f"{value!r}."
        ) from None
    return float(years)


def _one_number(strike: Any) -> float:
    if np.ndim(strike) or np.asarray(strike).dtype.kind not in "iuf" or not np.isfinite(strike):
        raise InputError(f"strike must be one finite number, got {strike!r}.")
    return float(strike)
