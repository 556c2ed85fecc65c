"""Forecasts are dated at the panel's usual place in its periods, and at the fit's pace."""

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from tests.cases import CASES, MATURITIES, at_values

MONTH_ENDS = pd.date_range("2020-01-01", "2023-12-31", freq="BME")
WEDNESDAYS = pd.date_range("2023-01-01", "2023-12-31", freq="W-WED")


def panel_on(dates):
    return jt.YieldPanel(dates, MATURITIES, np.full((len(dates), len(MATURITIES)), 0.0412))


def result_on(dates, name="vasicek"):
    model, params = CASES[name]
    return at_values(model, panel_on(dates), params)


def texts(dates):
    return dates.strftime("%Y-%m-%d").tolist()


def monthly(day, step=1):
    return pd.date_range("2020-02-01", "2023-12-01", freq=f"{step}MS") + pd.Timedelta(days=day - 1)


@pytest.mark.parametrize(
    ("dates", "last", "expected"),
    [
        (MONTH_ENDS, "2024-01-16", ["2024-02-29", "2024-03-31"]),
        (MONTH_ENDS, "2024-01-02", ["2024-02-29", "2024-03-31"]),
        (monthly(15), "2024-01-04", ["2024-02-15", "2024-03-15"]),
        (monthly(28), "2024-01-28", ["2024-02-28", "2024-03-28"]),
        (monthly(15, step=3), "2024-01-10", ["2024-05-15", "2024-08-15"]),
        (pd.date_range("2020", "2023-03", freq="BMS"), "2023-04-03", ["2023-05-01", "2023-06-01"]),
        (pd.date_range("2020", "2024", freq="BQE"), "2024-02-16", ["2024-06-30", "2024-09-30"]),
        (pd.date_range("2020", "2024", freq="QE-JAN"), "2024-01-31", ["2024-04-30", "2024-07-31"]),
        (pd.date_range("2010", "2024", freq="BYE"), "2024-05-16", ["2025-12-31", "2026-12-31"]),
        (pd.date_range("2010", "2023", freq="YE-JUN"), "2023-06-30", ["2024-06-30", "2025-06-30"]),
        (WEDNESDAYS, "2024-01-01", ["2024-01-10", "2024-01-17"]),
        (WEDNESDAYS + pd.Timedelta(days=2), "2024-01-01", ["2024-01-12", "2024-01-19"]),
        # A Monday's holiday, for which the Friday before stands in.
        (WEDNESDAYS - pd.Timedelta(days=2), "2023-12-29", ["2024-01-08", "2024-01-15"]),
        (pd.bdate_range("2023-12", "2024-01-04"), "2024-01-05", ["2024-01-08", "2024-01-09"]),
    ],
)
def test_the_last_date_does_not_move_the_following_ones(dates, last, expected):
    assert texts(panel_on([*dates, pd.Timestamp(last)]).following(2).dates) == expected


@pytest.mark.parametrize("name", ["vasicek", "nelson-siegel"])
@pytest.mark.parametrize(
    ("fitted", "new", "expected"),
    [
        (MONTH_ENDS, ["2024-01-31"], "2024-02-29"),
        (MONTH_ENDS, ["2024-01-16"], "2024-02-29"),
        (MONTH_ENDS, ["2024-01-31", "2024-02-16"], "2024-03-31"),
        (MONTH_ENDS, ["2024-01-31", "2024-03-28"], "2024-04-30"),
        (MONTH_ENDS, ["2024-01-15", "2024-02-15"], "2024-03-15"),
        (monthly(1), ["2024-01-31"], "2024-02-29"),
        (WEDNESDAYS, ["2024-01-03", "2024-01-08"], "2024-01-17"),
        (pd.bdate_range("2023-12", "2024-01-04"), ["2024-01-05"], "2024-01-08"),
    ],
)
def test_a_few_new_dates_take_the_fits_frequency(name, fitted, new, expected):
    result = result_on(fitted, name)
    applied = result.apply(panel_on(new))
    assert (applied.panel.frequency, applied.panel.step) == (
        result.panel.frequency,
        result.panel.step,
    )
    assert texts(applied.panel.following(1).dates) == [expected]


def test_one_new_month_forecasts_as_a_monthly_panel_does():
    result, new = result_on(MONTH_ENDS), panel_on(["2024-01-31"])
    told = jt.YieldPanel(new.dates, new.maturities, new.yields, "monthly")
    pd.testing.assert_frame_equal(
        result.apply(new).forecast(3, paths=50), result.apply(told).forecast(3, paths=50)
    )


@pytest.mark.parametrize("new", [["2024-01-31"], ["2024-01-24", "2024-01-31"]])
def test_a_few_new_dates_take_an_irregular_fits_gap(new):
    result = result_on(pd.date_range("2023", periods=30, freq="10D"))
    future = result.apply(panel_on(new)).panel.following(1)
    assert (texts(future.dates), future.step) == (["2024-02-10"], 10 / 365.25)


@pytest.mark.parametrize(
    "new", [pd.bdate_range("2024-01-29", periods=3), WEDNESDAYS, ["2024-01-10", "2024-02-27"]]
)
def test_a_finer_panel_is_named_and_the_advice_works(new):
    with pytest.warns(jt.ResultWarning, match=r"are monthly.*select\(frequency='monthly'\)"):
        result_on(MONTH_ENDS).apply(panel_on(new))
    discrete = result_on(MONTH_ENDS, "nelson-siegel")
    if panel_on(new).frequency is None:
        with pytest.raises(jt.InputError, match=r"select\(frequency='monthly'\)"):
            discrete.apply(panel_on(new))
    else:
        assert discrete.apply(panel_on(new)).fitted().index.equals(panel_on(new).dates)
    assert discrete.apply(panel_on(new).select(frequency="monthly")).panel.step == 1 / 12


def test_a_coarser_panel_is_named():
    with pytest.warns(jt.ResultWarning, match="are weekly, but the panel is monthly.*refit"):
        result_on(WEDNESDAYS).apply(panel_on(MONTH_ENDS))
