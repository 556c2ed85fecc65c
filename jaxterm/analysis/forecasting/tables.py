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
from jaxterm.analysis.forecasting.anchoring import with_pricing_errors
from jaxterm.analysis.forecasting.distribution import ForecastRequest, require_few
from jaxterm.analysis.forecasting.quantities import Quantities
from jaxterm.analysis.forecasting.responses import responses
from jaxterm.analysis.inflation import require_real_yields
from jaxterm.analysis.pricing.anchor import PricingErrors, known_origin
from jaxterm.analysis.pricing.scenarios import priced_paths
from jaxterm.analysis.states import StateEstimates
from jaxterm.data.arguments import Maturities
from jaxterm.data.macro import Macro
from jaxterm.data.real_yields import RealYields
from jaxterm.errors import InputError, announce, require_choice
from jaxterm.models.curve_model import require_curve
from jaxterm.models.direct_forecasts import require_iterated


class Forecaster(NamedTuple):
    """An estimated model, what is asked of it, and the labels of the answer."""

    estimated: EstimatedModel
    request: ForecastRequest
    columns: pd.Index
    anchored: bool = False
    """Whether to start from the observed curve."""

    @classmethod
    def of(
        cls,
        estimated: EstimatedModel,
        steps: int,
        maturities: Maturities | None,
        of: str,
        noise: bool = False,
        paths: int = 1,
        anchored: bool = False,
    ) -> Self:
        require_few(paths, steps, 1)
        panel, (asked, columns) = estimated.periodic_panel, _asked(estimated, of, maturities)
        request = ForecastRequest(
            panel.following(steps),
            estimated.predictor(),
            asked,
            noise=bool(noise) and asked.kind != "factors" and not anchored,
            step=panel.calendar.period,
            uneven_steps=panel.calendar.uneven_steps(steps),
            direct=estimated.direct_dynamics(steps),
        )
        return cls(estimated, request, columns, anchored)

    def given(self, values: what_if.Paths | None, sd: what_if.Deviations) -> Self:
        """Conditional on those future values, if there are any."""
        estimated, future = self.estimated, self.request.future
        if values is None or not (found := what_if.conditions(values, sd, estimated, future)):
            return self
        require_curve(estimated.model)
        require_iterated(estimated.model, self.request.direct, "forecasts with given values")
        if found.parts[0].kind == "yields":
            estimated.years(found.parts[0].which)
        conditional = self._replace(request=replace(self.request, given=found))
        request, origin = conditional._start(estimated)
        what_if.require_above_bound(request, origin)
        announce(what_if.surprises(request, estimated))
        return conditional

    def forecast(
        self, key: PRNGKeyArray | int, paths: int, quantiles: Quantiles, uncertainty: bool | None
    ) -> pd.DataFrame:
        estimated, request, columns = self.estimated, self.request, self.columns
        levels, source = as_levels(quantiles), estimated.for_bands(uncertainty)

        def under(model: EstimatedModel) -> Distribution:
            start = self._start(model)
            if request.asked.kind == "inflation":
                return inflation.predictive_distribution(
                    *start, model.periodic_panel, key, paths, levels
                )
            return distribution.predictive_distribution(*start, key, paths, levels)

        if request.asked.kind == "inflation":
            columns = inflation.COLUMNS
        found = under(source)
        if source is not estimated:
            found = found._replace(mean=under(estimated).mean)
        errors = ["measurement error"] if request.noise and estimated.model.has_curve else []
        band = source.band_label(*([] if self.anchored else ["factors"]), "shocks", *errors)
        return found.to_frame(request.future.dates, columns, levels, band)

    def scenarios(
        self, key: PRNGKeyArray | int, paths: int, measure: str, uncertainty: bool | None
    ) -> pd.DataFrame:
        source, columns = self.estimated.for_bands(uncertainty), self.columns
        (request, origin), dates = self._start(source), self.request.future.dates
        if measure == "pricing":
            columns = pd.Index([*columns, "discount_factor"], name=columns.name)
            kinds = {"yields", request.asked.kind} if self.anchored else ()
            errors = {kind: PricingErrors.of(source, kind) for kind in kinds}
            drawn = priced_paths(request, origin, errors, key, paths)
        else:
            drawn = distribution.draw_paths(request, origin, key, paths)
        index = pd.MultiIndex.from_product([range(paths), dates], names=["path", dates.name])
        return pd.DataFrame(drawn.reshape(len(index), -1), index, columns, copy=False)

    def by_shock(
        self,
        convert: Callable[[np.ndarray], np.ndarray],
        quantiles: Quantiles | None,
        order: Sequence[str] | None,
    ) -> pd.DataFrame:
        """The impulse responses, or whatever `convert` makes of them."""
        estimated, request, columns = self.estimated, self.request, self.columns
        require_curve(estimated.model)
        require_iterated(estimated.model, request.direct, "impulse responses")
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

    def _start(self, source: EstimatedModel) -> tuple[ForecastRequest, StateEstimates]:
        """The request and the last factors, under those draws of the parameters."""
        if self.anchored:
            return with_pricing_errors(self.request, source), known_origin(source)
        return self.request, source.last_states()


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
