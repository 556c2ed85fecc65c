"""The block of macro series, such as inflation and activity, in their own units."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxterm.data.arguments import as_dated_values
from jaxterm.data.block import Block
from jaxterm.data.calendar import Calendar
from jaxterm.data.dataset import FEWEST_DATES, Data
from jaxterm.errors import InputError

MOST_SERIES = 10
_TREND = 0.95
_PERIODS = {"monthly": "M", "quarterly": "Q", "annual": "Y"}


class MacroColumn(NamedTuple):
    name: str


@dataclass(frozen=True)
class Macro(Block):
    deviation: Float[np.ndarray, " m"] = field(default_factory=lambda: np.zeros(0))
    """Each series' standard deviation on the calendar's dates."""
    centre: Float[np.ndarray, " m"] = field(default_factory=lambda: np.zeros(0))
    spread: Float[np.ndarray, " m"] = field(default_factory=lambda: np.zeros(0))
    """The rounded mean and deviation, which give the parameters their coordinates and priors."""
    name = "macro"
    order = 2
    column_type = MacroColumn
    arrays = ("values", "deviation", "centre", "spread")
    has_parameters = is_exact = True
    noun = "macro series"
    refusal = (
        "cannot use the panel's macro series. Use GaussianAffine, or drop them with "
        "panel.without_macro()."
    )

    @classmethod
    def of(cls, columns: tuple, given: tuple[pd.Series, ...], calendar: Calendar) -> Self:
        """The scales come from the calendar's dates alone, so they know nothing of later ones."""
        block = super().of(columns, given, calendar)
        deviation, centre, spread = np.array([_scales(x) for x in block.values.T]).reshape(-1, 3).T
        return replace(block, deviation=deviation, centre=centre, spread=spread)

    @classmethod
    def rows(cls, series: pd.Series, calendar: Calendar) -> Int[np.ndarray, " S"]:
        """A panel that is dated by the first days of its periods means those whole periods."""
        if calendar.frequency in _PERIODS and not series.empty:
            for period in (_PERIODS[calendar.frequency], "M"):
                starts = calendar.dates.to_period(period).to_timestamp()
                if np.mean(starts == calendar.dates) > 0.5:
                    return super().rows(series.to_period(period).to_timestamp(), calendar)
        return super().rows(series, calendar)

    def rounding(self) -> Float[np.ndarray, " m"]:
        return self.deviation / 100

    def describe_change(self, change: float) -> str:
        return f"{change:.3g}, so check its units"

    def cautions(self, calendar: Calendar) -> list[str]:
        """A price index or a level of output has no mean to revert to."""
        return [
            f"The macro series {name!r} has a trend, but the model makes it revert to a mean. Give "
            "its growth rate, or its gap from the trend."
            for name, column in self.to_frame(calendar).items()
            if _has_trend(np.diff(column.dropna()))
        ]

    def require_estimable(self, calendar: Calendar) -> None:
        frame = self.to_frame(calendar)
        for name, column in frame.items():
            if column.count() < FEWEST_DATES:
                raise InputError(
                    f"The macro series {name!r} has {column.count()} values on these dates, and "
                    f"its dynamics need at least {FEWEST_DATES}. Leave it out, or use a longer "
                    "sample."
                )
            _require_varying(name, column.dropna())
        alike = np.argwhere(np.triu(frame.corr(min_periods=FEWEST_DATES).abs() > 1 - 1e-9, 1))
        if len(alike):
            first, second = frame.columns[alike[0]]
            raise InputError(
                f"The macro series {first!r} and {second!r} say the same, so they have no joint "
                "density. Leave one out."
            )


def with_macro(data: Data, frame: pd.DataFrame | pd.Series) -> Data:
    """The dataset with the frame's columns as further macro series."""
    given = _by_name(frame, data.block(Macro).labels)
    extended = data.attached(Macro, map(MacroColumn, given), given.values())
    if len(data) < FEWEST_DATES:
        return extended
    for name, column in extended.block(Macro).to_frame(data.calendar)[list(given)].items():
        if not column.count():
            raise InputError(
                f"The macro series {name!r} has no value on the dates of the panel, which has "
                f"{data}. Leave it out."
            )
        if column.count() > 1:
            _require_varying(name, column.dropna())
    return extended


def _by_name(frame: pd.DataFrame | pd.Series, taken: tuple[str, ...]) -> dict[str, pd.Series]:
    """Each column by its name, dated at the end of its period."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("macro" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            "with_macro takes a pandas DataFrame with dates as its index and a column for each "
            f"series, got {type(frame).__name__}."
        )
    dated = [x for x in frame.columns if str(x).lower() in ("date", "observation_date")]
    frame = frame.set_index(dated[0]) if dated else frame
    names = pd.Index([*taken, *map(str, frame.columns)])
    if not len(taken) < len(names) <= MOST_SERIES:
        raise InputError(f"A panel takes 1 to {MOST_SERIES} macro series, got {len(names)}.")
    if names.has_duplicates:
        raise InputError(
            f"The macro series {names[names.duplicated()][0]!r} is given twice. with_macro adds to "
            "a panel's series, and without_macro() drops them."
        )
    return {
        str(name): _at_period_ends(as_dated_values(f"The macro series {name!r}", column))
        for name, column in frame.items()
    }


def _at_period_ends(values: pd.Series) -> pd.Series:
    """Publishers date a month, a quarter or a year by its first day, when it is not yet known."""
    dates = values.index
    if len(dates) < 2 or not dates.is_month_start.all():
        return values
    months = np.gcd.reduce([*(dates.month - 1), 12])
    period = "Y" if months == 12 else "Q" if months % 3 == 0 else "M"
    return values.set_axis(
        dates.to_period(period).to_timestamp(how="end").normalize().as_unit("us")
    )


def _scales(values: Float[np.ndarray, " T"]) -> tuple[float, float, float]:
    """Rounded so that a few more values compile nothing, and alike in percent and in decimals."""
    seen = values[~np.isnan(values)]
    if len(np.unique(seen)) < 2:
        return 1.0, 0.0, 1.0
    spread = float(10 ** (np.round(3 * np.log10(seen.std())) / 3))
    return seen.std(), round(seen.mean() / spread) * spread, spread


def _require_varying(name: object, values: pd.Series) -> None:
    if values.nunique() < 2:
        raise InputError(
            f"The macro series {name!r} is always {values.iloc[0]:g} on the dates of the panel. "
            "Leave it out."
        )


def _has_trend(changes: Float[np.ndarray, " T"]) -> bool:
    levels = np.cumsum(changes)
    if len(changes) <= FEWEST_DATES or not levels.std() > 0:
        return False
    straight = abs(np.corrcoef(levels, np.arange(len(levels)))[0, 1]) > _TREND
    return bool(straight and abs(changes.mean()) * len(changes) ** 0.5 > 3 * changes.std())
