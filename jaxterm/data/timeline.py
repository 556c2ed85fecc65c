"""A panel's dates: the steps between them, and the dates that follow."""

from typing import Any

import numpy as np
import pandas as pd

from jaxterm.data import grid


class Timeline:
    frequency: str | None
    _days: grid.Days
    _lone_step: float | None = None
    _usual_days: grid.Days | None = None
    """Another panel's dates, which set the pace where this one has too few to."""

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(grid.as_dates(self._days), name="date").as_unit("us")

    @property
    def step(self) -> Any:
        """The years since the date before: one number on a grid, else one for each date."""
        if self.frequency is not None:
            return grid.STEPS[self.frequency]
        if (count := self._days.shape[-1]) == 1:
            return self._lone_step or grid.STEPS["daily"]
        gaps = (self._days[1:] - self._days[:-1]) / grid.DAYS_PER_YEAR
        return gaps[np.maximum(np.arange(count) - 1, 0)]

    @property
    def usual_step(self) -> float:
        return float(np.median(self.step))

    def place(self, row: Any) -> str:
        """A row's date, for messages."""
        return str(grid.as_dates(self._days[row]))

    def _pace(self) -> grid.Days:
        return np.asarray(self._days if self._usual_days is None else self._usual_days)

    def _usual_gap(self) -> float:
        """In days."""
        gaps = np.diff(self._pace())
        return float(np.median(gaps)) if len(gaps) else 1.0

    def _following_days(self, steps: int) -> grid.Days:
        days, gap = np.asarray(self._days), round(self._usual_gap())
        apart = grid.STEPS[self.frequency] if self.frequency else gap / grid.DAYS_PER_YEAR
        grid.require_in_calendar(days[-1], steps, apart)
        if self.frequency is not None:
            return grid.following(days, steps, self.frequency, self._usual_days)
        return days[-1] + gap * np.arange(1, steps + 1)
