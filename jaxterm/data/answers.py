"""Surveys laid on a panel's dates: what each asks, and its answer on each date.

An answer goes to the first date on or after its own, so no date sees the future. It is never
carried on to later dates.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxterm.data import grid
from jaxterm.data.arguments import as_days
from jaxterm.data.surveys import Survey
from jaxterm.errors import InputError

_STALE_DAYS = 92


class Question(NamedTuple):
    """A survey without its values. It is hashable, so it can shape a compiled program."""

    maturity: float
    ahead: tuple[int, int]
    sd: float
    frequency: str
    name: str

    @classmethod
    def of(cls, survey: Survey, frequency: str | None) -> "Question":
        if not (frequency := survey.frequency or frequency):
            raise InputError(
                f"The panel's dates are irregular, so the periods ahead of {survey.name!r} have no "
                "length. Give the survey one, such as jt.Survey(..., frequency='monthly')."
            )
        return cls(survey.maturity, survey.ahead, survey.sd, frequency, survey.name)

    @property
    def horizons(self) -> Float[np.ndarray, " h"]:
        """In years."""
        return np.arange(self.ahead[0], self.ahead[1] + 1) * grid.STEPS[self.frequency]

    def answered(self, values: pd.Series) -> Survey:
        return Survey(values, *self[:3], frequency=self.frequency, name=self.name)


def on_dates(values: pd.Series, days: grid.Days, frequency: str | None) -> Float[np.ndarray, " T"]:
    """The latest value that belongs to each date, or NaN."""
    answers, values = np.full(len(days), np.nan), values.dropna()
    if values.empty:
        return answers
    given = as_days(values.index)
    rows = np.searchsorted(days, given)
    if frequency is None or frequency == "daily":
        early = given < days[0] - (0 if frequency else grid.HOLIDAY_DAYS)
    else:
        own, periods = (grid.calendar_periods(x, frequency) for x in (given, days))
        early = own < periods[0]
        if frequency != "weekly":
            # A month's last trading day stands for its end, though a weekend may follow it.
            before = np.maximum(rows - 1, 0)
            ending = grid.calendar_periods(days[before] + grid.HOLIDAY_DAYS + 1, frequency) > own
            rows = np.where((periods[before] == own) & ending, before, rows)
    lag = days[np.minimum(rows, len(days) - 1)] - given
    kept = (rows < len(days)) & ~early & (lag <= _STALE_DAYS)
    answers[rows[kept]] = values.to_numpy()[kept]
    return answers


def doubts(
    questions: tuple[Question, ...], answers: Float[np.ndarray, "T m"], added: int, panel: object
) -> list[str]:
    """Of the `added` last surveys, those that miss the panel's dates. If all do, it is an error."""
    blank = np.isnan(answers[:, -added:]).all(0)
    names = ", ".join(repr(x.name) for x in itertools.compress(questions[-added:], blank))
    missed = f"No date of the survey {names} falls within the panel, which has {panel}."
    if blank.all():
        raise InputError(missed)
    _require_distinct(questions, answers)
    return [f"{missed} Only the other surveys count."] * bool(blank.any())


def _require_distinct(questions: tuple[Question, ...], answers: Float[np.ndarray, "T m"]) -> None:
    for i, j in itertools.combinations(range(len(questions)), 2):
        if questions[i][:4] == questions[j][:4] and np.array_equal(
            answers[:, i], answers[:, j], True
        ):
            raise InputError(
                f"The survey {questions[j].name!r} is given twice, and would count double. "
                "with_surveys adds to a panel's surveys, and without_surveys() drops them."
            )
