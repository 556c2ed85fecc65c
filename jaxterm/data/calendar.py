"""A dataset's dates: the steps between them, and the dates that follow."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxterm.data import grid, irregular
from jaxterm.errors import InputError

Step = Float[np.ndarray, " T"] | float
"""The years since the date before: one number on a grid, else one for each date."""


@dataclass(frozen=True)
class Calendar:
    """If the dates lie on a grid, `frequency` names it and every period has a row."""

    days: grid.Days
    frequency: str | None
    usual_days: grid.Days | None = None
    """The dates whose pattern the future follows, if those are not `days` themselves."""
    lone_step: float | None = None
    """The step of a single date off a grid, which has no gap to tell it from."""

    @classmethod
    def of(cls, days: grid.Days, frequency: str | None, seen: Bool[np.ndarray, " T"]) -> Self:
        """Off a grid, a date on which nothing is `seen` is one when the market was closed."""
        return cls(days, frequency, days[seen] if frequency is None and seen.any() else None)

    def seen_on(self, seen: Bool[np.ndarray, " T"]) -> Self:
        """With the pattern of those dates, unless it has taken another calendar's."""
        own = self.lone_step is None and isinstance(self.days, np.ndarray) and seen.any()
        return replace(self, usual_days=self.days[seen]) if own else self

    def __len__(self) -> int:
        return self.days.shape[-1]

    @property
    def dates(self) -> pd.Index:
        return grid.as_index(self.days)

    @property
    def step(self) -> Step:
        if self.frequency is not None:
            return grid.STEPS[self.frequency]
        if len(self) == 1:
            return self.lone_step or grid.STEPS["daily"]
        gaps = (self.days[1:] - self.days[:-1]) / grid.DAYS_PER_YEAR
        return gaps[np.maximum(np.arange(len(self)) - 1, 0)]

    @property
    def pattern(self) -> grid.Days:
        return np.asarray(self.days if self.usual_days is None else self.usual_days)

    @property
    def usual_gap(self) -> float:
        """In days."""
        return float(np.median(np.diff(self.pattern))) if len(self.pattern) > 1 else 1.0

    @property
    def period(self) -> float:
        """The years that one step of a forecast usually takes."""
        return grid.STEPS[self.frequency] if self.frequency else self.usual_gap / grid.DAYS_PER_YEAR

    def uneven_steps(self, count: int) -> Float[np.ndarray, " count"] | None:
        """The years to each of the next dates from the one before, or None if all are `period`."""
        days = np.asarray(self.days)
        if self.frequency is None:
            steps = np.diff(self.following(count).days, prepend=days[-1]) / grid.DAYS_PER_YEAR
        else:
            steps = np.full(count, self.period)
            steps[0] *= grid.periods_to_next(days, self.frequency, self.usual_days)
        return None if np.all(steps == self.period) else steps

    def place(self, row: int | np.integer) -> str:
        """A row's date, for messages."""
        return str(grid.as_dates(self.days[row]))

    def following(self, count: int) -> Self:
        """The next `count` dates. Off a grid they keep the data's pattern."""
        days = np.asarray(self.days)
        if self.frequency is None:
            later = irregular.following(days[-1], count, self.pattern)
            return replace(self, days=later, lone_step=self.period)
        grid.require_in_calendar(days[-1], count, grid.STEPS[self.frequency])
        return replace(self, days=grid.following(days, count, self.frequency, self.usual_days))


@dataclass(frozen=True)
class RowCalendar(Calendar):
    """Each row is one period of the model, whatever its date."""

    unit: str = "day"
    """What `days` count: "day", "second", "number", or the periods of a pandas frequency."""
    name: str = "date"
    stride: int = 1
    """The usual gap between rows, in any unit but days."""
    step = period = 1.0

    @property
    def dated(self) -> bool:
        return self.unit == "day"

    @property
    def dates(self) -> pd.Index:
        try:
            ticks = np.asarray(self.days)
        except TypeError:  # JAX is tracing them.
            raise InputError(
                "A model cannot read the dates. Pass what it needs as inputs."
            ) from None
        return as_row_index(ticks, self.unit).rename(self.name)

    def uneven_steps(self, count: int) -> None:
        return None

    def place(self, row: int | np.integer) -> str:
        if self.dated:
            return super().place(row)
        return f"row {self.days[row]}" if self.name == "row" else str(self.dates[row])

    def following(self, count: int) -> Self:
        if self.dated:
            return super().following(count)
        return replace(self, days=self.days[-1] + self.stride * np.arange(1, count + 1))


def as_row_index(ticks: grid.Days, unit: str) -> pd.Index:
    if unit == "day":
        return grid.as_index(ticks)
    if unit == "second":
        return pd.DatetimeIndex(ticks.astype("datetime64[s]")).as_unit("us")
    return pd.Index(ticks) if unit == "number" else pd.PeriodIndex.from_ordinals(ticks, freq=unit)
