"""A discrete-time model on dates that are closer than its period, as a monthly one is on days.

Prices, expectations and surveys keep the model's own period. Only the filter takes the short steps,
by the part-period law of `forecasting.uneven_steps`.
"""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Array, Float

from jaxterm.analysis.forecasting.uneven_steps import interpolated
from jaxterm.data import grid
from jaxterm.data.calendar import Calendar
from jaxterm.data.panel import YieldPanel
from jaxterm.filters.linearisation import Observe
from jaxterm.filters.state_space import Dynamics, StateSpace
from jaxterm.models.curve_model import Model
from jaxterm.models.law_of_motion import LawOfMotion
from jaxterm.parameters.declaration import Parameter, Params

_FILTER_DECLARATIONS = ("has_many_regimes", "max_components", "short_rate_bound", "linear_curve")


@dataclass(frozen=True)
class OnShortSteps(Model):
    """What filters `model`, whose parameters are for that `frequency`. It serves nothing else."""

    model: Model
    frequency: str

    def __post_init__(self) -> None:
        for name in _FILTER_DECLARATIONS:
            object.__setattr__(self, name, getattr(self.model, name))

    def prepare(self, data: YieldPanel) -> YieldPanel:
        return self.model.prepare(data)

    def parameters(self, panel: YieldPanel) -> dict[str, Parameter]:
        return self.model.parameters(self._as_periods(panel))

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        return interpolated(self.model.law_of_motion(params), grid.STEPS[self.frequency]).over(step)

    def law_of_motion(self, params: Params) -> LawOfMotion:
        return replace(self.model.law_of_motion(params), model=self)

    def filter_inputs(self, params: Params, panel: YieldPanel) -> tuple[StateSpace, Observe | None]:
        ssm, observe = self.model.filter_inputs(params, self._as_periods(panel))
        _, transition, shock = self.dynamics(params, panel.calendar.period)
        return ssm._replace(transition=transition, shock=shock), observe

    def _as_periods(self, panel: YieldPanel) -> YieldPanel:
        """The same rows, as if each were a whole period after the last."""
        return panel.with_blocks(panel.blocks, replace(panel.calendar, frequency=self.frequency))


def takes_short_steps(model: Model, params: Params) -> bool:
    """Whether the model's `dynamics` are all that its filter knows of time."""
    own_filter = model.two_step or model.replaced_methods & {"filter", "state_space"}
    return not (own_filter or model.quasi_likelihood) and model.law_of_motion(params).is_linear


def is_finer(calendar: Calendar, fitted: Calendar) -> bool:
    """Whether both lie on a grid, and the first has the shorter period."""
    return bool(calendar.frequency and fitted.frequency and calendar.period < fitted.period)


def period_ends(panel: YieldPanel, fitted: Calendar) -> YieldPanel:
    """The last row in each of the fitted periods. Later dates follow the fitted pattern."""
    assert fitted.frequency is not None
    days, first = np.asarray(panel.calendar.days), panel.blocks[0]
    kept = grid.ends_period(days, fitted.frequency)
    ends = panel.with_rows(days[kept], first.with_values(first.values[kept]), fitted.frequency)
    return ends.with_blocks(ends.blocks, replace(ends.calendar, usual_days=fitted.pattern))
