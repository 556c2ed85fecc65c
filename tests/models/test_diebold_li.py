"""Diebold and Li's forecast against plain regressions, and the comparisons of its backtests."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import jaxterm as jt
from jaxterm.analysis.scoring.diebold_mariano import diebold_mariano
from tests.oracles import crps_by_quadrature

MODEL = jt.DieboldLi()
WHOLE = jt.example_yields().select(start="1981", maturities=["3M", 1, 3, 5, 10])
HOLES = WHOLE.yields.copy()
HOLES[10, 1] = HOLES[20, :3] = HOLES[0] = np.nan
WHOLE = WHOLE.with_yields(HOLES)
PANEL = WHOLE.select(end="1989")
EXPOSURE = 0.7308 * PANEL.maturities
SLOPE = (1 - np.exp(-EXPOSURE)) / EXPOSURE
LOADING = np.column_stack([np.ones(5), SLOPE, SLOPE - np.exp(-EXPOSURE)])


def factors_of(panel):
    def one(y):
        return sm.OLS(y, LOADING, missing="drop").fit().params

    return np.array([one(y) if np.isfinite(y).sum() > 2 else [np.nan] * 3 for y in panel.yields])


def regressions(h, **options):
    each = factors_of(PANEL).T
    return [sm.OLS(x[h:], sm.add_constant(x[:-h]), missing="drop").fit(**options) for x in each]


@pytest.fixture(scope="module")
def fit():
    return jt.fit(MODEL, PANEL)


@pytest.fixture(scope="module")
def tested():
    return jt.backtest(MODEL, WHOLE, "1986-12", (1, 6), every=2)


def test_estimates_and_factors_are_those_of_least_squares(fit):
    factors = factors_of(PANEL)
    np.testing.assert_allclose(fit.factors().where(np.isfinite(factors)), factors, atol=1e-12)
    for found, options, field in [
        (fit.params, {}, "params"),
        (fit.hessian_errors, {}, "bse"),
        (fit.std_errors, {"cov_type": "HC0"}, "bse"),
    ]:
        exact = np.transpose([getattr(x, field) for x in regressions(1, **options)])
        np.testing.assert_allclose([found["intercept"], found["persistence"]], exact, rtol=1e-8)


def test_the_likelihood_is_that_of_the_forecasts_one_date_ahead(fit):
    p, last = fit.params, factors_of(PANEL)[9]
    seen = np.isfinite(PANEL.yields[10])
    cov = LOADING @ p["shock_cov"] @ LOADING.T + np.diag(p["noise_sd"] ** 2)
    mean = LOADING @ (p["intercept"] + p["persistence"] * last)
    exact = stats.multivariate_normal.logpdf(PANEL.yields[10, seen], mean[seen], cov[seen][:, seen])
    assert MODEL.filter(p, PANEL).log_densities[10] == pytest.approx(exact)


def test_each_horizon_has_its_own_regression_which_extending_keeps(fit, tmp_path):
    fit.extend(WHOLE).save(tmp_path / "fit.json")
    found = regressions(6)
    cov = np.cov([x.resid for x in found], ddof=2)
    sd = np.sqrt(np.diag(LOADING @ cov @ LOADING.T) + fit.params["noise_sd"] ** 2)
    for result in (fit, jt.load(tmp_path / "fit.json"), fit.apply(WHOLE)):
        last, fan = factors_of(result.panel)[-1], result.forecast(6).iloc[-1]
        mean = LOADING @ [x.params @ [1, own] for x, own in zip(found, last, strict=True)]
        np.testing.assert_allclose(fan["mean"], mean, rtol=1e-9)
        np.testing.assert_allclose(fan["sd"], sd, rtol=1e-9)


def test_scenarios_have_the_moments_of_the_forecast_and_persist(fit):
    fan = fit.forecast(6, "5Y", noise=False)
    paths = fit.scenarios(key=0, steps=6, paths=4000, maturities="5Y", noise=False)["5Y"].unstack()
    np.testing.assert_allclose(paths.mean(), fan["mean", "5Y"], atol=6e-4)
    np.testing.assert_allclose(paths.std(), fan["sd", "5Y"], rtol=0.04)
    assert paths.corr().iloc[-1, -2] > 0.8


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: jt.sample(MODEL, PANEL, 0),
        lambda fit: jt.fit(MODEL, PANEL, fixed={"persistence": 0.9}),
        lambda fit: jt.fit(MODEL, PANEL, start={"persistence": 0.9}),
        lambda fit: fit.term_premium(10),
        lambda fit: fit.bootstrap(0),
        lambda fit: fit.impulse_responses(3),
        lambda fit: fit.forecast(3, given={"10Y": 0.08}),
        lambda fit: fit.forecast(105),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(fit, ask):
    with pytest.raises(jt.InputError, match="DieboldLi"):
        ask(fit)


def test_a_backtest_scores_the_forecast_of_a_fit_on_the_past(fit, tested):
    rows, fan = tested.forecasts.loc[PANEL.dates[-1]].loc[6], fit.forecast(6).iloc[-1]
    law = stats.norm(fan["mean"], fan["sd"])
    np.testing.assert_allclose(rows["log_score"], law.logpdf(rows["observed"]), rtol=1e-8)
    law, last = stats.norm(fan["mean", "10Y"], fan["sd", "10Y"]), rows.loc["10Y"]
    assert last["crps"] == pytest.approx(crps_by_quadrature(law.cdf, last["observed"], 0.1), 1e-4)


def test_the_adaptive_walk_as_the_rival(tested):
    plain, table = tested.summary(), tested.summary(against="adaptive-walk")
    assert list(table) == [name.replace("random_walk", "benchmark") for name in plain]
    assert list(plain)[11:] == ["crps_bp", "random_walk_crps_bp", "crps_dm", "crps_p_value"]
    rows, cell = tested.forecasts.xs((1, "1Y"), level=(1, 2)), table.loc[1, "1Y"]
    assert cell["benchmark_crps_bp"] == pytest.approx(1e4 * rows["adaptive_walk_crps"].mean())
    gains = (rows["log_score"] - rows["adaptive_walk_log_score"]).to_numpy()
    assert cell["log_score_dm"] == pytest.approx(diebold_mariano(gains, 1)[0])
    assert "adaptive walk" in str(tested)


def test_two_backtests_are_compared_on_what_they_share(tested):
    other = jt.backtest(MODEL, WHOLE, "1986-12", (1, 6), window=40, every=3)
    table, reverse = tested.summary(against=other), other.summary(against=tested)
    np.testing.assert_allclose(table["benchmark_rmse_bp"], reverse["rmse_bp"])
    ours, theirs = (x.forecasts.xs((6, "1Y"), level=(1, 2))["crps"] for x in (tested, other))
    gains = (theirs - ours).dropna().to_numpy()
    assert table.loc[(6, "1Y"), "forecasts"] == len(gains) == 8
    assert table.loc[(6, "1Y"), "crps_dm"] == pytest.approx(diebold_mariano(gains, 1)[0])
    rows = tested.forecasts
    for rival, message in [
        (replace(tested, forecasts=rows.rename({1: 2, 6: 7}, level=1)), "no forecast in common"),
        (replace(tested, forecasts=rows.assign(observed=rows["observed"] + 1e-4)), "different"),
        ("adaptive", "against must be"),
    ]:
        with pytest.raises(jt.InputError, match=message):
            tested.summary(against=rival)


def test_the_plot_of_calibration_counts_the_outcomes_in_each_tenth(tested):
    figure = jt.plot(tested, maturities=10)
    places = tested.forecasts.xs((6, "10Y"), level=(1, 2))
    for drawn, name in zip(figure.axes[1].patches, ["", "adaptive_walk_"], strict=True):
        tenths = pd.cut(places[f"{name}probability"], np.linspace(0, 1, 11))
        shares = tenths.value_counts(normalize=True, sort=False)
        np.testing.assert_allclose(drawn.get_data().values, 100 * shares)
    with pytest.raises(jt.InputError, match="calibration"):
        jt.plot(tested, "curve")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "first", "rmse"),
    [
        ("1985-01", "1994-01", [54.2, 66.4, 76.5, 81.3, 76.6]),
        ("1984-07", "1993-07", [51.3, 66.5, 74.5, 77.3, 71.8]),
    ],
)
def test_the_errors_on_their_data(data, start, first, rmse):
    panel = jt.read_yields(data / "diebold_li_monthly.csv")
    panel = panel.select(start, maturities=panel.maturities[panel.maturities >= 0.25])
    table = jt.backtest(MODEL, panel, first, 6).summary().loc[6]
    np.testing.assert_allclose(table["rmse_bp"][["3M", "1Y", "3Y", "5Y", "10Y"]], rmse, atol=0.05)
