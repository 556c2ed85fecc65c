"""A portfolio of zeros and coupon bonds, and the payments that it is owed on a date."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxterm.data import grid
from jaxterm.data.arguments import Maturity
from jaxterm.data.bonds.terms import Bond, BondConvention, as_convention
from jaxterm.data.maturities import LONGEST, as_maturities, label
from jaxterm.errors import InputError

_EXAMPLE = "{5: 100.0, jt.Bond(0.04, '2035-02-15'): 50.0}"
_MOST_FACE = 1e100


class Holding(NamedTuple):
    name: str
    instrument: Bond | float
    """A number is a zero with that many years left, on whichever date it is valued."""
    face_value: float


@dataclass(frozen=True)
class Portfolio:
    holdings: tuple[Holding, ...]

    @property
    def names(self) -> pd.Index:
        return pd.Index([holding.name for holding in self.holdings], name="holding")


Holdings: TypeAlias = Mapping[Maturity | Bond, float] | pd.Series | Portfolio
"""Face values, by bond or by the maturity of a zero."""


class CashFlows(NamedTuple):
    """Each payment's holding, amount and place among the distinct `years` until payment."""

    years: Float[np.ndarray, " m"]
    places: Int[np.ndarray, " F"]
    holdings: Int[np.ndarray, " F"]
    amounts: Float[np.ndarray, " F"]

    @property
    def totals(self) -> Float[np.ndarray, " m"]:
        """What the whole portfolio receives at each of the `years`."""
        return np.bincount(self.places, self.amounts, len(self.years))

    def by_holding(self, prices: Float[np.ndarray, " m"]) -> Float[np.ndarray, " H"]:
        """The value of each holding, at those prices of one unit that is paid at the `years`."""
        return np.bincount(self.holdings, self.amounts * prices[self.places])


class Payments:
    """A portfolio's payments from a first day on. Only a `Bond` needs QuantLib."""

    def __init__(self, portfolio: Portfolio, first_day: int) -> None:
        self._markets: dict[BondConvention, int] = {}
        tables = []
        for number, (name, instrument, face_value) in enumerate(portfolio.holdings):
            if isinstance(instrument, Bond):
                table = self._of_bond(name, instrument, first_day)
            else:
                table = np.array([[instrument, np.inf, 1.0, -1]])
            tables.append(np.column_stack([table * [1, 1, face_value, 1], [number] * len(table)]))
        self._due, self._lost_from, self._amounts, *numbers = np.vstack(tables).T
        self._market, self._holding = (x.astype(int) for x in numbers)

    def on(self, day: int) -> CashFlows:
        """What a buyer on that day receives. A bond's years run from settlement, as in `price`."""
        settled = [market.settlement(np.array([day]))[0] for market in self._markets]
        start = np.array([*settled, 0])[self._market]
        years = np.where(self._market < 0, self._due, (self._due - start) / grid.DAYS_PER_YEAR)
        owed = self._lost_from > start
        distinct, places = np.unique(years[owed], return_inverse=True)
        return CashFlows(distinct, places, self._holding[owed], self._amounts[owed])

    def _of_bond(self, name: str, bond: Bond, day: int) -> Float[np.ndarray, "F 4"]:
        """A row for each payment: its day, `lost_from`, its amount for one unit, and its market."""
        market = as_convention(bond.convention)
        settlement = int(market.settlement(np.array([day]))[0])
        if bond.maturity_day <= settlement:
            raise InputError(
                f"The holding {name!r} matures on {grid.as_dates(bond.maturity_day)}, which is not "
                f"after the settlement of a trade on {grid.as_dates(day)}. Leave it out."
            )
        if bond.maturity_day - settlement > LONGEST * grid.DAYS_PER_YEAR:
            raise InputError(
                f"The holding {name!r} has over {LONGEST:g} years left on {grid.as_dates(day)}. "
                "Check its maturity."
            )
        flows = bond.schedule(settlement).flows().to_numpy(float) / [1, 1, 100]
        place = self._markets.setdefault(market, len(self._markets))
        return np.column_stack([flows, np.full(len(flows), place)])


def as_portfolio(holdings: Holdings) -> Portfolio:
    if isinstance(holdings, Portfolio):
        return holdings
    if not isinstance(holdings, Mapping | pd.Series):
        raise InputError(
            f"The holdings must map maturities or bonds to face values, such as {_EXAMPLE}, got "
            f"{type(holdings).__name__}."
        )
    if not len(holdings):
        raise InputError(f"The holdings are empty. Give face values, such as {_EXAMPLE}.")
    return Portfolio(tuple(as_holding(*pair) for pair in holdings.items()))


def as_holding(instrument: Any, face_value: Any, name: str = "") -> Holding:
    """By default it is named for its terms."""
    if isinstance(instrument, Bond):
        terms = f"{100 * instrument.coupon:g}% {grid.as_dates(instrument.maturity_day)}"
    else:
        try:
            (instrument,) = as_maturities([instrument]).tolist()
        except (TypeError, ValueError):
            raise InputError(
                f"A holding is a jt.Bond, or the maturity of a zero in years (at most {LONGEST:g}) "
                f"or as a label such as '5Y', got {instrument!r}."
            ) from None
        terms = label(instrument)
    is_number = isinstance(face_value, Real) and not isinstance(face_value, bool)
    if not (is_number and abs(face_value) < _MOST_FACE):
        raise InputError(
            f"The face value of {name or terms} must be a finite number, negative for a short "
            f"position, got {face_value!r}."
        )
    return Holding(name or terms, instrument, float(face_value))
