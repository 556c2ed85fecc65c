"""Variances that wander and a mean that drifts, alone and with the model's other features."""

from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

import jaxterm as jt
from jaxterm.filters.components import Components, branch, interact, merge
from tests.cases import AFFINE, MATURITIES, WITH_REAL, quietly, with_inflation

MOVING = {
    "variance_reversion": np.array([0.3, 0.4]),
    "short_exposure": np.array([2.0, 1.4, 0.3]),
    "long_exposure": np.array([0.0, 0.5, 0.7]),
}
TREND = {"momentum": np.array([0.6, 0.45, 0.15]), "trend_share": 0.5, "trend_volatility": 0.003}
BOTH, PARAMS = jt.GaussianAffine(volatility="moving", trend=True), AFFINE | MOVING | TREND


@cache
def given():
    factors, panel = BOTH.simulate(0, PARAMS, jt.YieldPanel.empty(120, MATURITIES))
    return factors, quietly(jt.fit, BOTH, panel, fixed=PARAMS)


def test_each_log_variance_is_an_autoregression_whose_variances_average_to_shock_cov():
    shock = jt.GaussianAffine(volatility="moving").dynamics(AFFINE | MOVING, 1 / 12).shock
    weights, variances = np.asarray(shock.initial), np.diagonal(shock.covs, 0, 1, 2)
    assert_allclose(weights @ shock.switching, weights)
    assert_allclose(weights @ variances, np.diag(AFFINE["shock_cov"]))
    short = np.log(variances[:, 0]) - weights @ np.log(variances[:, 0])
    assert_allclose(shock.switching @ short, np.exp(-0.3 / 12) * short, atol=1e-12)
    assert weights @ short**2 == pytest.approx(2.0**2)


def test_interacting_by_matrix_products_equals_branching_and_merging():
    rng, count = np.random.default_rng(0), 9
    roots, switching = rng.normal(size=(count, 2, 2)), rng.dirichlet(np.ones(count), count)
    laws = jt.Gaussian(1e3 + rng.normal(size=(count, 2)), roots @ roots.mT)
    parents = jax.tree.map(jax.numpy.asarray, Components(rng.normal(0, 30, count), laws))
    found = interact(parents, switching)
    expected = merge(branch(parents, jt.SwitchingMixture(switching, *laws)), count)[0]
    assert_allclose(*(jax.nn.softmax(x.log_weights) for x in (found, expected)))
    jax.tree.map(lambda *x: assert_allclose(*x, rtol=1e-9), found.laws, expected.laws)


def test_the_likelihood_of_two_dates_is_near_the_sum_over_all_histories():
    panel = given()[1].panel.select(end="2000-02")
    ssm = jax.device_get(BOTH.state_space(PARAMS, panel))
    a, z, (switching, means, covs, first) = ssm.transition, ssm.loading, ssm.shock
    mean = a @ ssm.initial.mean + means[0]
    centre = np.append(ssm.offset + z @ mean, ssm.offset + z @ (a @ mean + means[0]))
    both, terms = np.vstack([z, z @ a]), []
    for i, j in np.ndindex(switching.shape):
        cov = both @ (a @ ssm.initial.cov @ a.T + covs[i]) @ both.T + 5e-4**2 * np.eye(len(both))
        cov[len(z) :, len(z) :] += z @ covs[j] @ z.T
        density = multivariate_normal(centre, cov).logpdf(panel.yields.ravel())
        terms.append(np.log(first[i] * switching[i, j]) + density)
    assert float(BOTH.log_likelihood(PARAMS, panel)) == pytest.approx(logsumexp(terms), abs=1e-3)


def test_the_trend_is_where_forecasts_of_the_short_rate_end():
    fit = given()[1]
    far = fit.forecast(1200, "1M", quantiles=())["mean"].iloc[-1, 0]
    assert fit.trend().iloc[-1, 0] == pytest.approx(far, abs=1e-7)


def test_momentum_carries_a_move_of_the_short_yield_on():
    params = AFFINE | TREND | {"transition": 0.99999 * np.eye(3)}
    _, transition, shock = jt.GaussianAffine(trend=True).dynamics(params, 1 / 12)
    move = shock.cov[:, 0] / shock.cov[0, 0]
    later = np.linalg.matrix_power(np.asarray(transition), 60) @ move
    assert_allclose(later[:3] - move[:3], TREND["momentum"], atol=1e-3)


def test_volatility_follows_the_size_of_the_true_moves_and_bands_cover_the_factors():
    factors, fit = given()
    size = pd.Series(np.diff(factors[:, 0], prepend=factors[0, 0]) ** 2).rolling(9, center=True)
    assert np.log(size.mean()).corr(np.log(fit.volatility("6M")).reset_index().iloc[:, 1]) > 0.8
    band = fit.factors(quantiles=(0.05, 0.95))
    assert (
        0.8 < ((band["5%"] < factors) & (factors < band["95%"])).iloc[:, :3].mean(axis=None) < 0.97
    )


def test_a_constant_volatility_is_that_of_the_parameters():
    fit = jt.fit(jt.GaussianAffine(), given()[1].panel, fixed=AFFINE)
    assert_allclose(fit.volatility([0.5, 2, 10]), np.tile(fit.derived["volatility"], (120, 1)))
    with pytest.raises(jt.InputError, match="has no trend"):
        fit.trend()


def test_risk_neutral_paths_price_the_models_bonds():
    fit = given()[1]
    drawn = fit.scenarios(0, 10_000, 60, "5Y", measure="pricing").iloc[59::60]
    payoffs = drawn["discount_factor"] * np.exp(-5 * drawn["5Y"])
    assert (
        abs(payoffs.mean() - fit.discount_factors(10, "filtered").iloc[-1, 0]) < 4 * payoffs.sem()
    )


def test_with_real_yields_the_breakeven_rate_keeps_its_place_and_its_variance():
    params, panel = WITH_REAL | MOVING | TREND, with_inflation(given()[1].panel)
    assert BOTH.factor_labels(panel, 7)[3:] == ["breakeven 10Y", "liquidity", "momentum", "trend"]
    ssm = BOTH.state_space(params, panel)
    assert_allclose(ssm.shock.covs[:, 3, 3], WITH_REAL["shock_cov"][3, 3])
    assert_allclose(ssm.loading[len(MATURITIES) + 1], [0, 0, 1, -1, 1, 0, 0], atol=1e-12)


def test_moving_volatility_takes_the_place_of_other_shocks():
    with pytest.raises(jt.InputError, match="takes the place"):
        jt.GaussianAffine(shocks="switching", volatility="moving")


@pytest.mark.slow
def test_the_quick_smoother_is_close_to_the_gaussian_sum():
    fit = given()[1].apply(given()[1].panel.select(end="2002"))
    ssm = BOTH.state_space(PARAMS, fit.panel)
    mean, cov = jax.device_get(jt.gaussian_sum_smoother(ssm, fit.panel.yields, 30))
    sd, found = np.sqrt(np.diagonal(cov, 0, 1, 2)), fit.factors(quantiles=())
    assert np.sqrt(np.mean(((found["mean"] - mean) / sd) ** 2)) < 0.2
    assert_allclose(found["sd"], sd, rtol=0.2)


@pytest.mark.slow
def test_gradients_under_vmap_equal_differences():
    def at(speed):
        changed = {"variance_reversion": speed * np.ones(2), "momentum": speed * np.ones(3)}
        return BOTH.log_likelihood(PARAMS | changed, given()[1].panel)

    speeds = np.array([0.1, 0.5, 2.0])
    differences = [(at(x + 1e-6) - at(x - 1e-6)) / 2e-6 for x in speeds]
    assert_allclose(jax.vmap(jax.grad(at))(speeds), differences, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.optimised
def test_with_the_bound_and_surveys_it_is_sampled_saved_and_extended(tmp_path):
    model = jt.GaussianAffine(lower_bound=0.0, volatility="moving", trend=True)
    params, blank = PARAMS, jt.YieldPanel.empty(24, [0.5, 1, 2, 5])
    blank = blank.with_surveys(jt.Survey(pd.Series(0.03, blank.dates[::3]), ahead=2))
    panel = model.simulate(0, params, blank)[1]
    held = {name: x for name, x in params.items() if name != "noise_sd"}
    early = panel.select(end="2001-06")
    posterior = quietly(jt.sample, model, early, 0, None, 1, 40, 40, fixed=held, paths=10)
    draws = posterior.draws["noise_sd"]
    assert abs(draws.mean() - 5e-4) < 4 * draws.std()
    posterior.save(tmp_path / "posterior.nc")
    extended = quietly(jt.load(tmp_path / "posterior.nc").extend, panel)
    true = quietly(jt.fit, model, panel, fixed=params)
    assert_allclose(extended.trend(), true.trend(), atol=2e-4)
