"""Forecasts and scenarios that are given some future values."""

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from tests import oracles
from tests.analysis.test_results import known
from tests.cases import AFFINE, MATURITIES, REGIMES, WITH_MACRO, at_values, quietly

NAN = np.nan


def affine(model, params, last=None, macro=False):
    """A result at known parameters. `last` replaces the yields of the last dates."""
    panel = jt.YieldPanel.empty(60, MATURITIES)
    if macro:
        panel = panel.with_macro(pd.DataFrame({"inflation": 2 + np.sin(range(60))}, panel.dates))
    panel = model.simulate(1, params, panel)[1]
    if last is not None:
        panel = panel.with_yields(np.vstack([panel.yields[:-3], [last] * 3]))
    return at_values(model, panel, params)


@pytest.fixture(scope="module")
def with_macro():
    return affine(jt.GaussianAffine(), WITH_MACRO, macro=True)


def dense_future(result, params, rows, offset, values, sd):
    """The mean and covariance of all future factors, from the joint law of past and future."""
    ssm, past = result.model.state_space(params, result.panel), result.panel.observations
    ssm = ssm._replace(
        loading=np.vstack([ssm.loading, rows]),
        offset=np.append(ssm.offset, offset),
        noise_var=np.append(ssm.noise_var, np.square(sd)),
    )
    y = np.full((len(past) + len(values), len(ssm.offset)), NAN)
    y[: len(past), : past.shape[1]], y[len(past) :, past.shape[1] :] = past, values
    _, mean, cov = oracles.dense(ssm, y)
    first = (len(past) + 1) * mean.shape[1]
    return mean[len(past) + 1 :], cov[first:, first:]


@pytest.mark.slow
def test_they_have_the_law_of_the_dense_joint_gaussian(with_macro):
    result, now = with_macro, with_macro.fitted([0.25, 7]).iloc[-1].to_numpy()
    values = np.full((6, 3), NAN)
    values[:3, 0], values[3, 1], values[[1, 4], 2] = now[0] + [0.002, NAN, 0.005], now[1], 2.5
    given = dict(zip(["3M", 7, "inflation"], values.T, strict=True))
    asked = {"given": given, "given_sd": {"7Y": 0.001}}
    offset, loading = result.model.pricing(WITH_MACRO, np.array([0.25, 7, 10]))
    rows = np.vstack([loading[:2], [0, 0, 0, 1]])
    mean, cov = dense_future(result, WITH_MACRO, rows, [*offset[:2], 0], values, [0, 0.001, 0])
    along = np.kron(np.eye(6), loading[2])
    mean, cov = offset[2] + mean @ loading[2], along @ cov @ along.T

    fan = result.forecast(6, ["3M", 10], **asked)
    np.testing.assert_allclose(fan["mean", "10Y"], mean, atol=1e-9)
    np.testing.assert_allclose(fan["sd", "10Y"] ** 2, np.diag(cov) + 5e-4**2, rtol=1e-6)
    np.testing.assert_allclose(fan["5%", "3M"].iloc[[0, 2]], values[[0, 2], 0], atol=1e-8)
    assert result.forecast(6, of="macro", **asked)["mean"].iloc[4, 0] == pytest.approx(2.5)

    paths = result.scenarios(0, 20_000, 6, ["3M", 10], **asked)
    np.testing.assert_allclose(paths["3M"].unstack().iloc[:, 2], values[2, 0], atol=1e-9)
    white = np.linalg.solve(np.linalg.cholesky(cov), (paths["10Y"].unstack() - mean).T)
    np.testing.assert_allclose(white.mean(1), 0, atol=0.03)
    np.testing.assert_allclose(np.cov(white), np.eye(6), atol=0.04)


def weighted_paths(result, step, value, sd):
    """The 3M and 10Y yields' moments from free paths, weighted by how near they come."""
    paths = result.scenarios(1, 400_000, 8, ["3M", 10]).to_numpy().reshape(-1, 8, 2)
    weights = np.exp(-(((paths[:, step, 0] - value) / sd) ** 2) / 2)
    mean = np.average(paths, 0, weights)
    return mean, np.sqrt(np.average((paths - mean) ** 2, 0, weights))


LOW = [0.001, 0.002, 0.005, 0.015, 0.028]
NOT_GAUSSIAN = {
    "mixture": (lambda: known("mixture"), 0.05),
    "switching": (lambda: affine(jt.GaussianAffine(shocks="switching"), AFFINE | REGIMES), 0.05),
    "bound": (
        lambda: affine(jt.GaussianAffine(lower_bound=0), AFFINE | {"lower_bound": 0}, LOW),
        0.1,
    ),
    "cir": (lambda: known("cir"), 0.1),
    "affine-volatility": (lambda: known("affine-volatility"), 0.1),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NOT_GAUSSIAN)
def test_other_models_agree_with_weighted_free_paths(name):
    """The tolerances hold the simulations' errors too."""
    result, tolerance = NOT_GAUSSIAN[name][0](), NOT_GAUSSIAN[name][1]
    free = result.forecast(8, ["3M", 10], noise=False).xs("3M", axis=1, level=1).iloc[4]
    value, error = free["mean"] + 2 * free["sd"], free["sd"] / 10
    mean, sd = weighted_paths(result, 4, value, error)
    asked = {"given": {"3M": [NAN] * 4 + [value]}, "noise": False}
    fan = result.forecast(8, ["3M", 10], given_sd=error, **asked)
    np.testing.assert_allclose((fan["mean"] - mean) / sd, 0, atol=tolerance)
    np.testing.assert_allclose(fan["sd"] / sd, 1, atol=tolerance)
    exact = result.forecast(8, ["3M", 10], **asked)
    np.testing.assert_allclose(exact.xs("3M", axis=1, level=1).iloc[4].drop("sd"), value, atol=1e-6)


@pytest.mark.slow
def test_paths_keep_to_the_bound_and_to_positive_factors():
    bounded = NOT_GAUSSIAN["bound"][0]()
    paths = bounded.scenarios(0, 500, 12, ["3M", 1], given={"3M": 0.0002})
    np.testing.assert_allclose(paths["3M"], 0.0002, atol=1e-6)
    assert paths["1Y"].min() > 0
    with pytest.raises(jt.InputError, match="lower bound.*given_sd"):
        bounded.forecast(given={"3M": 0})
    assert bounded.forecast(2, "3M", given={"3M": 0}, given_sd=5e-4)["mean"].max().item() < 1e-3

    params = {"mean_reversion": [0.2, 1], "mean_level": [0.03, 0.005], "volatility": [0.08, 0.2]}
    cir = affine(jt.CIR(2), params | {"risk_price": [-0.1, 0], "noise_sd": 5e-4})
    low = cir.fitted("3M").iloc[-1, 0] * np.linspace(0.9, 0.3, 12)
    factors = cir.scenarios(0, 500, 12, of="factors", given={"3M": low})
    offset, loading = cir.model.pricing(cir._estimated.first_draw, np.array([0.25]))
    np.testing.assert_allclose(
        (factors @ np.asarray(loading[0])) + offset[0], np.tile(low, 500), atol=1e-6
    )
    assert factors.min().min() >= 0


def test_a_path_may_be_a_number_a_list_or_dated(with_macro):
    def mean(given):
        return with_macro.forecast(3, 10, given=given)["mean"]

    rate, months = (
        with_macro.fitted("3M").iloc[-1, 0],
        pd.period_range("2005-01", periods=3, freq="M"),
    )
    for same in ([rate] * 3, pd.Series(rate, months), pd.Series(rate, months.to_timestamp())):
        pd.testing.assert_frame_equal(mean({0.25: same}), mean({"3M": rate}))
    pd.testing.assert_frame_equal(mean(pd.DataFrame({"3M": rate}, months)), mean({"3M": rate}))
    pd.testing.assert_frame_equal(mean({"3M": [NAN]}), mean(None))


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"given": [0.04]}, "must map"),
        ({"given": {"growth": 1}}, "neither a maturity.*inflation"),
        ({"given": {"3M": 4}}, "Divide by 100"),
        ({"given": {"3M": "high"}}, "must be a number"),
        ({"given": {"3M": [0.04] * 4}}, "Raise steps"),
        ({"given": {"3M": 0.04, 0.25: 0.04}}, "twice"),
        ({"given": {"3M": pd.Series({"2004-12-31": 0.04})}}, "future runs from 2005-01"),
        ({"given": {"3M": 0.04}, "given_sd": -1}, "zero or more"),
        ({"given": {"3M": 0.04}, "given_sd": {"1Y": 0.001}}, "not in given"),
        ({"given": dict.fromkeys(MATURITIES, 0.04)}, "cannot meet.*given_sd"),
    ],
)
def test_bad_conditions_are_refused(with_macro, asked, message):
    with pytest.raises(jt.InputError, match=message):
        quietly(with_macro.forecast, 3, 10, **asked)


def test_a_path_that_is_all_but_impossible_warns(with_macro):
    with pytest.warns(jt.ResultWarning, match="3M of 2005-01-31 is .* deviations"):
        with_macro.forecast(3, 10, given={"3M": 0.2})
