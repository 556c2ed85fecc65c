"""Every kind of result is saved and loaded whole."""

from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import jaxterm as jt
from tests.cases import CASES, fitted, quietly

VERSION_3 = Path(__file__).with_name("version_3")


def reloaded(result, folder):
    result.save(folder / "saved")
    loaded = jt.load(folder / "saved")
    assert (type(loaded), repr(loaded), loaded.warnings) == (
        type(result),
        repr(result),
        result.warnings,
    )
    return loaded


def test_acm(tmp_path):
    result = jt.acm(jt.example_yields())
    loaded = reloaded(result, tmp_path)
    assert_frame_equal(loaded.term_premium([1, 7]), result.term_premium([1, 7]), check_exact=True)
    assert_frame_equal(loaded.factors(), result.factors(), check_exact=True)


def test_a_backtest(tmp_path):
    fit = fitted("vasicek")
    tested = jt.backtest(fit.model, fit.panel, "2023", (1, 3), every=2, starts=1)
    loaded = reloaded(tested, tmp_path)
    assert_frame_equal(loaded.forecasts, tested.forecasts, check_exact=True)
    assert_frame_equal(loaded.refits, tested.refits, check_exact=True)
    assert_frame_equal(loaded.summary(), tested.summary())


def test_a_fit_applied_to_one_date_keeps_its_calendar(tmp_path):
    fit = fitted("vasicek")
    applied = fit.apply(fit.panel.select("2010-04", "2010-04"))
    assert_frame_equal(reloaded(applied, tmp_path).forecast(3), applied.forecast(3))


def test_an_extended_posterior(tmp_path):
    model, params = CASES["vasicek"]
    panel = fitted("vasicek").panel
    early = panel.select(end="2023")
    posterior = quietly(jt.sample, model, early, 0, fixed=params, chains=1, draws=8, warmup=0)
    loaded = reloaded(extended := posterior.extend(panel), tmp_path)
    assert len(loaded.panel) == len(panel)
    assert_frame_equal(loaded.factors(quantiles=0.1), extended.factors(quantiles=0.1))


VERSION_3_TABLES = {
    "acm.json": lambda result: result.term_premium(5),
    "applied_fit.json": lambda result: result.term_premium(5),
    "backtest.json": lambda result: result.forecasts,
    "extended_posterior.nc": lambda result: result.term_premium(5),
    "inflation_fit.json": lambda result: result.breakeven(5),
}


@pytest.mark.parametrize("name", VERSION_3_TABLES)
def test_version_3_files_open(name):
    table = VERSION_3_TABLES[name](jt.load(VERSION_3 / name))
    expected = pd.read_csv(VERSION_3 / "last_values.csv", index_col=0)["value"]
    assert table.iloc[-1].iloc[-1] == pytest.approx(expected[name], rel=1e-8)
