"""Impulse responses and variance decompositions."""

import numpy as np
import pytest
from statsmodels.tsa.vector_ar.var_model import VARProcess

import jaxterm as jt
from tests.analysis.test_conditioning import NOT_GAUSSIAN, affine
from tests.analysis.test_results import known
from tests.cases import AFFINE, CASES, WITH_MACRO, simulated


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 1, 0, 2]])
def test_responses_are_those_of_statsmodels(order):
    result, places = affine(jt.GaussianAffine(), WITH_MACRO, macro=True), np.ix_(order, order)
    names = list(np.array(["6M", "2Y", "10Y", "inflation"])[order])
    process = VARProcess(
        WITH_MACRO["transition"][places][None], None, WITH_MACRO["shock_cov"][places]
    )
    expected = process.orth_ma_rep(12).transpose(2, 0, 1).reshape(-1, 4)
    found = result.impulse_responses(12, of="factors", order=names[:2])
    assert list(found.index[[0, -1]]) == [(names[0], 0), (names[-1], 12)]
    np.testing.assert_allclose(found[names], expected, atol=1e-12)
    np.testing.assert_allclose(
        result.impulse_responses(12, 2, order=names)["2Y"], found["2Y"], atol=1e-12
    )
    shares = result.variance_decomposition(12, of="factors", order=names)[names]
    variances = np.diagonal(process.mse(12), axis1=1, axis2=2)
    own = np.cumsum(process.orth_ma_rep(11)[:, :, 1] ** 2, axis=0) / variances
    np.testing.assert_allclose(shares.loc[names[1]], own, atol=1e-10)
    assert shares.index[0] == (names[0], 1)


def test_a_square_root_factors_shock_has_the_size_of_its_last_level():
    result, params = known("cir"), CASES["cir"][1]
    speed, level, volatility = (
        params[x][0] for x in ("mean_reversion", "mean_level", "volatility")
    )
    last, kept = result.factors("filtered").iloc[-1, 0], np.exp(-speed / 12)
    variance = volatility**2 / speed * (1 - kept) * (last * kept + level * (1 - kept) / 2)
    found = result.impulse_responses(5, of="factors").iloc[:, 0]
    np.testing.assert_allclose(found, variance**0.5 * kept ** np.arange(6))


@pytest.mark.slow
def test_at_the_bound_a_response_is_the_change_in_the_mean_of_simulated_yields():
    result = NOT_GAUSSIAN["bound"][0]()
    params, last = AFFINE | {"lower_bound": 0.0}, result.factors("filtered").to_numpy()[-1]
    root, random = np.linalg.cholesky(AFFINE["shock_cov"]), np.random.default_rng(0)
    factors = np.stack([last, last + root[:, 0]])[:, None] - AFFINE["mean"]
    for _ in range(6):
        factors = factors @ AFFINE["transition"].T + random.normal(size=(50_000, 3)) @ root.T
    low, high = np.mean(result.model.yields(params, factors + AFFINE["mean"], [0.25, 5]), axis=1)
    found = result.impulse_responses(6, [0.25, 5]).loc["shadow 6M", 6]
    np.testing.assert_allclose(found, high - low, rtol=0.01)


def test_an_unknown_order_is_refused():
    with pytest.raises(jt.InputError, match="level, slope, curvature"):
        known("afns").impulse_responses(order=["slope", "twist"])


def test_with_every_parameter_fixed_a_band_has_no_width():
    model, params, _, panel = simulated("vasicek")
    fit = jt.fit(model, panel, fixed=params)
    found = fit.impulse_responses(3, quantiles=(0.05, 0.95))
    np.testing.assert_allclose(found["5%"], found["95%"])
    np.testing.assert_allclose(found["mean"], fit.impulse_responses(3))
