"""Factors and curves on the dataset's own dates, as the tables that users get."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxterm.analysis import curves, moments
from jaxterm.analysis.bands import Distribution, Quantiles, as_levels
from jaxterm.analysis.estimated_model import EstimatedModel, maturity_labels
from jaxterm.analysis.signals import signals
from jaxterm.analysis.states import StateEstimates, draw_count
from jaxterm.data.arguments import Maturities, Maturity
from jaxterm.data.maturities import as_length
from jaxterm.errors import InputError, announce
from jaxterm.models.curve_model import require_curve
from jaxterm.models.expected_rates import drift_cautions
from jaxterm.models.measurement import Linear, Measurement
from jaxterm.numerics.programs import prepare_process
from jaxterm.parameters.declaration import Params

Rows = Sequence[int] | Int[np.ndarray, " rows"]


class History(NamedTuple):
    """The arguments that all these tables share, as `Result.factors` describes them."""

    estimated: EstimatedModel
    kind: str = "smoothed"
    quantiles: Quantiles | None = None
    parameter_uncertainty: bool | None = None

    def factors(self) -> pd.DataFrame:
        size = self.estimated.states(self.kind).mean.shape[-1]

        def identity(draws: Params) -> Linear:
            each = Linear(np.zeros(size), np.eye(size))  # type: ignore[arg-type]
            return jax.tree.map(lambda x: np.stack([x] * draw_count(draws)), each)

        return self._table(identity, self.estimated.factor_labels(size))

    def curve(
        self, curve: curves.Curve, maturities: Maturities | None, length: Maturity | None = None
    ) -> pd.DataFrame:
        """With a `length`, over the spans of that length which start at the maturities."""
        years = self.estimated.years(maturities)
        return self.at_years(self.over(curve, length), years)

    def over(self, curve: curves.Curve, length: Maturity | None) -> curves.Curve:
        """The curve itself, or its forwards of the user's `length`."""
        estimated = self.estimated
        if curve in (curves.expected_rates, curves.term_premia):
            announce(
                drift_cautions(estimated.model, estimated.first_draw, estimated.periodic_panel)
            )
        if length is None:
            return curve
        return curves.ForwardsOver(curve, *estimated.years(as_length(length)))

    def on_rows(
        self, curve: curves.Curve, years: tuple[float, ...], rows: Rows
    ) -> Float[np.ndarray, "rows n"]:
        """The means on a few dates. For a nonlinear model that is far quicker than a table."""
        states = self.estimated.states(self.kind).on(np.asarray(rows))
        return moments.mean(states, _measurement(self.estimated, curve, years, states.params))

    def at_years(self, curve: curves.Curve, years: tuple[float, ...]) -> pd.DataFrame:
        estimated = self.estimated
        return self._table(partial(_measurement, estimated, curve, years), maturity_labels(years))

    def signal(self, series: Any) -> pd.DataFrame:
        """The observations without their noise, for a model that is given by its matrices."""
        estimated, names = self.estimated, self.estimated.series(series)
        places = [estimated.panel.labels.index(name) for name in names]

        def law(states: StateEstimates, levels: np.ndarray | None) -> Distribution:
            signal = jax.device_get(signals(estimated.model, states.params, estimated.panel))
            offset, loading = signal.offset[:, :, places], signal.loading[:, :, places]
            return moments.linear_distribution(
                states, offset, loading, as_levels(()) if levels is None else levels
            )

        return self._of_law(law, names)

    def shadow_rate(self) -> pd.DataFrame:
        model = self.estimated.model
        if not model.describes_rates:
            require_curve(model)
        if not model.has_curve or model.short_rate_bound is None:
            raise InputError(
                f"{model} has no lower bound, and so no shadow rate. Use "
                "GaussianAffine(lower_bound=0), or lower_bound='estimate'."
            )
        bound = float(self.estimated.states(self.kind).params["lower_bound"].mean())
        about = "estimated lower bound" if model.short_rate_bound == "estimate" else "lower bound"
        columns = pd.Index(["shadow_rate"], name=f"{about} {100 * bound:.3g}%")
        frame = self._table(partial(_measurement, self.estimated, curves.shadow_rate, ()), columns)
        frame.attrs["lower_bound"] = bound
        return frame

    def trend(self) -> pd.DataFrame:
        model = require_curve(self.estimated.model)
        if not model.has_trend:
            raise InputError(f"{model} has no trend. Use GaussianAffine(trend=True).")
        measure = partial(_measurement, self.estimated, curves.trend, ())
        return self._table(measure, pd.Index(["trend"], name="series"))

    def regime_probabilities(self) -> pd.DataFrame:
        model, shares = self.estimated.model, self.estimated.filtered_states(self.kind).shares
        if shares is None or shares.shape[2] < 2:
            cure = "Give it a mixture for its shock or its noise, such as breaks=True"
            cure = "Use GaussianAffine(shocks='switching')" if model.describes_rates else cure
            raise InputError(f"{model} has no regimes. {cure}.")
        names = pd.Index(model.regime_names(shares.shape[2]), name="regime")
        return pd.DataFrame(shares.mean(0), self.estimated.panel.dates, names)

    def _table(self, measure: Callable[[Params], Measurement], columns: pd.Index) -> pd.DataFrame:
        """`measure` gives the function of the factors at each of some draws."""

        def law(states: StateEstimates, levels: np.ndarray | None) -> Distribution:
            if levels is None:
                return Distribution(
                    moments.mean(states, measure(states.params)), *[np.zeros(0)] * 2
                )
            return moments.distribution(states, measure(states.params), levels)

        return self._of_law(law, columns)

    def _of_law(
        self, law: Callable[[StateEstimates, np.ndarray | None], Distribution], columns: pd.Index
    ) -> pd.DataFrame:
        """`law` needs to give only the mean if it gets no levels."""
        estimated, dates = self.estimated, self.estimated.panel.dates
        source = estimated.for_bands(self.parameter_uncertainty)
        if self.quantiles is None:
            frame = pd.DataFrame(law(estimated.states(self.kind), None).mean, dates, columns)
        else:
            levels = as_levels(self.quantiles)
            found = law(source.states(self.kind), levels)
            if source is not estimated:
                found = found._replace(mean=law(estimated.states(self.kind), None).mean)
            band = source.band_label("factors" if estimated.model.describes_rates else "states")
            frame = found.to_frame(dates, columns, levels, band)
        if estimated.has_parameter_uncertainty and self.kind != "smoothed":
            frame.attrs["filter"] = estimated.filter_name
        return frame


def loadings(estimated: EstimatedModel, maturities: Maturities | None) -> pd.DataFrame:
    years = estimated.years(maturities)
    curve = _measurement(estimated, curves.yields, years, estimated.draws)
    if isinstance(curve, Linear):
        slopes = np.mean(curve.loading, axis=0)
    else:
        states = estimated.states("smoothed")
        curve = _measurement(estimated, curves.yields, years, states.params)
        slopes = np.asarray(moments.slopes(curve, states.mean[:, -1]))
    return pd.DataFrame(slopes, maturity_labels(years), estimated.factor_labels(len(slopes.T)))


def on_one_date(
    estimated: EstimatedModel, curve: curves.Curve, maturities: Maturities, row: int
) -> np.ndarray:
    return History(estimated).on_rows(curve, estimated.years(maturities), [row])[0]


def _measurement(
    estimated: EstimatedModel, curve: curves.Curve, years: tuple[float, ...], draws: Params
) -> Measurement:
    prepare_process()
    model, period = require_curve(estimated.predictor()), estimated.period
    return jax.device_get(curves.for_each_draw(curve, model, draws, years, period))
