"""What a result says about each date of its panel."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxterm.analysis import curves, residuals, spreads
from jaxterm.analysis.tables import as_levels
from jaxterm.api.basis import Basis, maturity_labels
from jaxterm.data.par import MOST_COUPONS, coupon_times
from jaxterm.errors import InputError, announce, require_count
from jaxterm.models.expectations import drift_cautions
from jaxterm.models.gaussian_affine import GaussianAffine
from jaxterm.models.measurement import Linear, Measurement
from jaxterm.models.one_series import require_curve
from jaxterm.numerics.programs import get_ready
from jaxterm.parameters.declaration import Params


class History(Basis):
    def factors(
        self,
        kind: str = "smoothed",
        quantiles: Any = None,
        *,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """The factors by date."""
        names = self._factor_labels(size := self._beliefs(kind).mean.shape[-1])

        def same(members: Params) -> Linear:
            count = len(next(iter(members.values())))
            return Linear(*(np.stack([x] * count) for x in (np.zeros(size), np.eye(size))))  # type: ignore[arg-type]

        return self._by_date(same, names, kind, quantiles, parameter_uncertainty)

    def fitted(
        self,
        maturities: Any = None,
        kind: str = "smoothed",
        quantiles: Any = None,
        *,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """The model's yields by date and maturity, without measurement error."""
        return self._curve(curves.yields, maturities, kind, quantiles, parameter_uncertainty)

    def forward_rates(
        self,
        maturities: Any = None,
        kind: str = "smoothed",
        quantiles: Any = None,
        *,
        length: Any = None,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """Continuously compounded rates for loans that start at each maturity.

        `length` is that of the loans: `forward_rates(5, length=5)` is the five-year rate in five
        years. By default it is an instant, or one period for a model in discrete time.
        """
        curve: curves.Curve = curves.forward_rates
        if length is not None:
            if len(years := self._years(length)) != 1:
                raise InputError(f"length must be one span, such as 5 or '3M', got {length!r}.")
            curve = curves.ForwardsOver(years[0])
        return self._curve(curve, maturities, kind, quantiles, parameter_uncertainty)

    def par_yields(
        self,
        maturities: Any = None,
        kind: str = "smoothed",
        quantiles: Any = None,
        *,
        coupons: int = 2,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """The coupon rates of bonds that are worth their face value, with `coupons` a year."""
        require_count("coupons", coupons, most=MOST_COUPONS)
        self._years(np.concatenate([coupon_times(x, coupons) for x in self._years(maturities)]))
        curve = curves.ParYields(int(coupons))
        return self._curve(curve, maturities, kind, quantiles, parameter_uncertainty)

    def term_premium(
        self,
        maturities: Any = None,
        kind: str = "smoothed",
        quantiles: Any = None,
        *,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """The model's yield less the average expected short rate. It includes convexity."""
        return self._curve(curves.term_premia, maturities, kind, quantiles, parameter_uncertainty)

    def expected_rates(
        self,
        maturities: Any = None,
        kind: str = "smoothed",
        quantiles: Any = None,
        *,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """The average short rate expected up to each maturity: `fitted` less `term_premium`."""
        return self._curve(
            curves.expected_rates, maturities, kind, quantiles, parameter_uncertainty
        )

    def shadow_rate(
        self,
        kind: str = "smoothed",
        quantiles: Any = None,
        *,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """The one-period rate that would hold without the lower bound.

        It depends much on that bound, which the columns' name gives, and `attrs["lower_bound"]`.
        """
        if not isinstance(self.model, GaussianAffine) or self.model.lower_bound is None:
            raise InputError(
                f"{self.model} has no lower bound, and so no shadow rate. Use "
                "GaussianAffine(lower_bound=0), or lower_bound='estimate'."
            )
        beliefs = self._beliefs(kind)
        bound, how = float(beliefs.params["lower_bound"].mean()), self.model.lower_bound
        about = f"{'estimated ' * (how == 'estimate')}lower bound {100 * bound:.3g}%"
        rate = partial(self._measurement, curves.shadow_rate, years=())
        columns = pd.Index(["shadow_rate"], name=about)
        frame = self._by_date(rate, columns, kind, quantiles, parameter_uncertainty)
        frame.attrs["lower_bound"] = bound
        return frame

    def regime_probabilities(self, kind: str = "smoothed") -> pd.DataFrame:
        """By date, the probability that the shock came from each component of its mixture.

        Those of `GaussianAffine` run from "calm" to "turbulent".
        """
        shares = Basis._beliefs(self, kind).shares
        if shares is None or shares.shape[2] < 2:
            raise InputError(
                f"{self.model} has no regimes. Use GaussianAffine(shocks='switching')."
            )
        names = [f"regime_{i}" for i in range(shares.shape[2])]
        if isinstance(self.model, GaussianAffine):
            names = ["calm", *names[1:-1], "turbulent"]
        return pd.DataFrame(shares.mean(0), self.panel.dates, pd.Index(names, name="regime"))

    def discount_factors(self, maturities: Any = None, kind: str = "smoothed") -> pd.DataFrame:
        """The prices of zero-coupon bonds at the fitted yields."""
        return np.exp(-self.fitted(maturities, kind) * np.array(self._years(maturities)))

    def loadings(self, maturities: Any = None) -> pd.DataFrame:
        """How much each yield moves with each factor: for a nonlinear curve, on the last date."""
        years = self._years(maturities)
        curve = self._measurement(curves.yields, self._members(), years)
        if isinstance(curve, Linear):
            loading = np.mean(curve.loading, axis=0)
        else:
            beliefs = self._beliefs("smoothed")
            curve = self._measurement(curves.yields, beliefs.params, years)
            loading = np.asarray(spreads.slopes(curve, beliefs.mean[:, -1]))
        return pd.DataFrame(loading, maturity_labels(years), self._factor_labels(len(loading.T)))

    def residuals(self, kind: str = "smoothed") -> pd.DataFrame:
        """Observed less fitted yields. "predicted" gives the errors of one-step forecasts."""
        return -self.fitted(kind=kind) + np.asarray(self.panel.yields)

    def residual_autocorrelations(
        self, lags: int | Iterable[int] = 12, kind: str = "smoothed"
    ) -> pd.DataFrame:
        """By lag and maturity. `lags` is the longest, or a list."""
        return residuals.autocorrelations(self.residuals(kind), lags)

    def pricing_errors(self, kind: str = "smoothed") -> pd.DataFrame:
        """The mean, root mean square and largest residual by maturity, in basis points."""
        return residuals.pricing_errors(self.residuals(kind))

    def _curve(
        self,
        curve: curves.Curve,
        maturities: Any,
        kind: str,
        quantiles: Any,
        uncertain: bool | None,
    ) -> pd.DataFrame:
        years, members = self._years(maturities), self._beliefs(kind).params
        if curve in (curves.expected_rates, curves.term_premia):
            first = {name: value[0] for name, value in members.items()}
            announce(drift_cautions(self.model, first, self.panel))
        measure = partial(self._measurement, curve, years=years)
        return self._by_date(measure, maturity_labels(years), kind, quantiles, uncertain)

    def _across(self, curve: curves.Curve, maturities: Any, row: int) -> np.ndarray:
        """The curve on one date, which for a nonlinear model is far quicker than on all."""
        beliefs = self._beliefs("smoothed").on(slice(row, row + 1))
        measure = self._measurement(curve, beliefs.params, self._years(maturities))
        return spreads.mean(beliefs, measure)[0]

    def _measurement(self, curve: curves.Curve, members: Params, years: tuple) -> Measurement:
        get_ready()
        model, period = require_curve(self.model), self.panel.usual_step
        return jax.device_get(curves.for_members(curve, model, members, years, period))

    def _by_date(
        self,
        measure: Callable[[Params], Measurement],
        columns: pd.Index,
        kind: str,
        quantiles: Any,
        uncertain: bool | None,
    ) -> pd.DataFrame:
        source = self._under(uncertain)
        if quantiles is None:
            beliefs = self._beliefs(kind)
            mean = spreads.mean(beliefs, measure(beliefs.params))
            return pd.DataFrame(mean, self.panel.dates, columns)
        levels, beliefs = as_levels(quantiles), source._beliefs(kind)
        spread = spreads.spread(beliefs, measure(beliefs.params), levels)
        if source is not self:
            own = self._by_date(measure, columns, kind, None, None)
            spread = spread._replace(mean=own.to_numpy())
        return spread.to_frame(self.panel.dates, columns, levels, source._band_label("factors"))
