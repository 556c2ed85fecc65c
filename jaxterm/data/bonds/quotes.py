"""Prices of bonds with their cash flows. Dates are days since 1970, and face values are 100."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxterm.data import grid

ByQuote = Float[np.ndarray, " N"]

_NEWTON_STEPS = 12


class Payments(NamedTuple):
    """An entry for each payment that the buyer at each quote receives, in the quotes' order."""

    quote: Int[np.ndarray, " F"]
    days: Int[np.ndarray, " F"]
    """From settlement."""
    amounts: Float[np.ndarray, " F"]

    @property
    def years(self) -> Float[np.ndarray, " F"]:
        return self.days / grid.DAYS_PER_YEAR

    def discounted(self, rates: Float[np.ndarray, " F"]) -> Float[np.ndarray, " F"]:
        return self.amounts * np.exp(-rates * self.years)

    def by_quote(self, values: Float[np.ndarray, " F"]) -> ByQuote:
        return np.bincount(self.quote, values)


@dataclass(frozen=True, eq=False)
class Quotes:
    table: pd.DataFrame
    """By price: `day`, `bond`, `coupon`, `maturity`, `settlement`, `dirty`, `accrued`."""
    flows: pd.DataFrame
    """A row for each payment of each `bond`: the days `paid` and `lost_from`, and its `amount`."""
    span: tuple[float, float] = (0.0, np.inf)
    """The years left that were selected. Later prices are held to them too."""

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, column: str) -> np.ndarray:
        return self.table[column].to_numpy()

    @property
    def years_left(self) -> ByQuote:
        return (self["maturity"] - self["day"]) / grid.DAYS_PER_YEAR

    @cached_property
    def payments(self) -> Payments:
        numbered = self.table[["bond", "settlement"]].assign(quote=np.arange(len(self)))
        pairs = numbered.merge(self.flows, on="bond").sort_values("quote", kind="stable")
        owed = pairs[pairs["lost_from"] > pairs["settlement"]]
        days = (owed["paid"] - owed["settlement"]).to_numpy(int)
        return Payments(owed["quote"].to_numpy(int), days, owed["amount"].to_numpy(float))

    @cached_property
    def yields_and_durations(self) -> tuple[ByQuote, ByQuote]:
        """Continuously compounded yields to maturity, and Macaulay's durations in years."""
        payments, rates, durations = self.payments, np.zeros(len(self)), np.zeros(len(self))
        for _ in range(_NEWTON_STEPS):  # The log-price is convex and nearly linear in the yield.
            values = payments.discounted(rates[payments.quote])
            prices = payments.by_quote(values)
            durations = payments.by_quote(values * payments.years) / prices
            rates = rates + np.log(prices / self["dirty"]) / durations
        return rates, durations

    def kept(self, rows: Bool[np.ndarray, " N"]) -> Self:
        table = self.table[rows].reset_index(drop=True)
        flows = self.flows[self.flows["bond"].isin(table["bond"])].reset_index(drop=True)
        return replace(self, table=table, flows=flows)

    def within(self, shortest: float, longest: float) -> Self:
        """Those with that many years left."""
        span = max(shortest, self.span[0]), min(longest, self.span[1])
        return replace(
            self.kept((self.years_left >= span[0]) & (self.years_left <= span[1])), span=span
        )

    def followed_by(self, later: Self) -> Self:
        """A bond that both have keeps these cash flows."""
        new_bonds = later.flows[~later.flows["bond"].isin(self.flows["bond"])]
        table = pd.concat([self.table, later.table], ignore_index=True)
        return replace(
            self, table=table, flows=pd.concat([self.flows, new_bonds], ignore_index=True)
        )

    def to_frame(self) -> pd.DataFrame:
        """As users see them."""
        index = pd.MultiIndex.from_arrays(
            [grid.as_index(self["day"]), self["bond"]], names=["date", "bond"]
        )
        yields, durations = self.yields_and_durations
        columns = {
            "coupon": self["coupon"],
            "maturity": grid.as_index(self["maturity"]),
            "price": self["dirty"] - self["accrued"],
            "accrued": self["accrued"],
            "yield": yields,
            "duration": durations,
        }
        return pd.DataFrame(columns, index)
