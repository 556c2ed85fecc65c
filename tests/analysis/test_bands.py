"""Bands that include the uncertainty of the parameters."""

import numpy as np
import pytest
from scipy import stats

import jaxterm as jt
from jaxterm.models.gaussian.uncertain_mean import widened
from jaxterm.numerics.cubature import normal_points
from tests.analysis.test_results import known
from tests.cases import simulated

BAND = {"quantiles": (0.05, 0.95), "parameter_uncertainty": True}


@pytest.fixture(scope="module")
def fit():
    model, params, _, panel = simulated("vasicek", 300)
    return jt.fit(model, panel, params, starts=1)


def test_the_plausible_parameters_have_the_standard_errors(fit):
    points = fit._estimated.for_bands(True).draws
    checked = 0
    for name, error in fit.std_errors.items():
        # Where an error is small, the map from the coordinates is nearly linear.
        small = (error > 0) & (error < 0.1 * np.abs(fit.params[name]))
        np.testing.assert_allclose(points[name].std(0)[small], error[small], rtol=0.03)
        checked += small.sum()
    assert checked >= 3


@pytest.mark.parametrize(("dates", "degrees"), [(300, 2), (1400, 5), (10**7, 49_998)])
def test_the_mean_of_slow_factors_gets_students_law(dates, degrees):
    normal = normal_points(4096, 1)[0]
    estimate = {"mean": np.zeros(1), "transition": np.full((1, 1), 0.99)}
    draws = {"mean": normal, "transition": np.full((len(normal), 1, 1), 0.99)}
    found = widened(draws, estimate, lambda x: (0.0, x["transition"]), dates)["mean"]
    assert np.quantile(found, 0.95) == pytest.approx(stats.t.ppf(0.95, degrees), rel=0.06)


def test_a_band_widens_about_the_same_estimate_and_says_what_it_includes(fit):
    narrow, wide = fit.term_premium(10, quantiles=(0.05, 0.95)), fit.term_premium(10, **BAND)
    assert (narrow.attrs["band"], wide.attrs["band"]) == ("factors only", "factors and parameters")
    np.testing.assert_allclose(wide["mean"], narrow["mean"])
    assert (wide["5%"] < narrow["5%"]).all(axis=None)
    assert (wide["95%"] > narrow["95%"]).all(axis=None)
    narrow, wide = fit.forecast(60, 10), fit.forecast(60, 10, **BAND)
    assert wide.attrs["band"] == "factors, shocks, measurement error and parameters"
    np.testing.assert_allclose(wide["mean"], narrow["mean"])
    assert wide["sd"].iloc[-1, 0] > narrow["sd"].iloc[-1, 0]


@pytest.mark.slow
def test_with_one_free_parameter_the_band_is_the_posteriors(fit):
    """With the noise and the dynamics held, the posterior of the risk price is nearly normal."""
    fixed = {name: value for name, value in fit.params.items() if name != "risk_price"}
    small = jt.fit(fit.model, fit.panel, fit.params, fixed, starts=1)
    posterior = jt.sample(fit.model, fit.panel, 0, fixed=fixed, start=fit.params)
    ours, theirs = (x.term_premium(10, **BAND)["sd"].iloc[-1, 0] for x in (small, posterior))
    assert ours == pytest.approx(theirs, rel=0.1)
    assert "r_hat" in posterior._repr_html_()
    held = posterior.factors(quantiles=0.5, parameter_uncertainty=False)
    assert held.attrs["band"] == "factors only"
    np.testing.assert_allclose(held["sd"], small.factors(quantiles=0.5)["sd"], rtol=1e-6)


def test_plots_label_their_bands_and_notebooks_show_the_tables(fit):
    legend = jt.plot(fit, "forecast").legends[0]
    assert legend.get_texts()[-1].get_text().endswith("measurement error and parameters")
    assert fit._repr_html_().count("<table") == 2


def test_the_band_of_a_response_is_that_of_its_parameters(fit):
    found = fit.impulse_responses(3, quantiles=(0.05, 0.95), of="factors")
    impact = found.xs("factor_0", axis=1, level=1).loc["factor_0", 0]
    assert found.attrs["band"] == "parameters only"
    assert impact["sd"] / impact["mean"] == pytest.approx(
        fit.std_errors["volatility"][0] / fit.params["volatility"][0], rel=0.05
    )
    shares = fit.variance_decomposition(3, quantiles=0.5)["mean"]
    np.testing.assert_allclose(shares.groupby("step").sum(), 1)


def test_an_extended_fit_keeps_its_estimates_and_their_uncertainty(fit, tmp_path):
    longer = fit.model.simulate(1, fit.params, jt.YieldPanel.empty(303, fit.panel.maturities))[1]
    rows = fit.panel.to_frame().iloc[-3:].set_axis(longer.dates[-3:])
    fit.extend(rows).save(tmp_path / "fit.json")
    extended = jt.load(tmp_path / "fit.json")
    assert extended.summary().equals(fit.summary())
    assert f"rest on the dates to {fit.panel.dates[-1]:%Y-%m-%d}" in str(extended)
    total = fit.model.log_likelihood(fit.params, extended.panel)
    assert extended.log_likelihood == pytest.approx(float(total), abs=1e-8)
    old, new = (x.term_premium(10, "filtered", **BAND) for x in (fit, extended))
    np.testing.assert_allclose(new.iloc[:-3], old, rtol=1e-6)


def test_bad_requests_are_refused(fit):
    with pytest.raises(jt.InputError, match="True, False or None"):
        fit.fitted(quantiles=0.5, parameter_uncertainty="yes")
    with pytest.raises(jt.InputError, match="were given"):
        known("afns").fitted(**BAND)
