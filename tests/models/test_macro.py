"""Macro series: their dates, the joint likelihood, and their forecasts."""

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from tests import oracles
from tests.cases import AFFINE, MATURITIES, WITH_MACRO

MODEL, BLANK = jt.GaussianAffine(), jt.YieldPanel.empty(36, MATURITIES)
QUARTERLY = pd.Series(np.arange(12.0) % 5, BLANK.dates[2::3], name="inflation")


@pytest.fixture(scope="module")
def fit():
    panel = MODEL.simulate(0, WITH_MACRO, BLANK.select(end="2002-11").with_macro(QUARTERLY))[1]
    return jt.fit(MODEL, panel, fixed=WITH_MACRO)


def by_hand(dates):
    offset, loading = MODEL.pricing(AFFINE, np.array(MATURITIES))
    loading = np.block([[np.asarray(loading), np.zeros((5, 1))], [0, 0, 0, 1]])
    noise_var, offset = np.append(np.full(5, 25e-8), 0), np.append(offset, 0)
    return jt.StateSpace(*MODEL.dynamics(WITH_MACRO, 1 / 12), loading, noise_var, offset)


@pytest.mark.parametrize(
    "index",
    [
        QUARTERLY.index.to_period("Q"),
        QUARTERLY.index.to_period("Q").to_timestamp(),
        QUARTERLY.index.strftime("%Y-%m-15"),
    ],
    ids=["periods", "first days", "text"],
)
def test_a_value_goes_to_the_end_of_its_period_and_no_further(index):
    frame = BLANK.with_macro(QUARTERLY.set_axis(index)).macro
    np.testing.assert_array_equal(frame["inflation"], QUARTERLY.reindex(BLANK.dates))


def test_a_panel_dated_by_first_days_gets_each_value_in_its_own_month():
    panel = jt.YieldPanel(BLANK.dates.to_period("M").to_timestamp(), MATURITIES, BLANK.yields)
    for series in (QUARTERLY, QUARTERLY.to_period("Q").to_timestamp()):
        np.testing.assert_array_equal(
            panel.with_macro(series).macro["inflation"], QUARTERLY.reindex(BLANK.dates)
        )


def test_series_and_surveys_survive_each_other_and_selection():
    survey = jt.Survey(pd.Series(0.03, BLANK.dates[::6]))
    one, other = (
        BLANK.with_macro(QUARTERLY).with_surveys(survey),
        BLANK.with_surveys(survey).with_macro(QUARTERLY),
    )
    np.testing.assert_array_equal(one.observations, other.observations)
    assert one.without_surveys().macro.equals(one.macro)
    assert len(one.without_macro().surveys) == 1
    np.testing.assert_array_equal(
        one.select("2001", frequency="quarterly").macro["inflation"], QUARTERLY["2001":]
    )


@pytest.mark.slow
def test_likelihood_nowcast_and_forecast_are_those_of_the_joint_normal_law(fit):
    y = np.vstack([fit.panel.observations, np.full((4, 6), np.nan)])
    total, mean, cov = oracles.dense(by_hand(len(y)), y)
    assert fit.log_likelihood == pytest.approx(total, abs=1e-6)
    np.testing.assert_allclose(fit.factors(), mean[1:-4], atol=1e-8)
    fan = fit.forecast(4, of="macro")
    np.testing.assert_allclose(fan["mean", "inflation"], mean[-4:, 3])
    np.testing.assert_allclose(fan["sd", "inflation"] ** 2, np.diag(cov)[-13::4])
    assert list(fit.scenarios(0, 2, 3, of="macro")) == ["inflation"]
    assert not fit.loadings()["inflation"].any()


def test_a_fit_is_saved_and_applied_with_its_series(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(jt.load(tmp_path / "fit.json").factors(), fit.factors())
    with pytest.warns(jt.ResultWarning, match="lacks the macro series 'inflation'"):
        assert fit.apply(fit.panel.without_macro()).factors()["inflation"].notna().all()
    with pytest.raises(jt.InputError, match="not for the macro series 'other'"):
        fit.apply(fit.panel.with_macro(QUARTERLY.rename("other")))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: BLANK.with_macro(np.ones(36)), "DataFrame"),
        (lambda: BLANK.with_macro(QUARTERLY.reset_index(drop=True)), "timestamps"),
        (lambda: BLANK.with_macro(QUARTERLY.astype(str) + "x"), "must be numbers"),
        (lambda: BLANK.with_macro(QUARTERLY * 0), "is always 0"),
        (lambda: BLANK.with_macro(QUARTERLY.shift(9, "YE")[::4]), "has no value"),
        (lambda: BLANK.with_macro(QUARTERLY).with_macro(QUARTERLY), "given twice"),
        (lambda: jt.fit(jt.AFNS(), BLANK.with_macro(QUARTERLY)), "without_macro"),
        (lambda: MODEL.check(BLANK.with_macro(QUARTERLY[:5])), "has 5 values"),
        (
            lambda: MODEL.check(BLANK.with_macro(pd.DataFrame({"a": QUARTERLY, "b": -QUARTERLY}))),
            "same",
        ),
    ],
)
def test_bad_series_are_refused(make, message):
    with pytest.raises(jt.InputError, match=message):
        make()


def test_a_price_level_is_told_from_its_growth():
    growth = pd.Series(2 + np.random.default_rng(0).normal(size=36), BLANK.dates, name="prices")
    assert "has a trend" in BLANK.with_macro(growth.cumsum()).cautions()[0]
    assert not BLANK.with_macro(growth).cautions()


@pytest.mark.slow
@pytest.mark.optimised
def test_a_fit_recovers_the_dynamics_in_any_units():
    blank = jt.YieldPanel.empty(600, MATURITIES)
    blank = blank.with_macro(pd.Series(np.arange(200.0) % 3, blank.dates[2::3]))
    panel = MODEL.simulate(0, WITH_MACRO, blank)[1]
    fit = jt.fit(MODEL, panel)
    for name in ("transition", "mean", "shock_cov"):
        assert np.all(np.abs(fit.params[name] - WITH_MACRO[name]) < 4 * fit.std_errors[name])
    for scale in (1e-4, 1e5):
        scaled = jt.fit(MODEL, panel.without_macro().with_macro(scale * (panel.macro + 50)))
        assert scaled.log_likelihood + 200 * np.log(scale) == pytest.approx(
            fit.log_likelihood, abs=1e-3
        )
        np.testing.assert_allclose(scaled.term_premium(10), fit.term_premium(10), atol=2e-5)
