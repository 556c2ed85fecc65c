"""Forecasts, scenarios and impulse responses, as the tables that users get."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from jaxtyping import PRNGKeyArray

from jaxterm.analysis.bands import Distribution, Quantiles, as_levels
from jaxterm.analysis.estimated_model import EstimatedModel, maturity_labels
from jaxterm.analysis.forecasting import distribution, inflation, what_if
from jaxterm.analysis.forecasting.distribution import ForecastRequest, require_few
from jaxterm.analysis.forecasting.quantities import Quantities
from jaxterm.analysis.forecasting.responses import responses
from jaxterm.analysis.inflation import require_real_yields
from jaxterm.analysis.pricing.scenarios import priced_paths
from jaxterm.data.arguments import Maturities
from jaxterm.data.macro import Macro
from jaxterm.data.real_yields import RealYields
from jaxterm.errors import InputError, announce, require_choice
from jaxterm.models.curve_model import require_curve


class Forecaster(NamedTuple):
    """An estimated model, what is asked of it, and the labels of the answer."""

    estimated: EstimatedModel
    request: ForecastRequest
    columns: pd.Index

    @classmethod
    def of(
        cls,
        estimated: EstimatedModel,
        steps: int,
        maturities: Maturities | None,
        of: str,
        noise: bool = False,
        paths: int = 1,
    ) -> Self:
        require_few(paths, steps, 1)
        panel, (asked, columns) = estimated.panel, _asked(estimated, of, maturities)
        request = ForecastRequest(
            panel.following(steps),
            estimated.predictor(),
            asked,
            noise=bool(noise) and asked.kind != "factors",
            step=panel.calendar.period,
            uneven_steps=panel.calendar.uneven_steps(steps),
        )
        return cls(estimated, request, columns)

    def given(self, values: what_if.Paths | None, sd: what_if.Deviations) -> Self:
        """Conditional on those future values, if there are any."""
        estimated, future = self.estimated, self.request.future
        if values is None or not (found := what_if.conditions(values, sd, estimated, future)):
            return self
        require_curve(estimated.model)
        if found.parts[0].kind == "yields":
            estimated.years(found.parts[0].which)
        what_if.require_above_bound(found, estimated.last_states())
        request = replace(self.request, given=found)
        announce(what_if.surprises(request, estimated))
        return self._replace(request=request)

    def forecast(
        self, key: PRNGKeyArray | int, paths: int, quantiles: Quantiles, uncertainty: bool | None
    ) -> pd.DataFrame:
        estimated, request, columns = self
        levels, source = as_levels(quantiles), estimated.for_bands(uncertainty)

        def under(model: EstimatedModel) -> Distribution:
            if request.asked.kind == "inflation":
                return inflation.predictive_distribution(request, model, key, paths, levels)
            origin = model.last_states()
            return distribution.predictive_distribution(request, origin, key, paths, levels)

        if request.asked.kind == "inflation":
            columns = inflation.COLUMNS
        found = under(source)
        if source is not estimated:
            found = found._replace(mean=under(estimated).mean)
        errors = ["measurement error"] if request.noise and estimated.model.has_curve else []
        band = source.band_label("factors", "shocks", *errors)
        return found.to_frame(request.future.dates, columns, levels, band)

    def scenarios(
        self, key: PRNGKeyArray | int, paths: int, measure: str, uncertainty: bool | None
    ) -> pd.DataFrame:
        estimated, request, columns = self
        origin, dates = estimated.for_bands(uncertainty).last_states(), request.future.dates
        if measure == "pricing":
            columns = pd.Index([*columns, "discount_factor"], name=columns.name)
        draw = priced_paths if measure == "pricing" else distribution.draw_paths
        drawn = draw(request, origin, key, paths)
        index = pd.MultiIndex.from_product([range(paths), dates], names=["path", dates.name])
        return pd.DataFrame(drawn.reshape(len(index), -1), index, columns, copy=False)

    def by_shock(
        self,
        convert: Callable[[np.ndarray], np.ndarray],
        quantiles: Quantiles | None,
        order: Sequence[str] | None,
    ) -> pd.DataFrame:
        """The impulse responses, or whatever `convert` makes of them."""
        estimated, request, columns = self
        require_curve(estimated.model)
        names, steps = estimated.factor_labels(), len(request.future)
        places = _places(order, list(names))

        def for_each_draw(source: EstimatedModel) -> np.ndarray:
            origin = source.last_states()
            require_few(len(origin.mean), steps, len(names) * max(len(columns), len(names)))
            found = convert(np.asarray(responses(request, origin, places)))
            return found.reshape(len(found), -1, len(columns))

        own = for_each_draw(estimated)
        ahead = range(steps + 1 - own.shape[1] // len(names), steps + 1)
        index = pd.MultiIndex.from_product([names[list(places)], ahead], names=["shock", "step"])
        if quantiles is None:
            return pd.DataFrame(own.mean(0), index, columns)
        levels, source = as_levels(quantiles), estimated.for_bands(True)
        drawn = own if source is estimated else for_each_draw(source)
        found = Distribution(own.mean(0), drawn.std(0), np.quantile(drawn, levels, axis=0))
        return found.to_frame(index, columns, levels, source.band_label())


def _asked(
    estimated: EstimatedModel, of: str, maturities: Maturities | None
) -> tuple[Quantities, pd.Index]:
    """The quantities that the user asks for, and their labels."""
    require_choice("of", of, ("yields", "factors", "macro", "real_yields", "inflation"))
    panel, years = estimated.panel, estimated.years(maturities)
    if of == "yields":
        labels = maturity_labels(years) if estimated.model.has_curve else pd.Index(panel.labels)
        return Quantities(of, years), labels
    if of in ("factors", "macro"):
        factors = estimated.factor_labels()
        if of == "factors":
            return Quantities(of, tuple(range(len(factors)))), factors
        if not len(labels := pd.Index(panel.block(Macro).labels, name="series")):
            raise InputError("The panel has no macro series. Fit on panel.with_macro(frame).")
        return Quantities("factors", tuple(map(factors.get_loc, labels))), labels
    require_real_yields(estimated)
    if of == "inflation":
        return Quantities(of), inflation.COLUMNS[:1]
    years = tuple(panel.block(RealYields).maturities.tolist()) if maturities is None else years
    return Quantities(of, years), maturity_labels(years)


def _places(order: Sequence[str] | None, names: list[str]) -> tuple[int, ...]:
    first = [] if order is None else np.ravel(order).tolist()
    if not all(name in names for name in first) or len(set(first)) < len(first):
        raise InputError(f"order must name some of {', '.join(names)} once each, got {order!r}.")
    return tuple(map(names.index, dict.fromkeys([*first, *names])))
