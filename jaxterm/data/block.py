"""A block: one kind of observation, with a row for each date of a calendar.

A dataset's first block sets the calendar. Every other block keeps its values on the dates that they
were given with, and is aligned from those whenever the calendar changes. So it makes no difference
whether a block is attached before or after a selection.

A value goes to the first date on or after its own, so that no date sees the future. It is never
carried on to later dates.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxterm.data import grid
from jaxterm.data.arguments import as_days
from jaxterm.data.calendar import Calendar
from jaxterm.data.units import BASIS_POINT

Values = Float[np.ndarray, "T m"]

BLOCK_TYPES: dict[str, type["Block"]] = {}
"""Every kind of block, by its `name`."""


@dataclass(frozen=True)
class Block:
    """Subclass it as a frozen dataclass. The defaults suit rates in decimals per year."""

    columns: tuple[Any, ...]
    """What describes each column, such as a maturity. They shape a compiled program."""
    values: Values
    """On the calendar's dates, with NaN where one is missing."""
    given: tuple[pd.Series, ...] | None = None
    """Each column on its own dates. None if those are the calendar's."""

    name: ClassVar[str]
    """What a model's `measured_blocks` and a saved file call it."""
    order: ClassVar[int] = 0
    """Its place among a dataset's blocks."""
    column_type: ClassVar[Any]
    """The named tuple that describes a column of an attached block. It has a `name`."""
    arrays: ClassVar[tuple[str, ...]] = ("values",)
    """The fields that are data to a compiled program, with columns along their last axis."""
    has_parameters: ClassVar[bool] = False
    """Whether a model's parameters belong to these very columns."""
    is_exact: ClassVar[bool] = False
    """Whether models take its values to be free of noise."""
    stale_days: ClassVar[int] = 92
    """A value that would wait longer than this for a date of the calendar is left out."""
    noun: ClassVar[str]
    """What messages call one column."""
    refusal: ClassVar[str] = "cannot use these data."
    """What to tell the user of a model that cannot measure it, after the model's name."""

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            BLOCK_TYPES[cls.name] = cls

    @classmethod
    def of(cls, columns: tuple[Any, ...], given: tuple[pd.Series, ...], calendar: Calendar) -> Self:
        """The block with those columns, aligned on the calendar."""
        values = np.full((len(calendar), len(columns)), np.nan)
        for column, series in zip(values.T, given, strict=True):
            rows = cls.rows(series, calendar)
            column[rows[rows >= 0]] = series.to_numpy()[rows >= 0]  # The latest comes last.
        return cls(columns, values, given)

    @classmethod
    def rows(cls, series: pd.Series, calendar: Calendar) -> Int[np.ndarray, " S"]:
        """The row that each of the series' values belongs to, or -1 if there is none."""
        if series.empty:
            return np.zeros(0, int)
        given, days, frequency = (
            as_days(series.index),
            np.asarray(calendar.days),
            calendar.frequency,
        )
        rows = np.searchsorted(days, given)
        if frequency is None or frequency == "daily":
            early = given < days[0] - (0 if frequency else grid.HOLIDAY_DAYS)
        else:
            own, periods = (grid.calendar_periods(x, frequency) for x in (given, days))
            early = own < periods[0]
            if frequency != "weekly":
                # A month's last trading day stands for its end, though a weekend may follow it.
                before = np.maximum(rows - 1, 0)
                ends = grid.calendar_periods(days[before] + grid.HOLIDAY_DAYS + 1, frequency) > own
                # The last date may be where a selection was cut, and then later values are unknown.
                waited = np.busday_count(grid.as_dates(days[-1] + 1), grid.as_dates(given + 1))
                ends &= (rows < len(days)) | (waited <= 1)
                rows = np.where((periods[before] == own) & ends, before, rows)
        lag = days[np.minimum(rows, len(days) - 1)] - given
        return np.where((rows < len(days)) & ~early & (lag <= cls.stale_days), rows, -1)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def observed(self) -> Values:
        """What a filter sees."""
        return self.values

    def realigned(self, old: Calendar, new: Calendar) -> Self:
        return self.of(self.columns, self.as_given(old), new)

    def followed_by(self, newer: Self, old: Calendar, new: Calendar) -> Self | None:
        """With a newer download's values. None leaves `joining` to match the columns one by one."""
        return None

    def continued(self, column: int, newer: pd.Series, calendar: Calendar) -> pd.Series:
        """A column as given, with a newer download's values. Those that are in use stay."""
        rows = self.rows(newer, calendar)
        unused = (rows < 0) | np.isnan(self.values[rows, column])
        return pd.concat([self.as_given(calendar)[column], newer[unused]]).groupby(level=0).last()

    def to_frame(self, calendar: Calendar) -> pd.DataFrame:
        return pd.DataFrame(np.array(self.values), calendar.dates, list(self.labels))

    def as_given(self, calendar: Calendar) -> tuple[pd.Series, ...]:
        """Each column on its own dates, without missing values."""
        return self.given or tuple(column.dropna() for _, column in self.to_frame(calendar).items())

    def with_values(self, values: Values) -> Self:
        """With other values on the calendar's dates, such as simulated ones."""
        return replace(self, values=values, given=None)

    def known_on(self, rows: slice, calendar: Calendar) -> Self:
        """With every other row blank, and nothing left that was computed from those."""
        values = np.full(self.observed.shape, np.nan)
        values[rows] = self.observed[rows]
        blanked = self.with_values(values)
        return blanked.realigned(calendar, calendar) if self.order else blanked

    def lengthened(self, added: int) -> Self:
        return self.with_values(np.pad(self.values, ((0, added), (0, 0)), constant_values=np.nan))

    def match_score(self, column: int, other: Any, agrees: bool, frequencies: tuple) -> int:
        """How surely a newer download's column is this one: zero if it is another series.

        `agrees` says that the two have the same values where they overlap, and `frequencies`
        are those of the two downloads.
        """
        return int(self.columns[column].name == other.name)

    def rounding(self) -> Float[np.ndarray, " m"]:
        """The differences that rounding can cause, as between two files of the same data."""
        return np.full(len(self.columns), BASIS_POINT)

    def describe(self) -> str:
        return f"the {self.noun} {', '.join(self.labels)}"

    def describe_change(self, change: float) -> str:
        return f"{change / BASIS_POINT:.1f} basis points"

    def cautions(self, calendar: Calendar) -> list[str]:
        """Reasons to distrust anything that is estimated from these values."""
        return []
