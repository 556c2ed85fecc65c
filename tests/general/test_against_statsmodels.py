"""Fits, bands, forecasts and residual tests of general models, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import jaxterm as jt
from tests.general.models import CommonFactor


@pytest.fixture(scope="module")
def seasonal():
    """Our fit and theirs at our estimates, on a series with gaps, and the future's inputs."""
    rng, count = np.random.default_rng(1), 96
    index = pd.period_range("1990Q1", periods=count + 4, freq="Q")
    price = pd.DataFrame({"price": rng.normal(size=count + 4)}, index)
    level = (rng.normal(0, 0.1, count).cumsum() + rng.normal(0, 0.5, count)).cumsum()
    season = np.tile([2.0, -1, 0.5, -1.5], count // 4) * np.linspace(0.3, 2, count)
    y = level + season - 1.5 * price.price[:count] + rng.normal(0, 0.5, count)
    y.iloc[[2, 40, 41]] = np.nan
    model = jt.UnobservedComponents(slope=True, season=4)
    fit = jt.fit(model, jt.Dataset(y.rename("sales"), inputs=price[:count]))
    theirs = sm.tsa.UnobservedComponents(
        y, "lltrend", seasonal=4, exog=price[:count], mle_regression=False, use_exact_diffuse=True
    )
    variances = [fit.params[f"{x}_sd"] ** 2 for x in ("noise", "level", "slope", "season")]
    return fit, theirs.smooth(variances), price[count:]


def test_the_likelihood_is_theirs_and_no_lower_than_their_maximum(seasonal):
    fit, theirs, _ = seasonal
    assert_allclose(fit.log_likelihood, theirs.llf_obs.sum(), rtol=1e-9)
    assert fit.log_likelihood >= theirs.model.fit(disp=False).llf_obs.sum() - 1e-6


def test_the_smoothed_states_and_their_deviations_are_theirs(seasonal):
    fit, theirs, _ = seasonal
    found = fit.factors(quantiles=(0.05, 0.95))
    assert list(found["mean"]) == [
        "level",
        "slope",
        "season",
        "season_lag_1",
        "season_lag_2",
        "price",
    ]
    assert_allclose(found["mean"], theirs.smoothed_state.T, atol=1e-7)
    assert_allclose(found["sd"] ** 2, np.diagonal(theirs.smoothed_state_cov), atol=1e-7)


def test_the_forecast_with_inputs_is_theirs(seasonal):
    fit, theirs, future = seasonal
    found, expected = fit.forecast(4, inputs=future), theirs.get_forecast(4, exog=future)
    pd.testing.assert_index_equal(found.index, future.index, check_names=False)
    assert_allclose(found["mean"].sales, expected.predicted_mean, rtol=1e-8)
    assert_allclose(found[["5%", "95%"]], expected.conf_int(alpha=0.1), rtol=1e-8)
    with pytest.raises(jt.InputError, match="inputs= must give their values on the next 4 dates"):
        fit.forecast(4)


def test_the_standardised_errors_are_theirs(seasonal):
    fit, theirs, _ = seasonal
    found, expected = fit.standardised_errors().sales, theirs.standardized_forecasts_error[0]
    assert found.count() == 96 - 3 - 6
    assert_allclose(found.dropna(), expected[found.notna()], atol=1e-7)


def test_a_factor_model_of_several_series_reaches_their_maximum():
    rng = np.random.default_rng(2)
    factor = sm.tsa.ArmaProcess([1, -0.8]).generate_sample(150, distrvs=rng.standard_normal)
    y = np.outer(factor, [1, -0.5, 2]) + rng.normal(size=(150, 3))
    y[rng.uniform(size=y.shape) < 0.05] = np.nan
    theirs = sm.tsa.DynamicFactor(y, k_factors=1, factor_order=1).fit(disp=False, maxiter=500)
    fit = jt.fit(CommonFactor(), y)
    assert_allclose(fit.log_likelihood, theirs.llf, atol=1e-4)
    assert fit.diagnostics().shape[0] == 3
