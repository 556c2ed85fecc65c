"""A price index as a model sees it: its changes, their dates and their seasons."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxterm as jt
from jaxterm.data.joining import joined

PANEL = jt.YieldPanel.empty(240, [1, 10])
MONTHS = pd.date_range("1995-01-01", "2020-12-01", freq="MS")
RATES = pd.Series(np.random.default_rng(0).normal(0.02, 0.02, len(MONTHS)), MONTHS)
INDEX = 100 * np.exp(RATES.cumsum() / 12)
SEASONS = np.exp(0.01 * np.sin(2 * np.pi * MONTHS.month / 12) + 0.005 * (MONTHS.month == 1))


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_a_change_counts_from_the_end_of_the_month_that_publishes_it(lag):
    found = PANEL.with_price_index(INDEX, lag)
    assert_allclose(found.inflation, RATES.shift(lag)["2000":"2019"], atol=1e-12)
    assert (found.notes, "seasons" in str(found)) == ((), False)


@pytest.mark.parametrize("dated", ["QS", "QE", "QS-MAR", "period"])
def test_a_quarterly_index_is_understood_however_it_is_dated(dated):
    levels = INDEX.resample("QE").last()
    dates = pd.date_range("1995", periods=len(levels), freq="QE" if dated == "period" else dated)
    found = PANEL.with_price_index(
        levels.set_axis(dates.to_period() if dated == "period" else dates)
    )
    assert set(found.inflation.dropna().index.month) == {1, 4, 7, 10}
    assert found.inflation["2010-04-30"] == pytest.approx(RATES["2010-01":"2010-03"].mean())


def test_a_quarterly_panel_takes_the_mean_of_the_changes_published_in_each_quarter():
    found = PANEL.with_price_index(INDEX).select(frequency="quarterly")
    assert found.inflation["2010-06-30"] == pytest.approx(RATES["2010-03":"2010-05"].mean())


@pytest.mark.parametrize("start", ["1995", "2000"])
def test_seasons_are_removed_and_the_panel_says_so(start):
    found = PANEL.with_price_index((INDEX * SEASONS)[start:])
    raw = PANEL.with_price_index(INDEX * SEASONS, seasonal=False).inflation
    true = PANEL.with_price_index(INDEX).inflation
    assert (found.inflation - true).std() < 0.01 < 0.04 < (raw - true).std()
    assert "has seasons" in found.notes[0]
    assert "less its seasons" in str(found.select(start="2010"))


@pytest.mark.parametrize("known", [20, 37, 150])
def test_a_backtests_window_sees_what_a_panel_that_ends_there_does(known):
    panel = PANEL.with_price_index((INDEX * SEASONS)["2000":])
    published = (INDEX * SEASONS)["2000":].iloc[: known - 1]
    then = PANEL.select(end=PANEL.dates[known - 1]).with_price_index(published)
    assert_allclose(panel.known_on(slice(known)).inflation[:known], then.inflation, atol=1e-14)


def test_a_download_with_a_new_base_year_is_linked():
    old = PANEL.select(end="2009").with_price_index(INDEX[:"2009-11"])
    found = joined(old, PANEL.with_price_index(0.4 * INDEX["2009":]))
    assert_allclose(found.inflation, PANEL.with_price_index(INDEX).inflation, atol=1e-12)


def test_two_base_years_in_one_series_are_named():
    (warning,) = PANEL.with_price_index(INDEX.where(MONTHS < "2010", 0.7 * INDEX)).cautions()
    assert "2010-02-28 moves by -30%" in warning


def test_both_changes_beside_a_missing_month_are_missing():
    found = PANEL.with_price_index(INDEX.drop(pd.Timestamp("2010-05-01"))).inflation
    assert list(found.index[found.isna()].month) == [6, 7]


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (100 * RATES, "look like rates"),
        (100 * RATES.rolling(12).mean().abs(), "look like rates"),
        (INDEX.resample("D").ffill(), "one value a month"),
        (INDEX[:"1997"], "No change of the price index"),
        (INDEX.to_numpy(), "pandas Series"),
    ],
)
def test_what_is_no_price_index_is_refused(series, message):
    with pytest.raises(jt.InputError, match=message):
        PANEL.with_price_index(series)
