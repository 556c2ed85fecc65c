"""The span of dates that a plot shows."""

from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from jaxterm.data.arguments import Date, as_bound, as_days
from jaxterm.data.indexes import rows_between
from jaxterm.errors import InputError

Dated = TypeVar("Dated", pd.Series, pd.DataFrame)


class Window(NamedTuple):
    """Both ends are included, and are read as `select` reads them."""

    start: Date | None = None
    end: Date | None = None
    of_days: bool = True
    """Whether the index holds days, as that of rates does, and not times, periods or numbers."""

    @property
    def is_open(self) -> bool:
        return self.start is None and self.end is None

    def cut(self, table: Dated) -> Dated:
        if self.is_open or not len(table):
            return table
        if not self.of_days:
            return table.iloc[rows_between(table.index, self.start, self.end)]
        days = as_days(table.index)
        return table[(days >= as_bound(self.start, "start")) & (days <= as_bound(self.end, "end"))]

    def require_any(self, dates: pd.Index) -> None:
        if self.cut(pd.Series(np.zeros(len(dates)), dates)).empty:
            given = {"start": self.start, "end": self.end}
            bounds = " and ".join(f"{name}={x!r}" for name, x in given.items() if x is not None)
            raise InputError(
                f"The window is empty with {bounds}: this plot's dates run from "
                f"{in_figures(dates[0])} to {in_figures(dates[-1])}. Give a start and an end, in "
                "that order, with one of those dates between them."
            )


def in_figures(date: object) -> str:
    return str(date).removesuffix(" 00:00:00")
