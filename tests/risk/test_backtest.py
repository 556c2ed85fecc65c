"""The backtest of a value at risk, and its tests."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, chi2, chi2_contingency

import jaxterm as jt
from jaxterm import cli
from jaxterm.analysis.risk.coverage import breach_table
from tests.cases import CASES, at_values, quietly, simulated

HOLDINGS = {0.5: 100.0, 5: 100.0, 10: -20.0}


def by_origin(probabilities, horizon):
    index = pd.MultiIndex.from_product([range(len(probabilities)), [horizon]])
    return pd.Series(probabilities, index.set_names(["origin", "horizon"]))


@cache
def backtested():
    model, params, _, panel = simulated("vasicek", 500)
    plan = {"horizons": (1, 3), "every": 150, "fixed": params, "portfolio": HOLDINGS}
    return panel, quietly(jt.backtest, model, panel, panel.dates[99], **plan)


def test_the_statistics_are_likelihood_ratios():
    breaches = np.zeros(500, bool)
    breaches[[10, 11, 12, 90, 200, 201, 300, 350, 400, 450]] = True
    found = breach_table(by_origin(np.where(breaches, 0.001, 0.5), 1), 0.99).loc[1]
    rate = 2 * (binom.logpmf(10, 500, 0.02) - binom.logpmf(10, 500, 0.01))
    pairs = pd.crosstab(breaches[:-1], breaches[1:])
    clusters = chi2_contingency(pairs, False, "log-likelihood").statistic
    expected = [chi2.sf(rate, 1), chi2.sf(clusters, 1), chi2.sf(rate + clusters, 2)]
    np.testing.assert_allclose(found, [500, 10, 5, 500, *expected])


def test_overlapping_forecasts_keep_the_tests_size():
    walks = np.random.default_rng(0).standard_normal((200, 4010)).cumsum(1)
    probabilities = chi2.cdf((walks[:, 10:] - walks[:, :-10]) ** 2 / 10, 1)
    tables = pd.concat(breach_table(by_origin(1 - x, 10), 0.95) for x in probabilities)
    assert (tables.filter(like="p_value") < 0.05).mean().max() < 0.1


@pytest.mark.slow
def test_every_date_is_scored_on_the_observed_curves():
    panel, tested = backtested()
    one, three = (tested.profits.xs(h, level="horizon") for h in (1, 3))
    assert (len(tested.refits), len(one), len(three)) == (3, 400, 398)
    model, params = CASES["vasicek"]
    then, later = (at_values(model, panel.select(end=panel.dates[x]), params) for x in (200, 203))
    row, risk = three.loc[panel.dates[200]], then.risk(HOLDINGS, 3, 0.95)
    aged = later.risk({years - 0.25: face for years, face in HOLDINGS.items()})["value"]
    assert row["value"] == pytest.approx(risk["value"])
    assert row["profit"] == pytest.approx(aged - risk["value"])
    assert row["value_at_risk_95%"] == pytest.approx(risk["value_at_risk"], rel=0.1)


@pytest.mark.slow
def test_the_true_model_passes_and_the_backtest_is_saved(tmp_path):
    _, tested = backtested()
    assert (tested.risk(0.9)["kupiec_p_value"] > 0.01).all()
    one = tested.profits.xs(1, level="horizon")
    assert tested.risk(0.95).loc[1, "breaches"] == (-one["profit"] > one["value_at_risk_95%"]).sum()
    assert "Kupiec" in str(tested)
    tested.save(tmp_path / "tested.json")
    loaded = jt.load(tmp_path / "tested.json")
    pd.testing.assert_frame_equal(loaded.profits, tested.profits)
    pd.testing.assert_frame_equal(loaded.risk(), tested.risk())
    with pytest.raises(jt.InputError, match="such as"):
        tested.risk(99)


def test_a_backtest_without_a_portfolio_says_so():
    tested = jt.load(Path(__file__).parents[1] / "api/version_3/backtest.json")
    with pytest.raises(jt.InputError, match="portfolio="):
        tested.risk()


@pytest.mark.slow
def test_the_command_joins_the_breaches_to_the_scores(capsys, monkeypatch, tmp_path):
    (tmp_path / "holdings.csv").write_text("face value,maturity\n100,5\n")
    tested, asked = backtested()[1], {}
    monkeypatch.setattr(jt, "backtest", lambda *_, **options: asked.update(options) or tested)
    arguments = ["--holdings", str(tmp_path / "holdings.csv"), "--against", "random-walk"]
    with pytest.raises(SystemExit):
        cli.main(["backtest", *arguments, "--level", "0.95", "--json"])
    row = json.loads(capsys.readouterr().out)[0]
    assert asked["portfolio"].holdings[0].face_value == 100
    assert row["risk_breaches"] == tested.risk(0.95).loc[1, "breaches"]
    assert "benchmark_rmse_bp" in row
