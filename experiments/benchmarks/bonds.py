"""AFNS on the Treasury's prices, beside QuantLib's Nelson-Siegel curve fitted to each date."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql
from harness import Experiment, show

import jaxterm as jt
from benchmarks.timing import fresh, in_new_process, seconds

_FILE, _YEARS = "us_treasury_prices_month_end.csv", [1, 2, 3, 5, 7, 10]
_CALENDAR = ql.UnitedStates(ql.UnitedStates.GovernmentBond)


def bonds(experiment: Experiment) -> None:
    if experiment.options.data is None:
        print(f"No --data: the benchmark of bond prices needs {_FILE}.")
        return
    warnings.simplefilter("ignore")
    data = experiment.options.data.resolve()
    print("AFNS in a fresh process")
    for copies in (1,) if experiment.quick else (1, 10):
        with fresh() as env:
            done = in_new_process(
                f"from benchmarks.bonds import refit\nrefit({str(data)!r}, {copies})", env
            )
        print(f"  {done.output}, {done.megabytes:.0f} MB")
    panel = _panel(data, 1)
    fit, (elapsed, (curves, errors)) = (
        jt.fit(jt.AFNS(), panel),
        seconds(lambda: _by_quantlib(panel)),
    )
    published = experiment.read("gsw_zero_monthly_1990.csv")
    published = published.select("2010", "2016-01", _YEARS).yields
    rows = {
        "AFNS": (fit.fitted(_YEARS).to_numpy(), fit.bond_prices()["residual"]),
        "Each date's own curve": (
            panel.to_frame("decimal")[[f"{x}Y" for x in _YEARS]].to_numpy(),
            np.nan,
        ),
        "QuantLib": (curves, errors),
    }
    table = {
        name: [*_rmse(zero - published, 0), _rmse(zero - published), _rmse(residuals)]
        for name, (zero, residuals) in rows.items()
    }
    title = (
        "RMSE in basis points: zero yields from the Federal Reserve's, and the bonds' own yields"
    )
    show(title, pd.DataFrame(table, [*_YEARS, "all", "bonds"]).T, 2)
    print(f"QuantLib takes {elapsed:.1f} s for all dates.")


def refit(data: str, copies: int) -> None:
    panel = _panel(Path(data), copies)
    first, again = (seconds(lambda: jt.fit(jt.AFNS(), panel))[0] for _ in range(2))
    print(f"{len(panel.bonds):,} prices: {first:.1f} s, and {again:.1f} s to refit")


def _panel(data: Path, copies: int) -> jt.BondPanel:
    """Each copy of a bond has a name of its own, and the same prices."""
    table = pd.read_csv(data / _FILE)
    table = pd.concat([table.assign(cusip=table["cusip"] + f"-{i}") for i in range(copies)])
    panel = jt.read_bonds(table, "us-treasury", types=["note", "bond"])
    return panel.select(maturities=(0.25, 10.5))


def _by_quantlib(panel: jt.BondPanel) -> tuple[np.ndarray, np.ndarray]:
    """Zero yields by date, and pricing errors in yield. Each date starts from the last fit."""
    counter, curves, errors, guess = ql.Actual36525(), [], [], [0.04, -0.04, 0.0, 0.5]
    for date, quotes in panel.bonds.groupby("date"):
        ql.Settings.instance().evaluationDate = _day(date)
        helpers = [_helper(row) for row in quotes.itertuples()]
        plan = ql.NelsonSiegelFitting(), 1e-8, 10_000, guess
        curve = ql.FittedBondDiscountCurve(1, _CALENDAR, helpers, counter, *plan)
        curve.enableExtrapolation()
        curves.append([curve.zeroRate(float(x), ql.Continuous).rate() for x in _YEARS])
        guess = curve.fitResults().solution()
        fitted = np.array([ql.BondFunctions.cleanPrice(x.bond(), curve) for x in helpers])
        ratios = (fitted + quotes["accrued"]) / (quotes["price"] + quotes["accrued"])
        errors.append(np.log(ratios) / quotes["duration"])
    return np.array(curves), np.concatenate(errors)


def _helper(row: tuple) -> ql.FixedRateBondHelper:
    end, unmoved = _day(row.maturity), (ql.Unadjusted, ql.Unadjusted)
    rule = ql.DateGeneration.Backward, row.maturity.is_month_end
    schedule = ql.Schedule(end - ql.Period("12Y"), end, ql.Period("6M"), _CALENDAR, *unmoved, *rule)
    price, counter = (
        ql.QuoteHandle(ql.SimpleQuote(row.price)),
        ql.ActualActual(ql.ActualActual.ISMA),
    )
    return ql.FixedRateBondHelper(price, 1, 100.0, schedule, [row.coupon], counter)


def _day(date: pd.Timestamp) -> ql.Date:
    return ql.Date(date.day, date.month, date.year)


def _rmse(errors: np.ndarray, axis: int | None = None) -> np.ndarray:
    return 1e4 * np.sqrt(np.mean(np.square(np.asarray(errors)), axis))
