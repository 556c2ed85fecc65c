"""Seeded properties of a dataset's calendar work, over every kind of attached block."""

import json
import warnings
from itertools import permutations

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxterm as jt
from jaxterm.data.block import BLOCK_TYPES
from jaxterm.data.joining import joined, matched
from jaxterm.data.macro import Macro
from jaxterm.io import plain

DAYS = pd.bdate_range("2015-01-01", "2019-12-31")
ATTACH = {
    "surveys": lambda panel, x: panel.with_surveys(jt.Survey(x, "3M", (2, 4), frequency="monthly")),
    "macro": lambda panel, x: panel.with_macro(x.rename("prices")),
    "bonds": lambda panel, x: panel.with_bonds(strips(x)),
    "real_yields": lambda panel, x: panel.with_real_yields(
        jt.YieldPanel(x.index, [7], x.to_frame(), units="decimal")
    ),
    "price_index": lambda panel, x: panel.with_price_index(index_of(x)),
    "inflation_surveys": lambda panel, x: panel.with_surveys(
        jt.Survey(x, of="inflation", ahead=(1, 12), frequency="monthly")
    ),
}
NOUNS = {"surveys": "survey", "inflation_surveys": "survey", "bonds": "bond"}


def index_of(rates):
    """Prices that grow at each month's last rate, and have strong seasons."""
    monthly = rates.groupby(rates.index.to_period("M")).last()
    return np.exp(monthly.cumsum() / 12 + 0.01 * np.sin(monthly.index.month))


def strips(rates):
    """Three bonds without coupons, priced at each month's end at its last rate."""
    ends = pd.to_datetime(["2022-06-15", "2025-06-16", "2029-06-15"])
    table = rates.resample("ME").last().dropna().rename_axis("date").reset_index(name="yield")
    table = table.merge(pd.DataFrame({"maturity": ends, "coupon": 0.0}), how="cross")
    years = (table["maturity"] - table["date"]).dt.days / 365.25
    table["dirty"] = 100 * np.exp(-table.pop("yield") * years)
    return jt.read_bonds(table, "german-bund")


def case(seed):
    """Daily yields with holidays, a series with its own dates and gaps, and a frequency."""
    rng = np.random.default_rng(seed)
    days = DAYS[rng.uniform(size=len(DAYS)) > 0.03]
    yields = 0.03 + np.cumsum(rng.normal(0, 2e-4, (len(days), 1)), axis=0) + [0, 0.005, 0.01]
    dates = pd.date_range("2014", "2021", freq=["ME", "MS", "QE", "W-SAT", "SME"][seed % 5])
    series = pd.Series(0.03 + rng.normal(0, 0.002, len(dates)), dates)
    frequency = ["daily", "weekly", "monthly", "quarterly"][seed % 4]
    return (
        jt.YieldPanel(days, [1, 5, 10], yields),
        series[rng.uniform(size=len(dates)) > 0.1],
        frequency,
    )


def assert_same(found, expected):
    pd.testing.assert_index_equal(found.dates, expected.dates)
    assert found.flatten()[1] == expected.flatten()[1]
    np.testing.assert_equal(found.flatten()[0], expected.flatten()[0])


def test_every_kind_of_attached_block_is_covered():
    assert set(ATTACH) == {name for name, kind in BLOCK_TYPES.items() if kind.order}


# Prices are at month ends, so four seeds cover them: one for each frequency of the panel.
each = pytest.mark.parametrize(
    ("name", "seed"), [(x, i) for x in ATTACH for i in range(4 if x == "bonds" else 10)]
)


@each
def test_the_order_of_select_resample_attach_and_extend_does_not_matter(name, seed):
    daily, series, frequency = case(seed)
    # A week that the two downloads share keeps its usual day.
    newer = daily if frequency == "weekly" else daily.select(start="2019")
    if name == "bonds":
        # Like yields, prices are held only for the panel's own dates. And a first date may take
        # the prices of the day before it, which a selection that came later would have dropped.
        series = series["2016-04":]
        newer = ATTACH[name](newer, series)
    steps = {
        "select": lambda x: x.select(start="2016-04", maturities=[1, 10]),
        "resample": lambda x: x.select(frequency=frequency),
        "attach": lambda x: ATTACH[name](x, series),
        "extend": lambda x: joined(x, newer),
    }
    expected = steps["attach"](steps["select"](steps["resample"](daily)))
    for order in permutations(steps.values()):
        panel = daily.select(end="2018")
        for step in order:
            panel = step(panel)
        assert_same(panel, expected)


@each
def test_a_newer_download_adds_its_values_and_no_second_column(name, seed):
    daily, series, frequency = case(seed)
    old = ATTACH[name](daily.select(end="2018", frequency=frequency), series[:"2018"])
    expected = ATTACH[name](daily.select(frequency=frequency), series)
    assert_same(joined(old, ATTACH[name](daily, series)), expected)


@each
def test_a_revision_warns_and_the_old_values_stay(name, seed):
    daily, series, frequency = case(seed)
    old = ATTACH[name](daily.select(end="2018", frequency=frequency), series[:"2018"])
    noun = NOUNS.get(name, name[:4])
    with pytest.warns(jt.ResultWarning, match=f"differ from the old ones.*{noun}"):
        found = joined(old, ATTACH[name](daily, series + 0.01))
    assert_array_equal(found.observations[: len(old) - 1], old.observations[:-1])


@each
def test_hidden_rows_leave_no_trace(name, seed):
    daily, series, frequency = case(seed)
    panel = daily.select(frequency=frequency)
    changed = series.where(series.index < "2018-02", 3 * series)
    rows = slice(len(panel.select(end="2017")))
    assert_same(*(ATTACH[name](panel, x).known_on(rows) for x in (series, changed)))


@each
def test_saving_and_loading_changes_nothing_now_or_later(name, seed):
    daily, series, frequency = case(seed)
    panel = ATTACH[name](daily.select(end="2018", frequency=frequency), series)
    loaded = plain.to_panel(json.loads(json.dumps(plain.from_panel(panel))))
    assert_same(loaded, panel)
    assert_same(*(joined(x, daily).select(frequency="annual") for x in (loaded, panel)))


@pytest.mark.parametrize("scale", [1e-4, 0.01, 100, 1e6])
def test_a_macro_series_scales_follow_its_units(scale):
    daily, series, _ = case(0)
    own, scaled = (daily.with_macro(x).block(Macro) for x in (series, scale * series))
    assert_allclose([scaled.centre, scaled.spread], scale * np.array([own.centre, own.spread]))
    assert_allclose(scaled.deviation, scale * own.deviation)


@pytest.mark.parametrize("name", ["surveys", "macro"])  # Prices that miss every date are refused.
def test_one_new_row_may_come_with_values_that_miss_it(name):
    daily, series, _ = case(2)
    monthly = daily.select(frequency="monthly")
    old = ATTACH[name](monthly.select(end="2018"), series[:"2018-06"])
    row = ATTACH[name](monthly.select("2019-01", "2019-01"), series[:"2018"])
    assert_same(joined(old, row), ATTACH[name](monthly.select(end="2019-01"), series[:"2018"]))


def test_a_survey_that_took_its_periods_from_a_daily_download_is_the_same_survey():
    daily, series, _ = case(2)
    survey = jt.Survey(series, "3M", (11, 13))
    old = daily.select(end="2018", frequency="monthly").with_surveys(survey)
    (found,) = joined(old, daily.with_surveys(survey)).surveys
    assert (found.frequency, found.values.index[-1].year) == ("monthly", 2019)


def test_applying_orders_the_macro_series_as_fitted():
    daily, series, _ = case(0)
    frame = pd.DataFrame({"a": series, "b": series**2})
    with warnings.catch_warnings(action="error"):
        found = matched(daily.with_macro(frame[["b", "a"]]), daily.with_macro(frame))
    assert_same(found, daily.with_macro(frame))


def test_a_last_date_within_its_month_leaves_the_macro_history_in_place():
    dates = pd.date_range("2015", periods=24, freq="MS")
    prices = pd.Series(np.sin(np.arange(24.0)), dates, name="prices")
    old = jt.YieldPanel(dates, [1], np.full((24, 1), 0.03)).with_macro(prices)
    longer = joined(old, jt.YieldPanel(["2017-01-01", "2017-01-14"], [1], [[0.03], [0.031]]))
    assert_array_equal(longer.macro.prices[:24], prices)


@pytest.mark.parametrize("change", [{"frequency": "quarterly"}, {"sd": 0.002}])
def test_a_survey_that_is_declared_otherwise_is_another_survey(change):
    daily, series, _ = case(0)
    monthly, declared = daily.select(frequency="monthly"), {"frequency": "monthly"}
    old = monthly.select(end="2018").with_surveys(jt.Survey(series[:"2018"], **declared))
    new = monthly.select("2019").with_surveys(jt.Survey(series["2019":], **declared | change))
    assert len(joined(old, new).surveys) == 2


def test_answers_that_a_selection_hid_do_not_count_twice():
    daily, series, _ = case(0)
    monthly = daily.select(frequency="monthly")
    old = monthly.select(end="2018").with_surveys(jt.Survey(series, name="one"))
    new = monthly.select("2019").with_surveys(jt.Survey(series["2019":], name="other"))
    assert len(joined(old, new).surveys) == 1


def test_a_selection_admits_no_value_from_after_its_end():
    answers = pd.Series([0.03, 0.04], pd.to_datetime(["2017-02-28", "2017-03-31"]))
    daily = jt.YieldPanel(DAYS, [1], np.full((len(DAYS), 1), 0.03)).with_surveys(jt.Survey(answers))
    (survey,) = daily.select(end="2017-03-27", frequency="monthly").surveys
    assert survey.values.tolist() == [0.03]


def test_windows_with_unlike_macro_series_stack_and_keep_a_users_attributes():
    daily, series, _ = case(0)
    monthly = daily.select(frequency="monthly").with_macro(series * np.arange(len(series)) ** 2)
    monthly.country = "Norway"
    windows = monthly.select("2015", "2016"), monthly.select("2018", "2019")
    stacked = jax.tree.map(lambda *x: np.stack(x), *windows)
    assert (stacked.observations.shape, stacked.country) == ((2, 24, 4), "Norway")
