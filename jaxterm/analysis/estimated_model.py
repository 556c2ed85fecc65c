"""A model with draws of its parameters, on a dataset.

A fit has one draw and a posterior has many, so everything that follows from either is written once.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxterm.analysis.short_steps import OnShortSteps, period_ends
from jaxterm.analysis.states import StateEstimates, draw_count, estimate_states
from jaxterm.data.arguments import Maturities
from jaxterm.data.calendar import Calendar
from jaxterm.data.maturities import as_maturities, label
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, announce
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.state_space import Dynamics
from jaxterm.models.curve_model import Model, require_curve
from jaxterm.models.own_state_space import for_predictions
from jaxterm.models.shared.periods import require_whole_periods
from jaxterm.numerics.programs import prepare_process
from jaxterm.parameters.declaration import Params


@dataclass(frozen=True, eq=False)
class EstimatedModel:
    model: Model
    panel: YieldPanel
    draws: Params
    """Equally likely parameters, stacked along a first axis."""
    other_draws: Callable[[], Params] | None = None
    """Gives many draws in place of one estimate, or the reverse, if they are ever needed."""
    by_particles: bool = False
    """Whether the factors come from the exact model's particle filter."""
    sampled_paths: StateEstimates | None = None
    sampled_ends: StateEstimates | None = None
    """The factors that a sampler drew on the last date, for more draws than it kept paths of."""
    sample: YieldPanel | None = None
    """The data that the estimates rest on, for a model that forecasts by regressions on them."""
    periods: Calendar | None = None
    """The calendar that a discrete-time model was fitted on, if the panel's dates are closer."""
    _filtered: dict[str, StateEstimates] = field(default_factory=dict, init=False)

    @property
    def has_parameter_uncertainty(self) -> bool:
        return self.sampled_ends is not None or draw_count(self.draws) > 1

    @cached_property
    def periodic_panel(self) -> YieldPanel:
        """The panel with a row for each of the model's periods, by which forecasts step."""
        return self.panel if self.periods is None else period_ends(self.panel, self.periods)

    @property
    def period(self) -> float:
        """The years of the model's usual step."""
        return self.panel.usual_step if self.periods is None else self.periods.period

    def states(self, kind: str) -> StateEstimates:
        if kind == "smoothed" and self.sampled_paths is not None:
            return self.sampled_paths
        return self.filtered_states(kind)

    def filtered_states(self, kind: str) -> StateEstimates:
        """From a filter or a smoother, and never from a sampler."""
        prepare_process()
        if str(kind) not in self._filtered:
            frequency = None if self.periods is None else self.periods.frequency
            model = self.model if frequency is None else OnShortSteps(self.model, frequency)
            found = estimate_states(model, self.draws, self.panel, kind, self.by_particles)
            self._filtered.update(found)
            if self.model.quasi_likelihood and self.sampled_paths and not self.by_particles:
                warning = (
                    f"These factors come from {self.filter_name}, which only approximates the "
                    "model. A posterior with method='gibbs' has the exact model's."
                )
                announce([warning])
        return self._filtered[kind]

    def last_states(self) -> StateEstimates:
        """What forecasts start from."""
        kind = "smoothed" if self.by_particles else "filtered"
        return self.sampled_ends or self.states(kind).on(slice(-1, None))

    @property
    def filter_name(self) -> str:
        if self.by_particles:
            return "the particle filter of the exact model"
        if self.model.quasi_likelihood:
            return "the quasi-likelihood's Kalman filter"
        return "the filter that defines the model's likelihood"

    def predictor(self) -> Model:
        """The model that curves and forecasts come from: see `own_state_space`."""
        model, warnings = self._for_predictions
        announce(warnings)
        return model

    def direct_dynamics(self, steps: int) -> Dynamics | None:
        """The factors' law on each of the next dates, if every horizon has its own regression."""
        sample = self.panel if self.sample is None else self.sample
        if (direct := self.model.direct_forecasts(sample, steps)) is None:
            return None
        last: Any = self.last_states()
        return direct.dynamics(Gaussian(last.mean[0, -1], last.cov[0, -1]))

    def for_bands(self, parameter_uncertainty: bool | None) -> "EstimatedModel":
        """What a band comes from: this, unless the other kind of draws is asked for."""
        if not isinstance(parameter_uncertainty, bool | np.bool_ | None):
            raise InputError(
                f"parameter_uncertainty must be True, False or None, got {parameter_uncertainty!r}."
            )
        own = parameter_uncertainty in (None, self.has_parameter_uncertainty)
        return self if own else self._with_other_draws

    def band_label(self, *sources: str) -> str:
        """Says whose uncertainty a band includes."""
        if self.has_parameter_uncertainty:
            sources = (*sources, "parameters")
        if not sources:
            return "nothing, as every parameter is fixed"
        *others, last = sources
        return f"{', '.join(others)} and {last}" if others else f"{last} only"

    def years(self, maturities: Maturities | None) -> tuple[float, ...]:
        """The user's maturities, which the model must be able to price. By default the panel's."""
        if not self.model.describes_rates:
            require_curve(self.model)
        if maturities is None:
            return tuple(self.panel.maturities.tolist())
        model, years = require_curve(self.model), as_maturities(maturities)
        if model.whole_periods and not model.interpolates:
            require_whole_periods(model, years, self.period)
        return tuple(years.tolist())

    def factor_labels(self, count: int | None = None) -> pd.Index:
        count = count or self.last_states().mean.shape[-1]
        names = self.model.factor_labels(self.panel, count)
        if len(names) != count:
            raise InputError(f"factor_names has {len(names)} names, but the model has {count}.")
        return pd.Index(names, name="factor" if self.model.describes_rates else "state")

    def series(self, names: Any) -> pd.Index:
        """The series that the user names, for a model that has no maturities. By default all."""
        known = self.panel.labels
        chosen = known if names is None else np.atleast_1d(names).tolist()
        if not len(chosen) or not set(chosen) <= set(known):
            raise InputError(f"The data have the series {', '.join(known)}, got {names!r}.")
        return pd.Index(chosen, name="series")

    @property
    def first_draw(self) -> Params:
        return {name: x[0] for name, x in self.draws.items()}

    @cached_property
    def _for_predictions(self) -> tuple[Model, list[str]]:
        return for_predictions(self.model, self.first_draw, self.periodic_panel)

    @cached_property
    def _with_other_draws(self) -> "EstimatedModel":
        if self.other_draws is None:
            raise InputError("These parameters were given, so they have no uncertainty.")
        return EstimatedModel(self.model, self.panel, self.other_draws(), periods=self.periods)


def maturity_labels(years: tuple[float, ...]) -> pd.Index:
    return pd.Index(map(label, years), name="maturity")
