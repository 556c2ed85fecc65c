"""Different routes to the same posterior."""

import numpy as np
import pytest
from scipy import stats

import jaxterm as jt
from tests.cases import CASES, quietly, simulated
from tests.oracles import grid_smoother

pytestmark = [pytest.mark.slow, pytest.mark.optimised]


def mean_and_error(posterior):
    table = posterior.summary()
    return table["mean"], table["sd"] / np.sqrt(table["ess_bulk"])


def assert_agree(one, other):
    (a, a_error), (b, b_error) = mean_and_error(one), mean_and_error(other)
    assert (np.abs(a - b) / np.hypot(a_error, b_error)).max() < 4
    np.testing.assert_allclose(one.summary()["sd"], other.summary()["sd"], rtol=0.2)


def test_nuts_and_gibbs_agree_for_normal_errors():
    model, _, _, panel = simulated("nelson-siegel", 150)
    priors = {"mean": jt.Normal((0.06, -0.015, 0), 0.01)}
    assert_agree(
        *(quietly(jt.sample, model, panel, 0, x, priors=priors) for x in ("nuts", "gibbs"))
    )


def test_both_cir_samplers_match_a_grid_filters_exact_likelihood():
    model, truth = CASES["cir"]
    truth = truth | {"volatility": np.array([0.25]), "noise_sd": np.array(0.004)}
    panel = model.simulate(3, truth, jt.YieldPanel.empty(40, [0.25, 2, 10]))[1]
    prior, fixed = jt.LogNormal(0.2, 0.5), {k: x for k, x in truth.items() if k != "volatility"}
    edges = np.linspace(0, 0.6, 700) ** 2
    points, candidates = (edges[1:] + edges[:-1]) / 2, np.linspace(0.15, 0.35, 41)

    def on_grid(sigma):
        scale, degrees = sigma**2 * (1 - np.exp(-0.4 / 12)) / 1.6, 4 * 0.4 * 0.05 / sigma**2
        steps = stats.ncx2.cdf(edges / scale, degrees, points[:, None] * np.exp(-0.4 / 12) / scale)
        first = np.diff(stats.gamma.cdf(edges, degrees / 2, scale=sigma**2 / 0.8))
        curves = model.yields(truth | {"volatility": sigma}, points[:, None], panel.maturities)
        fits = stats.norm.pdf(panel.yields[:, None], np.asarray(curves), 0.004).prod(2)
        total, smoothed = grid_smoother(first, np.diff(steps), fits)
        return total + prior(sigma), smoothed @ points

    logs, paths = map(np.array, zip(*map(on_grid, candidates), strict=True))
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    mean = weights @ candidates
    assert weights[[0, -1]].max() < 1e-4
    assert mean**2 > 2 * 0.4 * 0.05, "the Feller condition should fail"
    found = [
        quietly(
            jt.sample,
            model,
            panel,
            0,
            method,
            priors={"volatility": prior},
            fixed=fixed,
            draws=2000,
        )
        for method in ("gibbs", "single-move")
    ]
    for posterior in found:
        means, errors = mean_and_error(posterior)
        assert abs(means["volatility[0]"] - mean) < 4 * errors["volatility[0]"]
        sd = np.sqrt(weights @ (candidates - mean) ** 2)
        assert posterior.draws["volatility"].std() == pytest.approx(sd, rel=0.06)
        np.testing.assert_allclose(posterior.factors().iloc[:, 0], weights @ paths, atol=3e-4)


def test_the_cir_samplers_agree_with_all_parameters_free():
    model, truth = CASES["cir"]
    panel = model.simulate(0, truth | {"noise_sd": 0.005}, jt.YieldPanel.empty(40, [0.25, 2, 10]))[
        1
    ]
    priors = {"mean_reversion": jt.LogNormal(0.4, 0.3), "mean_level": jt.LogNormal(0.05, 0.3)}
    methods = ("gibbs", "single-move")
    assert_agree(
        *(quietly(jt.sample, model, panel, 0, x, priors=priors, draws=3000) for x in methods)
    )


def test_nuts_on_the_mixture_recovers_parameters_and_factors():
    model, truth, factors, panel = simulated("mixture", 200)
    posterior = quietly(jt.sample, model, panel, 0, chains=2, draws=300, warmup=200)
    for name, value in truth.items():
        assert np.all(
            np.abs(posterior.params[name] - value) < 4 * posterior.draws[name].std((0, 1))
        )
    assert np.all(np.diff(posterior.draws["persistence"]) < 0)
    curve = np.asarray(model.yields(truth, factors, panel.maturities))
    bands = posterior.fitted(quantiles=(0.05, 0.95))
    assert ((bands["5%"] < curve) & (curve < bands["95%"])).mean(axis=None) == pytest.approx(
        0.9, abs=0.06
    )
