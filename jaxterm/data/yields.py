"""The block of yields at fixed maturities, in decimals per year."""

from dataclasses import dataclass

import numpy as np

from jaxterm.data import outliers
from jaxterm.data.block import Block, Values
from jaxterm.data.calendar import Calendar
from jaxterm.data.maturities import label
from jaxterm.data.units import RawSeries, find_scale_break, scale_break_warning, units_warning


@dataclass(frozen=True)
class Yields(Block):
    """Its `columns` are maturities in years, shortest first."""

    kind: str = "zero"
    """Either "zero", or "par" for coupon yields."""
    is_observed: bool = True
    """False if they only summarise the dataset's bond prices."""
    name = "yields"
    noun = "yield"

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(map(label, self.columns))

    @property
    def observed(self) -> Values:
        return self.values if self.is_observed else np.full(self.values.shape, np.nan)

    def cautions(self, calendar: Calendar) -> list[str]:
        found: list[str] = []
        if not self.is_observed:
            return found
        if self.kind == "par":
            found.append(
                "These are par yields, but the models price zero-coupon bonds. "
                "Convert them with panel.to_zero()."
            )
        if typos := self.typos(calendar):
            found.append(outliers.typo_warning(typos, calendar.place, self.labels))
        return found

    def typos(self, calendar: Calendar) -> list[outliers.Typo]:
        """The cells whose decimal point or sign seems to have slipped."""
        times = np.arange(len(calendar)) if calendar.frequency else np.asarray(calendar.days)
        return outliers.find_typos(np.asarray(self.values), times, np.array(self.columns))

    def unit_cautions(
        self, calendar: Calendar, given: Values, units: str, assumed: bool
    ) -> list[str]:
        """A warning if the numbers as `given` do not look like the `units` they were taken in."""

        def quotes(values: Values) -> list[RawSeries]:
            pairs = zip(self.columns, values.T, strict=True)
            return [RawSeries(years, calendar.days, column) for years, column in pairs]

        if found := units_warning(quotes(given), units):
            return [found]
        percent = 100 * self.values
        if find_scale_break(quotes(percent), assumed):
            # Stray cells are no matter of units, and `cautions` names them better.
            for typo in self.typos(calendar):
                percent[typo.row, typo.column] = np.nan
            if odd := find_scale_break(quotes(percent), assumed):
                cell = f"the {self.labels[odd[0]]} yield of {calendar.place(odd[1])}"
                return [scale_break_warning(cell)]
        return []
