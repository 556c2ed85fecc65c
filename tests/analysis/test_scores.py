"""Log scores and bands against each model's exact predictive law."""

import itertools
from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import jaxterm as jt
from tests.cases import AFFINE, CASES, MATURITIES, REGIMES
from tests.oracles import crps_by_quadrature


def scored(model, params, horizons, moves):
    """The scores at one origin, whose outcomes are its yields plus `moves`, and the filter."""
    panel = model.simulate(0, params, jt.YieldPanel.empty(40 + max(horizons), MATURITIES))[1]
    yields = np.vstack([panel.yields[:40], np.tile(panel.yields[39] + moves, (max(horizons), 1))])
    origin, panel = panel.dates[39], panel.with_yields(yields)
    tested = jt.backtest(model, panel, origin, horizons, every=99, fixed=params)
    return tested.forecasts.loc[origin], model.filter(params, panel)


def histories(model, params, result, horizon):
    """The log probability, mean and covariance of the factors after each sequence of regimes."""
    _, transition, (switching, means, covs, _) = model.dynamics(params, 1 / 12)
    chosen = np.array(list(itertools.product(range(2), repeat=horizon))).T
    first = np.asarray(result.component_probabilities[39] @ switching)[chosen[0]]
    mean, cov = (np.asarray(x[39]) for x in result.filtered)
    for regime in chosen:
        mean = mean @ transition.T + np.asarray(means)[regime]
        cov = transition @ cov @ transition.T + np.asarray(covs)[regime]
    return np.log(first * switching[chosen[:-1], chosen[1:]].prod(0)), mean, cov


def check_crps(rows, weights, means, sds, tolerance):
    """For a sum of normal laws, whose distribution function is interpolated from a grid."""
    for i, (outcome, found) in enumerate(rows[["observed", "crps"]].to_numpy()):
        grid = weights @ means[:, i] + 0.4 * np.linspace(-1, 1, 301) ** 3
        below = stats.norm.cdf(grid[:, None], means[:, i], np.broadcast_to(sds, means.shape)[:, i])
        exact = crps_by_quadrature(partial(np.interp, xp=grid, fp=below @ weights), outcome, 0.4)
        assert found == pytest.approx(exact, rel=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize(("horizon", "tolerance"), [(5, 1e-8), (14, 0.03)])
def test_a_switching_model_is_scored_over_all_histories(horizon, tolerance):
    model, params = jt.GaussianAffine(shocks="switching"), AFFINE | REGIMES
    rows, result = scored(model, params, (1, horizon), np.array([0, 0.003, -0.01, 0.02, -0.025]))
    (logs, mean, cov), rows = histories(model, params, result, horizon), rows.loc[horizon]
    offset, loading = map(np.asarray, model.pricing(params, np.array(MATURITIES)))
    laws = stats.norm(offset + mean @ loading.T, np.sqrt((loading @ cov * loading).sum(2) + 25e-8))
    exact = logsumexp(logs[:, None] + laws.logpdf(rows["observed"]), 0)
    np.testing.assert_allclose(rows["log_score"], exact, atol=tolerance)
    np.testing.assert_allclose(
        rows["probability"], np.exp(logs) @ laws.cdf(rows["observed"]), atol=tolerance / 10
    )
    check_crps(rows, np.exp(logs), laws.mean(), laws.std(), 0.01)


@pytest.mark.slow
def test_a_bounded_switching_model_is_scored_as_a_million_draws_are():
    model = jt.GaussianAffine(shocks="switching", lower_bound=0)
    params = AFFINE | REGIMES | {"mean": np.array([0.0, 0.005, 0.02])}
    rows, result = scored(model, params, (6,), np.array([0, 0.008, -0.002, 0.01, -0.005]))
    (logs, mean, cov), rng = histories(model, params, result, 6), np.random.default_rng(0)
    counts = rng.multinomial(10**6, np.exp(logs))
    draws = np.vstack(list(map(rng.multivariate_normal, mean, cov, counts)))
    values = np.asarray(model.yields(params, draws, MATURITIES))
    laws = stats.norm(values, params["noise_sd"])
    np.testing.assert_allclose(
        rows["log_score"], np.log(laws.pdf(rows["observed"]).mean(0)), atol=0.06
    )
    np.testing.assert_allclose(rows["probability"], laws.cdf(rows["observed"]).mean(0), atol=0.005)
    np.testing.assert_allclose(rows["forecast"], values.mean(0), atol=5e-5)
    check_crps(rows, np.full(20_000, 1 / 20_000), values[::50], params["noise_sd"], 0.04)


@pytest.mark.slow
def test_cir_is_scored_by_its_skewed_law_and_not_by_its_filters():
    model, params = CASES["cir"]
    params = params | {"volatility": np.array([0.2])}
    rows, result = scored(model, params, (12,), np.array([0.0, 0.02, 0.05, 0.06, -0.002]))
    decay, start = np.exp(-0.4), float(result.filtered.mean[39, 0])
    scale, grid = 0.2**2 * (1 - decay) / 1.6, np.linspace(0, 1, 100_001)
    masses = np.diff(stats.ncx2.cdf(grid / scale, 2, start * decay / scale))
    laws = stats.norm(np.asarray(model.yields(params, grid[1:, None], MATURITIES)), 5e-4)
    np.testing.assert_allclose(
        rows["log_score"], np.log(masses @ laws.pdf(rows["observed"])), atol=0.15
    )
    np.testing.assert_allclose(rows["probability"], masses @ laws.cdf(rows["observed"]), atol=0.015)
    check_crps(rows, masses.reshape(-1, 10).sum(1), laws.mean()[5::10], 5e-4, 0.03)
