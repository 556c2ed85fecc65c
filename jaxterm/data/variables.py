"""The block of a user's own series, in their own units, with any inputs beside them."""

import re
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxterm.data.block import Block
from jaxterm.data.calendar import RowCalendar
from jaxterm.data.indexes import calendar_of, index_like, with_skipped_periods
from jaxterm.errors import InputError
from jaxterm.numerics.masks import masked_as_nan

TableLike: TypeAlias = pd.DataFrame | pd.Series | ArrayLike


@dataclass(frozen=True)
class Variables(Block):
    """Its `columns` are the series' names. The inputs are known on every date, and not modelled."""

    input_names: tuple[str, ...] = ()
    inputs: Float[np.ndarray, "T k"] = field(default_factory=lambda: np.zeros((0, 0)))
    name = "variables"
    arrays = ("values", "inputs")
    noun = "series"
    refusal = "needs a jt.YieldPanel. Make one with jt.YieldPanel.from_frame(frame)."

    @property
    def labels(self) -> tuple[str, ...]:
        return self.columns

    def on_rows(self, rows: slice) -> Self:
        return replace(self, values=self.values[rows], inputs=self.inputs[rows])

    def lengthened(self, added: int) -> Self:
        return replace(super().lengthened(added), inputs=np.pad(self.inputs, ((0, added), (0, 0))))

    def rounding(self) -> Float[np.ndarray, " m"]:
        return (
            1e-4 * np.nan_to_num(pd.DataFrame(self.values).std().to_numpy()) + np.finfo(float).tiny
        )

    def describe_change(self, change: float) -> str:
        return f"{change:.3g}"


def as_variables(frame: TableLike, inputs: TableLike | None) -> tuple[RowCalendar, Variables]:
    """The user's data, sorted, with a blank row for each period that their index skips."""
    table = as_frame("The data", frame, "y")
    if table.isna().all(axis=None):
        raise InputError("The data are empty: they have no rows, or every value is missing.")
    known = as_inputs(inputs, table.index)
    given, order = calendar_of(table.index)
    calendar, rows = with_skipped_periods(given)
    values = np.full((len(calendar), table.shape[1]), np.nan)
    values[rows] = table.to_numpy()[order]
    # A skipped period whose inputs are not given takes those of the one before.
    latest = np.searchsorted(rows, np.arange(len(calendar)), "right") - 1
    filled = known.to_numpy()[order][latest]
    if len(rows) < len(calendar) and (own := _by_label(inputs, calendar.dates)) is not None:
        skipped = ~np.isin(np.arange(len(calendar)), rows)[:, None]
        filled = np.where(skipped & own.notna(), own, filled)
    values.flags.writeable = filled.flags.writeable = False
    return calendar, Variables(tuple(table), values, input_names=tuple(known), inputs=filled)


def as_inputs(inputs: TableLike | None, index: pd.Index) -> pd.DataFrame:
    """A row for each entry of `index`: by label if the inputs have those, and else by position."""
    if inputs is None:
        return pd.DataFrame(np.zeros((len(index), 0)), index)
    table = as_frame("inputs", inputs, "x")
    absent = index[~index.isin(labels := index_like(table.index, index))]
    if isinstance(inputs, pd.Series | pd.DataFrame) and labels.is_unique and absent.empty:
        table = table.set_axis(labels).loc[index]
    elif not table.index.equals(pd.RangeIndex(len(table))):
        fault = f"lack {absent[0]}" if len(absent) else "repeat a date"
        raise InputError(f"inputs need one row for each date, but {fault}.")
    if len(table) != len(index):
        raise InputError(f"inputs need a row for each of {len(index)} dates, got {len(table)}.")
    if table.isna().any(axis=None):
        row, column = np.argwhere(table.isna())[0]
        raise InputError(
            f"The input {table.columns[column]!r} is missing on {index[row]}. Inputs must be known "
            "on every date: fill it in, or leave that row out of the data."
        )
    return table


def _by_label(inputs: TableLike | None, index: pd.Index) -> pd.DataFrame | None:
    """The inputs on that index, with NaN where they lack a row. None if they go by position."""
    if not isinstance(inputs, pd.Series | pd.DataFrame):
        return None
    table = as_frame("inputs", inputs, "x")
    labels = index_like(table.index, index)
    by_position = labels.equals(pd.RangeIndex(len(table))) and len(table) < len(index)
    return None if by_position or not labels.is_unique else table.set_axis(labels).reindex(index)


def in_columns(table: pd.DataFrame, names: tuple[str, ...], what: str) -> Float[np.ndarray, "T m"]:
    """The table's columns in that order. Unnamed ones, or a lone one, count by position."""
    if set(names) <= set(table.columns):
        return table[list(names)].to_numpy()
    unnamed = all(re.fullmatch(r"[xy]\d*", name) for name in table.columns)
    if table.shape[1] != len(names) or not (unnamed or len(names) == 1):
        raise InputError(
            f"The model was estimated with the {what} {', '.join(names)}, but got "
            f"{', '.join(table.columns) or 'none'}."
        )
    return table.to_numpy()


def as_frame(what: str, given: TableLike, stem: str) -> pd.DataFrame:
    """Floats, with distinct texts as column names. Columns with no name are named for `stem`."""
    try:
        labelled = isinstance(given, pd.Series | pd.DataFrame)
        table = pd.DataFrame(given if labelled else np.asarray(masked_as_nan(given)))
        dated = [name for name in table.columns if str(name).lower() == "date"]
        table = table.set_index(dated[0]) if dated else table
        if any(dtype.kind in "cmM" for dtype in table.dtypes):
            raise TypeError("a column holds dates or complex numbers")
        values = table.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} must be numbers in a Series, a frame or an array with a row for each date, "
            f"and NaN for a missing one: {error}."
        ) from None
    names = pd.Index([str(name) for name in table.columns])
    if table.columns.equals(pd.RangeIndex(len(names))):
        names = pd.Index([stem]) if len(names) == 1 else stem + names
    if names.has_duplicates:
        raise InputError(f"{what} have the column {names[names.duplicated()][0]!r} twice.")
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(f"{what} have an infinite {names[column]!r} on {table.index[row]}.")
    return pd.DataFrame(values, table.index, names)
