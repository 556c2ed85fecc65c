"""Real and nominal curves together: prices, the split, forecasts and what is refused."""

from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import jaxterm as jt
from jaxterm import cli
from tests.cases import AFFINE, MATURITIES, REGIMES, WITH_REAL, quietly, with_inflation

STEP = 1 / 12
SWITCHING = REGIMES | {"variance_ratios": np.full((1, 4), 9.0)}
VARIANTS = {
    "normal": ({}, {}),
    "switching": ({"shocks": "switching"}, SWITCHING),
    "bound": ({"lower_bound": 0.0}, {"mean": WITH_REAL["mean"] - 0.015}),
}


def simulated(variant="normal", dates=120, seed=0, surveys=True):
    options, changed = VARIANTS[variant]
    model, params = jt.GaussianAffine(**options), WITH_REAL | changed
    blank = with_inflation(jt.YieldPanel.empty(dates, MATURITIES), surveys)
    return model, params, *model.simulate(seed, params, blank)


@cache
def given(variant="normal"):
    model, params, _, panel = simulated(variant)
    return jt.fit(model, panel, fixed=params)


def test_real_yields_equal_those_of_the_dense_joint_normal_law():
    """In the chain's own coordinates, with no recursion for prices."""
    model, p, months = jt.GaussianAffine(), WITH_REAL, 60
    chain = np.diag(p["pricing_persistence"]) + STEP * np.eye(3, k=1)
    powers = np.array([np.linalg.matrix_power(chain, j)[0] for j in range(120)])
    loading = np.array([powers[:n].mean(0) for n in (6, 24, 120)])
    factors = np.array([0.02, 0.03, 0.045, 0.021, 0.0])
    rate, inflation = model.curve(p, np.array([STEP])), model.inflation_rate(p)
    to_state = np.vstack(
        [np.pad(np.linalg.inv(loading), ((0, 0), (0, 1))), inflation.loading[0, :4]]
    )
    cov = to_state @ p["shock_cov"] @ to_state.T
    drift = np.array([0, 0, STEP * p["pricing_drift"]])

    def log_price(transition, intercept, start, weights, cov):
        """The log of the mean of exp(the sum over t of weights[t] @ state[t])."""
        mean, total, variance = start, 0.0, 0.0
        for t, weight in enumerate(weights):
            total, mean = total + weight @ mean, intercept + transition @ mean
            later = sum(
                w @ np.linalg.matrix_power(transition, j) for j, w in enumerate(weights[t:])
            )
            variance += later @ cov @ later if t else 0.0
        return total + variance / 2

    short = np.tile(-STEP * np.eye(3)[0], (120, 1))
    origin = [
        -log_price(chain, drift, np.zeros(3), short[:n], cov[:3, :3]) / (n * STEP)
        for n in (6, 24, 120)
    ]
    start = np.append(np.linalg.solve(loading, factors[:3] - origin), inflation(factors))
    assert start[0] == pytest.approx(float(rate(factors)[0]), abs=1e-12)
    feedback = STEP * p["inflation_feedback"]
    transition = np.block([[chain, np.zeros((3, 1))], [feedback @ loading, np.exp(-0.25 * STEP)]])
    intercept = np.append(drift, STEP * p["inflation_drift"] + feedback @ origin)
    weights = np.zeros((months + 1, 4))
    weights[:-1, 0], weights[1:, 3] = -STEP, STEP
    expected = -log_price(transition, intercept, start, weights, cov) / 5 - 0.008**2 / 2
    found = model.real_curve(p, np.array([5.0, 10.0]), STEP)(factors)
    assert found[0] == pytest.approx(expected, abs=1e-12)
    assert found[1] == pytest.approx(0.045 - 0.021, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "allowed"), [("normal", 0), ("switching", 0), ("bound", 5e-4)])
def test_real_bond_prices_equal_a_simulation_of_the_pricing_law(variant, allowed):
    fit, paths = given(variant), 20_000
    drawn = quietly(fit.scenarios, 0, paths, 120, of="inflation", measure="pricing", noise=True)
    rates, discount = drawn.to_numpy().reshape(paths, 120, 2).T
    payoffs = (discount * np.exp(STEP * rates.cumsum(0)))[[23, 119]]
    years, prices = np.array([2, 10]), payoffs.mean(1)
    liquid = fit.real_yields(years) - fit.breakeven(years)["liquidity_premium"]
    errors = payoffs.std(1) / prices / years / paths**0.5
    assert np.all(np.abs(-np.log(prices) / years - liquid.iloc[-1]) < 4 * errors + allowed)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("length", [None, 5])
def test_the_parts_add_up(variant, length):
    fit = given(variant)
    split = fit.breakeven([2, 5], length=length)
    total = split["expected_inflation"] + split["risk_premium"] - split["liquidity_premium"]
    assert_allclose(total, split["breakeven"], atol=1e-12)
    nominal = fit.forward_rates([2, 5], length=length) if length else fit.fitted([2, 5])
    assert_allclose(nominal - fit.real_yields([2, 5], length=length), total, atol=1e-12)


def test_expected_inflation_is_the_mean_of_the_forecasts():
    fit = given()
    path = fit.forecast(120, of="inflation")["mean"]
    assert fit.expected_inflation(10).iloc[-1, 0] == pytest.approx(path["inflation"].mean())
    assert fit.expected_inflation(5, length=5).iloc[-1, 0] == pytest.approx(
        path["inflation"][60:].mean()
    )
    assert fit.expected_inflation(1).iloc[-1, 0] == pytest.approx(path["year_on_year"].iloc[11])
    known = fit.panel.inflation[-11:].sum()
    assert path["year_on_year"].iloc[0] == pytest.approx((known + path["inflation"].iloc[0]) / 12)
    real = fit.expected_rates(10) - fit.expected_inflation(10)
    assert_allclose(fit.expected_real_rates(10), real, atol=1e-14)


def test_a_survey_measures_expected_inflation_over_its_span_whatever_its_periods():
    fit = given()
    answers = pd.Series(0.02, fit.panel.dates[::12])
    spans = {"monthly": (61, 120), "quarterly": (21, 40), "annual": (6, 10)}
    surveys = [jt.Survey(answers, of="inflation", ahead=x, frequency=k) for k, x in spans.items()]
    ssm = fit.model.state_space(fit.params, fit.panel.with_surveys(surveys))
    found = ssm.offset[-3:] + ssm.loading[-3:] @ fit.factors().to_numpy()[-1]
    assert_allclose(found, fit.expected_inflation(5, length=5).iloc[-1, 0], atol=1e-14)


@pytest.mark.parametrize("variant", ["normal", "switching"])
def test_the_probability_of_deflation_is_the_share_of_paths_on_which_prices_fall(variant):
    model, params, _, panel = simulated(variant)
    params = params | {"inflation_drift": 0.008}
    fit, paths = jt.fit(model, model.simulate(0, params, panel)[1], fixed=params), 40_000
    rates = fit.scenarios(0, paths, 36, of="inflation", noise=True).to_numpy().reshape(paths, 36)
    shares = (rates.cumsum(1)[:, [5, 35]] < 0).mean(0)
    found = fit.deflation_probability([0.5, 3]).iloc[-1]
    assert shares.min() > 0.02
    assert np.all(np.abs(found - shares) < 4 * np.sqrt(shares * (1 - shares) / paths))


def test_bands_are_those_of_the_smoothed_factors():
    fit = given()
    found = fit.breakeven(10, quantiles=0.95)["liquidity_premium"].xs("10Y", axis=1, level=1)
    own = fit.factors(quantiles=0.95).xs("liquidity", axis=1, level=1)
    assert_allclose(found["95%"], own["mean"] + norm.ppf(0.95) * own["sd"], atol=1e-12)


@pytest.mark.parametrize("variant", ["normal", "bound"])
def test_what_ifs_hold_inflation_and_real_yields(variant):
    fit = given(variant)
    real = fit.real_yields(10).iloc[-1, 0] + 0.002
    rate = fit.expected_inflation(0.5).iloc[-1, 0] + 0.003
    plan = {"given": {"inflation": [np.nan, rate, rate], "real 10Y": real}, "paths": 200}
    assert_allclose(fit.forecast(3, of="inflation", **plan)["5%", "inflation"][1:], rate, atol=1e-6)
    assert_allclose(fit.forecast(3, 10, of="real_yields", **plan)["95%"], real, atol=1e-6)


def test_macro_series_keep_their_place_before_liquidity():
    model, params, _, panel = simulated()
    series = pd.Series(np.sin(np.arange(120.0)), panel.dates, name="activity")
    longer = {name: np.pad(params[name], (0, 1)) for name in ("transition", "shock_cov", "mean")}
    longer["shock_cov"][-1, -1], longer["mean"][-1] = 0.5, 0.25
    fit = jt.fit(model, panel.with_macro(series), fixed=params | longer)
    assert list(fit.factors())[3:] == ["breakeven 10Y", "activity", "liquidity"]
    assert_allclose(fit.factors()["activity"], series, atol=1e-9)
    assert_allclose(fit.forecast(2, of="macro")["mean"], 0.25)
    assert_allclose(fit.forecast(2, of="macro", given={"activity": 1.0})["mean"], 1.0)
    assert_allclose(fit.breakeven(10), given().breakeven(10), atol=1e-10)


def test_without_the_liquidity_factor_its_premium_is_zero():
    params = {k: x for k, x in WITH_REAL.items() if not k.startswith("liquidity")}
    fit = jt.fit(jt.GaussianAffine(liquidity=False), given().panel, fixed=params)
    assert fit.factors().shape[1] == 4
    assert not fit.breakeven()["liquidity_premium"].any(axis=None)


def test_gradients_under_vmap_equal_plain_ones_and_differences():
    model, params, _, panel = simulated()

    def at(speed):
        return model.log_likelihood(params | {"inflation_reversion": speed}, panel)

    speeds = np.array([0.0, 0.25, -12 * np.log(0.95)])  # The last is a nominal factor's too.
    differences = [(at(x + 1e-6) - at(x - 1e-6)) / 2e-6 for x in speeds]
    assert_allclose(jax.vmap(jax.grad(at))(speeds), differences, rtol=1e-5)


def test_a_fit_is_saved_and_extended_by_a_download_with_more_real_yields(tmp_path):
    whole = given()
    early = whole.panel.select(end="2007")
    jt.fit(whole.model, early, fixed=whole.params).save(tmp_path / "fit.json")
    real = jt.YieldPanel.from_frame(whole.panel.real_yields.assign(**{"20Y": 0.02}), "decimal")
    extended = jt.load(tmp_path / "fit.json").extend(whole.panel.with_real_yields(real))
    assert_allclose(extended.breakeven(), whole.breakeven(), atol=1e-12)


def test_what_is_left_out_is_refused_by_name():
    panel = given().panel
    for model in (jt.AFNS(), jt.Vasicek(), jt.NelsonSiegel(), jt.CIR()):
        with pytest.raises(jt.InputError, match="real yields. Use GaussianAffine"):
            jt.fit(model, panel)
    nominal = panel.without_inflation()
    with pytest.raises(jt.InputError, match="only together with real yields"):
        jt.fit(jt.GaussianAffine(), nominal.with_surveys(panel.surveys[0]))
    with pytest.raises(jt.InputError, match="real yields at 5Y 10Y on 2 of its dates"):
        jt.fit(jt.GaussianAffine(), panel.select(end=panel.dates[31]))
    with pytest.raises(jt.InputError, match="needs real yields"):
        jt.fit(jt.GaussianAffine(), nominal, fixed=AFFINE).breakeven()


@pytest.mark.slow
def test_the_command_prints_the_split_and_writes_the_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    panel = simulated(dates=240)[3]
    panel.to_frame().to_csv("nominal.csv")
    (100 * panel.real_yields).dropna().to_csv("real.csv")
    np.exp(panel.inflation.shift(-1).cumsum() / 12).rename("cpi").to_csv("cpi.csv")
    fitting = "nominal.csv --real real.csv --price-index cpi.csv --starts 1 --save fit.json"
    given().save("given.json")
    for arguments in (fitting, "fit.json -o split.csv", "given.json --report page.html"):
        with pytest.raises(SystemExit) as stopped:
            cli.main(["inflation", *arguments.split()])
        assert stopped.value.code == 0
    fit = jt.load("fit.json")
    assert_allclose(fit.panel.inflation[2:], panel.inflation[2:], atol=1e-9)
    last = 100 * fit.expected_inflation(10).iloc[-1, 0]
    assert f"{last:.2f}" in capsys.readouterr().out
    assert pd.read_csv("split.csv")["expected_inflation (%)"].iloc[-1] == pytest.approx(last)
    page = (tmp_path / "page.html").read_text()
    assert "Expected inflation and its premia" in page
    assert "left out" not in page


@pytest.mark.slow
@pytest.mark.optimised
def test_a_simulated_panel_gives_back_the_split():
    model, params, factors, panel = simulated(dates=480)
    fit = jt.fit(model, panel, starts=2)
    for name in (x for x in params if x.startswith(("inflation", "liquidity"))):
        assert np.all(np.abs(fit.params[name] - params[name]) < 4 * fit.std_errors[name])
    expected = model.expected_inflation(params, np.array([[0, 10.0]]), STEP)(factors)[:, 0]
    true = np.column_stack([expected, factors[:, 3] - expected, factors[:, 4]])
    errors = (fit.breakeven(10).iloc[:, 1:] - true)[len(panel) // 4 :]
    assert np.all(np.sqrt((errors**2).mean()) < 0.0015)


@pytest.mark.slow
@pytest.mark.optimised
def test_the_bound_and_switching_shocks_are_sampled_and_backtested_with_real_yields(tmp_path):
    model = jt.GaussianAffine(3, "switching", 0.0)
    params = WITH_REAL | SWITCHING | VARIANTS["bound"][1]
    panel = model.simulate(0, params, with_inflation(jt.YieldPanel.empty(120, MATURITIES)))[1]
    free = ("inflation_drift", "inflation_noise_sd", "liquidity_volatility")
    held = {name: x for name, x in params.items() if name not in free}
    posterior = quietly(jt.sample, model, panel, 0, None, 1, 80, 80, fixed=held, paths=20)
    for name in free:
        assert abs(posterior.draws[name].mean() - params[name]) < 4 * posterior.draws[name].std()
    posterior.save(tmp_path / "posterior.nc")
    assert_allclose(jt.load(tmp_path / "posterior.nc").breakeven(), posterior.breakeven())
    assert 0 < posterior.deflation_probability(1).iloc[-1, 0] < 1
    tested = jt.backtest(model, panel, panel.dates[100], 1, every=3, fixed=held, starts=1)
    assert 0.7 < tested.summary()["coverage"].mean() <= 1
