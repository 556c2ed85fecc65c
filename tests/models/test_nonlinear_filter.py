"""`GaussianAffine` under a lower bound, on the unscented and the iterated filter."""

import warnings
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxterm as jt
from jaxterm.cli.inputs import models
from jaxterm.cli.options import Specification
from tests.api.test_combinations import FEATURES, all_but, problem
from tests.cases import AFFINE, MATURITIES, quietly

EXTENDED = jt.GaussianAffine(lower_bound=0)
UNSCENTED = replace(EXTENDED, nonlinear_filter="unscented")
PARAMS = AFFINE | {"mean": np.array([-0.01, -0.005, 0.02])}


@pytest.fixture(scope="module")
def panel():
    return EXTENDED.simulate(3, PARAMS, jt.YieldPanel.empty(100, MATURITIES))[1]


def test_it_is_the_unscented_filter_after_a_first_tangent(panel):
    result, tangent = UNSCENTED.filter(PARAMS, panel), EXTENDED.filter(PARAMS, panel)
    assert_allclose(result.log_densities[0], tangent.log_densities[0], atol=1e-4)
    first = jax.tree.map(lambda x: x[0], result.filtered)
    dynamics = UNSCENTED.dynamics(PARAMS, 1 / 12)._replace(initial=first)
    curve = UNSCENTED.curve(PARAMS | {"lower_bound": 0.0}, panel.maturities, panel.step)
    rest = jt.unscented_filter(dynamics, curve, PARAMS["noise_sd"] ** 2, panel.yields[1:])
    assert_allclose(result.log_densities[1:], rest.log_densities, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"), [("unscented", {"max_components": 4}), ("iterated", {"k": 2})]
)
def test_state_space_is_the_linear_model_whose_filter_it_is(name, options):
    model, params, panel = problem(FEATURES, dates=40)
    model = replace(model, nonlinear_filter=name, **options)
    result, ssm = jax.jit(lambda x: (model.filter(x, panel), model.state_space(x, panel)))(params)
    run = jt.amf_filter if "k" in options else jt.gaussian_sum_filter
    linear = run(ssm, panel.observations, **options)
    assert_allclose(linear.log_densities, result.log_densities, atol=1e-6)
    assert_allclose(linear.filtered.mean, result.filtered.mean, atol=1e-9)
    seen = ~np.isnan(macro := panel.observations[:, -1])
    assert_allclose(result.filtered.mean[seen, -1], macro[seen], atol=1e-9)


@pytest.mark.slow
def test_the_warning_advises_it_and_the_advice_works(panel, tmp_path):
    held = all_but(PARAMS, "shock_cov")
    with pytest.warns(jt.ResultWarning, match="at the bound on.*nonlinear_filter='unscented'"):
        jt.fit(EXTENDED, panel, fixed=PARAMS)
    with warnings.catch_warnings():
        warnings.simplefilter("error", jt.ResultWarning)
        fit = jt.fit(UNSCENTED, panel.select(end=panel.dates[-3]), fixed=held, starts=1)
    assert np.all(
        abs(fit.params["shock_cov"] - PARAMS["shock_cov"]) < 3 * fit.std_errors["shock_cov"]
    )
    fit.extend(panel).save(tmp_path / "fit.json")
    loaded = jt.load(tmp_path / "fit.json")
    assert loaded.model == UNSCENTED
    total = UNSCENTED.log_likelihood(fit.params, panel)
    assert loaded.log_likelihood == pytest.approx(float(total), abs=1e-6)
    pd.testing.assert_series_equal(loaded.factors().iloc[-1], loaded.factors("filtered").iloc[-1])
    tested = quietly(jt.backtest, UNSCENTED, panel, panel.dates[97], 1, fixed=held, starts=1)
    assert np.isfinite(tested.summary()["coverage"]).all()


@pytest.mark.parametrize("model", [EXTENDED, UNSCENTED])
def test_a_curve_that_lies_flat_on_the_bound_warns_with_any_filter(model, panel):
    flat = panel.with_yields(panel.yields / 10)
    (warning,) = model.cautions(PARAMS | {"lower_bound": 0.0}, flat)
    assert "too little of the shadow rate for any nonlinear_filter" in warning


def test_the_flag_sets_it():
    asked = Specification(model="affine", lower_bound="0", nonlinear_filter="unscented")
    assert models(asked) == [UNSCENTED]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nonlinear_filter": "unscented"}, "nonlinear_filter='unscented' is for.*lower_bound"),
        ({"nonlinear_filter": "ukf", "lower_bound": 0}, "nonlinear_filter must be.*unscented"),
        ({"nonlinear_filter": None, "lower_bound": 0}, "nonlinear_filter must be"),
    ],
)
def test_a_bad_choice_is_refused(options, message):
    with pytest.raises(jt.InputError, match=message):
        jt.GaussianAffine(**options)
