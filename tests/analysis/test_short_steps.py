"""A monthly model on daily yields."""

from functools import cache

import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import jaxterm as jt
from tests.cases import AFFINE, MATURITIES, at_values

MODEL = jt.GaussianAffine()
SHARE = jt.YieldPanel.empty(2, [1], "daily").step * 12
MEAN, COV = AFFINE["mean"], AFFINE["shock_cov"]
DAILY_TRANSITION = np.eye(3) + SHARE * (AFFINE["transition"] - np.eye(3))


@cache
def days():
    """Daily yields with the monthly model's prices. They end in the middle of a month."""
    rng, blank = np.random.default_rng(0), jt.YieldPanel.empty(270, MATURITIES, "daily")
    factors = [MEAN]
    for shock in rng.multivariate_normal(np.zeros(3), SHARE * COV, len(blank) - 1):
        factors.append(MEAN + DAILY_TRANSITION @ (factors[-1] - MEAN) + shock)
    yields = np.asarray(MODEL.yields(AFFINE, np.array(factors), MATURITIES))
    return blank.with_yields(yields + AFFINE["noise_sd"] * rng.normal(size=yields.shape))


@cache
def results():
    monthly = at_values(MODEL, days().select(frequency="monthly"), AFFINE)
    return monthly, monthly.apply(days())


def test_the_daily_factors_are_those_of_a_kalman_filter_with_monthly_prices():
    offset, loading = map(np.asarray, MODEL.pricing(AFFINE, np.array(MATURITIES)))
    other = KalmanFilter(5, 3, tolerance=0)
    other.bind(np.ascontiguousarray(days().yields - offset - loading @ MEAN))
    other["design"], other["obs_cov"] = loading, AFFINE["noise_sd"] ** 2 * np.eye(5)
    other["transition"], other["state_cov"] = DAILY_TRANSITION, SHARE * COV
    other["selection"] = np.eye(3)
    other.initialize_stationary()
    expected = other.filter().filtered_state.T + MEAN
    np.testing.assert_allclose(results()[1].factors("filtered")[40:], expected[40:], atol=1e-7)


def test_month_ends_are_close_to_the_monthly_premia():
    monthly, daily = (result.term_premium(10) for result in results())
    assert len(daily) == len(days())
    np.testing.assert_allclose(daily.loc[monthly.index], monthly, atol=1e-3)


def test_forecasts_step_by_months_from_the_last_day():
    monthly, daily = (result.policy_path(6) for result in results())
    assert daily.index.equals(monthly.index)
    np.testing.assert_allclose(daily, monthly, atol=1.5e-3)


def test_a_daily_result_is_extended_by_days_and_a_monthly_one_by_months():
    monthly, daily = results()
    earlier = monthly.apply(days().select(end=days().dates[-4]))
    np.testing.assert_allclose(earlier.extend(days()).fitted(10), daily.fitted(10))
    shorter = daily.apply(monthly.panel.select(end=monthly.panel.dates[-2]))
    assert shorter.extend(days()).panel.dates.equals(monthly.panel.dates)


def test_what_cannot_take_other_steps_is_refused_by_name():
    monthly, daily = results()
    with pytest.raises(jt.InputError, match="risk needs the dates that the model steps by"):
        daily.risk({5: 100.0})
    with pytest.raises(jt.InputError, match="discrete-time"):
        monthly.apply(days().select(frequency="quarterly"))
