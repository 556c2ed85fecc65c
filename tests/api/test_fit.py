import json
from dataclasses import dataclass
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxterm as jt
from tests.cases import CASES, MATURITIES, fitted, quietly, simulated


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_simulated_parameters_are_recovered(name):
    (model, truth), fit = CASES[name], fitted(name)
    assert fit.converged
    assert 0 < fit.log_likelihood - model.log_likelihood(truth, fit.panel) < 25
    for key, value in truth.items():
        assert np.all(np.abs(fit.params[key] - value) <= 4 * fit.std_errors[key] + 1e-12), key


@pytest.mark.slow
def test_standard_errors_match_jaxs_hessian_on_the_natural_scale():
    fit = fitted("cir")
    flat, rebuild = jax.flatten_util.ravel_pytree(fit.params)
    hessian = jax.jit(jax.hessian(lambda x: fit.model.log_likelihood(rebuild(x), fit.panel)))(flat)
    expected = rebuild(np.sqrt(np.diag(np.linalg.inv(-hessian))))
    for name, error in expected.items():
        np.testing.assert_allclose(fit.hessian_errors[name], error, rtol=2e-3)
    np.testing.assert_equal(fit.std_errors, fit.sandwich_errors)
    assert "Quasi-log-likelihood" in str(fit)


def test_another_panel_of_the_same_shape_compiles_nothing(compiles):
    fit, panel = fitted("vasicek"), simulated("vasicek", seed=1)[3]
    jt.fit(fit.model, fit.panel, starts=2)
    assert not compiles(jt.fit, fit.model, panel, starts=2)
    other = jt.YieldPanel(panel.dates, 1.01 * panel.maturities, panel.yields)
    assert compiles(jt.fit, fit.model, other, fixed=fit.params)


def test_likelihood_ratio_test_and_comparison():
    full = fitted("vasicek")
    restricted = jt.fit(full.model, full.panel, fixed={"correlation": np.eye(2)}, starts=2)
    test = jt.likelihood_ratio_test(restricted, full)
    assert test.statistic == pytest.approx(2 * (full.log_likelihood - restricted.log_likelihood))
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1))
    table = jt.compare({"full": full, "restricted": restricted})
    assert table["parameters"].tolist() == [9, 8]
    assert table["bic"]["full"] == pytest.approx(9 * np.log(300) - 2 * full.log_likelihood)
    with pytest.raises(jt.InputError, match="same yields"):
        jt.compare([full, fitted("cir")])


@pytest.mark.slow
def test_the_bootstrap_agrees_with_the_hessian_for_sharp_parameters():
    fit = fitted("vasicek")
    table = fit.bootstrap(0, 100)
    assert table["converged"].all()
    for name in ("noise_sd", "volatility[1]", "mean_reversion[1]"):
        assert table[name].std() == pytest.approx(fit.summary()["std_error"][name], rel=0.3)


@pytest.mark.slow
def test_merged_factors_are_named():
    panel = simulated("afns", 200)[3]
    fit = quietly(jt.fit, jt.Vasicek(2), panel, starts=1)
    params = fit.params | {
        "mean_reversion": np.array([0.5, 0.501]),
        "correlation": np.array([[1, -0.9999], [-0.9999, 1]]),
    }
    assert "merged" in fit.model.cautions(params, panel)[0]
    assert not fit.model.cautions(CASES["vasicek"][1], panel)


@dataclass(frozen=True)
class Level(jt.Model):
    def parameters(self, panel):
        return {
            "persistence": jt.Parameter((), jt.Interval(0, 1), jt.Beta(2, 2)),
            "noise_sd": jt.Parameter((), jt.Positive(), jt.LogNormal(0.01, 2)),
        }

    def pricing(self, params, maturities):
        return jnp.zeros(len(maturities)), jnp.ones((len(maturities), 1))

    def dynamics(self, params, step):
        shock = jt.Gaussian(jnp.zeros(1), jnp.full((1, 1), 1e-4))
        return jt.Dynamics(shock, params["persistence"].reshape(1, 1), shock)


def test_a_users_model_is_fitted_forecast_and_saved(tmp_path):
    truth = {"persistence": 0.7, "noise_sd": 0.002}
    fit = jt.fit(Level(), Level().simulate(0, truth, jt.YieldPanel.empty(300, MATURITIES))[1])
    assert fit.params == pytest.approx(truth, rel=0.15)
    assert fit.forecast(3, paths=100)["mean"].shape == (3, 5)
    fit.save(tmp_path / "own.json")
    with pytest.raises(jt.InputError, match="model="):
        jt.load(tmp_path / "own.json")
    assert jt.load(tmp_path / "own.json", Level()).params == fit.params


def irregular():
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(30) ** 2, "D")
    return jt.YieldPanel(dates, MATURITIES, simulated("cir")[3].yields[:30])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: jt.fit(jt.Vasicek, p), r"Vasicek\(\)"),
        (lambda p: jt.fit(jt.Vasicek(), p.to_frame()), "YieldPanel"),
        (lambda p: jt.fit(jt.Vasicek(6), p), "cannot be identified"),
        (lambda p: jt.fit(jt.Vasicek(), p.select(end="2000-04")), "too few"),
        (lambda p: jt.fit(jt.Vasicek(), p, fixed={"kappa": 1}), "kappa"),
        (lambda p: jt.fit(jt.Vasicek(), p, start={"volatility": -1}), "above 0"),
        (lambda p: jt.fit(jt.CIR(), p.with_yields(p.yields - 0.06)), "Vasicek, AFNS"),
        (lambda p: jt.fit(jt.NelsonSiegel("t"), p), "jt.sample"),
        (lambda p: jt.fit(jt.StochasticVolatility(), p.yields[:, 0]), "jt.sample"),
        (lambda p: jt.fit(jt.NelsonSiegel(), irregular()), "Resample"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(jt.InputError, match=message):
        call(simulated("cir")[3])


def test_par_yields_warn():
    fit = fitted("cir")
    panel = jt.YieldPanel.from_frame(fit.panel.to_frame(), kind="par")
    with pytest.warns(jt.ResultWarning, match="to_zero"):
        jt.fit(fit.model, panel, starts=1)


@pytest.mark.parametrize("name", CASES)
def test_fixing_every_parameter_gives_a_result(name, tmp_path):
    model, params, _, panel = simulated(name, 5)
    fit = jt.fit(model, panel, fixed=params)
    assert (fit.parameter_count, fit.converged) == (0, True)
    assert fit.log_likelihood == pytest.approx(float(model.log_likelihood(params, panel)), abs=1e-8)
    fit.save(tmp_path / "fit.json")
    assert str(jt.load(tmp_path / "fit.json")) == str(fit)
    with pytest.raises(jt.InputError, match="nothing to estimate"):
        fit.bootstrap(0)


@pytest.mark.slow
def test_fixed_parameters_can_be_backtested_and_sampled():
    model, params, _, panel = simulated("afns", 30)
    fit = jt.fit(model, panel, fixed=params)
    forecasts = jt.backtest(model, panel, horizons=1, fixed=params).forecasts["forecast"]
    np.testing.assert_allclose(forecasts, fit.fitted(kind="predicted")[15:].stack(), rtol=1e-10)
    drawn, exact = jt.sample(model, panel, 0, fixed=params), fit.factors(quantiles=0.5)
    assert (np.abs(drawn.factors() - exact["mean"]) < 0.1 * exact["sd"]).all(axis=None)


@pytest.mark.parametrize("start", ["1990", "2009"])
@pytest.mark.slow
def test_a_deviation_on_its_bound_is_no_kink(data, start):
    panel = jt.read_yields(data / "gsw_zero_monthly_1990.csv").select(start)
    (warning,) = quietly(jt.fit, jt.NelsonSiegel(), panel).warnings
    assert warning.startswith("On a bound")


@pytest.mark.slow
def test_a_search_that_ends_beside_a_bound_has_the_general_filters_standard_errors():
    panel = jt.example_yields().select(start="1965", maturities=["3M", 1, 3, 5, 10])
    fit = quietly(jt.fit, jt.NelsonSiegel(), panel, starts=1)
    (warning,) = fit.warnings
    assert warning.startswith("On a bound")
    assert fit.std_errors["decay"] == pytest.approx(0.06886, rel=2e-3)


def test_float32_is_named_as_the_cause():
    panel = simulated("vasicek", 60)[3]
    with jax.enable_x64(False), pytest.warns(jt.ResultWarning, match="float32"):
        fit = jt.fit(jt.Vasicek(1), panel, starts=2)
    assert not any("more starts" in warning for warning in fit.warnings)


def test_an_extended_version_2_fit_opens_whole(tmp_path):
    path = Path(__file__).parent / "version_2" / "extended_fit.json"
    fit = jt.load(path)
    assert fit.model == jt.GaussianAffine(3, "switching", 0.0)
    assert (list(fit.panel.macro), len(fit.panel.surveys)) == (["inflation"], 1)
    assert fit.panel.source == (("old.csv", "new.csv"), False, None)
    assert "rest on the dates to 2002-06-30" in fit._head()
    fit.save(tmp_path / "again.json")
    saved, again = (json.loads(x.read_text()) for x in (path, tmp_path / "again.json"))
    assert_holds(
        again, saved | {name: again[name] for name in ("format_version", "jaxterm_version")}
    )


def assert_holds(new, old):
    """Everything in the old JSON is in the new, which may have further keys."""
    if isinstance(old, dict):
        for name in old:
            assert_holds(new[name], old[name])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == old
