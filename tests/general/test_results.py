"""What a user's own model gets from a fit, a posterior and a backtest."""

import re
from dataclasses import dataclass

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxterm as jt
from tests.general.models import LocalLevel, SwitchingLevel, level
from tests.oracles import crps_by_quadrature

RATES = re.compile(r"yield|percent|basis point|\bbp\b|maturit|per year", re.IGNORECASE)
HELD = {"noise_var": 1.0, "level_var": 0.5}
INDEXES = {
    "none": None,
    "years": pd.Index(range(1900, 2004), name="year"),
    "periods": pd.period_range("1990-01", periods=104, freq="M"),
    "month starts": pd.date_range("1990", periods=104, freq="MS"),
    "weekdays": pd.bdate_range("1990", periods=104),
    "days": pd.date_range("1990", periods=104),
    "hours": pd.date_range("1990", periods=104, freq="h"),
}


@pytest.fixture(scope="module")
def fit():
    return jt.fit(LocalLevel(), level(index=INDEXES["years"][:100]))


@pytest.mark.parametrize("index", INDEXES.values(), ids=list(INDEXES))
def test_every_index_is_kept_continued_extended_and_saved(index, tmp_path):
    y = level(104, index=index)
    held = jt.fit(jt.UnobservedComponents(), y.iloc[:100], fixed={"noise_sd": 1, "level_sd": 0.5})
    assert list(held.factors().index) == list(y.index[:100])
    assert list(held.forecast(4).index) == list(y.index[100:])
    longer = held.extend(y.iloc[100:])
    longer.save(tmp_path / "fit.json")
    for result in (longer, jt.load(tmp_path / "fit.json")):
        assert_allclose(result.factors(), held.apply(y).factors())
        assert list(result.factors().index) == list(y.index)


def test_a_year_that_the_index_skips_is_a_missing_value(fit):
    y = fit.panel.to_frame()
    blank = y.mask((y.index == 1950)[:, None])
    assert_allclose(fit.apply(y.drop(1950)).factors(), fit.apply(blank).factors())


@pytest.mark.parametrize("scale", [1e-5, 1e6])
def test_the_units_of_the_data_change_nothing_and_cause_no_warning(fit, scale):
    scaled = jt.fit(LocalLevel(), scale * fit.panel.to_frame())
    assert_allclose(scaled.params["level_var"], scale**2 * fit.params["level_var"], rtol=1e-4)
    assert scaled.warnings == ()


def test_nothing_speaks_of_rates(fit, tmp_path):
    jt.write_report(fit, tmp_path / "report.html")
    page = re.sub(
        r"base64,[^\"']*|<style>.*?</style>", "", (tmp_path / "report.html").read_text(), flags=re.S
    )
    held = jt.fit(LocalLevel(), fit.panel, fixed={"level_var": 0.5})
    shown = [fit, fit._repr_html_(), jt.compare([fit, held]).to_string(), page]
    assert not RATES.findall(" ".join(map(str, shown)))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("term_premium", ()),
        ("loadings", ()),
        ("impulse_responses", ()),
        ("bond_option", (1, 2, 0.9)),
    ],
)
def test_what_needs_a_curve_is_refused(fit, name, arguments):
    with pytest.raises(jt.InputError, match="LocalLevel"):
        getattr(fit, name)(*arguments)


def test_a_users_model_is_saved_and_opens_with_its_class(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(
        jt.load(tmp_path / "fit.json", LocalLevel()).forecast(3), fit.forecast(3)
    )


def test_the_likelihood_ratio_is_that_of_the_two_maxima(fit):
    held = jt.fit(LocalLevel(), fit.panel, fixed={"level_var": 0.2})
    test, twice = (
        jt.likelihood_ratio_test(held, fit),
        2 * (fit.log_likelihood - held.log_likelihood),
    )
    assert_allclose([test.statistic, test.p_value], [twice, stats.chi2.sf(twice, 1)])


def test_unlike_diffuse_starts_are_not_compared_in_silence(fit):
    held = {"noise_sd": 1, "level_sd": 0.5, "slope_sd": 0.01}
    sloped = jt.fit(jt.UnobservedComponents(slope=True), fit.panel, fixed=held)
    with pytest.warns(UserWarning, match="different numbers of diffuse states"):
        jt.compare([fit, sloped])


def test_a_start_that_is_never_pinned_down_is_named():
    data = jt.Dataset(level(), inputs=pd.Series(np.ones(100), name="constant"))
    with pytest.raises(jt.InputError, match="diffuse start of level, constant"):
        jt.fit(jt.UnobservedComponents(), data)


def test_a_backtest_scores_the_forecasts_that_the_past_gives(fit, tmp_path):
    y = fit.panel.to_frame()
    test = jt.backtest(LocalLevel(), y, first=1990, horizons=(1, 3), every=3)
    past = jt.fit(LocalLevel(), y.loc[:1993])
    forecast = past.forecast(3).iloc[-1]
    row = test.forecasts.reset_index().query("origin == 1993 and horizon == 3").iloc[0]
    mean, sd = forecast["mean"].flow, forecast["sd"].flow
    assert_allclose(row.forecast, mean, rtol=1e-5)
    assert_allclose(row.log_score, stats.norm.logpdf(y.flow[1996], mean, sd), rtol=1e-4)
    exact = crps_by_quadrature(stats.norm(mean, sd).cdf, y.flow[1996], 20 * sd)
    assert_allclose(row.crps, exact, rtol=1e-4)
    assert not RATES.findall(str(test))
    test.save(tmp_path / "backtest.json")
    pd.testing.assert_frame_equal(
        jt.load(tmp_path / "backtest.json", LocalLevel()).forecasts, test.forecasts
    )


def test_the_likelihood_and_its_gradient_run_under_vmap(fit):
    model, variances = LocalLevel(), np.array([0.1, 0.5, 2.0])
    slope = jax.value_and_grad(lambda x: model.log_likelihood(HELD | {"level_var": x}, fit.panel))
    assert_allclose(np.transpose(jax.vmap(slope)(variances)), [slope(x) for x in variances], 1e-10)


def test_a_forecast_with_regimes_and_outliers_has_the_variance_of_its_parts():
    held = jt.fit(SwitchingLevel(), level(40), fixed={"calm_var": 0.3})
    last = held.regime_probabilities("filtered").to_numpy()[-1].reshape(2, 2).sum(1)
    shock = last @ np.array([[0.95, 0.05], [0.2, 0.8]]) @ [0.3, 7.5]
    state = held.factors("filtered", (0.5,))["sd"].iloc[-1, 0] ** 2
    found = held.forecast(1, paths=100_000)["sd"].iloc[0, 0] ** 2
    assert_allclose(found, state + shock + 0.95 + 0.05 * 50, rtol=0.05)


def test_a_curve_model_has_standard_normal_errors_on_its_own_data():
    model, blank = jt.Vasicek(1), jt.YieldPanel.empty(600, [1, 5])
    params = {"mean_reversion": [0.3], "volatility": [0.01], "mean_rate": 0.04}
    params |= {"risk_price": [-0.2], "noise_sd": 0.001}
    held = jt.fit(model, model.simulate(0, params, blank)[1], fixed=params)
    assert_allclose(held.standardised_errors().std(), 1, atol=0.1)
    assert held.diagnostics().filter(like="p_value").min(axis=None) > 0.001


@pytest.mark.slow
@pytest.mark.optimised
def test_the_posterior_is_that_of_a_grid_and_is_saved(fit, tmp_path):
    model, y = LocalLevel(), fit.panel
    posterior = jt.sample(model, y, key=0, chains=2, draws=1500)
    logs = np.stack(np.meshgrid(*[np.linspace(-4, 2, 80)] * 2), -1).reshape(-1, 2)
    fits = jax.vmap(lambda x: model.log_likelihood(dict(zip(HELD, x, strict=True)), y))(
        np.exp(logs)
    )
    weights = jax.nn.softmax(fits + stats.norm.logpdf(logs, 0, 3).sum(1))
    found = [np.log(posterior.draws[name]).mean() for name in HELD]
    assert_allclose(found, weights @ logs, atol=0.05)
    assert_allclose(posterior.factors(), fit.factors(), atol=0.25)
    posterior.save(tmp_path / "posterior.nc")
    loaded = jt.load(tmp_path / "posterior.nc", model)
    pd.testing.assert_frame_equal(loaded.forecast(2), posterior.forecast(2))
    assert loaded.extend(level(2, index=[2000, 2001])).factors().index[-1] == 2001
    assert not RATES.findall(f"{posterior} {posterior.diagnostics()}")
    jt.write_report(posterior, tmp_path / "report.html")


@pytest.mark.slow
def test_breaks_and_outliers_are_told_apart():
    y = pd.Series(np.random.default_rng(3).normal(size=80), pd.period_range("2000Q1", periods=80))
    y.iloc[50:] += 7
    y.iloc[20] -= 8
    model = jt.UnobservedComponents(breaks=True, outliers=True, max_components=16)
    chances = jt.fit(model, y).regime_probabilities()
    assert list(chances[["break", "outlier"]].idxmax()) == list(y.index[[50, 20]])


def test_on_a_long_sample_one_start_reaches_the_maximum_of_eight():
    model, y = jt.UnobservedComponents(), level(512)
    assert_allclose(jt.fit(model, y).log_likelihood, jt.fit(model, y, starts=8).log_likelihood)


@dataclass(frozen=True)
class FlatCurve(jt.Model):
    def parameters(self, panel):
        return {"noise_sd": jt.Parameter((), jt.Positive())}

    def pricing(self, params, maturities):
        return np.zeros(len(maturities)), np.ones((len(maturities), 1))

    def dynamics(self, params, step):
        return jt.Dynamics(jt.Diffuse(1), np.eye(1), jt.Gaussian(np.zeros(1), 1e-6 * np.eye(1)))


def test_a_curve_model_may_start_diffuse():
    params = {"noise_sd": 0.001}
    panel = FlatCurve().simulate(0, params, jt.YieldPanel.empty(12, [1, 5]))[1]
    first = jt.fit(FlatCurve(), panel, fixed=params).factors("filtered").iloc[0, 0]
    assert_allclose(first, panel.yields[0].mean())


@dataclass(frozen=True)
class DiffuseAutoregression(LocalLevel):
    def parameters(self, data):
        return {"root": jt.Parameter((), jt.Interval(0, 1))}

    def state_space(self, params, data):
        return super().state_space(HELD, data)._replace(transition=params["root"] * np.eye(1))


def test_a_rolling_window_starts_diffuse_on_its_own_first_row():
    model = DiffuseAutoregression()
    y = model.simulate(0, {"root": 0.7}, level(60))[1].to_frame()
    test = jt.backtest(model, y, first=57, horizons=2, window=30, starts=1)
    past = jt.fit(model, y[28:58], starts=1)
    assert_allclose(test.refits.root, past.params["root"], rtol=1e-5)
    assert_allclose(test.forecasts.forecast, past.forecast(2)["mean"].iloc[-1], rtol=1e-5)


def test_given_parameters_do_not_excuse_a_start_that_is_not_pinned_down():
    data = jt.Dataset(level(60), inputs=pd.Series(np.arange(60) >= 45, name="law"))
    held = jt.fit(jt.UnobservedComponents(), data, fixed={"noise_sd": 1, "level_sd": 0.5})
    with pytest.raises(jt.InputError, match="diffuse start of law"):
        held.apply(data.select(end=39))
