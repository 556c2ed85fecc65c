"""What a panel holds beside its yields: surveys and macro series."""

import copy
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxterm.data import macro
from jaxterm.data.answers import Question, doubts, on_dates
from jaxterm.data.macro import Indicator
from jaxterm.data.surveys import Survey
from jaxterm.data.timeline import Timeline
from jaxterm.errors import InputError, announce


class Extras(Timeline):
    extras: tuple[Question | Indicator, ...] = ()
    """The surveys, then the macro series. `answers` has a column for each, by date."""
    answers: Any = None

    @property
    def questions(self) -> tuple[Question, ...]:
        return tuple(x for x in self.extras if isinstance(x, Question))

    @property
    def indicators(self) -> tuple[Indicator, ...]:
        return tuple(x for x in self.extras if isinstance(x, Indicator))

    @property
    def surveys(self) -> tuple[Survey, ...]:
        """The surveys that have answers here, each dated as the panel uses it."""
        return tuple(q.answered(x) for q, x in self.extra_series(Question) if x.notna().any())

    def with_surveys(self, *surveys: Survey | list[Survey]) -> Self:
        """This panel with further surveys, which a model then treats as noisy observations.

        An answer goes to the first date on or after its own, and to no other.
        """
        listed = [x for y in surveys for x in (y if isinstance(y, list | tuple) else [y])]
        if not listed or not all(isinstance(survey, Survey) for survey in listed):
            raise InputError(
                "with_surveys takes one or more of jt.Survey, or the list from jt.read_surveys, "
                f"got {', '.join(type(x).__name__ for x in listed) or 'none'}."
            )
        added = [(Question.of(x, self.frequency), x.values) for x in listed]
        panel = self.with_extras([*self.extra_series(), *added])
        announce(
            doubts(panel.questions, panel.answers[:, : len(panel.questions)], len(added), self)
        )
        return panel

    def without_surveys(self) -> Self:
        return self.with_extras(self.extra_series(Indicator))

    @property
    def macro(self) -> pd.DataFrame:
        """The macro series on the panel's dates, in their own units."""
        return pd.DataFrame({x.name: y for x, y in self.extra_series(Indicator)}, self.dates)

    def with_macro(self, frame: pd.DataFrame) -> Self:
        """This panel with further series, such as inflation, that move with the factors.

        `frame` has dates as its index and a column for each series, in any units and with any gaps.
        A value goes to the first date on or after its own, and to no other. A series that is dated
        by first days of months, quarters or years is dated by their last days instead.
        """
        added = []
        for name, values in macro.as_series(frame, list(self.macro)).items():
            values = macro.dated_like(values, self.dates, self.frequency)
            seen = on_dates(values, self._days, self.frequency)
            added.append((Indicator.of(name, seen, self), values))
        return self.with_extras([*self.extra_series(), *added])

    def without_macro(self) -> Self:
        return self.with_extras(self.extra_series(Question))

    def extra_series(self, kind: type = tuple) -> list[tuple[Any, pd.Series]]:
        """The `extras` of that kind, each with its values by date."""
        columns = ((x, np.asarray(self.answers)[:, i]) for i, x in enumerate(self.extras))
        return [(x, pd.Series(values, self.dates)) for x, values in columns if isinstance(x, kind)]

    def with_extras(self, series: list[tuple[Any, pd.Series]]) -> Self:
        """This panel with those in place of its own."""
        panel, series = copy.copy(self), sorted(series, key=lambda x: isinstance(x[0], Indicator))
        columns = [on_dates(values, self._days, self.frequency) for _, values in series]
        panel.extras = tuple(extra for extra, _ in series)
        panel.answers = np.column_stack(columns) if columns else None
        return panel
