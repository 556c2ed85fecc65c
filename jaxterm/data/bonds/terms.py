"""A bond's terms and its market's conventions. QuantLib turns them into dated cash flows."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxterm.data import grid
from jaxterm.data.arguments import Date, as_days
from jaxterm.errors import InputError, require_choice, require_count

_DAY_COUNTS = ("actual/actual", "actual/365", "actual/360", "30/360", "30e/360")
_EPOCH, _FIRST_DAY, _LAST_DAY = 25569, -24000, 83000
"""QuantLib's number for 1 January 1970, and the days since then that its dates cover."""
_MOST_COUPON = 1.0


@dataclass(frozen=True)
class BondConvention:
    """How a market pays, accrues and settles its fixed-coupon bonds.

    `"us-treasury"`, `"uk-gilt"` and `"german-bund"` name the built-in ones. A payment that is due
    on a holiday is made on the next business day.

    Args:
        coupons: The number of coupons in a year: 1, 2, 3, 4, 6 or 12.
        day_count: `"actual/actual"` (ICMA's), `"actual/365"`, `"actual/360"`, `"30/360"` or
            `"30e/360"`.
        settlement_days: The business days from a price's date to its settlement.
        calendar: The name of a QuantLib calendar, such as `"Canada"` or `"TARGET"`, with its market
            if it has several, as in `"UnitedKingdom.Exchange"`. The default has no holidays.
        ex_dividend_days: A buyer who settles fewer than this many business days before a coupon
            does not get it.
        end_of_month: Whether a bond that matures on a month's last day pays on last days.
        shortest_first_months: A first coupon period that would be shorter than this joins the
            next one.

    Raises:
        InputError: If an option is not one of those described.

    Examples:
        >>> canada = jt.BondConvention(coupons=2, day_count="actual/365", calendar="Canada")
        >>> round(jt.Bond(0.0365, "2030-06-01", canada).accrued("2025-06-10"), 3)
        0.1
    """

    coupons: int = 2
    day_count: str = "actual/actual"
    settlement_days: int = 1
    calendar: str = "WeekendsOnly"
    _: KW_ONLY
    ex_dividend_days: int = 0
    end_of_month: bool = False
    shortest_first_months: int = 0

    def __post_init__(self) -> None:
        require_count("coupons", self.coupons)
        if 12 % self.coupons:
            raise InputError(f"coupons must be 1, 2, 3, 4, 6 or 12 a year, got {self.coupons}.")
        require_choice("day_count", self.day_count, _DAY_COUNTS)
        require_count("settlement_days", self.settlement_days, 0, 30)
        require_count("ex_dividend_days", self.ex_dividend_days, 0, 20)
        require_count("shortest_first_months", self.shortest_first_months, 0, 12)

    def settlement(self, days: grid.Days) -> grid.Days:
        """The day on which a trade of each of those days settles."""
        ql, closed = quantlib(), self.holidays()
        distinct, places = np.unique(days, return_inverse=True)
        settled = (closed.advance(_date(x), int(self.settlement_days), ql.Days) for x in distinct)
        return np.array(list(map(_day, settled)), int)[places]

    def holidays(self) -> Any:
        ql, (name, _, market) = quantlib(), str(self.calendar).partition(".")
        try:
            if not issubclass(kind := getattr(ql, name), ql.Calendar):
                raise TypeError(name)
            return kind(getattr(kind, market)) if market else kind()
        except (AttributeError, TypeError, RuntimeError):
            raise InputError(
                "calendar must name a QuantLib calendar, such as 'Canada', 'TARGET' or "
                f"'UnitedStates.GovernmentBond', got {self.calendar!r}."
            ) from None

    def day_counter(self) -> Any:
        ql = quantlib()
        counters = (
            ql.ActualActual(ql.ActualActual.ISMA),
            ql.Actual365Fixed(),
            ql.Actual360(),
            ql.Thirty360(ql.Thirty360.BondBasis),
            ql.Thirty360(ql.Thirty360.European),
        )
        return counters[_DAY_COUNTS.index(self.day_count)]


CONVENTIONS = {
    "us-treasury": BondConvention(calendar="UnitedStates.GovernmentBond", end_of_month=True),
    "uk-gilt": BondConvention(calendar="UnitedKingdom.Exchange", ex_dividend_days=7),
    "german-bund": BondConvention(1, settlement_days=2, calendar="TARGET", shortest_first_months=6),
}


def as_convention(convention: str | BondConvention) -> BondConvention:
    if isinstance(convention, BondConvention):
        return convention
    if not isinstance(convention, str) or convention not in CONVENTIONS:
        raise InputError(
            f"convention must be {', '.join(map(repr, CONVENTIONS))} or a jt.BondConvention, got "
            f"{convention!r}."
        )
    return CONVENTIONS[convention]


@dataclass(frozen=True)
class Bond:
    """A bond that pays a fixed coupon, and 100 at maturity. Its methods need QuantLib.

    Args:
        coupon: A year's coupons in decimals, such as 0.04. Zero gives a zero-coupon bond.
        maturity: The date of the last payment.
        convention: `"us-treasury"`, `"uk-gilt"`, `"german-bund"` or a `jt.BondConvention`.
        issued: The date from which interest accrues. Without it, all coupons are regular.
        first_coupon: The first coupon's date, if that is not the convention's.

    Raises:
        InputError: If the coupon looks like percent, or the dates are not in order.

    Examples:
        >>> bond = jt.Bond(0.04, "2035-02-15")
        >>> round(bond.accrued("2025-05-14"), 3), round(bond.price(0.04, "2025-05-14"), 2)
        (0.983, 99.67)
    """

    coupon: float
    maturity: Date
    convention: str | BondConvention = "us-treasury"
    _: KW_ONLY
    issued: Date | None = None
    first_coupon: Date | None = None

    def __post_init__(self) -> None:
        if isinstance(self.coupon, bool) or not isinstance(self.coupon, Real):
            raise InputError(f"coupon must be a number, such as 0.04, got {self.coupon!r}.")
        if not 0 <= self.coupon < _MOST_COUPON:
            raise InputError(
                f"coupon must be in decimals, such as 0.04 for 4%, got {self.coupon}. Divide a "
                "percentage by 100."
            )
        as_convention(self.convention)
        issued, first, maturity = self._days
        if (issued is not None and issued >= (first or maturity)) or (first or maturity) > maturity:
            raise InputError(
                f"A bond is issued before its first coupon and its maturity, but got {self}."
            )

    def cash_flows(self, date: Date) -> pd.Series:
        """List what a buyer receives.

        Args:
            date: The day of the trade.

        Returns:
            The payments for 100 of face value, by date.
        """
        settlement = self._settlement(date)
        flows = self.schedule(settlement).flows()
        owed = flows[flows["lost_from"] > settlement].groupby("paid")["amount"].sum()
        return owed.set_axis(grid.as_index(owed.index.to_numpy()))

    def accrued(self, date: Date) -> float:
        """Compute the interest that a buyer pays beside the clean price.

        Args:
            date: The day of the trade.

        Returns:
            The interest at settlement for 100 of face value. It is negative when ex-dividend.
        """
        settlement = self._settlement(date)
        return self.schedule(settlement).accrued(settlement)

    def price(self, curve: Callable[[np.ndarray], ArrayLike] | float, date: Date) -> float:
        """Compute the clean price on a zero curve.

        Args:
            curve: Zero yields in decimals, continuously compounded: one number, or a function of an
                array of years. Years are days from settlement, over 365.25.
            date: The day of the trade.

        Returns:
            The price for 100 of face value, without accrued interest.
        """
        flows = self.cash_flows(date)
        years = (as_days(flows.index) - self._settlement(date)) / grid.DAYS_PER_YEAR
        rates = np.asarray(curve(years) if callable(curve) else curve, float)
        return float(flows.to_numpy() @ np.exp(-rates * years)) - self.accrued(date)

    def schedule(self, first_settlement: int) -> "Schedule":
        """The payments from some time before that day on."""
        ql, market = quantlib(), as_convention(self.convention)
        (issued, first, maturity), closed = self._days, market.holidays()
        period, end = ql.Period(12 // int(market.coupons), ql.Months), _date(maturity)
        start = _date(first_settlement - 800 if issued is None else issued)
        month_ends = bool(market.end_of_month) and ql.Date.isEndOfMonth(end)

        def dates(first: Any) -> Any:
            rule = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, month_ends
            return ql.Schedule(start, end, period, ql.NullCalendar(), *rule, first)

        schedule = dates(ql.Date() if first is None or issued is None else _date(first))
        soonest = start + ql.Period(int(market.shortest_first_months), ql.Months)
        if first is None and len(schedule) > 2 and schedule[1] < soonest:
            schedule = dates(schedule[2])
        # QuantLib counts from the first settlement day that goes without the coupon.
        days_without = ql.Period(max(int(market.ex_dividend_days) - 1, 0), ql.Days)
        terms = [float(self.coupon)], market.day_counter(), ql.Following, 100.0, ql.Date()
        bond = ql.FixedRateBond(0, 100.0, schedule, *terms, closed, days_without, closed)
        return Schedule(bond, market)

    @property
    def maturity_day(self) -> int:
        """The maturity, in days since 1970."""
        return self._days[2]

    @cached_property
    def _days(self) -> tuple[int | None, int | None, int]:
        issued, first = (
            None if x is None else _as_day(x) for x in (self.issued, self.first_coupon)
        )
        return issued, first, _as_day(self.maturity)

    def _settlement(self, date: Date) -> int:
        settlement = int(as_convention(self.convention).settlement(np.array([_as_day(date)]))[0])
        if settlement >= self._days[2]:
            raise InputError(f"A trade of {date} settles when the bond has matured: {self}.")
        return settlement


@dataclass(frozen=True)
class Schedule:
    """QuantLib's bond, with dates as days since 1970 and amounts for 100 of face value."""

    bond: Any
    market: BondConvention

    def flows(self) -> pd.DataFrame:
        """A row for each payment. A buyer who settles on `lost_from` or later does not get it."""
        rows = []
        for flow in self.bond.cashflows():
            coupon, paid = quantlib().as_coupon(flow), _day(flow.date())
            ex_day = coupon.exCouponDate().serialNumber() if coupon else 0
            rows.append((paid, ex_day - _EPOCH if ex_day else paid, flow.amount()))
        return pd.DataFrame([row for row in rows if row[2]], None, ["paid", "lost_from", "amount"])

    def accrued(self, settlement: int) -> float:
        return float(self.bond.accruedAmount(_date(settlement)))

    def dirty_price(self, quoted_yield: float, settlement: int) -> float:
        """From a yield to maturity that is compounded as often as coupons are paid."""
        rule = self.market.day_counter(), quantlib().Compounded, int(self.market.coupons)
        return float(self.bond.dirtyPrice(float(quoted_yield), *rule, _date(settlement)))


def quantlib() -> Any:
    try:
        import QuantLib
    except ImportError:
        raise InputError(
            "Bonds' schedules and day counts come from QuantLib, which is not installed. Run "
            'pip install QuantLib, or in jaxterm\'s folder pip install ".[bonds]".'
        ) from None
    return QuantLib


def _as_day(date: Date) -> int:
    return int(as_days([date])[0])


def _date(day: int) -> Any:
    if not _FIRST_DAY < day < _LAST_DAY:
        raise InputError(
            f"A bond's dates must lie between 1907 and 2196, got {grid.as_dates(day)}."
        )
    return quantlib().Date(int(day) + _EPOCH)


def _day(date: Any) -> int:
    return int(date.serialNumber()) - _EPOCH
