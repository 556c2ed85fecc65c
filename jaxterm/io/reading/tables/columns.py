"""A table's cells as dated series of numbers."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jaxterm.data.grid import Days
from jaxterm.data.maturities import maturity_in
from jaxterm.errors import InputError
from jaxterm.io.reading.cells.keywords import NOT_YIELDS, ColumnInfo
from jaxterm.io.reading.cells.numbers import Numbers, as_numbers, each_distinct, text_of
from jaxterm.io.reading.formats.sheets import Sheet
from jaxterm.io.reading.request import ReadingError, Request, one_of
from jaxterm.io.reading.tables.table import Table


@dataclass(eq=False, kw_only=True)
class Column(ColumnInfo):
    """One dated series of a file. Its `values` start as written, and are converted in place."""

    name: str
    aliases: tuple[str, ...]
    """Every name by which an option may refer to the column."""
    position: int
    years: float | None
    """The maturity, if it is known."""
    sheet: Sheet
    rows: np.ndarray
    """The sheet's row for each value."""
    days: Days
    values: np.ndarray
    percent: np.ndarray
    """Which cells have a percent sign."""
    invalid: np.ndarray
    """Which cells are neither a number nor a mark of a missing one."""
    file: str = ""
    built: bool = False
    """Whether the values come from a curve's parameters."""
    among: list["Column"] = field(default_factory=list, repr=False)
    """All the series of its sheet, whether they are read or not."""
    picked_by: tuple[str, ...] = ()
    """The entries of `columns` that chose a long table's column of values."""

    @property
    def is_yield(self) -> bool:
        """Whether the column has a maturity, and is not known to hold something else."""
        return bool(self.years) and self.role not in NOT_YIELDS

    def place(self, entry: int | np.integer) -> str:
        """Where one of the values stands in the file, for messages."""
        return f"{self.sheet.place(self.rows[entry])} of {self.name!r}"

    def require_numbers(self) -> None:
        if self.invalid.any():
            first = self.invalid.argmax()
            text = text_of(self.sheet.cells[self.rows[first], self.position])
            problem = f"{text!r} in {self.place(first)} is not a number. Correct it"
            raise ReadingError(problem, one_of("missing", text), "If it marks a missing value, set")


def _holds_numbers(cells: np.ndarray, parsed: Numbers) -> bool:
    """Whether a column has numbers, if only marked ones such as "2.1*", and is not just remarks."""
    first = text_of(cells[parsed.invalid.argmax()])
    marked = re.match(r"\W{0,2}\d+[.,]\d", first) and maturity_in(first) is None
    return bool(marked) or not np.isnan(parsed.values).all()


class Body:
    """The parsed cells of one table: its `numeric` columns, and its `textual` ones."""

    def __init__(self, table: Table, request: Request) -> None:
        self.table, self.request, self.cells = table, request, table.body.cells
        others = [j for j in range(self.cells.shape[1]) if j not in table.date_columns]
        parsed = {j: as_numbers(self.cells[:, j], request.missing) for j in others}
        self.numeric = {j: x for j, x in parsed.items() if _holds_numbers(self.cells[:, j], x)}
        self.textual = [j for j in others if j not in self.numeric and parsed[j].invalid.any()]
        self._dated: dict[int, tuple[np.ndarray, Days]] = {}
        if not self.numeric:
            raise InputError("every value in it is missing")
        self._check_widths()

    def column(
        self,
        position: int,
        names: tuple[str, ...],
        years: float | None,
        info: ColumnInfo,
        entries: np.ndarray | slice = slice(None),
    ) -> Column:
        """Make a `Column` from some `entries` of the dated rows, named by the first of `names`."""
        rows, days = (x[entries] for x in self.dates(position))
        values, invalid, percent = (x[rows] for x in self.numeric[position])
        return Column(
            name=names[0], aliases=names, position=position, years=years, sheet=self.table.body,
            rows=rows, days=days, values=values, percent=percent, invalid=invalid, **vars(info),
        )  # fmt: skip

    def date_column(self, position: int) -> int:
        """The position of a column's dates: the table's, or its own just to its left."""
        dates, first, last = self.table.date_columns, min(self.numeric), max(self.numeric)
        paired = min(dates) < first and any(first < j < last for j in dates)
        return max(j for j in dates if j < position) if paired else dates[0]

    def dates(self, position: int) -> tuple[np.ndarray, Days]:
        """The rows in which a column is dated, and their dates."""
        column = self.date_column(position)
        if column not in self._dated:
            filled = self._filled([j for j in self.numeric if self.date_column(j) == column])
            self._dated[column] = self.table.dated_rows(column, filled, self.request)
        return self._dated[column]

    def texts(self, column: int) -> np.ndarray:
        return np.array(each_distinct(text_of, self.cells[:, column]), object)

    def dates_repeat(self) -> bool:
        """Whether dates repeat as a rule, and not by a slip."""
        days = self.dates(min(self.numeric))[1]
        return 1.5 * len(np.unique(days)) <= len(days)

    def key_column(self, candidates: list[int]) -> int | None:
        """The first column whose few labels tell a date's rows apart.

        The result is None if `duplicates` already says which row to keep.
        """
        if not candidates or self.request.duplicates or not self.dates_repeat():
            return None
        rows, days = self.dates(min(self.numeric))
        for j in candidates:
            keys = pd.DataFrame({"day": days, "label": self.texts(j)[rows]})
            recurs = 2 * keys["label"].nunique() <= len(keys) + 1
            if recurs and keys.duplicated().sum() < keys["day"].duplicated().sum() / 2:
                return j
        return None

    def _filled(self, columns: list[int]) -> np.ndarray:
        """The rows that have a value in any of these columns."""
        return np.logical_or.reduce([~np.isnan(self.numeric[j].values) for j in columns])

    def _check_widths(self) -> None:
        """Catch rows of a text file that a separator too many or too few has shifted."""
        body, width = self.table.body, self.table.header_width
        if self.table.misaligned:
            self.request.warn(self.table.misaligned)
        if body.widths is None or width is None:
            return
        if beyond := [x.values for j, x in self.numeric.items() if j >= width]:
            raise InputError(
                f"{body.place(np.isnan(beyond[0]).argmin())} has more cells than the "
                "header. Look there for a stray separator, or a decimal comma without quotes"
            )
        filled = self._filled(list(self.numeric))
        if len(short := np.flatnonzero(filled & (body.widths <= max(self.numeric)))):
            self.request.warn(
                f"{len(short)} rows, from {body.place(short[0])}, have fewer cells than the "
                "header. Their last columns are read as missing."
            )
