import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.stattools import acf

import jaxterm as jt
from tests.cases import CASES, MATURITIES, at_values, simulated


def known(name, dates=300, panel=None):
    """A result whose parameters are the true ones."""
    model, params, _, own = simulated(name, dates)
    return at_values(model, own if panel is None else panel, params)


def test_factor_bands_cover_the_true_factors():
    result, truth = known("afns"), simulated("afns")[2]
    for kind in ("smoothed", "filtered", "predicted"):
        frame = result.factors(kind, (0.05, 0.95))
        assert list(frame["mean"]) == ["level", "slope", "curvature"]
        assert ((frame["5%"] < truth) & (truth < frame["95%"])).mean(axis=None) == pytest.approx(
            0.9, abs=0.05
        )


def test_curves_agree_with_each_other():
    result = known("afns")
    nodes, weights = np.polynomial.legendre.leggauss(20)
    forwards = result.forward_rates(3.5 * (nodes + 1)) @ weights / 2
    np.testing.assert_allclose(forwards, result.fitted(7)["7Y"], atol=1e-10)
    np.testing.assert_allclose(-np.log(result.discount_factors(7)) / 7, result.fitted(7))
    np.testing.assert_allclose(result.fitted() + result.residuals(), result.panel.yields)
    expected = acf(result.residuals()["1Y"], nlags=3)[1:]
    np.testing.assert_allclose(result.residual_autocorrelations(3)["1Y"], expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mixture", "vasicek", "cir", "afns", "affine-volatility"])
def test_term_premium_is_the_yield_less_the_forecast_short_rate(name):
    result = known(name)
    shortest = 1 / 12 if name == "mixture" else 1e-7
    path = result.forecast(60, shortest, noise=False, paths=10)["mean"].iloc[:, 0]
    rates = np.append(result.fitted(shortest, "filtered").iloc[-1], path)
    average = rates[:-1].mean() if name == "mixture" else np.trapezoid(rates) / 60
    premium = result.term_premium(5, "filtered")["5Y"]
    assert premium.iloc[-1] == pytest.approx(
        result.fitted(5, "filtered").iloc[-1, 0] - average, abs=5e-6
    )
    assert (premium.std() < 1e-9) == (name in ("mixture", "vasicek"))


def test_nelson_siegel_has_no_term_premium():
    with pytest.raises(jt.InputError, match="AFNS"):
        known("nelson-siegel").term_premium()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mixture", "cir", "nelson-siegel"])
def test_forecast_intervals_cover_as_often_as_they_say(name):
    model, params = CASES[name]
    blank, ranks = jt.YieldPanel.empty(23, MATURITIES), []
    past = jt.YieldPanel.empty(20, MATURITIES)
    for y in jt.replicate(lambda key: model.simulate(key, params, blank)[1].yields, 0, 300):
        result = at_values(model, past.with_yields(y[:20]), params)
        fan = result.forecast(3, quantiles=(0.05, 0.25, 0.75, 0.95), paths=640, key=len(ranks))
        ranks.append((fan.iloc[-1].xs("1Y", level=1).iloc[2:] < y[-1, 1]).sum())
    expected = 300 * np.array([0.05, 0.2, 0.5, 0.2, 0.05])
    assert stats.chisquare(np.bincount(ranks, minlength=5), expected).pvalue > 1e-3


@pytest.mark.slow
def test_forecasts_follow_the_models_own_law():
    fan = known("mixture").forecast(1, "3M", (0.001, 0.999), paths=40_000).iloc[0].droplevel(1)
    assert fan["99.9%"] - fan["0.1%"] > 2 * 3.7 * fan["sd"]
    panel = simulated("cir")[3]
    low = known("cir", panel=panel.with_yields(panel.yields - panel.yields[-1, 0]))
    assert low.scenarios(0, 500, 6, of="factors").min(axis=None) > 0


def test_scenarios_are_labelled_repeatable_and_have_the_forecasts_moments():
    result = known("vasicek")
    drawn = result.scenarios(jax.random.key(1), 4000, 12, noise=True)
    fan = result.forecast(12, paths=10)
    pd.testing.assert_frame_equal(drawn, result.scenarios(1, 4000, 12, noise=True))
    assert fan.index[0] == pd.Timestamp("2025-01-31")
    np.testing.assert_allclose(drawn.groupby("date").mean(), fan["mean"], atol=7e-4)
    np.testing.assert_allclose(drawn.groupby("date").std(), fan["sd"], rtol=0.05)


def test_applying_to_more_dates_keeps_the_earlier_filtered_factors():
    result = known("vasicek")
    shorter = result.apply(result.panel.select(end="2010"))
    pd.testing.assert_frame_equal(
        shorter.factors("filtered"), result.factors("filtered").loc[:"2010"]
    )
    with pytest.raises(jt.InputError, match="maturities"):
        result.apply(result.panel.select(maturities=[1, 2]))
