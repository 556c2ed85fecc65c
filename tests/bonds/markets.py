"""Made-up markets, priced by QuantLib with no help from jaxterm."""

import numpy as np
import pandas as pd
import QuantLib as ql

US = ql.UnitedStates(ql.UnitedStates.GovernmentBond)


def day(date):
    return ql.Date(date.day, date.month, date.year)


def treasury(coupon, maturity, calendar=US, period="6M", settlement_days=1, ex_days=0):
    end, rule = day(maturity), ql.DateGeneration.Backward
    month_ends = calendar == US and maturity.is_month_end
    start = end - ql.Period(40, ql.Years)
    unmoved = ql.Unadjusted, ql.Unadjusted
    schedule = ql.Schedule(start, end, ql.Period(period), calendar, *unmoved, rule, month_ends)
    terms = [coupon], ql.ActualActual(ql.ActualActual.ISMA), ql.Following, 100.0, ql.Date()
    without = calendar, ql.Period(ex_days, ql.Days), calendar
    return ql.FixedRateBond(settlement_days, 100.0, schedule, *terms, *without)


def clean_price(bond, date, curve):
    """On a function from years after settlement to zero yields."""
    settlement = bond.settlementDate(day(date))
    dates = sorted({x.date() for x in bond.cashflows() if x.date() > settlement})
    years = np.array([x - settlement for x in dates]) / 365.25
    discounts = [1.0, *np.exp(-curve(years) * years)]
    nodes = ql.DiscountCurve([settlement, *dates], discounts, ql.Actual365Fixed())
    return ql.BondFunctions.cleanPrice(bond, nodes, settlement)


def humped(years, level=0.04):
    return level - 0.02 * np.exp(-years / 2) + 0.01 * years / 3 * np.exp(-years / 3)


def market(dates, curves, noise=0.0, count=24, seed=0):
    """A long table. Bonds are born with ten years left, and `noise` is in yield."""
    rng, rows = np.random.default_rng(seed), []
    last = dates[-1] + pd.DateOffset(years=10)
    maturities = pd.date_range(dates[0], last, periods=count + 1)[1:].normalize()
    for i, maturity in enumerate(maturities):
        bond = treasury((coupon := rng.integers(4, 64) / 8) / 100, maturity)
        for date, curve in zip(dates, curves, strict=True):
            if 0.2 < (maturity - date).days / 365.25 <= 10:
                error = noise * rng.normal()
                price = clean_price(bond, date, lambda t, f=curve, e=error: f(t) + e)
                rows.append((date, f"B{i}", coupon, maturity, price))
    table = pd.DataFrame(rows, columns=["date", "id", "coupon", "maturity", "clean"])
    return table.sort_values(["date", "maturity"], ignore_index=True)


def small_market(dates=3, noise=0.0):
    days = pd.date_range("2020-01-31", periods=dates, freq="BME")
    levels = 0.04 + 0.002 * np.random.default_rng(1).normal(size=dates).cumsum()
    return market(days, [lambda t, x=x: humped(t, x) for x in levels], noise)
