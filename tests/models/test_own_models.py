"""Models that users write: with a nonlinear curve, or against the first release's base."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxterm as jt
from tests.cases import CASES, MATURITIES, quietly, simulated

SOFTNESS = 0.004
PARAMS = {"mean": 0.004, "speed": 0.4, "volatility": 0.012, "noise_sd": 4e-4}
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(81)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def floored(x, years):
    return SOFTNESS * jnp.logaddexp(0, (x * np.exp(-0.1 * years) + 0.001 * years) / SOFTNESS)


@dataclass(frozen=True)
class Floored(jt.Model):
    arbitrage_free = True

    def parameters(self, panel):
        return {
            "mean": jt.Parameter((), jt.Real(0.01), jt.Normal(0, 0.05)),
            "speed": jt.Parameter((), jt.Positive(), jt.LogNormal(0.4, 1)),
            "volatility": jt.Parameter((), jt.Positive(), jt.LogNormal(0.01, 1)),
            "noise_sd": jt.Parameter((), jt.Positive(), jt.LogNormal(0.001, 1)),
        }

    def yields(self, params, factors, maturities):
        return floored(factors[0], maturities)

    def dynamics(self, params, step):
        mean, a = jnp.reshape(params["mean"], 1), jnp.exp(-params["speed"] * step)
        cov = jnp.reshape(params["volatility"] ** 2 / (2 * params["speed"]), (1, 1))
        shock = jt.Gaussian((1 - a) * mean, (1 - a**2) * cov)
        return jt.Dynamics(jt.Gaussian(mean, cov), a * jnp.eye(1), shock)

    def starts(self, panel):
        yield {"mean": 0.01, "speed": 0.3, "volatility": 0.01, "noise_sd": 1e-3}


@dataclass(frozen=True)
class ThroughYields(jt.Vasicek):
    def yields(self, params, factors, maturities):
        return super().yields(params, factors, maturities)


@dataclass(frozen=True)
class Bent(jt.Vasicek):
    def yields(self, params, factors, maturities):
        return jnp.maximum(super().yields(params, factors, maturities), 0.03)


@pytest.fixture(scope="module")
def fit():
    panel = Floored().simulate(0, PARAMS, jt.YieldPanel.empty(240, MATURITIES))[1]
    return quietly(jt.fit, Floored(), panel, starts=1)


def ahead(fit, mean, sd, years):
    """Quadrature nodes of the factor that many years on."""
    p = fit.params
    a = np.exp(-p["speed"] * years)
    variance = (a * sd) ** 2 + (1 - a**2) * p["volatility"] ** 2 / (2 * p["speed"])
    return p["mean"] + a * (mean - p["mean"]) + np.sqrt(variance) * NODES


def test_a_first_tangent_that_misleads_warns_and_its_advice_works(fit):
    factors = Floored().simulate(0, PARAMS, jt.YieldPanel.empty(240, MATURITIES))[0][:, 0]
    low = fit.panel.select(start=fit.panel.dates[factors[:60].argmin()])
    with pytest.warns(jt.ResultWarning, match="first tangent"):
        jt.fit(Floored(), low, starts=1)
    first = np.abs(factors - factors.mean())[:60].argmin()
    later = jt.fit(Floored(), fit.panel.select(start=fit.panel.dates[first]), starts=1)
    slope = np.polyfit(factors[first:-1], factors[first + 1 :], 1)[0]
    given_the_factors = {"mean": factors[first:].mean(), "speed": -12 * np.log(slope)}
    # Not the noise, which takes up the tangents' errors and comes out a tenth too large.
    for name, value in (given_the_factors | {"volatility": PARAMS["volatility"]}).items():
        assert abs(later.params[name] - value) < 3 * later.std_errors[name]


def test_fitted_values_and_bands_come_from_the_nonlinear_curve(fit):
    law, found = fit.factors("predicted", 0.05), fit.fitted(1, "predicted", (0.05, 0.95))
    mean, sd = (law[name].to_numpy() for name in ("mean", "sd"))
    expected = floored(mean + sd * NODES, 1.0) @ WEIGHTS
    np.testing.assert_allclose(found["mean", "1Y"][1:], expected[1:], atol=1e-5)
    np.testing.assert_allclose(found["5%"][1:], floored(law["5%"].to_numpy(), 1.0)[1:], atol=1e-5)


def test_the_premium_takes_the_expectation_of_the_nonlinear_short_rate(fit):
    mean, sd = fit.factors(quantiles=0.5).iloc[-1, :2]
    times = (np.arange(500) + 0.5) / 100
    expected = np.mean([floored(ahead(fit, mean, sd, t), 0.0) @ WEIGHTS for t in times])
    found = (fit.fitted(5) - fit.term_premium(5)).iloc[-1, 0]
    assert found == pytest.approx(expected, abs=2e-5)


def test_forecasts_follow_the_nonlinear_curve(fit):
    values = floored(ahead(fit, *fit.factors(quantiles=0.5).iloc[-1, :2], 2.0), 0.25)
    fan = fit.forecast(24, "3M", noise=False, paths=40_000).iloc[-1].droplevel(1)
    assert fan["5%"] > 0
    assert abs(fan["mean"] - values @ WEIGHTS) < 4 * fan["sd"] / 200


def test_a_backtest_scores_the_nonlinear_predictive_law(fit):
    panel, origin = fit.panel, fit.panel.dates[-7]
    row = jt.backtest(Floored(), panel, origin, 6, fixed=fit.params).forecasts.iloc[0]
    law = fit.factors("filtered", 0.5).loc[origin]
    nodes = ahead(fit, *law.iloc[:2], 0.5)
    mean, sd = nodes[40], (nodes[41] - nodes[40]) / NODES[41]
    grid = mean + sd * np.linspace(-8, 8, 40_001)
    density = stats.norm.pdf(row["observed"], floored(grid, 0.25), fit.params["noise_sd"])
    exact = np.log(np.trapezoid(density * stats.norm.pdf(grid, mean, sd), grid))
    assert row["log_score"] == pytest.approx(exact, abs=0.02)
    assert row["forecast"] == pytest.approx(float(floored(nodes, 0.25) @ WEIGHTS), abs=1e-5)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_nonlinear_fit_is_saved_and_reported(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    loaded = jt.load(tmp_path / "fit.json", model=Floored())
    pd.testing.assert_frame_equal(loaded.fitted(), fit.fitted())
    jt.write_report(fit, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.count("<img") >= 10
    assert "left out" not in page


@pytest.mark.slow
def test_nuts_on_a_nonlinear_model_agrees_with_its_fit(fit):
    post = quietly(jt.sample, Floored(), fit.panel, 0, chains=2, draws=300, warmup=150)
    for name in ("volatility", "noise_sd"):
        assert abs(post.params[name] - fit.params[name]) < 0.5 * fit.std_errors[name]
    np.testing.assert_allclose(post.fitted(), fit.fitted(), atol=2e-4)


@pytest.mark.slow
def test_a_linear_curve_given_as_yields_has_the_linear_models_results():
    model, params, _, panel = simulated("vasicek", 60)
    linear, curved = (jt.fit(x, panel, fixed=params) for x in (model, ThroughYields(2)))
    assert curved.log_likelihood == pytest.approx(linear.log_likelihood, rel=1e-12)
    for ask in (
        lambda x: x.fitted(7, quantiles=(0.05, 0.95)),
        lambda x: x.term_premium(10),
        lambda x: x.forward_rates(2),
        lambda x: x.loadings(),
    ):
        np.testing.assert_allclose(ask(curved), ask(linear), atol=1e-10)


def test_a_built_in_model_with_its_yields_overridden_is_not_linearised():
    _, params, _, panel = simulated("vasicek", 60)
    bent = jt.fit(Bent(2), panel, fixed=params)
    assert panel.yields.min() < 0.029
    assert bent.fitted().min(axis=None) > 0.03 - 1e-12
    assert bent.scenarios(0, 50, 24).min(axis=None) >= 0.03


def test_a_subclass_may_choose_its_own_filter_and_flags():
    model, params, _, panel = simulated("mixture", 60)

    @dataclass(frozen=True)
    class Own(jt.Model):
        factor_names = ("slow", "fast")
        quasi_likelihood = True

        def parameters(self, panel):
            return model.parameters(panel)

        def pricing(self, params, maturities):
            return model.pricing(params, maturities)

        def dynamics(self, params, step):
            return model.dynamics(params, step)

        def filter(self, params, panel):
            return jt.amf_filter(self.state_space(params, panel), panel.yields)

    fit = jt.fit(Own(), panel, fixed=params)
    assert fit.log_likelihood == pytest.approx(float(model.log_likelihood(params, panel)))
    assert list(fit.factors()) == ["slow", "fast"]
    assert "Quasi-log-likelihood" in str(fit)
    with pytest.raises(jt.InputError, match="not free of arbitrage"):
        fit.term_premium()


def test_models_of_one_series_still_count_as_models():
    assert isinstance(jt.StochasticVolatility(), jt.Model)
    assert issubclass(jt.ShortRateVolatility, jt.Model)


@pytest.mark.parametrize("name", CASES)
def test_coordinates_go_there_and_back(name):
    model, params = CASES[name]
    space = model.coordinates(jt.YieldPanel.empty(5, MATURITIES))
    back = space.to_params(space.to_free(params))
    for key, value in params.items():
        np.testing.assert_allclose(back[key], value, rtol=1e-8, atol=1e-14)


def test_the_prior_of_the_coordinates_includes_the_jacobian():
    space = Floored().coordinates(jt.YieldPanel.empty(5, MATURITIES), fixed={"mean": 0.02})
    z = np.array([-0.3, -4.0, -7.5])
    exact = stats.norm.logpdf(z, np.log([0.4, 0.01, 0.001])).sum()
    assert space.size == 3
    assert jax.jit(space.log_prior)(z) == pytest.approx(exact)
    with pytest.raises(jt.InputError, match="shape"):
        space.to_params(np.zeros(4))
