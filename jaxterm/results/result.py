"""What every result can answer, and estimated parameters applied to other dates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import PRNGKeyArray

from jaxterm.analysis import bond_prices, curves, diagnostics, inflation, residuals
from jaxterm.analysis.bands import Quantiles
from jaxterm.analysis.changes import changes
from jaxterm.analysis.deflation import deflation_probability
from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.analysis.forecasting.policy_path import policy_path
from jaxterm.analysis.forecasting.responses import variance_shares
from jaxterm.analysis.forecasting.state_space import StateSpaceForecaster
from jaxterm.analysis.forecasting.tables import Forecaster
from jaxterm.analysis.forecasting.what_if import Deviations, Paths
from jaxterm.analysis.history import History, loadings
from jaxterm.analysis.pricing.contracts import Price, bond_option, rate_options
from jaxterm.analysis.risk import portfolio
from jaxterm.analysis.short_steps import is_finer, takes_short_steps
from jaxterm.analysis.volatility import yield_volatility
from jaxterm.data.arguments import Date, Maturities, Maturity
from jaxterm.data.bonds.block import Bonds
from jaxterm.data.bonds.panel import BondPanel
from jaxterm.data.calendar import Calendar
from jaxterm.data.dataset import Dataset
from jaxterm.data.display import Table, as_html
from jaxterm.data.holdings import Holdings
from jaxterm.data.indexes import index_like
from jaxterm.data.joining import frequency_mismatch, joined, matched
from jaxterm.data.panel import YieldPanel
from jaxterm.data.par import MOST_COUPONS, coupon_times
from jaxterm.data.real_yields import RealYields
from jaxterm.data.variables import TableLike
from jaxterm.errors import InputError, announce, require_choice, require_count, require_flag
from jaxterm.models.curve_model import Model, require_curve

_DIAGNOSTICS = ["Ljung-Box", "p", "normality", "p", "variance ratio", "p"]


class Result:
    """A model with estimated parameters on a panel: the base of `Fit` and `Posterior`."""

    model: Model
    panel: YieldPanel

    def factors(
        self,
        kind: str = "smoothed",
        quantiles: Quantiles | None = None,
        *,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """Give the estimated factors by date.

        Args:
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.
            quantiles: Levels such as `(0.05, 0.95)`. The columns then gain a first level that holds
                `"mean"`, `"sd"`, `"5%"` and so on.
            parameter_uncertainty: Whether the bands include it. By default only a posterior's do.

        Returns:
            A row for each date and a column for each factor. Rates are in decimals per year, and
            macro series in their own units. `attrs["band"]` says what a band includes. For a
            posterior, `attrs["filter"]` says where filtered and predicted values come from.

        Raises:
            InputError: If `kind` is unknown, or a quantile is not between 0 and 1.
        """
        return History(self._estimated, kind, quantiles, parameter_uncertainty).factors()

    def fitted(
        self,
        maturities: Maturities | None = None,
        kind: str = "smoothed",
        quantiles: Quantiles | None = None,
        *,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """Give the model's zero-coupon yields, without measurement error.

        For a `StateSpaceModel` these are its series without their noise, in their own units, and
        `maturities` takes the series' names.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default the panel's.
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.
            quantiles: Levels such as `(0.05, 0.95)`. The columns then gain a first level that holds
                `"mean"`, `"sd"`, `"5%"` and so on.
            parameter_uncertainty: Whether the bands include it. By default only a posterior's do.

        Returns:
            Decimals per year, with a row for each date and a column for each maturity.

        Raises:
            InputError: If the model has no yield curve, or cannot price a maturity.
        """
        history = History(self._estimated, kind, quantiles, parameter_uncertainty)
        if not self.model.describes_rates:
            return history.signal(maturities)
        return history.curve(curves.yields, maturities)

    def forward_rates(
        self,
        maturities: Maturities | None = None,
        kind: str = "smoothed",
        quantiles: Quantiles | None = None,
        *,
        length: Maturity | None = None,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """Give the continuously compounded rates of loans that start at each maturity.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default the panel's.
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.
            quantiles: Levels such as `(0.05, 0.95)`. The columns then gain a first level that holds
                `"mean"`, `"sd"`, `"5%"` and so on.
            length: That of the loans: `forward_rates(5, length=5)` is the five-year rate in five
                years. By default it is an instant, or one period for a model in discrete time.
            parameter_uncertainty: Whether the bands include it. By default only a posterior's do.

        Returns:
            Decimals per year, with a row for each date and a column for each maturity.

        Raises:
            InputError: If the model has no yield curve, or cannot price a maturity.
        """
        history = History(self._estimated, kind, quantiles, parameter_uncertainty)
        if length is None:
            return history.curve(curves.forward_rates, maturities)
        return history.curve(curves.yields, maturities, length)

    def par_yields(
        self,
        maturities: Maturities | None = None,
        kind: str = "smoothed",
        quantiles: Quantiles | None = None,
        *,
        coupons: int = 2,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """Give the coupon rates of bonds that are worth their face value.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default the panel's.
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.
            quantiles: Levels such as `(0.05, 0.95)`. The columns then gain a first level that holds
                `"mean"`, `"sd"`, `"5%"` and so on.
            coupons: The number of coupons a year.
            parameter_uncertainty: Whether the bands include it. By default only a posterior's do.

        Returns:
            Decimals per year, with a row for each date and a column for each maturity.

        Raises:
            InputError: If the model has no yield curve, or cannot price a maturity.
        """
        history = History(self._estimated, kind, quantiles, parameter_uncertainty)
        require_count("coupons", coupons, most=MOST_COUPONS)
        times = [coupon_times(end, coupons) for end in self._estimated.years(maturities)]
        self._estimated.years(np.concatenate(times))  # The model must price every coupon.
        return history.curve(curves.ParYields(int(coupons)), maturities)

    def term_premium(
        self,
        maturities: Maturities | None = None,
        kind: str = "smoothed",
        quantiles: Quantiles | None = None,
        *,
        parameter_uncertainty: bool | None = None,
        length: Maturity | None = None,
    ) -> pd.DataFrame:
        """Give the part of each yield that expected short rates do not explain.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default the panel's.
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.
            quantiles: Levels such as `(0.05, 0.95)`. The columns then gain a first level that holds
                `"mean"`, `"sd"`, `"5%"` and so on.
            parameter_uncertainty: Whether the bands include it. By default only a posterior's do.
            length: If given, the span is that long and starts at the maturity, so
                `term_premium(5, length=5)` is for the five years that start in five.

        Returns:
            Decimals per year, with a row for each date and a column for each maturity. Convexity
            is included.

        Raises:
            InputError: If the model is not free of arbitrage.

        Examples:
            >>> panel = jt.example_yields().select(start="1985", maturities=["3M", 1, 5, 10])
            >>> fit = jt.fit(jt.Vasicek(1), panel, starts=1)
            >>> premium = fit.term_premium("10Y", quantiles=(0.05, 0.95))
            >>> list(premium.columns.get_level_values(0))
            ['mean', 'sd', '5%', '95%']
        """
        history = History(self._estimated, kind, quantiles, parameter_uncertainty)
        return history.curve(curves.term_premia, maturities, length)

    def expected_rates(
        self,
        maturities: Maturities | None = None,
        kind: str = "smoothed",
        quantiles: Quantiles | None = None,
        *,
        parameter_uncertainty: bool | None = None,
        length: Maturity | None = None,
    ) -> pd.DataFrame:
        """Give the average short rate expected up to each maturity: `fitted` less `term_premium`.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default the panel's.
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.
            quantiles: Levels such as `(0.05, 0.95)`. The columns then gain a first level that holds
                `"mean"`, `"sd"`, `"5%"` and so on.
            parameter_uncertainty: Whether the bands include it. By default only a posterior's do.
            length: If given, the span is that long and starts at the maturity, so
                `expected_rates(5, length=5)` is for the five years that start in five.

        Returns:
            Decimals per year, with a row for each date and a column for each maturity.

        Raises:
            InputError: If the model is not free of arbitrage.
        """
        history = History(self._estimated, kind, quantiles, parameter_uncertainty)
        return history.curve(curves.expected_rates, maturities, length)

    def changes(
        self,
        maturities: Maturities | None = None,
        since: Date | None = None,
        *,
        until: Date | None = None,
        kind: str = "smoothed",
        length: Maturity | None = None,
    ) -> pd.DataFrame:
        """Split the move of each yield since a date into expectations, premium and pricing error.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default the panel's.
            since: The move starts on the last date with data on or before this one. A month or a
                year means its end. By default it starts one date before it ends.
            until: The same for the move's end. By default the last date with data.
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.
            length: If given, the span is that long and starts at the maturity, so
                `changes(5, length=5)` is for the five years that start in five.

        Returns:
            Decimals per year, with a row for each maturity. The observed `change` is the sum of
            `expectations`, `premium` and `pricing_error`. A rate that is not observed on both dates
            has the fitted change, and a pricing error of exactly zero. `attrs["since"]` and
            `attrs["until"]` hold the two dates.

        Raises:
            InputError: If the model is not free of arbitrage, a date lies outside the panel, or
                `since` comes after `until`.
        """
        return changes(History(self._estimated, kind), maturities, length, since, until)

    def policy_path(
        self,
        steps: int = 24,
        quantiles: Quantiles = (0.05, 0.25, 0.5, 0.75, 0.95),
        *,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """Give the short rate that the model expects on the next dates, with its band.

        It is the rate that `expected_rates` averages: that of one period in discrete time, and else
        that of an instant. It has no premium or measurement error, and keeps to a lower bound.

        Args:
            steps: The number of future dates, which are those of `forecast`.
            quantiles: Levels between 0 and 1.
            parameter_uncertainty: Whether the band includes it. By default only a posterior's does.

        Returns:
            Decimals per year, with a row for each date and the columns `"mean"`, `"sd"`, `"5%"` and
            so on. `attrs["band"]` says what the band includes.

        Raises:
            InputError: If the model has no yield curve, or a quantile is not between 0 and 1.
        """
        return policy_path(self._estimated, steps, quantiles, parameter_uncertainty)

    def real_yields(
        self,
        maturities: Maturities | None = None,
        kind: str = "smoothed",
        quantiles: Quantiles | None = None,
        *,
        length: Maturity | None = None,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """Give the model's zero-coupon yields of indexed bonds, with their liquidity premium.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default those of the real yields.
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.
            quantiles: Levels such as `(0.05, 0.95)`. The columns then gain a first level that holds
                `"mean"`, `"sd"`, `"5%"` and so on.
            length: If given, the span is that long and starts at the maturity, so
                `real_yields(5, length=5)` is for the five years that start in five.
            parameter_uncertainty: Whether the bands include it. By default only a posterior's do.

        Returns:
            Decimals per year, with a row for each date and a column for each maturity.

        Raises:
            InputError: If the panel has no real yields.
        """
        history = History(self._estimated, kind, quantiles, parameter_uncertainty)
        return inflation.table(history, inflation.real_yields, maturities, length)

    def expected_inflation(
        self,
        maturities: Maturities | None = None,
        kind: str = "smoothed",
        quantiles: Quantiles | None = None,
        *,
        length: Maturity | None = None,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """Give the average inflation that is expected up to each maturity.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default those of the real yields.
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.
            quantiles: Levels such as `(0.05, 0.95)`. The columns then gain a first level that holds
                `"mean"`, `"sd"`, `"5%"` and so on.
            length: If given, the span is that long and starts at the maturity, so
                `expected_inflation(5, length=5)` is for the five years that start in five.
            parameter_uncertainty: Whether the bands include it. By default only a posterior's do.

        Returns:
            Decimals per year, continuously compounded, with a row for each date and a column for
            each maturity.

        Raises:
            InputError: If the panel has no real yields.
        """
        history = History(self._estimated, kind, quantiles, parameter_uncertainty)
        return inflation.table(history, inflation.expected_inflation, maturities, length)

    def expected_real_rates(
        self,
        maturities: Maturities | None = None,
        kind: str = "smoothed",
        quantiles: Quantiles | None = None,
        *,
        length: Maturity | None = None,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """Give the mean expected real short rate: `expected_rates` less `expected_inflation`.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default those of the real yields.
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.
            quantiles: Levels such as `(0.05, 0.95)`. The columns then gain a first level that holds
                `"mean"`, `"sd"`, `"5%"` and so on.
            length: If given, the span is that long and starts at the maturity, so
                `expected_real_rates(5, length=5)` is for the five years that start in five.
            parameter_uncertainty: Whether the bands include it. By default only a posterior's do.

        Returns:
            Decimals per year, with a row for each date and a column for each maturity.

        Raises:
            InputError: If the panel has no real yields.
        """
        history = History(self._estimated, kind, quantiles, parameter_uncertainty)
        return inflation.table(history, inflation.expected_real_rates, maturities, length)

    def breakeven(
        self,
        maturities: Maturities | None = None,
        kind: str = "smoothed",
        quantiles: Quantiles | None = None,
        *,
        length: Maturity | None = None,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """Split the fitted nominal less real yield into expected inflation and two premia.

        `breakeven = expected_inflation + risk_premium - liquidity_premium`. The risk premium
        includes convexity. The split depends much on the model, and on whether there are surveys.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default those of the real yields.
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.
            quantiles: Levels such as `(0.05, 0.95)`. The columns then gain a middle level with
                `"mean"`, `"sd"`, `"5%"` and so on.
            length: If given, the span is that long and starts at the maturity, so
                `breakeven(5, length=5)` is for the five years that start in five.
            parameter_uncertainty: Whether the bands include it. By default only a posterior's do.

        Returns:
            Decimals per year, with a row for each date. The first level of the columns holds those
            four names, and the last the maturity.

        Raises:
            InputError: If the panel has no real yields.
        """
        history = History(self._estimated, kind, quantiles, parameter_uncertainty)
        return inflation.split(history, maturities, length)

    def deflation_probability(
        self, horizons: Maturities = (1, 5), kind: str = "filtered"
    ) -> pd.DataFrame:
        """Give the probability, seen from each date, that prices will be lower some time later.

        It is under the physical measure, and for an index without seasons.

        Args:
            horizons: Years ahead, or labels such as `"2Y"`.
            kind: `"filtered"` uses the dates so far, `"smoothed"` all dates, and `"predicted"` the
                dates before.

        Returns:
            Probabilities, with a row for each date and a column for each horizon.

        Raises:
            InputError: If the panel has no real yields.
        """
        return deflation_probability(self._estimated, horizons, kind)

    def shadow_rate(
        self,
        kind: str = "smoothed",
        quantiles: Quantiles | None = None,
        *,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """Give the one-period rate that would hold without the lower bound.

        Args:
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.
            quantiles: Levels such as `(0.05, 0.95)`. The columns then gain a first level that holds
                `"mean"`, `"sd"`, `"5%"` and so on.
            parameter_uncertainty: Whether the bands include it. By default only a posterior's do.

        Returns:
            Decimals per year, by date. The rate depends much on the bound, which the columns' name
            gives, and `attrs["lower_bound"]`.

        Raises:
            InputError: If the model has no lower bound.
        """
        return History(self._estimated, kind, quantiles, parameter_uncertainty).shadow_rate()

    def trend(
        self,
        kind: str = "smoothed",
        quantiles: Quantiles | None = None,
        *,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """Give the drifting level that the short rate reverts to, for a model with `trend=True`.

        Args:
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.
            quantiles: Levels such as `(0.05, 0.95)`. The columns then gain a first level that holds
                `"mean"`, `"sd"`, `"5%"` and so on.
            parameter_uncertainty: Whether the bands include it. By default only a posterior's do.

        Returns:
            Decimals per year, by date. Under a lower bound it is that of the shadow rate.

        Raises:
            InputError: If the model has no trend.
        """
        return History(self._estimated, kind, quantiles, parameter_uncertainty).trend()

    def volatility(
        self, maturities: Maturities | None = None, kind: str = "smoothed"
    ) -> pd.DataFrame:
        """Give the standard deviation of each date's shock to the fitted yields.

        It varies with `volatility="moving"`, with regimes, near a lower bound, and with the level
        of a square-root factor. In other models it is constant.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default the panel's.
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.

        Returns:
            Decimals per root of a year, so 0.01 is 100 basis points over a year. There is a row
            for each date and a column for each maturity.

        Raises:
            InputError: If the model has no yield curve.
        """
        return yield_volatility(self._estimated, maturities, kind)

    def regime_probabilities(self, kind: str = "smoothed") -> pd.DataFrame:
        """Give the probability that each date's shock came from each component of its mixture.

        Args:
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.

        Returns:
            A row for each date. The columns of `GaussianAffine` run from "calm" to "turbulent".

        Raises:
            InputError: If the model's shocks are not a mixture.
        """
        return History(self._estimated, kind).regime_probabilities()

    def discount_factors(
        self, maturities: Maturities | None = None, kind: str = "smoothed"
    ) -> pd.DataFrame:
        """Give the prices of zero-coupon bonds at the fitted yields.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default the panel's.
            kind: `"smoothed"` uses all dates, `"filtered"` the dates so far, and `"predicted"` the
                dates before.

        Returns:
            Prices per unit of face value, with a row for each date and a column for each maturity.
        """
        years = np.array(self._estimated.years(maturities))
        return np.exp(-self.fitted(maturities, kind) * years)

    def loadings(self, maturities: Maturities | None = None) -> pd.DataFrame:
        """Give how much each yield moves with each factor.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default the panel's.

        Returns:
            A row for each maturity and a column for each factor. For a nonlinear curve they are its
            slopes on the last date.
        """
        return loadings(self._estimated, maturities)

    def residuals(self, kind: str = "smoothed") -> pd.DataFrame:
        """Give the observed yields less the fitted ones.

        Args:
            kind: `"smoothed"`, `"filtered"`, or `"predicted"` for the errors of one-step forecasts.

        Returns:
            Decimals per year, with a row for each date and a column for each maturity, and then for
            each real yield and each bond. A bond whose residual is positive is cheap.
        """
        tables = self._residuals_of_yields(kind)
        if self.panel.block(Bonds).columns:
            tables.append(bond_prices.residuals_by_bond(History(self._estimated, kind)))
        return pd.concat(tables, axis=1)

    def bond_prices(self, kind: str = "smoothed") -> pd.DataFrame:
        """Price each bond of the panel on the fitted curve, and say how rich or cheap it is.

        Args:
            kind: As in `residuals`.

        Returns:
            A row for each date and bond, with the columns of the panel's `bonds`, the clean
            `fitted_price` for 100 of face value, and the `residual`: the yield less the fitted one,
            in decimals per year. It is positive if the bond is cheap.

        Raises:
            InputError: If the panel has no bond prices.
        """
        return bond_prices.bond_prices(History(self._estimated, kind))

    def residual_autocorrelations(
        self, lags: int | Iterable[int] = 12, kind: str = "smoothed"
    ) -> pd.DataFrame:
        """Give the autocorrelations of the residuals, which the models take to be zero.

        Args:
            lags: The longest lag in dates, or a list of lags.
            kind: As in `residuals`.

        Returns:
            A row for each lag and a column for each maturity.
        """
        return residuals.autocorrelations(self.residuals(kind), lags)

    def pricing_errors(self, kind: str = "smoothed") -> pd.DataFrame:
        """Summarise the residuals by maturity, and those of bonds by their years left.

        Args:
            kind: As in `residuals`.

        Returns:
            The mean, the root mean square and the largest residual, in basis points.

        Raises:
            InputError: If the model has no yield curve.
        """
        require_curve(self.model)
        tables = list(map(residuals.pricing_errors, self._residuals_of_yields(kind)))
        if self.panel.block(Bonds).columns:
            tables.append(bond_prices.errors_by_years_left(History(self._estimated, kind)))
        return pd.concat(tables)

    def standardised_errors(self) -> pd.DataFrame:
        """Give the errors of one-step forecasts, each over its own standard deviation.

        Returns:
            A row for each date and a column for each series or maturity. Under a Gaussian model
            each column is independent standard normal. A date is NaN while the start is still
            diffuse.
        """
        return diagnostics.standardised_errors(self._estimated)

    def diagnostics(self, lags: int | None = None) -> pd.DataFrame:
        """Test the standardised errors for autocorrelation, normality and a changing variance.

        The tests are Durbin and Koopman's. A model with fat tails is expected to fail the second.

        Args:
            lags: The number of autocorrelations to test. By default the root of the number of
                errors.

        Returns:
            A row for each series or maturity. `ljung_box` is Q, `normality` is Bowman and Shenton's
            N, and `heteroskedasticity` is H, the variance of the last third of the errors over that
            of the first. Each has a `_p_value`, which is small where the model fails.
        """
        return diagnostics.diagnostics(self.standardised_errors(), lags)

    def forecast(
        self,
        steps: int = 12,
        maturities: Maturities | None = None,
        quantiles: Quantiles = (0.05, 0.25, 0.5, 0.75, 0.95),
        *,
        of: str = "yields",
        noise: bool = True,
        paths: int = 10_000,
        key: PRNGKeyArray | int = 0,
        parameter_uncertainty: bool | None = None,
        given: Paths | None = None,
        given_sd: Deviations = 0.0,
        inputs: TableLike | None = None,
        anchored: bool = False,
    ) -> pd.DataFrame:
        """Forecast the yields, inflation, the factors or the macro series on the next dates.

        Each date has the variance of the time that passes to it from the panel's last date, also if
        that ends early in a period. Off a grid, the dates keep the data's own week or month.

        A `StateSpaceModel` forecasts its series, in their own units, or with `of="states"` its
        states.

        Args:
            steps: The number of future dates.
            maturities: Years, or labels such as `"10Y"`. By default the panel's.
            quantiles: Levels between 0 and 1.
            of: `"yields"`, `"factors"`, `"macro"`, `"real_yields"` or `"inflation"`. Inflation has
                a column for each period's rate and one for the rate `year_on_year`.
            noise: Whether to include the measurement error, as is needed to cover the yields that
                will be observed.
            paths: The number of draws from the model's own law, for what has no closed form.
            key: A JAX random key, or a whole number as a seed.
            parameter_uncertainty: Whether the bands include it. By default only a posterior's do.
            given: Future paths by name: a maturity, a macro series, `"real 10Y"` or `"inflation"`.
                Each is a number for every date, a list with NaN for a free date, or a series by
                date. The parameters do not learn from them.
            given_sd: The deviation of a normal error in the given values, or a dict of such. At
                zero they hold exactly.
            inputs: For a dataset with inputs, their values on the future dates.
            anchored: Whether to start from the observed curve in place of the fitted one. Each
                yield then keeps its last pricing error, and gets no `noise`.

        Returns:
            A row for each date. The first level of the columns holds `"mean"`, `"sd"`, `"5%"` and
            so on. Yields are in decimals per year, and macro series in their own units.

        Raises:
            InputError: If the model cannot meet the given values, the paths would hold over 100
                million values, or there is no observed curve to anchor to.

        Examples:
            >>> panel = jt.example_yields().select(start="1985", maturities=["3M", 1, 5, 10])
            >>> fit = jt.fit(jt.Vasicek(1), panel, starts=1)
            >>> fit.forecast(2, "10Y")["mean"].round(2)
            maturity     10Y
            date
            1991-03-31  0.08
            1991-04-30  0.08
        """
        forecaster = self._forecaster(steps, maturities, of, noise, paths, inputs, anchored)
        return forecaster.given(given, given_sd).forecast(
            key, paths, quantiles, parameter_uncertainty
        )

    def scenarios(
        self,
        key: PRNGKeyArray | int,
        paths: int = 1000,
        steps: int = 120,
        maturities: Maturities | None = None,
        *,
        of: str = "yields",
        noise: bool = False,
        parameter_uncertainty: bool | None = None,
        given: Paths | None = None,
        given_sd: Deviations = 0.0,
        measure: str = "physical",
        inputs: TableLike | None = None,
        anchored: bool = False,
    ) -> pd.DataFrame:
        """Simulate futures of the yields, the factors or the macro series.

        Args:
            key: A JAX random key, or a whole number as a seed.
            paths: The number of futures.
            steps: The number of future dates.
            maturities: Years, or labels such as `"10Y"`. By default the panel's.
            of: `"yields"`, `"factors"`, `"macro"`, `"real_yields"` or `"inflation"`.
            noise: Whether to add measurement error to the yields.
            parameter_uncertainty: Whether each path draws its own parameters. By default only a
                posterior's do.
            given: Future paths by name: a maturity, a macro series, `"real 10Y"` or `"inflation"`.
                Each is a number for every date, a list with NaN for a free date, or a series by
                date. The parameters do not learn from them.
            given_sd: The deviation of a normal error in the given values, or a dict of such. At
                zero they hold exactly.
            measure: `"physical"`, or `"pricing"` for risk-neutral paths.
            inputs: For a dataset with inputs, their values on the future dates.
            anchored: Whether to start from the observed curve in place of the fitted one, without
                `noise`. Risk-neutral paths then reprice the observed bonds.

        Returns:
            A row for each path and date, in the units of `forecast`. Risk-neutral paths have a last
            column with their `discount_factor` from the panel's last date.

        Raises:
            InputError: As `forecast` does, or if the model has no pricing measure.
        """
        require_choice("measure", measure, ("physical", "pricing"))
        if measure == "pricing" and given is not None:
            raise InputError("Paths that are given values price nothing. Leave measure out.")
        forecaster = self._forecaster(steps, maturities, of, noise, paths, inputs, anchored)
        return forecaster.given(given, given_sd).scenarios(
            key, paths, measure, parameter_uncertainty
        )

    def impulse_responses(
        self,
        steps: int = 60,
        maturities: Maturities | None = None,
        quantiles: Quantiles | None = None,
        *,
        of: str = "yields",
        order: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Give the effect of a shock of one deviation on the last date.

        A shock is named for its factor. On impact it spares the factors before that one.

        Args:
            steps: The number of future dates.
            maturities: Years, or labels such as `"10Y"`. By default the panel's.
            quantiles: Levels such as `(0.05, 0.95)`, for bands from the parameters' uncertainty.
            of: `"yields"`, `"factors"`, `"macro"`, `"real_yields"` or `"inflation"`.
            order: The names of the factors whose shocks come first.

        Returns:
            A row for each shock and step, from 0 for the impact. Yields are in decimals per year.

        Raises:
            InputError: If the model has no yield curve, or `order` names no factor.
        """
        forecaster = Forecaster.of(self._estimated, steps, maturities, of)
        return forecaster.by_shock(np.asarray, quantiles, order)

    def variance_decomposition(
        self,
        steps: int = 60,
        maturities: Maturities | None = None,
        quantiles: Quantiles | None = None,
        *,
        of: str = "yields",
        order: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """Give each shock's share in the variance of a forecast's error.

        The shocks are those of `impulse_responses`. Measurement error is left out.

        Args:
            steps: The number of future dates.
            maturities: Years, or labels such as `"10Y"`. By default the panel's.
            quantiles: Levels such as `(0.05, 0.95)`, for bands from the parameters' uncertainty.
            of: `"yields"`, `"factors"`, `"macro"`, `"real_yields"` or `"inflation"`.
            order: The names of the factors whose shocks come first.

        Returns:
            Shares between 0 and 1, with a row for each shock and step from 1.

        Raises:
            InputError: If the model has no yield curve, or `order` names no factor.
        """
        forecaster = Forecaster.of(self._estimated, steps, maturities, of)
        return forecaster.by_shock(variance_shares, quantiles, order)

    def bond_option(
        self,
        expiry: Maturity,
        maturity: Maturity,
        strike: float,
        kind: str = "call",
        *,
        paths: int = 20_000,
        key: PRNGKeyArray | int = 0,
        anchored: bool = False,
    ) -> Price:
        """Price a European option on a zero-coupon bond. It is a model price, not a market one.

        Args:
            expiry: The time from the last date to the option's end, in years or as a label.
            maturity: The time from the last date to the bond's end.
            strike: A price per unit of face value, such as 0.95.
            kind: `"call"` or `"put"`.
            paths: The number of draws under the pricing measure, where there is no closed form.
            key: A JAX random key, or a whole number as a seed.
            anchored: Whether to price on the observed curve in place of the fitted one.

        Returns:
            The price per unit of face value, with its `std_error` from simulation.

        Raises:
            InputError: If the model has no pricing measure, or the terms do not fit its periods.
        """
        return bond_option(self._estimated, expiry, maturity, strike, kind, key, paths, anchored)

    def cap(
        self,
        maturity: Maturity,
        strike: float,
        resets: int = 4,
        *,
        paths: int = 20_000,
        key: PRNGKeyArray | int = 0,
        anchored: bool = False,
    ) -> Price:
        """Price a cap on the simple rate. It is a model price, not a market one.

        Each period pays at its end. The first is left out, as its rate is known.

        Args:
            maturity: The cap's length, in years or as a label such as `"5Y"`.
            strike: A rate in decimals per year.
            resets: How many times a year the rate is set.
            paths: The number of draws under the pricing measure, where there is no closed form.
            key: A JAX random key, or a whole number as a seed.
            anchored: Whether to price on the observed curve in place of the fitted one.

        Returns:
            The price per unit of face value, with its `std_error` from simulation.

        Raises:
            InputError: If the model has no pricing measure, or the terms do not fit its periods.
        """
        return rate_options(self._estimated, maturity, strike, resets, "put", key, paths, anchored)

    def floor(
        self,
        maturity: Maturity,
        strike: float,
        resets: int = 4,
        *,
        paths: int = 20_000,
        key: PRNGKeyArray | int = 0,
        anchored: bool = False,
    ) -> Price:
        """Price a floor on the simple rate. It is a model price, not a market one.

        Each period pays at its end. The first is left out, as its rate is known.

        Args:
            maturity: The floor's length, in years or as a label such as `"5Y"`.
            strike: A rate in decimals per year.
            resets: How many times a year the rate is set.
            paths: The number of draws under the pricing measure, where there is no closed form.
            key: A JAX random key, or a whole number as a seed.
            anchored: Whether to price on the observed curve in place of the fitted one.

        Returns:
            The price per unit of face value, with its `std_error` from simulation.

        Raises:
            InputError: If the model has no pricing measure, or the terms do not fit its periods.
        """
        return rate_options(self._estimated, maturity, strike, resets, "call", key, paths, anchored)

    def risk(
        self,
        holdings: Holdings,
        steps: int = 1,
        level: float = 0.99,
        *,
        paths: int = 10_000,
        key: PRNGKeyArray | int = 0,
        parameter_uncertainty: bool | None = None,
    ) -> pd.Series:
        """Value a portfolio on the observed curve, and give the losses that it may suffer.

        The curve moves as the model forecasts, and its pricing errors as they lately have. Bonds
        age over the horizon, and what they pay within it is kept as cash.

        Args:
            holdings: Face values, negative for a short position. A key is a `jt.Bond`, or the
                maturity of a zero in years or as a label such as `"5Y"`.
            steps: The horizon, in dates of the panel.
            level: The probability that the loss stays under the value at risk.
            paths: The number of simulated curves.
            key: A JAX random key, or a whole number as a seed.
            parameter_uncertainty: Whether each path draws its own parameters. By default only a
                posterior's do.

        Returns:
            The `value` with accrued interest, the `value_at_risk`, and the `expected_shortfall`,
            which is the mean loss beyond that. All are in the units of the face values, and losses
            are positive.

        Raises:
            InputError: If a holding is invalid or has matured, `level` is not a probability, the
                model has no yield curve, the last date has no yields, or the dates are closer than
                the model's period.

        Examples:
            >>> panel = jt.example_yields().select(start="1985", maturities=["3M", 1, 5, 10])
            >>> fit = jt.fit(jt.Vasicek(1), panel, starts=1)
            >>> list(fit.risk({"2Y": -50.0, 5: 100.0}).index)
            ['value', 'value_at_risk', 'expected_shortfall']
        """
        return portfolio.contributions(
            self._estimated, holdings, steps, level, paths, key, parameter_uncertainty
        ).sum()

    def risk_contributions(
        self,
        holdings: Holdings,
        steps: int = 1,
        level: float = 0.99,
        *,
        paths: int = 10_000,
        key: PRNGKeyArray | int = 0,
        parameter_uncertainty: bool | None = None,
    ) -> pd.DataFrame:
        """Give each holding's value, and its share of the portfolio's `risk`.

        A share is the holding's mean loss where the portfolio loses its value at risk, or more for
        the expected shortfall. A hedge has a negative one.

        Args:
            holdings: Face values, negative for a short position. A key is a `jt.Bond`, or the
                maturity of a zero in years or as a label such as `"5Y"`.
            steps: The horizon, in dates of the panel.
            level: The probability that the loss stays under the value at risk.
            paths: The number of simulated curves.
            key: A JAX random key, or a whole number as a seed.
            parameter_uncertainty: Whether each path draws its own parameters. By default only a
                posterior's do.

        Returns:
            A row for each holding, in the units of the face values. The columns add up to `risk`.

        Raises:
            InputError: As `risk` does.
        """
        return portfolio.contributions(
            self._estimated, holdings, steps, level, paths, key, parameter_uncertainty
        )

    def key_rate_durations(
        self, holdings: Holdings, maturities: Maturities | None = None
    ) -> pd.Series:
        """Give the share of a portfolio's value that is lost as each observed zero yield rises.

        A rise at one maturity fades linearly to nothing at its neighbours. The first and the last
        also move all yields beyond them.

        Args:
            holdings: Face values, negative for a short position. A key is a `jt.Bond`, or the
                maturity of a zero in years or as a label such as `"5Y"`.
            maturities: The key rates, in years or as labels. By default the panel's.

        Returns:
            Years, by maturity. They add up to the duration under a parallel shift of the
            continuously compounded zero curve.

        Raises:
            InputError: As `risk` does, or if the portfolio's net value is zero.
        """
        return portfolio.key_rate_durations(self._estimated, holdings, maturities)

    def apply(self, panel: Any) -> "Applied":
        """Use the same parameters on another panel, without refitting.

        A discrete-time model also takes dates that are closer than those of its fit, so a monthly
        fit gives daily premia. Its prices and expectations stay those of the monthly model, and its
        forecasts step by months from the last day.

        Args:
            panel: Data with the same maturities or series. A macro series that it lacks is
                inferred.

        Returns:
            A result that has the same methods on that panel, and can be saved.

        Raises:
            InputError: If the maturities differ, or a discrete-time model gets dates that are
                irregular or further apart than those of its fit.
        """
        panel = self.model.prepare(panel)
        if self.model.has_curve or not self.model.describes_rates:
            panel = matched(panel, self.panel)
        if self.model.has_curve:
            self._check_frequency(panel)
        else:
            self.model.check(panel)
        announce(self._cautions_on(panel))
        applied = self._on(panel)
        applied._estimated.states("smoothed")  # Data that give no finite factors fail now.
        return applied

    def extend(self, new_rows: Dataset | TableLike) -> "Result":
        """Add later dates, and keep the parameters.

        Args:
            new_rows: A panel, or a frame in percent. It may repeat the old dates, have further
                maturities or be more frequent, as a newer download does. Old values stay, and a
                revision warns. For a `StateSpaceModel` it is data like those of the fit.

        Returns:
            A result that has the same methods on all the dates, and can be saved.

        Raises:
            InputError: If the rows add no date, or have none of the maturities.
        """
        if isinstance(new_rows, pd.DataFrame) and self.model.has_curve:
            new_rows = YieldPanel.from_frame(new_rows)
        if isinstance(new_rows, pd.Series | pd.DataFrame) and not self.model.describes_rates:
            new_rows = new_rows.set_axis(index_like(new_rows.index, self.panel.dates))
        return self.apply(joined(self.panel, self.model.prepare(new_rows)))

    @cached_property
    def _estimated(self) -> EstimatedModel:
        raise NotImplementedError

    @property
    def _original(self) -> Any:
        """The fit or the posterior that the parameters come from."""
        return self

    def _yield_residuals(self, kind: str) -> pd.DataFrame:
        return -self.fitted(kind=kind) + np.asarray(self.panel.values)

    def _residuals_of_yields(self, kind: str) -> list[pd.DataFrame]:
        """Of the nominal and of the real ones, where those are observed."""
        tables = [] if isinstance(self.panel, BondPanel) else [self._yield_residuals(kind)]
        if self.panel.block(RealYields).columns:
            tables.append(inflation.residuals(History(self._estimated, kind)))
        return tables

    def _forecaster(
        self,
        steps: int,
        maturities: Maturities | None,
        of: str,
        noise: bool,
        paths: int,
        inputs: TableLike | None,
        anchored: bool,
    ) -> Forecaster | StateSpaceForecaster:
        require_flag("anchored", anchored)
        if anchored and not self.model.has_curve:
            raise InputError(
                f"{type(self.model).__name__} has no yield curve to anchor. Leave anchored out."
            )
        if not self.model.describes_rates:
            return StateSpaceForecaster.of(
                self._estimated, steps, maturities, of, noise, paths, inputs
            )
        if inputs is not None:
            raise InputError(
                f"{type(self.model).__name__} takes no inputs. For a what-if, use given=."
            )
        return Forecaster.of(self._estimated, steps, maturities, of, noise, paths, bool(anchored))

    def _on(self, panel: YieldPanel) -> "Applied":
        periods = self._calendar if self._splits_periods(panel) else None
        estimated = replace(
            self._estimated, panel=panel, sampled_paths=None, sampled_ends=None, periods=periods
        )
        return Applied(estimated, self._original)

    @property
    def _calendar(self) -> Calendar:
        """The one that the model steps by."""
        return self._estimated.periods or self.panel.calendar

    def _splits_periods(self, panel: YieldPanel) -> bool:
        discrete = self.model.has_curve and not self.model.continuous_time
        return discrete and is_finer(panel.calendar, self._calendar)

    def _cautions_on(self, panel: YieldPanel) -> list[str]:
        """Reasons to distrust what these parameters say of another panel."""
        params = {name: x.mean(0) for name, x in self._estimated.draws.items()}
        return [*self.model.data_cautions(panel), *self.model.reach_cautions(params, panel)]

    def _check_frequency(self, panel: YieldPanel) -> None:
        estimated = self._estimated
        if (
            self._splits_periods(panel)
            and not estimated.by_particles
            and takes_short_steps(self.model, estimated.first_draw)
        ):
            return
        if mismatch := frequency_mismatch(panel.calendar, self._calendar):
            if not self.model.continuous_time:
                raise InputError(
                    f"{type(self.model).__name__} is a discrete-time model. {mismatch}"
                )
            announce([f"Forecasts will step as the new panel does. {mismatch}"])

    def _error_sections(self) -> list[str]:
        return [table.as_text() for table in self._error_tables()]

    def _error_tables(self) -> list[Table]:
        if not self.model.describes_rates:
            shown = self.diagnostics().iloc[:, 2:8].set_axis(_DIAGNOSTICS, axis=1)
            return [Table("Tests of the standardised one-step errors", shown, ".3g")]
        if not self.model.has_curve:
            return []
        errors = self.pricing_errors().rename(columns=lambda name: name.removesuffix("_bp"))
        return [Table("Pricing errors in basis points", errors, ".1f")]


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Applied(Result):
    """Parameters that were estimated on one panel, applied to another."""

    _source: Any

    def __init__(self, estimated: EstimatedModel, estimate: Any = None) -> None:
        vars(self).update(
            model=estimated.model, panel=estimated.panel, _source=estimate, _estimated=estimated
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the estimates, and those of this panel."""
        own = self._source.warnings if self._source else ()
        return tuple(dict.fromkeys([*own, *self._cautions_on(self.panel)]))

    def save(self, path: str | Path) -> None:
        """Write the fit or the posterior together with this panel, for `jt.load`."""
        self._source._write(path, applied_to=self.panel)

    @property
    def _original(self) -> Any:
        return self._source

    def __repr__(self) -> str:
        return "\n\n".join([self._head(), *self._error_sections()])

    def _repr_html_(self) -> str:
        return as_html(self._head(), (), self._error_tables())

    def _head(self) -> str:
        source = [f"Estimated on {self._source.panel}"] if self._source else []
        if (periods := self._estimated.periods) is not None:
            source.append(f"The model and its forecasts keep their {periods.frequency} steps.")
        return "\n".join([f"{self.model}", f"Applied to {self.panel}", *source])
