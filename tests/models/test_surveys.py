"""Surveys on a panel, and in the models' measurement."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxterm as jt
from jaxterm.data.surveys import Surveys
from tests.cases import AFFINE, CASES, MATURITIES, quietly

MODELS = {"affine": (jt.GaussianAffine(), AFFINE), "afns": CASES["afns"]}
DATES = pd.date_range("2000-02-01", periods=12, freq="3MS") + pd.Timedelta(days=14)
VALUES = pd.Series(0.03 + 0.001 * np.arange(12), DATES)
SURVEYS = [jt.Survey(VALUES, "3M", (2, 4)), jt.Survey(VALUES[::4] + 0.01, "10Y", (0, 11), 0.004)]


def surveyed(name, frequency="monthly", dates=36):
    model, params = MODELS[name]
    panel = model.simulate(0, params, jt.YieldPanel.empty(dates, MATURITIES, frequency))[1]
    return model, params, panel.with_surveys(*SURVEYS)


@pytest.mark.parametrize("name", MODELS)
def test_a_survey_adds_the_density_of_the_models_own_forecast(name):
    model, params, panel = surveyed(name)
    last, plain = pd.Series([0.045], panel.dates[-1:]), panel.without_surveys()
    fit = jt.fit(model, plain, fixed=params)
    forecast = fit.forecast(4, "1Y")["mean"].iloc[1:, 0].mean()
    ssm = model.state_space(params, plain)
    powers = sum(np.linalg.matrix_power(ssm.transition, h) for h in (2, 3, 4)) / 3
    row = fit.loadings("1Y").to_numpy()[0] @ powers
    variance = row @ model.filter(params, plain).filtered.cov[-1] @ row + 0.003**2
    total = model.log_likelihood(params, plain.with_surveys(jt.Survey(last, "1Y", (2, 4), 0.003)))
    gain = stats.norm.logpdf(0.045, forecast, np.sqrt(variance))
    assert float(total) - fit.log_likelihood == pytest.approx(gain, abs=1e-8)


def test_a_horizon_between_periods_is_interpolated():
    model, params, panel = surveyed("affine", "quarterly", 12)
    asked = [jt.Survey(VALUES, "3M", x, frequency="monthly") for x in (3, 4, 6)]
    rows = model.state_space(params, panel.without_surveys().with_surveys(asked)).loading[-3:]
    np.testing.assert_allclose(rows[1], (2 * rows[0] + rows[2]) / 3, atol=1e-6)


def test_an_answer_goes_to_the_first_date_that_could_know_it_and_no_other():
    def used(dates, *given):
        panel = jt.YieldPanel(dates, [1], np.full((len(dates), 1), 0.03))
        survey = jt.Survey(pd.Series(0.04, pd.to_datetime(given)), frequency="monthly")
        return list(panel.with_surveys(survey).surveys[0].values.index.strftime("%m-%d"))

    ends, starts = (pd.date_range("2021-01", periods=6, freq=x) for x in ("BME", "MS"))
    assert used(ends, "2020-12-30", "2021-02-15", "2021-07-01") == ["02-26"]
    assert used(ends, "2021-01-31", "2021-03-01") == ["01-29", "03-31"]
    assert used(starts, "2021-02-15") == ["03-01"]
    assert used(pd.bdate_range("2021-01-04", periods=30), "2021-01-01", "2021-01-16") == ["01-18"]


def test_surveys_survive_selection_and_resampling():
    panel = surveyed("affine")[2]
    part = panel.select("2000-03", "2001-06", [1, 5])
    np.testing.assert_array_equal(part.block(Surveys).values, panel.block(Surveys).values[2:18])
    quarterly = panel.select(frequency="quarterly")
    np.testing.assert_array_equal(quarterly.block(Surveys).values[:, 0], VALUES)
    assert quarterly.surveys[0].frequency == "monthly"
    assert "2 survey series" in str(quarterly)


@pytest.mark.slow
def test_simulation_draws_the_surveys_too():
    model, params, panel = surveyed("afns")
    factors, drawn = model.simulate(1, params, panel)
    ssm = model.state_space(params, panel)
    errors = (
        drawn.block(Surveys).values
        - np.asarray(ssm.offset)[-2:]
        - factors @ np.asarray(ssm.loading)[-2:].T
    )
    np.testing.assert_array_equal(
        np.isnan(drawn.block(Surveys).values), np.isnan(panel.block(Surveys).values)
    )
    assert 0.002 < np.nanstd(errors) < 0.008


def test_a_backtest_sees_no_survey_after_its_origin():
    model, params, panel = surveyed("affine")
    changed = VALUES.where(VALUES.index < "2002", 0.09)

    def forecasts(values):
        own = panel.without_surveys().with_surveys(jt.Survey(values))
        return jt.backtest(model, own, "2001-10", 3, fixed=params).forecasts["forecast"]

    same = (forecasts(changed) == forecasts(VALUES)).groupby("origin").all()
    assert same[:"2002-01"].all()
    assert not same["2002-02":].any()


def test_surveys_are_saved_with_a_fit_and_a_posterior(tmp_path):
    model, params, panel = surveyed("afns")
    post = quietly(jt.sample, model, panel, 0, fixed=params, chains=1, draws=8, warmup=0)
    for result in (jt.fit(model, panel, fixed=params), post):
        result.save(tmp_path / "saved")
        loaded = jt.load(tmp_path / "saved")
        assert loaded.panel.block(Surveys).columns == panel.block(Surveys).columns
        np.testing.assert_array_equal(
            loaded.panel.block(Surveys).values, panel.block(Surveys).values
        )
        pd.testing.assert_frame_equal(loaded.term_premium(10), result.term_premium(10))


def test_a_version_2_fit_opens_with_its_surveys():
    fit = jt.load(Path(__file__).parents[1] / "api" / "version_2" / "fit.json")
    assert [survey.ahead for survey in fit.panel.surveys] == [(2, 4), (0, 11)]
    again = fit.model.log_likelihood(fit.params, fit.panel)
    assert float(again) == pytest.approx(fit.log_likelihood, rel=1e-10)


def test_surveys_are_never_ignored_or_counted_twice():
    model, params, panel = surveyed("afns")
    for other, values in (CASES["nelson-siegel"], CASES["cir"]):
        with pytest.raises(jt.InputError, match="without_surveys"):
            jt.fit(other, panel)
        with pytest.raises(jt.InputError, match="without_surveys"):
            other.log_likelihood(values, panel)
    with pytest.raises(jt.InputError, match="twice"):
        panel.with_surveys(SURVEYS[0])
    with pytest.raises(jt.InputError, match="No date of the survey"):
        panel.with_surveys(early := jt.Survey(VALUES.shift(-7000, "D"), name="early"))
    with pytest.warns(jt.ResultWarning, match="No date of the survey 'early' falls"):
        assert len(panel.without_surveys().with_surveys(early, SURVEYS[0]).surveys) == 1
    with pytest.raises(jt.InputError, match="jt.Survey"):
        panel.with_surveys(VALUES)
    with pytest.raises(jt.InputError, match="same yields and surveys"):
        jt.compare([jt.fit(model, x, fixed=params) for x in (panel, panel.without_surveys())])
