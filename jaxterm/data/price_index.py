"""The block of a price index, which a model sees as inflation.

The index is kept as it was given. Its value on a date is the change of its logarithm since the
period before, per year and less its seasons. A change counts from the date of its publication, so
no date sees an index that was not yet known. A date that gets several changes takes their mean.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxterm.data.arguments import as_dated_values
from jaxterm.data.block import Block
from jaxterm.data.calendar import Calendar
from jaxterm.data.dataset import FEWEST_DATES, Data
from jaxterm.data.seasons import seasonal_effects
from jaxterm.errors import InputError, require_count

_FREQUENCIES = {1: "monthly", 3: "quarterly", 12: "annual"}
_JUMP = 0.15
"""A change of the logarithm in one period, beyond the usual, that suggests another base year."""


class PriceIndexColumn(NamedTuple):
    months: int
    """From one value to the next."""
    lag: int
    """The months from the end of a period to the date by which its value is published."""
    seasonal: bool | None
    """Whether it has seasons. None leaves that to a test."""

    @property
    def name(self) -> str:
        return f"{_FREQUENCIES[self.months]} price index"


@dataclass(frozen=True)
class PriceIndex(Block):
    seasons: Float[np.ndarray, " m"] = field(default_factory=lambda: np.zeros(0))
    """The largest seasonal effect that was removed, in decimals per year."""
    name = "price_index"
    order = 5
    column_type = PriceIndexColumn
    arrays = ("values", "seasons")
    has_parameters = True
    stale_days = 366
    noun = "price index"
    refusal = (
        "cannot use the panel's price index. Use GaussianAffine with real yields, or drop it with "
        "panel.without_inflation()."
    )

    @classmethod
    def of(cls, columns: tuple, given: tuple[pd.Series, ...], calendar: Calendar) -> Self:
        values, seasons = np.full((len(calendar), len(columns)), np.nan), np.zeros(len(columns))
        for i, (column, levels) in enumerate(zip(columns, given, strict=True)):
            rates = _rates(levels, column.months)
            rows = cls._rows_of(column, rates, calendar)
            if not (used := (rows >= 0) & rates.notna().to_numpy()).any():
                continue
            published = rates.to_numpy()[: np.flatnonzero(used)[-1] + 1]
            effects = np.zeros(len(rates))
            if column.seasonal is not False:
                found = seasonal_effects(published, 12 // column.months, column.seasonal is None)
                effects[: len(found)] = found
            means = (rates - effects)[used].groupby(rows[used]).mean()
            values[means.index, i], seasons[i] = means, np.abs(effects[used]).max()
        return cls(columns, values, given, seasons)

    @classmethod
    def _rows_of(
        cls, column: PriceIndexColumn, series: pd.Series, calendar: Calendar
    ) -> Int[np.ndarray, " S"]:
        if series.empty:
            return np.zeros(0, int)
        published = _month_ends(series.index.to_period("M") + column.lag)
        return cls.rows(series.set_axis(published), calendar)

    def continued(self, column: int, newer: pd.Series, calendar: Calendar) -> pd.Series:
        """Linked at the last date that is in use, since a download may have a new base year."""
        older = self.as_given(calendar)[column]
        used = older.index[self._rows_of(self.columns[column], older, calendar) >= 0]
        until = used[-1] if len(used) else pd.Timestamp.min
        shared = older.index.intersection(newer.index).sort_values()
        if len(shared):
            link = shared[max(shared.searchsorted(until, "right") - 1, 0)]
            newer = newer * older[link] / newer[link]
        return pd.concat([older, newer[newer.index > until]]).groupby(level=0).last()

    def years(self, calendar: Calendar) -> float:
        """The time over which one value measures inflation."""
        return max(self.columns[0].months / 12, calendar.period)

    def as_given(self, calendar: Calendar) -> tuple[pd.Series, ...]:
        """Rates that came without an index, as simulated ones do, get one that starts at 1."""
        pairs = zip(self.columns, self.values.T, strict=True)
        return self.given or tuple(self._levels(x, rates, calendar) for x, rates in pairs)

    def known_on(self, rows: slice, calendar: Calendar) -> Self:
        """The seasons of the first years are estimated again, from the dates so far."""
        until = Calendar(calendar.days[: rows.stop], calendar.frequency)
        known = self.of(self.columns, self.as_given(calendar), until)
        values = np.full(self.values.shape, np.nan)
        values[rows] = known.values[rows]
        return known.with_values(values)

    def describe(self) -> str:
        return f"a {self.labels[0]}{' less its seasons' if np.any(self.seasons) else ''}"

    def cautions(self, calendar: Calendar) -> list[str]:
        changes = self.values[:, 0] * self.years(calendar)
        if np.isnan(changes).all():
            return []
        gaps = np.nan_to_num(np.abs(changes - np.nanmedian(changes)))
        warning = (
            f"The price index that was published by {calendar.place(gaps.argmax())} moves by "
            f"{np.expm1(changes[gaps.argmax()]):.0%} in one period. Check it for a typing error, "
            "or for two parts with different base years."
        )
        return [warning] if gaps.max() > _JUMP else []

    def _levels(
        self, column: PriceIndexColumn, rates: Float[np.ndarray, " T"], calendar: Calendar
    ) -> pd.Series:
        first, last = calendar.dates[[0, -1]].to_period("M")
        months = pd.period_range(first - column.lag - 24, last)
        periods = pd.Series(0.0, _month_ends(months[months.month % column.months == 0]))
        rows = self._rows_of(column, periods, calendar)
        changes = periods + np.where(rows >= 0, rates[rows], np.nan) * column.months / 12
        needed = changes.notna() | changes.shift(-1).notna()
        return np.exp(changes.fillna(0.0).cumsum())[needed]


def with_price_index(data: Data, series: pd.Series, lag: int, seasonal: bool | None) -> Data:
    """The dataset with that index in place of any that it had."""
    require_count("lag", lag, least=0, most=24)
    if not isinstance(seasonal, bool | np.bool_ | None):
        raise InputError(f"seasonal must be True, False or None, got {seasonal!r}.")
    if isinstance(series, pd.DataFrame) and series.shape[1] == 1:
        series = series.iloc[:, 0]
    levels, months = _at_period_ends(as_dated_values("The price index", series))
    _require_levels(levels, months)
    column = PriceIndexColumn(months, int(lag), None if seasonal is None else bool(seasonal))
    extended = data.without(PriceIndex).attached(PriceIndex, [column], [levels])
    block = extended.block(PriceIndex)
    if len(data) >= FEWEST_DATES and np.isnan(block.values).all():
        raise InputError(
            f"No change of the price index falls on the dates of the panel, which has {data}."
        )
    if block.seasons.any():
        note = "The price index has seasons, which are removed by those of the last ten years."
        extended.notes = tuple(dict.fromkeys([*data.notes, note]))
    return extended


def _at_period_ends(levels: pd.Series) -> tuple[pd.Series, int]:
    """Any day of a month, quarter or year stands for it. Also gives its length in months."""
    months = levels.index.to_period("M")
    gap = int(np.gcd.reduce(np.diff(months.asi8))) if len(months) > 1 else 1
    if months.has_duplicates or gap not in _FREQUENCIES:
        raise InputError(
            "The price index must have one value a month, a quarter or a year. For a daily one, "
            "give series.resample('ME').last()."
        )
    return levels.set_axis(_month_ends(months + -months.month.to_numpy() % gap)), gap


def _require_levels(levels: pd.Series, months: int) -> None:
    """Prices seldom fall by several percent, but rates of inflation often do."""
    falls = (levels.pct_change() < -0.02 * months**0.5).mean()
    if (levels <= 0).any() or (len(levels) >= FEWEST_DATES and falls > 0.1):
        raise InputError(
            "with_price_index takes the level of prices, such as 312.2, but these look like rates "
            "of inflation. For changes in percent from one period to the next, give "
            "(1 + series / 100).cumprod()."
        )


def _rates(levels: pd.Series, months: int) -> pd.Series:
    """For every period from the second to the last. Both changes beside a gap are missing."""
    if levels.empty:
        return levels
    periods = pd.period_range(levels.index[0], levels.index[-1], freq="M")[::months]
    return np.log(levels.reindex(_month_ends(periods))).diff().iloc[1:] * 12 / months


def _month_ends(months: pd.PeriodIndex) -> pd.DatetimeIndex:
    return months.to_timestamp(how="end").normalize().as_unit("us")
