"""Anchored forecasts start from the observed curve, and anchored prices agree with it."""

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from tests.cases import CASES, WITH_REAL, with_inflation
from tests.pricing.cases import STATES, Standing, standing
from tests.risk.cases import KINKED, OBSERVED, YEARS, filtered, off_curve

PATHS = 20_000


def slow(*names):
    return [pytest.param(name, marks=pytest.mark.slow) for name in names]


def two_draws():
    model, params, factors = STATES["vasicek"]
    draws = {name: np.array([x, x], float) for name, x in params.items()}
    draws["mean_rate"] = np.array([0.02, 0.06])
    return Standing(model, KINKED, draws, np.array([factors, factors]))


def assert_reprices(result, yield_error=0.0):
    """Cash after one, two and five years, and the bonds that end after two, five and ten."""
    drawn = result.scenarios(0, PATHS, 60, [1, 3, 5], measure="pricing", anchored=True)
    one, three, five, cash = drawn.to_numpy().reshape(PATHS, 60, 4)[:, [11, 23, 59]].T
    later = np.exp(-np.array([one[0], 3 * three[1], 5 * five[2]]))
    values, ends = np.vstack([cash, cash * later]), np.array([1, 2, 5, 2, 5, 10])
    gaps = np.abs(values.mean(1) - np.exp(-ends * np.interp(ends, YEARS, OBSERVED)))
    np.testing.assert_array_less(gaps, 4 * values.std(1) / PATHS**0.5 + yield_error * ends)


@pytest.mark.parametrize("name", ["vasicek", *slow("cir", "bound")])
def test_risk_neutral_paths_reprice_the_observed_bonds(name):
    assert_reprices(off_curve(name), yield_error=4e-4 * (name == "bound"))


def test_each_draw_carries_its_own_error():
    assert_reprices(two_draws())
    fan = two_draws().forecast(1, quantiles=(), anchored=True)
    np.testing.assert_allclose(fan["mean"].iloc[0], OBSERVED, atol=5e-4)
    assert fan["sd"].max().max() < 0.005


@pytest.mark.slow
def test_paths_over_uneven_steps_reprice_the_observed_bonds():
    dates = pd.bdate_range("2024-01-01", periods=40).delete([3, 4, 5, 11, 17, 18])[::3]
    result = off_curve("vasicek", jt.YieldPanel(dates, YEARS, np.tile(OBSERVED, (len(dates), 1))))
    later = result.panel.following(7).dates
    time = (later[-1] - dates[-1]).days / 365.25
    drawn = result.scenarios(0, PATHS, 7, [2 - time], measure="pricing", anchored=True)
    rate, cash = drawn.xs(later[-1], level="date").to_numpy().T
    values = cash * np.exp(-(2 - time) * rate)
    assert abs(values.mean() - np.exp(-2 * OBSERVED[2])) < 4 * values.std() / PATHS**0.5


def test_closed_forms_are_those_of_g2_on_the_observed_curve():
    ql = pytest.importorskip("QuantLib")
    today, params = ql.Settings.instance().evaluationDate, CASES["vasicek"][1]
    dates = [today + int(360 * years) for years in (0, *YEARS)]
    curve = ql.DiscountCurve(dates, [1, *np.exp(-YEARS * OBSERVED)], ql.Actual360())
    (a, b), (sigma, eta) = params["mean_reversion"], params["volatility"]
    g2 = ql.G2(ql.YieldTermStructureHandle(curve), a, sigma, b, eta, -0.4)
    result = off_curve("vasicek")
    call = result.bond_option(2, 5, 0.84, anchored=True)
    assert call.std_error == 0
    assert call == pytest.approx(g2.discountBondOption(ql.Option.Call, 0.84, 2, 5), abs=1e-9)
    caplet = 1.05 * g2.discountBondOption(ql.Option.Put, 1 / 1.05, 1, 2)
    assert result.cap(2, 0.05, 1, anchored=True) == pytest.approx(caplet, abs=1e-9)


@pytest.mark.parametrize("name", slow("cir", "two-roots"))
def test_other_options_are_the_mean_payoff_of_anchored_paths(name):
    result = off_curve(name)
    drawn = result.scenarios(1, PATHS, 24, [3], measure="pricing", anchored=True)
    rate, cash = drawn.to_numpy().reshape(PATHS, 24, 2)[:, -1].T
    payoffs = cash * np.maximum(np.exp(-3 * rate) - 0.84, 0)
    call, put = (result.bond_option(2, 5, 0.84, x, anchored=True) for x in ("call", "put"))
    assert call == pytest.approx(payoffs.mean(), abs=5 * payoffs.std() / PATHS**0.5)
    bonds = np.exp(-YEARS * OBSERVED)
    assert call - put == pytest.approx(bonds[3] - 0.84 * bonds[2], abs=1e-10)


def test_a_forecast_carries_the_last_errors_and_adds_no_noise():
    result = filtered()
    errors = result.residuals("filtered").iloc[-1].to_numpy()
    plain, anchored = (result.forecast(3, [1, 3.5, 30], anchored=x) for x in (False, True))
    expected = [errors[1], errors[2:4].mean(), errors[4]]
    np.testing.assert_allclose(anchored["mean"] - plain["mean"], [expected] * 3, atol=1e-12)
    assert (anchored["sd"] < plain["sd"]).all().all()
    assert anchored.attrs["band"] == "shocks only"


def test_a_missing_yield_takes_its_neighbours_error():
    yields = KINKED.yields.copy()
    yields[-1, 2] = np.nan
    result = off_curve("vasicek", KINKED.with_yields(yields))
    moved = result.forecast(1, anchored=True)["mean"] - result.forecast(1)["mean"]
    one, two, five = moved.iloc[0, 1:4]
    assert two == pytest.approx(0.75 * one + 0.25 * five)


def test_given_yields_hold_exactly():
    fan = filtered().forecast(2, given={"1Y": 0.04}, anchored=True)
    np.testing.assert_allclose(fan["mean"]["1Y"], 0.04, atol=1e-9)


@pytest.mark.slow
def test_given_yields_hold_exactly_under_each_draw():
    drawn = two_draws().scenarios(0, 50, 2, given={"1Y": 0.05}, anchored=True)
    np.testing.assert_allclose(drawn["1Y"], 0.05, atol=1e-7)


@pytest.mark.slow
def test_real_yields_start_from_the_observed_real_curve():
    factors = [0.035, 0.04, 0.05, 0.05, 0.002]
    result = standing(jt.GaussianAffine(), WITH_REAL, factors, with_inflation(KINKED, False))
    plain, anchored = (result.forecast(1, of="real_yields", anchored=x) for x in (False, True))
    fitted = result.model.real_curve(WITH_REAL, np.array([5.0, 10]), 1 / 12)(np.array(factors))
    assert np.abs(fitted - 0.02).min() > 0.003
    np.testing.assert_allclose((anchored - plain)["mean"].iloc[0], 0.02 - fitted, atol=1e-12)
    drawn = result.scenarios(0, 2000, 1, of="real_yields", measure="pricing", anchored=True)
    np.testing.assert_allclose(drawn.mean()[:2], 0.02, atol=0.001)


def test_it_is_refused_where_it_means_nothing():
    with pytest.raises(jt.InputError, match="neither asks for any"):
        filtered().forecast(of="factors", anchored=True)
    with pytest.raises(jt.InputError, match="True or False"):
        filtered().cap(2, 0.05, anchored="yes")
    yields = KINKED.yields.copy()
    yields[-1] = np.nan
    with pytest.raises(jt.InputError, match="no observed curve"):
        off_curve("vasicek", KINKED.with_yields(yields)).forecast(anchored=True)
