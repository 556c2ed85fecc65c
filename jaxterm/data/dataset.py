"""A dataset: a calendar, and blocks of observations on it.

The methods here work for every kind of block. The first block sets the calendar, and the others
are aligned on it (see `block`).
"""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxterm.data import grid
from jaxterm.data.arguments import Date, as_bound
from jaxterm.data.block import Block, Values
from jaxterm.data.calendar import Calendar, Step
from jaxterm.data.display import Table, as_html
from jaxterm.data.indexes import rows_between
from jaxterm.data.source import Source
from jaxterm.data.variables import TableLike, Variables, as_inputs, as_variables, in_columns
from jaxterm.errors import InputError, require_choice

Kind = TypeVar("Kind", bound=Block)
Data = TypeVar("Data", bound="Dataset")

FEWEST_DATES = 8
"""The fewest dates that estimation needs. A shorter dataset can still extend a result."""


class Dataset:
    """Series of any kind and in any units, for a `jt.StateSpaceModel`, with inputs if it needs any.

    `jt.fit`, `jt.sample` and `jt.backtest` make one from a Series, a frame or an array, so you need
    this class only to give inputs. Each row is one step of the model. A week, month, quarter, year
    or whole number that the index skips gets a blank row. Days and times are taken as they come.

    Args:
        frame: A Series, a frame or an array, with a row for each date. NaN and masked cells are
            missing. The index may hold dates, times, periods or whole numbers such as years.
        inputs: Values that are known on every date and are not modelled, such as regressors. They
            are matched by their index, or by position if they have none.

    Raises:
        InputError: If a value is not a number, a date is repeated, or an input is missing.

    Examples:
        >>> sales = pd.Series([3.0, 3.4, 4.1], [2020, 2021, 2023], name="sales").rename_axis("year")
        >>> data = jt.Dataset(sales, inputs=pd.Series([1.0, 0.9, 0.7], sales.index, name="price"))
        >>> data
        <Dataset: 4 rows from 2020 to 2023 of sales, with the inputs price>
        >>> data.values.ravel()
        array([3. , 3.4, nan, 4.1])
    """

    calendar: Calendar
    blocks: tuple[Block, ...]
    notes: tuple[str, ...] = ()
    source: Source = Source()

    def __init__(self, frame: TableLike, inputs: TableLike | None = None) -> None:
        self.calendar, block = as_variables(frame, inputs)
        self.blocks = (block,)

    @classmethod
    def of_blocks(cls, calendar: Calendar, blocks: Iterable[Block]) -> Self:
        """From parts that are checked and aligned already."""
        data = object.__new__(cls)
        data.calendar, data.blocks = calendar, tuple(blocks)
        return data

    @property
    def dates(self) -> pd.Index:
        """The date of each row, in increasing order."""
        return self.calendar.dates

    @property
    def frequency(self) -> str | None:
        """The grid that the dates lie on, such as `"monthly"`, or None if they are irregular."""
        return self.calendar.frequency

    @frequency.setter
    def frequency(self, frequency: str | None) -> None:
        self.calendar = replace(self.calendar, frequency=frequency)

    @property
    def step(self) -> Step:
        """The years since the date before: one number on a grid, else one for each date."""
        return self.calendar.step

    @property
    def usual_step(self) -> float:
        return float(np.median(self.step))

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the columns. For yields they are the maturities, such as `"3M"`."""
        return self.blocks[0].labels

    @property
    def values(self) -> Values:
        """The series by date and column, in their own units, with NaN where one is missing."""
        return self.blocks[0].values

    @property
    def inputs(self) -> Float[np.ndarray, "T k"]:
        """The inputs by date and column. It has no columns if none were given."""
        first = self.blocks[0]
        return first.inputs if isinstance(first, Variables) else np.zeros((len(self), 0))

    @property
    def observations(self) -> Values:
        """The values of all blocks side by side: what a model's filter sees."""
        values = [block.observed for block in self.blocks]
        traced = [x for x in values if not isinstance(x, np.ndarray)]
        library = traced[0].__array_namespace__() if traced else np
        return values[0] if len(values) == 1 else library.concat(values, axis=-1)

    @property
    def seen(self) -> Bool[np.ndarray, " T"]:
        """Whether each date has any value of the first block."""
        return ~np.isnan(self.values).all(1)

    def __len__(self) -> int:
        return self.values.shape[-2]

    def to_frame(self) -> pd.DataFrame:
        """Give the series as a frame.

        Returns:
            A row for each date and a column for each series, without the inputs.
        """
        return self.blocks[0].to_frame(self.calendar)

    def select(self, start: Date | None = None, end: Date | None = None) -> Self:
        """Keep a span of dates.

        Args:
            start: The first date, period or number. A year such as `"1998"` counts from its start.
            end: The last one, inclusive.

        Returns:
            A new dataset, with its inputs.

        Raises:
            InputError: If a bound is not of the index's kind, or nothing is left.
        """
        rows = rows_between(self.dates, start, end)
        if not self.seen[rows].any():
            raise InputError(f"The selection is empty: the data are {self}.")
        return self.on_rows(rows)

    def on_rows(self, rows: slice) -> Self:
        calendar = replace(self.calendar, days=self.calendar.days[rows])
        return self.with_blocks([self.block(Variables).on_rows(rows)], calendar)

    def __str__(self) -> str:
        text = (
            f"{len(self)} rows from {self.place(0)} to {self.place(-1)} of {', '.join(self.labels)}"
        )
        inputs = self.block(Variables).input_names
        return f"{text}, with the inputs {', '.join(inputs)}" if inputs else text

    def __repr__(self) -> str:
        name, concrete = type(self).__name__, isinstance(self.calendar.days, np.ndarray)
        return f"<{name}: {self}>" if concrete else f"<{name}>"

    def _repr_html_(self) -> str:
        return as_html(str(self), (), [Table("Values", self.to_frame(), most_rows=10)])

    def place(self, row: int | np.integer) -> str:
        return self.calendar.place(row)

    def block(self, kind: type[Kind]) -> Kind:
        """The block of that kind, or one with no columns."""
        found = (block for block in self.blocks if isinstance(block, kind))
        return next(found, None) or kind((), np.zeros((len(self), 0)))

    def cautions(self) -> list[str]:
        """Reasons to distrust anything that is estimated from these data."""
        return [warning for block in self.blocks for warning in block.cautions(self.calendar)]

    def with_blocks(self, blocks: Iterable[Block], calendar: Calendar | None = None) -> Self:
        data = copy.copy(self)
        data.blocks = tuple(sorted((x for x in blocks if x.columns), key=lambda x: x.order))
        data.calendar = calendar or self.calendar
        return data

    def without(self, kind: type[Block]) -> Self:
        return self.with_blocks(block for block in self.blocks if not isinstance(block, kind))

    def attached(
        self, kind: type[Block], columns: Iterable[Any], given: Iterable[pd.Series]
    ) -> Self:
        """With further columns in the block of that kind."""
        old = self.block(kind)
        given = (*old.as_given(self.calendar), *given)
        new = kind.of((*old.columns, *columns), given, self.calendar)
        return self.with_blocks([*self.without(kind).blocks, new])

    def conformed(self, fitted: "Dataset") -> Self:
        """With whatever selection of `fitted` should hold for later data too."""
        return self

    def with_observations(self, observations: Values) -> Self:
        """With other values in every block, which may be traced by JAX."""
        blocks, end = [], 0
        for block in self.blocks:
            start, end = end, end + len(block.columns)
            blocks.append(block.with_values(observations[:, start:end]))
        return self.with_blocks(blocks)

    def known_on(self, rows: slice) -> Self:
        """With every other row blank, and nothing left that was computed from those."""
        return self.with_blocks(block.known_on(rows, self.calendar) for block in self.blocks)

    def lengthened(self, length: int) -> Self:
        """With blank rows up to that length, for a filter. Their dates keep no calendar."""
        added, days = np.arange(1, length - len(self) + 1), self.calendar.days
        calendar = replace(self.calendar, days=np.append(days, days[-1] + added))
        return self.with_blocks((block.lengthened(len(added)) for block in self.blocks), calendar)

    def following(self, steps: int) -> Self:
        """Zeros in the first block's columns, on the next `steps` dates."""
        calendar, first = self.calendar.following(steps), self.blocks[0]
        return self.with_blocks(
            [first.with_values(np.zeros((steps, len(first.columns))))], calendar
        )

    def continued(self, steps: int, inputs: TableLike | None) -> Self:
        """Followed by `steps` blank rows, which have those inputs."""
        block, future = self.block(Variables), self.calendar.following(steps)
        if (inputs is None) == bool(block.input_names):
            wanted = f"their values on the next {steps} dates" if inputs is None else "none"
            raise InputError(f"The data are {self}, so inputs= must give {wanted}.")
        later = in_columns(as_inputs(inputs, future.dates), block.input_names, "inputs")
        longer = replace(block.lengthened(steps), inputs=np.vstack([block.inputs, later]))
        days = np.append(self.calendar.days, future.days)
        return self.with_blocks([longer], replace(self.calendar, days=days))

    def on_calendar(self, calendar: Calendar, first: Block) -> Self:
        """With a new calendar and first block. The other blocks are aligned afresh."""
        others = (x.realigned(self.calendar, calendar) for x in self.blocks[1:])
        return self.with_blocks([first, *others], calendar)

    def with_rows(self, days: grid.Days, first: Block, frequency: str | None) -> Self:
        """With a first block that has those dates. Each period that they skip gets a blank row."""
        values = first.values
        if frequency is not None:
            days, rows = grid.fill_grid(days, frequency)
            values = np.full((len(days), len(first.columns)), np.nan)
            values[rows] = first.values
        values.flags.writeable = False
        calendar = Calendar.of(days, frequency, ~np.isnan(values).all(1))
        return self.on_calendar(calendar, first.with_values(values))

    def selected(
        self, start: Date | None, end: Date | None, columns: np.ndarray, frequency: str | None
    ) -> Self:
        """Those `columns` of the first block, on the dates that have any of them."""
        first, days = self.blocks[0], np.asarray(self.calendar.days)
        values = np.asarray(first.values)[:, columns]
        kept = (days >= as_bound(start, "start")) & (days <= as_bound(end, "end"))
        kept &= ~np.isnan(values).all(1)
        if frequency is not None:
            require_choice("frequency", frequency, grid.STEPS)
            if self.frequency and grid.STEPS[frequency] < grid.STEPS[self.frequency]:
                raise InputError(
                    f"The panel is {self.frequency}, so it cannot be made {frequency}."
                )
        if frequency == "daily":
            kept &= ~grid.is_weekend(days)
        if not kept.any():
            raise InputError(f"The selection is empty: the panel is {self}.")
        if frequency not in (None, self.frequency):
            kept[kept] = grid.ends_period(days[kept], frequency)
        first = replace(
            first, columns=tuple(first.columns[i] for i in columns), values=values[kept]
        )
        frequency = frequency or self.frequency or grid.infer_frequency(days[kept])
        data = self.with_rows(days[kept], first, frequency)
        data.notes = ()
        return data

    def flatten(self) -> tuple[tuple, tuple]:
        """The arrays and their layout. Datasets with one layout share compiled programs."""
        arrays = [{name: getattr(block, name) for name in block.arrays} for block in self.blocks]
        blocks = tuple(replace(x, given=None, **dict.fromkeys(x.arrays)) for x in self.blocks)  # type: ignore[arg-type]
        calendar = replace(self.calendar, days=None, usual_days=None)  # type: ignore[arg-type]
        own = vars(self).keys() - {"calendar", "blocks", "notes", "source"}  # Set by a user.
        others = tuple((name, getattr(self, name)) for name in sorted(own))
        return (arrays, self.calendar.days), (blocks, calendar, others)

    @classmethod
    def unflatten(cls, layout: tuple, leaves: tuple) -> Self:
        (blocks, calendar, others), (arrays, days) = layout, leaves
        filled = (replace(block, **own) for block, own in zip(blocks, arrays, strict=True))
        data = cls.of_blocks(replace(calendar, days=days), filled)
        vars(data).update(others)
        return data
