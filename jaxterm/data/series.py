"""The block of one series of rates or returns, and the dataset that holds it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxterm.data import grid, joining, outliers
from jaxterm.data.arguments import Date, Maturities, as_days
from jaxterm.data.block import Block
from jaxterm.data.calendar import Calendar, RowCalendar
from jaxterm.data.panel import YieldPanel
from jaxterm.data.yields import Yields
from jaxterm.errors import InputError
from jaxterm.numerics.masks import masked_as_nan

_OVERNIGHT = 1 / 365


@dataclass(frozen=True)
class SeriesValues(Block):
    """Its one column is the series' name."""

    name = noun = "series"
    refusal = (
        "needs yields by maturity, but got one series. Name the column for its maturity, such as "
        "3M, or use the short-rate or volatility model."
    )

    @property
    def labels(self) -> tuple[str, ...]:
        return self.columns

    def cautions(self, calendar: Calendar) -> list[str]:
        # Returns change sign and size from one row to the next, so none is known by its neighbours.
        if np.mean(self.values < 0) >= 0.1:
            return []
        typos = Yields((_OVERNIGHT,), self.values).typos(calendar)
        return [outliers.typo_warning(typos, calendar.place, self.labels)] if typos else []


class Series(YieldPanel):
    """Its rows are the observations as given: a skipped period gets no row, and order is time.

    Without `dates` the rows are numbered. `frequency` only says how forecasts are dated. It has the
    members of a `YieldPanel`, since users get it from `read_yields` and as a result's `panel`.
    """

    calendar: RowCalendar

    def __init__(
        self, dates: ArrayLike | None, values: ArrayLike, name: str, frequency: str | None = None
    ) -> None:
        column = np.array(values, float)[:, None]
        days = np.arange(len(column)) if dates is None else as_days(dates)
        calendar = RowCalendar.of(days, frequency, ~np.isnan(column[:, 0]))
        self.calendar = replace(calendar, unit="number", name="row") if dates is None else calendar
        self.blocks = (SeriesValues((name,), column),)

    @classmethod
    def of(cls, data: YieldPanel | ArrayLike, name: str) -> "Series":
        """From a one-column panel or frame, a pandas series or an array, in their own units."""
        if isinstance(data, Series):
            return data
        if isinstance(data, YieldPanel):
            series = cls.of(data.to_frame("decimal").dropna(how="all"), name)
            series.source = data.source
            return series
        try:
            labelled = isinstance(data, pd.Series | pd.DataFrame)
            frame = pd.DataFrame(data if labelled else np.array(masked_as_nan(data)))
            values = frame.to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"Expected one series of {name}s, but: {error}.") from None
        if values.shape[1] != 1 or not len(values):
            raise InputError(
                f"Expected one series of {name}s, got {len(values)} rows and {values.shape[1]} "
                "columns. Pick one with panel.select(maturities=...) (the command: --maturities)."
            )
        if pd.api.types.is_numeric_dtype(frame.index):
            series = cls(None, values[:, 0], name)
        else:
            days = as_days(frame.index)
            order = np.argsort(days)
            grid.require_distinct(days[order])
            frequency = grid.infer_frequency(days[order])
            series = cls(grid.as_dates(days[order]), values[order, 0], name, frequency)
        if np.isinf(series.yields).any():
            raise InputError(
                f"The {name} of {series.place(np.isinf(series.yields).argmax())} is infinite."
            )
        return series

    @property
    def maturities(self) -> Float[np.ndarray, " 1"]:
        return np.array([_OVERNIGHT])

    def select(
        self,
        start: Date | None = None,
        end: Date | None = None,
        maturities: Maturities | None = None,
        frequency: str | None = None,
    ) -> Self:
        if maturities is not None or not self.calendar.dated:
            raise InputError(f"Only dates can be selected, if there are any, among {self}.")
        return self.selected(start, end, np.zeros(1, int), frequency)

    def with_rows(self, days: grid.Days, first: Block, frequency: str | None) -> Self:
        calendar = RowCalendar.of(days, grid.infer_frequency(days), ~np.isnan(first.values[:, 0]))
        return self.on_calendar(calendar, first)

    def followed_by(self, new: Self) -> Self:
        if self.calendar.dated != new.calendar.dated:
            raise InputError(
                f"The old values and the new must both have dates, or neither: {self}."
            )
        later = new.to_frame("decimal").set_axis(self.labels, axis=1)
        later = joining.later_rows(self, later) if self.calendar.dated else later
        longer = Series.of(pd.concat([self.to_frame("decimal"), later]), self.labels[0])
        return self.with_blocks(longer.blocks, longer.calendar)

    def __str__(self) -> str:
        span = f"from {self.place(0)} to {self.place(len(self) - 1)}"
        return f"{len(self)} values of {self.labels[0]!r} {span}"
