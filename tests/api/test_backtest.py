import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxterm as jt
from tests.cases import simulated

MODEL, _, _, PANEL = simulated("vasicek", 120)


def run(panel=PANEL, **options):
    return jt.backtest(MODEL, panel, "2008-12", (1, 3), starts=2, **options)


@pytest.mark.slow
def test_no_future_data_leak():
    changed = PANEL.yields.copy()
    changed[112:] += np.random.default_rng(0).normal(0, 0.003, changed[112:].shape)
    one, other = run(), run(PANEL.with_yields(changed))
    pd.testing.assert_frame_equal(one.refits.iloc[:5], other.refits.iloc[:5], check_exact=True)
    early = one.forecasts.index.get_level_values("origin") <= PANEL.dates[111]
    for column in ("forecast", "random_walk"):
        np.testing.assert_array_equal(one.forecasts[column][early], other.forecasts[column][early])
    assert not one.refits.iloc[5].equals(other.refits.iloc[5])


def test_a_rolling_window_equals_a_fit_on_those_dates():
    tested = run(window=80, every=4)
    origin = tested.refits.index[1]
    fit = jt.fit(MODEL, PANEL.select(PANEL.dates[32], origin), starts=2)
    fan, rows = fit.forecast(3, paths=10).iloc[-1], tested.forecasts.loc[origin].loc[3]
    np.testing.assert_allclose(rows["forecast"], fan["mean"], atol=1e-6)
    np.testing.assert_array_equal(rows["observed"], PANEL.yields[114])
    np.testing.assert_array_equal(rows["random_walk"], PANEL.yields[111])
    score = stats.norm.logpdf(rows["observed"], fan["mean"], fan["sd"])
    np.testing.assert_allclose(rows["log_score"], score, atol=1e-3)
    below = stats.norm.cdf(rows["observed"], fan["mean"], fan["sd"])
    np.testing.assert_allclose(rows["probability"], below, atol=1e-3)


def test_the_summary_scores_the_random_walk_and_windows_compile_nothing(compiles):
    run(every=20)
    assert not compiles(run)
    assert compiles(jt.backtest, MODEL, PANEL, "2008-12", (2, 7), every=20, starts=2)
    row = run().summary().loc[3, "1Y"]
    changes = PANEL.yields[110:, 1] - PANEL.yields[107:-3, 1]
    assert row["random_walk_rmse_bp"] == pytest.approx(1e4 * np.sqrt(np.mean(changes**2)))
    assert row["forecasts"] == 10


def test_the_summary_gives_coverage_and_tests_that_favour_the_better_forecast():
    tested = run()
    rows, cell = tested.forecasts.xs((1, "1Y"), level=(1, 2)), tested.summary(0.5).loc[1, "1Y"]
    assert cell["coverage"] == rows["probability"].between(0.25, 0.75).mean()
    assert np.sign(cell["rmse_dm"]) == np.sign(cell["random_walk_rmse_bp"] - cell["rmse_bp"])
    assert np.sign(cell["log_score_dm"]) == np.sign(
        cell["log_score"] - cell["random_walk_log_score"]
    )
    assert cell["rmse_p_value"] == pytest.approx(
        2 * stats.t.sf(abs(cell["rmse_dm"]), len(rows) // 8)
    )


def test_nothing_to_forecast_is_named():
    with pytest.raises(jt.InputError, match="nothing to forecast"):
        jt.backtest(MODEL, PANEL, first="2030")
