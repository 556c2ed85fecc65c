"""The dates after a panel, and the time that passes to them."""

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from jaxterm.data.joining import joined
from jaxterm.data.series import Series

GULF, SIX_DAYS = "Sun Mon Tue Wed Thu", "Mon Tue Wed Thu Fri Sat"


def panel_on(dates, *more):
    dates = pd.DatetimeIndex(dates).union(pd.DatetimeIndex(more))
    return jt.YieldPanel(dates, [1], 0.02 + 1e-5 * np.arange(len(dates))[:, None])


def days(week, start="2020-01-05", count=200):
    return pd.bdate_range(start, periods=count, freq="C", weekmask=week)


def every(code, start="2000-01-01", count=40):
    return pd.date_range(start, periods=count, freq=code)


PATTERNS = {
    "Sunday to Thursday": days(GULF),
    "six days": days(SIX_DAYS),
    "seven days": every("D"),
    "every third day": every("3D"),
    "every tenth day": every("10D"),
    "Tuesdays and Saturdays": days("Tue Sat"),
    "fortnights": every("2W-WED"),
    "four weeks": every("4W-FRI"),
    "two months": every("2ME"),
    "half-year ends": every("6ME", "1997-06-30"),
    "half-year starts": every("6MS"),
    "the middle of half-years": every("6MS") + pd.Timedelta(days=14),
    "two years": every("2YE"),
}


@pytest.mark.parametrize("name", PATTERNS)
@pytest.mark.parametrize("cut", [10, 11, 12])
def test_dates_off_a_grid_go_on_in_their_own_pattern(name, cut):
    dates = PATTERNS[name]
    panel = panel_on(dates[:-cut])
    assert list(panel.following(cut).dates) == list(dates[-cut:])
    steps = (
        panel.calendar.period if (uneven := panel.calendar.uneven_steps(cut)) is None else uneven
    )
    np.testing.assert_allclose(steps, panel_on(dates).step[-cut:])


@pytest.mark.parametrize(
    ("code", "stray"), [("B", "2000-01-15"), ("W-FRI", "2000-01-18"), ("ME", "2000-06-14")]
)
def test_a_stray_date_does_not_change_the_pattern(code, stray):
    dates = every(code, count=60)
    panel = panel_on(dates[:50].union(dates[:1] + pd.Timedelta(days=1 - 4 * (code == "B"))), stray)
    assert panel.frequency is None
    assert list(panel.following(10).dates) == list(dates[50:])


def test_blank_weekends_are_no_part_of_the_week():
    dates = every("D", count=100)
    values = np.where((dates.day_of_week < 5) | (dates == "2000-01-15"), 0.02, np.nan)
    assert jt.YieldPanel(dates, [1], values[:, None]).following(10).dates.day_of_week.max() == 4


def test_a_market_that_changed_its_week_keeps_the_new_one():
    panel = panel_on(days(GULF, "2018", 1000).union(pd.bdate_range("2022-01-03", "2022-06-30")))
    assert set(panel.following(10).dates.day_of_week) == {0, 1, 2, 3, 4}


def test_an_early_last_date_does_not_move_the_half_years():
    future = panel_on(every("6ME", "2000-06-30", 10), "2005-02-10").following(2)
    assert list(future.dates.strftime("%Y-%m-%d")) == ["2005-06-30", "2005-12-31"]


def test_one_series_keeps_its_week_and_takes_whole_steps():
    series = Series.of(pd.Series(np.sin(np.arange(190)), days(GULF)[:190]), "return")
    assert list(series.following(10).dates) == list(days(GULF)[190:])
    assert (series.calendar.period, series.calendar.uneven_steps(10)) == (1, None)


@pytest.mark.parametrize(
    ("dates", "last", "following", "periods"),
    [
        (pd.date_range("2020", "2025-05", freq="ME"), "2025-05-01", "2025-06-30", 1 + 30 / 31),
        (pd.date_range("2020", "2025-05", freq="BME"), "2025-05-30", "2025-06-30", 1),
        (pd.date_range("2020", "2025-04", freq="MS"), "2025-05-20", "2025-06-01", 12 / 31),
        (pd.date_range("2020", "2024-12", freq="BMS"), "2025-01-02", "2025-02-01", 1),
        (every("MS") + pd.Timedelta(days=14), "2003-05-05", "2003-06-15", 1 + 10 / 30),
        (pd.date_range("2020", "2025-04", freq="QE"), "2025-04-30", "2025-09-30", 1 + 61 / 91),
        (pd.date_range("2000", "2025", freq="YE"), "2025-03-14", "2026-12-31", 1.8),
        (pd.date_range("2024", "2025-05-03", freq="W-FRI"), "2025-05-05", "2025-05-16", 11 / 7),
        (pd.date_range("2024", "2025-05-03", freq="W-WED"), "2025-05-09", "2025-05-14", 5 / 7),
        (pd.date_range("2024", "2025-05-05", freq="W-SUN"), "2025-05-09", "2025-05-18", 1),
        (pd.bdate_range("2025", "2025-05-08"), "2025-05-09", "2025-05-12", 1),
    ],
)
def test_the_first_step_is_the_time_to_the_first_date(dates, last, following, periods):
    panel = panel_on(dates, last)
    assert panel.following(1).place(0) == following
    if periods == 1:
        assert panel.calendar.uneven_steps(2) is None
    else:
        np.testing.assert_allclose(panel.calendar.uneven_steps(2) / panel.step, [periods, 1])


@pytest.mark.parametrize(
    "dates", [every("MS"), every("W-WED"), every("MS") + pd.Timedelta(days=14), every("QS")]
)
def test_a_daily_download_extends_a_panel_at_its_own_place(dates):
    daily = panel_on(pd.date_range(dates[0], dates[-1] + pd.Timedelta(days=2)))
    old = jt.YieldPanel.from_frame(daily.to_frame().loc[dates[:30]])
    assert list(joined(old, daily).dates) == [*dates[:-1], daily.dates[-1]]
