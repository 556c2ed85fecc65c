"""What a result knows: its parameters, and what they imply about the factors."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxterm.analysis.beliefs import Beliefs, has_no_filter, inferred
from jaxterm.data.maturities import as_maturities, label
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError
from jaxterm.models.base import Model
from jaxterm.models.one_series import require_curve
from jaxterm.models.parts.periods import require_whole_periods
from jaxterm.numerics.programs import get_ready
from jaxterm.parameters.declaration import Params


class Basis:
    model: Model
    panel: YieldPanel

    def _members(self) -> Params:
        """Equally likely parameters, stacked along a first axis."""
        raise NotImplementedError

    def _beliefs(self, kind: str) -> Beliefs:
        get_ready()
        if str(kind) not in self._inferred:
            self._inferred.update(inferred(self.model, self._members(), self.panel, kind))
        return self._inferred[kind]

    def _origin(self) -> Beliefs:
        """What forecasts start from."""
        return self._beliefs("smoothed" if has_no_filter(self.model) else "filtered").on(
            slice(-1, None)
        )

    @cached_property
    def _inferred(self) -> dict[str, Beliefs]:
        return {}

    def _under(self, parameter_uncertainty: bool | None) -> "Basis":
        """The result that a band comes from: this one, unless the other kind is asked for."""
        if parameter_uncertainty is None:
            return self
        if not isinstance(parameter_uncertainty, bool | np.bool_):
            raise InputError(
                f"parameter_uncertainty must be True, False or None, got {parameter_uncertainty!r}."
            )
        return self if parameter_uncertainty == self._varies else self._counterpart

    @property
    def _varies(self) -> bool:
        """Whether its own bands include the uncertainty of the parameters."""
        return False

    @property
    def _counterpart(self) -> "Basis":
        """The same result, with drawn parameters in place of one estimate or the reverse."""
        raise NotImplementedError

    def _band_label(self, *sources: str) -> str:
        *others, last = [*sources, *["parameters"] * self._varies]
        return f"{', '.join(others)} and {last}" if others else f"{last} only"

    def _years(self, maturities: Any) -> tuple[float, ...]:
        if maturities is None:
            return tuple(self.panel.maturities.tolist())
        model, years = require_curve(self.model), as_maturities(maturities)
        if model.whole_periods and not model.interpolates:
            require_whole_periods(model, years, self.panel.usual_step)
        return tuple(years.tolist())

    def _factor_labels(self, count: int) -> pd.Index:
        names = self.model.factor_names or [f"factor_{i}" for i in range(count)]
        return pd.Index([*names, *(x.name for x in self.panel.indicators)], name="factor")


def maturity_labels(years: tuple[float, ...]) -> pd.Index:
    return pd.Index(map(label, years), name="maturity")
