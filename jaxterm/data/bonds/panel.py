"""The dataset of bond prices.

Its first block is not observed. It holds each date's own smooth curve at a few maturities, which
sets the calendar, gives models their starting values, and is what a backtest forecasts.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NoReturn, Self

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxterm.data import grid
from jaxterm.data.arguments import Date, Maturities
from jaxterm.data.block import Block
from jaxterm.data.bonds.block import Bonds
from jaxterm.data.bonds.quotes import Quotes
from jaxterm.data.calendar import Calendar
from jaxterm.data.dataset import Dataset
from jaxterm.data.display import Table, as_html
from jaxterm.data.maturities import as_maturities
from jaxterm.data.panel import YieldPanel
from jaxterm.data.yields import Yields
from jaxterm.errors import InputError

_USUAL = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50])
_FEWEST_MATURITIES = 4


class BondPanel(YieldPanel):
    """Prices of coupon bonds by date, from `jt.read_bonds`. Models are estimated on the prices.

    `bonds` lists them. It has the members of a `YieldPanel` too. Its `maturities` are round ones
    within the bonds' range, at which results are given by default. Its `yields` and `to_frame()`
    are the zero yields there, on a smooth curve that is fitted to each date's prices alone.

    Attributes:
        notes: How `read_bonds` understood the file, and what it left out, as sentences.
    """

    def __init__(self, *arguments: object, **options: object) -> None:
        raise InputError("jt.read_bonds makes a BondPanel, from a file or a pandas frame.")

    @classmethod
    def of_quotes(cls, quotes: Quotes, frequency: str | None = None) -> Self:
        days = np.unique(quotes["day"])
        grid.require_no_stray(days)
        years = _round_maturities(quotes)
        first = Yields(tuple(years.tolist()), np.zeros((len(days), len(years))), is_observed=False)
        frequency = frequency or grid.infer_frequency(days)
        panel = cls.of_blocks(Calendar(days, None), [first]).with_rows(days, first, frequency)
        return panel.with_blocks([panel.blocks[0], Bonds.of_quotes(quotes, panel.calendar)])

    def select(
        self,
        start: Date | None = None,
        end: Date | None = None,
        maturities: Maturities | None = None,
        frequency: str | None = None,
    ) -> Self:
        """Keep some dates or a range of maturities, or make the panel less frequent.

        Args:
            start: The first date. A year or a month, such as `"1998"`, counts from its first day.
            end: The last date, inclusive.
            maturities: The fewest and the most years left, such as `(0.25, 10.5)` or
                `("3M", "10Y")`. A result's `extend` holds later prices to that range.
            frequency: Keep the last date of each such period, such as `"monthly"`.

        Returns:
            A new panel, with any surveys and macro series aligned on its dates.

        Raises:
            InputError: If nothing is left, or `maturities` is not a range.
        """
        panel = self if maturities is None else self._within(*_as_range(maturities))
        return panel.selected(start, end, np.arange(len(panel.labels)), frequency)

    def with_yields(self, yields: ArrayLike) -> NoReturn:
        raise InputError(
            "A BondPanel's yields follow from its prices. To put yields beside those, use "
            "yield_panel.with_bonds(bonds)."
        )

    def with_bonds(self, bonds: YieldPanel) -> NoReturn:
        raise InputError("To join tables of prices, give jt.read_bonds a list of them.")

    def with_blocks(self, blocks: Iterable[Block], calendar: Calendar | None = None) -> Self:
        panel = super().with_blocks(blocks, calendar)
        (first, *others), bonds = panel.blocks, panel.block(Bonds)
        if bonds.given is not None:
            panel.blocks = (first.with_values(bonds.zero_yields(panel.maturities)), *others)
        return panel

    def conformed(self, fitted: Dataset) -> Self:
        panel = super().conformed(fitted)
        if not isinstance(fitted, BondPanel):
            return panel
        panel = panel._within(*fitted.block(Bonds).quotes.span)
        return panel.with_blocks(
            [replace(fitted.blocks[0], values=panel.yields), *panel.blocks[1:]]
        )

    def __str__(self) -> str:
        span = f"from {self.place(0)} to {self.place(-1)}"
        others = [block.describe() for block in self.blocks[1:] if not isinstance(block, Bonds)]
        prices = f", {self.block(Bonds).describe()}" if self.block(Bonds).given is not None else ""
        own = f"{len(self)} {self.frequency or 'irregular'} dates {span}{prices}"
        return ", and ".join([own, *others])

    def _repr_html_(self) -> str:
        table = Table("Prices for 100, and rates in decimals", self.bonds, ".6g", most_rows=10)
        return as_html("\n".join([str(self), *self.notes]), (), [table])

    def _within(self, shortest: float, longest: float) -> Self:
        quotes = self.block(Bonds).quotes.within(shortest, longest)
        if not len(quotes):
            raise InputError(
                f"No bond has {shortest:g} to {longest:g} years left: the panel is {self}."
            )
        narrow = self.of_quotes(quotes, self.frequency)
        others = (
            x.realigned(self.calendar, narrow.calendar) for x in self.without(Bonds).blocks[1:]
        )
        return self.with_blocks([*narrow.blocks, *others], narrow.calendar)


def _as_range(maturities: Maturities) -> tuple[float, float]:
    ends = list(maturities) if isinstance(maturities, Iterable) else [maturities]
    if len(ends) == 2 and not isinstance(maturities, str):
        shortest, longest = (x if x in (0, np.inf) else as_maturities(x)[0] for x in ends)
        if shortest < longest:
            return float(shortest), float(longest)
    raise InputError(
        "For bonds, maturities is a range of years left, such as (0.25, 10.5) (the command: "
        f"--maturities 0.25,10.5), got {maturities!r}."
    )


def _round_maturities(quotes: Quotes) -> Float[np.ndarray, " n"]:
    """Those that the bonds of a typical date span, or else whole months that are spread over it."""
    by_day = quotes.table.assign(years=quotes.years_left).groupby("day")["years"]
    shortest, longest = by_day.min().median(), by_day.max().median()
    spanned = _USUAL[(0.8 * shortest <= _USUAL) & (1.05 * longest >= _USUAL)]
    if len(spanned) >= _FEWEST_MATURITIES:
        return spanned
    months = np.round(12 * np.geomspace(shortest, longest, _FEWEST_MATURITIES))
    return np.unique(np.clip(months, 1, 1200)) / 12
