"""The lower bound, regimes, macro series and surveys together, through every entry point."""

import itertools

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from tests.cases import AFFINE, MATURITIES, REGIMES, WITH_MACRO, quietly

FEATURES = ("bound", "switching", "macro", "surveys")
pytestmark = pytest.mark.slow


def problem(features, dates=128, lowered=0.015):
    """The model, its parameters and a simulated panel."""
    panel, params, options = jt.YieldPanel.empty(dates, MATURITIES), AFFINE, {}
    if "macro" in features:
        panel, params = (
            panel.with_macro(pd.Series(np.arange(dates) % 3, panel.dates)[::2]),
            WITH_MACRO,
        )
    if "surveys" in features:
        panel = panel.with_surveys(jt.Survey(pd.Series(0.03, panel.dates[::3]), "3M", (0, 23)))
    if "bound" in features:
        options["lower_bound"] = 0.0
        params = params | {"mean": params["mean"] - lowered * (params["mean"] < 1)}
    if "switching" in features:
        options["shocks"], ratios = "switching", np.full((1, len(params["mean"])), 9.0)
        params = params | REGIMES | {"variance_ratios": ratios}
    model = jt.GaussianAffine(**options)
    return model, params, model.simulate(0, params, panel)[1]


def all_but(params, *free):
    return {name: value for name, value in params.items() if name not in free}


@pytest.mark.parametrize("pair", list(itertools.combinations(FEATURES, 2)), ids="-".join)
def test_each_pair_is_fitted_saved_and_backtested(pair, tmp_path):
    model, params, panel = problem(pair)
    held = all_but(params, "mean", "noise_sd", "shock_cov")
    fit = jt.fit(model, panel, fixed=held, starts=1)
    for name in ("mean", "noise_sd", "shock_cov"):
        assert np.all(np.abs(fit.params[name] - params[name]) < 4 * fit.std_errors[name])
    fit.save(tmp_path / "fit.json")
    loaded = jt.load(tmp_path / "fit.json")
    assert (loaded.model, loaded.panel.flatten()[1]) == (model, panel.flatten()[1])
    np.testing.assert_array_equal(loaded.panel.observations, panel.observations)
    tested = jt.backtest(model, panel, panel.dates[100], (1, 3), every=3, fixed=held, starts=1)
    assert 0.75 < tested.summary()["coverage"].mean() <= 1


def test_a_sample_that_never_leaves_the_bound_warns():
    """Its short yield's variance comes out at a sixth of the truth, eleven errors away."""
    model, params, panel = problem(("bound", "switching"), lowered=0.028)
    with pytest.warns(jt.ResultWarning, match="at the bound on 99% of the dates"):
        jt.fit(model, panel, fixed=all_but(params, "mean", "noise_sd", "shock_cov"), starts=1)


@pytest.mark.optimised
def test_all_four_are_sampled_saved_and_reported(tmp_path):
    model, params, panel = problem(FEATURES)
    free = ("mean", "noise_sd", "switching")
    post = quietly(
        jt.sample, model, panel, 0, None, 2, 150, 150, fixed=all_but(params, *free), paths=20
    )
    for name in free:
        draws = post.draws[name]
        assert np.all(np.abs(draws.mean((0, 1)) - params[name]) < 4 * draws.std((0, 1)))
    post.save(tmp_path / "post.nc")
    loaded = jt.load(tmp_path / "post.nc")
    pd.testing.assert_frame_equal(loaded.forecast(3, of="macro"), post.forecast(3, of="macro"))
    assert loaded.scenarios(0, 200, 12, "3M").min().item() >= 0
    last = post.regime_probabilities()["turbulent"].iloc[-1]
    assert post.stats["last_regime"][..., 1].mean() == pytest.approx(last, abs=0.12)
    jt.write_report(loaded, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert all(word in page for word in ("Shadow rate", "each regime", "macro series"))
