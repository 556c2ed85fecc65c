"""The block of bond prices.

Bonds are born and mature, so a column is not one bond. It is a slot, and each date fills the first
slots with its own bonds, shortest first. A value is an average of zero yields (see `curves`).
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxterm.data import grid
from jaxterm.data.block import Block, Values
from jaxterm.data.bonds.curves import KNOTS, Knots, LinearForm, Pricer, smooth_curves
from jaxterm.data.bonds.quotes import ByQuote, Quotes
from jaxterm.data.calendar import Calendar
from jaxterm.data.units import BASIS_POINT
from jaxterm.errors import announce

_SLOTS_AT_A_TIME = 16
"""Slots come in multiples of this, so that a few more bonds compile nothing."""


def _none() -> np.ndarray:
    return np.zeros((0, 0))


@dataclass(frozen=True)
class Bonds(Block):
    weights: Float[np.ndarray, "T m K"] = field(default_factory=_none)
    """Those of the knots' zero yields in each value."""
    years_left: Float[np.ndarray, "T m"] = field(default_factory=_none)
    curves: Float[np.ndarray, "T K"] = field(default_factory=_none)
    """Each date's smooth zero curve at the knots."""
    surplus: Float[np.ndarray, " T"] = field(default_factory=_none)
    """How many more prices a date has than values, once the block is `compressed`."""
    knots: Knots = field(default_factory=lambda: Knots.covering(0))
    given: Any = None
    """The `Quotes` that fill the slots, in their order."""
    name = "bonds"
    order = 3
    arrays = ("values", "weights", "years_left", "curves", "surplus")
    noun = "bond"
    refusal = (
        "cannot use bond prices. Use AFNS, Vasicek, GaussianAffine or NelsonSiegel with normal "
        "errors, or a model of your own that defines pricing or yields, and dynamics."
    )

    @classmethod
    def of_quotes(cls, quotes: Quotes, calendar: Calendar) -> Self:
        """A row takes the prices of one day: its own, or the last of the few days before it."""
        days = np.unique(quotes["day"])
        rows = cls.rows(pd.Series(0.0, grid.as_index(days)), calendar)
        near = (rows >= 0) & (np.abs(calendar.days[rows] - days) <= grid.HOLIDAY_DAYS)
        days, rows = days[near], rows[near]
        latest = np.diff(rows, append=-1) != 0
        quotes = quotes.kept(np.isin(quotes["day"], days[latest]))
        table = quotes.table.sort_values(["day", "maturity", "bond"], ignore_index=True)
        rows = rows[latest][np.searchsorted(days[latest], table["day"])]
        return cls._in_slots(replace(quotes, table=table), rows, len(calendar))

    @classmethod
    def _in_slots(cls, quotes: Quotes, rows: Int[np.ndarray, " N"], dates: int) -> Self:
        if not len(quotes):
            return cls((), np.zeros((dates, 0)))
        slots = np.arange(len(rows)) - np.searchsorted(rows, rows)
        count = -(-(slots.max() + 1) // _SLOTS_AT_A_TIME) * _SLOTS_AT_A_TIME
        knots = Knots.covering(quotes.payments.years.max())
        curves, form = Pricer(quotes, rows, knots).fitted(dates)
        values, years = np.full((dates, count), np.nan), np.zeros((dates, count))
        weights = np.zeros((dates, count, KNOTS))
        values[rows, slots], weights[rows, slots] = form
        years[rows, slots] = quotes.years_left
        return cls(
            tuple(range(count)), values, quotes, weights, years, curves, np.zeros(dates), knots
        )

    @property
    def quotes(self) -> Quotes:
        return self.given

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(map(str, self.columns))

    @property
    def filled_rows(self) -> Int[np.ndarray, " N"]:
        """The row of each quote."""
        return np.nonzero(~np.isnan(self.values))[0]

    def pricer(self) -> Pricer:
        return Pricer(self.quotes, self.filled_rows, self.knots)

    def zero_yields(self, years: Float[np.ndarray, " n"]) -> Values:
        """On each date's smooth curve."""
        return self.curves @ self.knots.weights(years).T

    def scatter(self) -> float:
        """The root mean square of the errors in yield around those curves."""
        errors = self.values - np.einsum("tmk,tk->tm", self.weights, self.curves)
        return float(np.sqrt(np.nanmean(errors**2)))

    def realigned(self, old: Calendar, new: Calendar) -> Self:
        return self if np.array_equal(old.days, new.days) else self.of_quotes(self.quotes, new)

    def with_values(self, values: Values) -> Self:
        """The prices follow, so that simulated values stand for exact prices."""
        if not isinstance(values, np.ndarray) or self.given is None:
            return replace(self, values=values, given=None)
        filled, kept = ~np.isnan(self.values), ~np.isnan(values)
        rows, quotes = np.nonzero(filled & kept)[0], self.quotes.kept(kept[filled])
        if np.array_equal(values[kept], self.values[kept]) and np.all(kept == filled & kept[:, :1]):
            return replace(  # Whole dates are blanked.
                self,
                values=values,
                given=quotes,
                weights=np.where(kept[..., None], self.weights, 0.0),
                years_left=np.where(kept, self.years_left, 0.0),
                curves=np.where(kept[:, :1], self.curves, np.nan),
            )
        form = LinearForm(values[filled & kept], self.weights[filled & kept])
        table = quotes.table.assign(dirty=self._prices_of(quotes, rows, form))
        return self._in_slots(replace(quotes, table=table), rows, len(values))

    def lengthened(self, added: int) -> Self:
        def padded(name: str) -> np.ndarray:
            array, blank = getattr(self, name), np.nan if name in ("values", "curves") else 0.0
            return np.concatenate([array, np.full((added, *array.shape[1:]), blank)])

        return replace(self, **{name: padded(name) for name in self.arrays})  # type: ignore[arg-type]

    def compressed(self) -> Self:
        """With one value more than there are knots, by a QR factorisation of each date's rows.

        If all bonds have one noise, the states' law stays the same, and the likelihood lacks only
        the constant of each `surplus` price. So an estimator's time does not grow with the bonds.
        """
        if len(self.columns) <= KNOTS + 1:
            return self
        counts = (~np.isnan(self.values)).sum(1)
        rows = np.concatenate([self.weights, self.values[..., None]], axis=2)
        table = np.asarray(np.linalg.qr(np.where(np.isnan(rows[..., -1:]), 0.0, rows), mode="r"))
        return replace(
            self,
            columns=tuple(range(KNOTS + 1)),
            values=np.where(counts[:, None] > 0, table[..., -1], np.nan),
            weights=table[..., :-1],
            years_left=np.zeros(table.shape[:2]),
            surplus=np.where(counts > 0, counts - KNOTS - 1.0, 0.0),
            given=None,
        )

    def followed_by(self, newer: Self, old: Calendar, new: Calendar) -> Self:
        """With the newer prices of days after the `old` calendar's last."""
        later = newer.quotes.kept(newer.quotes["day"] > old.days[-1])
        if not self.columns:
            return self.of_quotes(later, new)
        _warn_of_revisions(self.quotes, newer.quotes)
        return self.of_quotes(self.quotes.followed_by(later.within(*self.quotes.span)), new)

    def describe(self) -> str:
        if self.given is None:
            return "bond prices"
        quotes, years = self.quotes, self.quotes.years_left
        return (
            f"{len(quotes):,} prices of {quotes.table['bond'].nunique():,} bonds with "
            f"{years.min():.2f} to {years.max():.2f} years left"
        )

    def _prices_of(self, quotes: Quotes, rows: Int[np.ndarray, " N"], form: LinearForm) -> ByQuote:
        """Each price on the curve that the values trace, less its own error in yield."""
        curves = smooth_curves(form, rows, len(self.values))
        errors = form.values - (form.weights * curves[rows]).sum(1)
        prices = Pricer(quotes, rows, self.knots).prices(curves)
        return prices * np.exp(-quotes.yields_and_durations[1] * errors)


def _warn_of_revisions(old: Quotes, newer: Quotes) -> None:
    was = old.table.assign(duration=old.yields_and_durations[1])
    both = was.merge(newer.table, on=["day", "bond"], suffixes=("", "_now"))
    gaps = np.abs(np.log(both["dirty_now"] / both["dirty"])) / both["duration"]
    if gaps.max() > BASIS_POINT:
        row = both.loc[gaps.idxmax()]
        warning = (
            f"The new rows differ from the old ones on {grid.as_dates(row['day'])}, in the bond "
            f"{row['bond']!r}, by {gaps.max() / BASIS_POINT:.1f} basis points of yield. The old "
            "prices are kept; apply takes revised data whole."
        )
        announce([warning])
