import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxterm as jt


def panel_on(dates, **options):
    dates = pd.DatetimeIndex(dates)
    return jt.YieldPanel(dates, ["1Y"], np.arange(len(dates))[:, None] / 1000, **options)


def test_the_bundled_sample():
    panel = jt.example_yields()
    assert (panel.yields.shape, panel.frequency) == ((531, 10), "monthly")
    assert panel.dates[[0, -1]].strftime("%Y-%m").tolist() == ["1946-12", "1991-02"]
    assert panel.yields[0, 0] == pytest.approx(0.00325)


@pytest.mark.parametrize(
    ("code", "frequency", "step"),
    [
        ("B", "daily", 1 / 260),
        ("W-WED", "weekly", 1 / 52),
        ("BME", "monthly", 1 / 12),
        ("MS", "monthly", 1 / 12),
        ("QE", "quarterly", 1 / 4),
        ("YE", "annual", 1),
    ],
)
def test_a_skipped_period_is_a_row_of_nan(code, frequency, step):
    panel = panel_on(pd.date_range("2001-01-01", periods=20, freq=code).delete(7)[::-1])
    assert (panel.frequency, panel.step, len(panel)) == (frequency, step, 20)
    assert np.flatnonzero(np.isnan(panel.yields)).tolist() == [7]


def test_dates_on_no_grid_keep_their_gaps():
    panel = panel_on(["2020-01-01", "2020-01-04", "2020-02-20", "2020-02-21"])
    assert panel.frequency is None
    np.testing.assert_allclose(panel.step[1:] * 365.25, [3, 47, 1])


def test_selection_takes_each_periods_last_observation():
    panel = panel_on(pd.date_range("2020-01-01", "2020-04-10"))
    weekdays = panel.select(frequency="daily")
    assert weekdays.dates.day_of_week.max() == 4
    monthly = weekdays.select(end="2020-03", frequency="monthly")
    assert monthly.dates.day.tolist() == [31, 28, 31]
    assert monthly.yields[:, 0].tolist() == [0.030, 0.058, 0.090]
    assert set(weekdays.select(frequency="weekly").dates.day_of_week) == {4}


def test_selection_of_years_and_maturities():
    panel = jt.example_yields().select("1962", "1970", ["3 Mo", "1Y", 10])
    assert (len(panel), panel.labels) == (108, ("3M", "1Y", "10Y"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jt.YieldPanel([], [1], np.zeros((0, 1))), "empty"),
        (lambda: jt.YieldPanel(["2020-01-01"], [1], [[np.inf]]), "infinite"),
        (lambda: jt.YieldPanel(["2020-01-01"], [1, 2], [[0.0]]), "shape"),
        (lambda: jt.YieldPanel(["2020-01-01"], [1, "12M"], [[0.0, 0.0]]), "twice"),
        (lambda: panel_on(["2020-01-01", "2020-01-01"]), "twice"),
        (lambda: panel_on(["2020-01-01", "2020-01-02", "2202-01-03"]), "mistyped"),
        (lambda: jt.example_yields().select(maturities=7), "no maturity 7Y"),
        (lambda: jt.example_yields().select("2020"), "empty"),
        (lambda: jt.example_yields().select(frequency="daily"), "cannot be made"),
    ],
)
def test_bad_panels_are_named(make, message):
    with pytest.raises(jt.InputError, match=message):
        make()


def test_the_bootstrap_matches_quantlib():
    months, par = [6, 12, 24, 60, 120, 360], [0.051, 0.049, 0.044, 0.041, 0.043, 0.046]
    today, basis = ql.Date(15, 1, 2021), ql.Thirty360(ql.Thirty360.BondBasis)
    ql.Settings.instance().evaluationDate = today

    def bond(count, coupon):
        schedule = ql.MakeSchedule(today, today + ql.Period(count, ql.Months), ql.Period("6M"))
        price = ql.QuoteHandle(ql.SimpleQuote(100))
        return ql.FixedRateBondHelper(price, 0, 100, schedule, [coupon], basis, ql.Unadjusted)

    curve = ql.PiecewiseLogLinearDiscount(today, list(map(bond, months, par)), basis)
    years = np.array(months) / 12
    zero = jt.YieldPanel(["2021-01-15"], years, [par], kind="par").to_zero()
    assert zero.kind == "zero"
    np.testing.assert_allclose(
        zero.yields[0], [-np.log(curve.discount(t)) / t for t in years], atol=1e-10
    )


def test_bootstrapped_treasury_yields_are_near_the_gsw_curve(data):
    par = jt.read_yields(data / "us_cmt_daily.csv", kind="par").select("2002", "2019")
    theirs = jt.read_yields(data / "gsw_zero_daily.csv").to_frame()
    gaps = (par.to_zero().to_frame() - theirs)[["1Y", "2Y", "5Y", "7Y", "10Y"]].abs().mean()
    assert gaps[:-1].max() < 0.05
    # The newest ten-year note trades rich, and GSW leave it out, so a gap remains there.
    assert gaps["10Y"] < (par.to_frame() - theirs)["10Y"].abs().mean()
