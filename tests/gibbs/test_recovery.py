"""Every Gibbs sampler through `jt.sample`, warm-up included, on data whose parameters are known."""

import numpy as np
import pytest

import jaxterm as jt
from tests.cases import CASES, MATURITIES, quietly

pytestmark = [pytest.mark.slow, pytest.mark.optimised]

CURVES = jt.YieldPanel.empty(200, MATURITIES)
SHORT_RATE = {"persistence": [0.95, 0.9], "mean_rate": 0.05, "mean_variance": 2e-5}
SHORT_RATE |= {"shock_sd": 0.001, "jump_probability": 0.03, "jump_mean": 0.05, "jump_sd": 0.2}
TWO_FACTORS = {"mean_reversion": [3.0, 0.4], "mean_level": [0.02, 0.01], "volatility": [0.15, 0.15]}
TWO_FACTORS |= {"risk_price": [-0.5, -0.3], "noise_sd": 5e-4}
PROBLEMS = {
    "cir": (*CASES["cir"], CURVES, "gibbs"),
    "single-move": (CASES["cir"][0], CASES["cir"][1] | {"noise_sd": 0.004}, CURVES, "single-move"),
    "affine-volatility": (*CASES["affine-volatility"], CURVES, "gibbs"),
    "short-rate": (jt.ShortRateVolatility(), SHORT_RATE, np.ones(500), "gibbs"),
    "volatility": (
        jt.StochasticVolatility(),
        {"persistence": 0.95, "shock_sd": 0.3, "mean": -9.0, "drift": 0.001},
        np.zeros(600),
        "gibbs",
    ),
    **{
        errors: (
            jt.NelsonSiegel(errors, "common"),
            CASES["nelson-siegel"][1] | {"tail": 3.0},
            CURVES,
            "gibbs",
        )
        for errors in ("t", "slash", "variance-gamma")
    },
}


def assert_recovered(posterior, truth):
    for name, value in truth.items():
        draws = posterior.draws[name]
        assert np.all(np.abs(draws.mean((0, 1)) - value) < 4 * draws.std((0, 1))), name


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_parameters_and_the_factors_are_recovered(name):
    model, truth, blank, method = PROBLEMS[name]
    factors, panel = model.simulate(0, truth, blank)
    posterior = quietly(jt.sample, model, panel, 0, method, chains=2, draws=300)
    assert_recovered(posterior, truth)
    table = posterior.factors(quantiles=0.5)
    assert np.mean(np.abs(table["mean"] - factors) < 3 * table["sd"] + 1e-12) > 0.97
    if name in ("short-rate", "volatility", "t"):
        last, applied = table.iloc[-1], posterior.apply(panel)
        for found in (applied.factors(), applied.factors("filtered")):
            assert np.all(np.abs(found.iloc[-1] - last["mean"]) < 0.3 * last["sd"] + 1e-12)
        assert np.isfinite(applied.forecast(2, paths=100)).all(axis=None)


def test_two_cir_factors_are_recovered_in_order_of_their_pricing_speed():
    factors, panel = jt.CIR(2).simulate(0, TWO_FACTORS, CURVES)
    posterior = quietly(jt.sample, jt.CIR(2), panel, 0, chains=2, draws=300)
    assert_recovered(posterior, {name: np.flip(x) for name, x in TWO_FACTORS.items()})
    assert posterior.summary()["r_hat"].max() < 1.1
    assert np.all(np.diff(posterior.derived["pricing_speed"]) > 0)
    assert np.all(np.abs(posterior.factors() - factors[:, ::-1]).mean() < 0.002)


def test_the_feller_prior_keeps_a_factor_from_zero():
    params = CASES["cir"][1] | {"volatility": np.array([0.3])}
    panel = jt.CIR(1).simulate(0, params, CURVES)[1]
    fit = quietly(jt.fit, jt.CIR(1, feller=True), panel, starts=1)
    assert 0.45 < fit.derived["degrees_of_freedom"].item() < 0.5
