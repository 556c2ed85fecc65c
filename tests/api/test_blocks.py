"""Estimates on a panel with every kind of block: no look ahead, no units, and saving."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxterm as jt
from tests.cases import quietly

MODEL = jt.GaussianAffine(1, shrinkage=10)
YIELDS = jt.example_yields().select(start="1981", maturities=["3M", 1, 5, 10])

pytestmark = pytest.mark.slow


def panel_of(seed, scale=1.0, later=0.0, end=None):
    """`later` is added to every block after 1989."""
    rng, yields = np.random.default_rng(seed), YIELDS.to_frame("decimal")
    after = later * (yields.index > "1990")
    inflation = 50 * yields["1Y"] + rng.normal(0, 0.3, len(yields)) + 100 * after
    survey = (yields["1Y"] + rng.normal(0, 0.003, len(yields)) + after)[1::3]
    panel = YIELDS.with_yields(YIELDS.yields + after[:, None]).select(end=end)
    return panel.with_surveys(jt.Survey(survey)).with_macro(scale * inflation.rename("inflation"))


@pytest.mark.parametrize("seed", range(2))
def test_data_after_an_origin_never_change_its_forecast(seed):
    def forecasts(later):
        panel = panel_of(seed, later=later)
        return quietly(jt.backtest, MODEL, panel, "1989", 12, every=12, starts=1).forecasts[
            "forecast"
        ]

    pd.testing.assert_series_equal(forecasts(0.0), forecasts(0.04), check_exact=True)
    direct = jt.fit(MODEL, panel_of(seed, end="1989"), starts=1).forecast(12)["mean"].iloc[-1]
    assert_allclose(forecasts(0.0), direct, atol=1e-6)


def test_the_units_of_a_macro_series_do_not_matter():
    own, scaled = (jt.fit(MODEL, panel_of(0, x, end="1989"), starts=1) for x in (1.0, 0.037))
    assert_allclose(scaled.term_premium(10), own.term_premium(10), atol=2e-6)


def test_a_macro_series_gives_no_warning_about_its_effective_draws():
    panel = panel_of(0, end="1989")
    fit = jt.fit(MODEL, panel, starts=1)
    posterior = jt.sample(MODEL, panel, 0, chains=2, draws=200, warmup=0, fixed=fit.params)
    assert posterior.warnings == ()
