"""Scenarios under the pricing measure: discounted bonds must be martingales."""

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from tests.cases import AFFINE, MATURITIES, WITH_MACRO
from tests.pricing.cases import MONTHLY, STATES, at, standing

PATHS = 20_000


def discounted_bonds(result, steps=60):
    """By path, date and tenor: cash, and the bonds of one and five years."""
    drawn = result.scenarios(0, PATHS, steps, [1, 5], measure="pricing")
    assert list(drawn) == ["1Y", "5Y", "discount_factor"]
    one, five, discount = drawn.to_numpy().reshape(PATHS, steps, 3).transpose(2, 0, 1)
    return np.stack([discount, discount * np.exp(-one), discount * np.exp(-5 * five)], axis=2)


def assert_martingales(result, step=1 / 12, yield_error=0.0):
    dates = np.array([1, 12, 60])
    values, years = discounted_bonds(result)[:, dates - 1], step * dates[:, None] + [0, 1, 5]
    gaps = np.abs(values.mean(0) - result.bonds(years.ravel()).reshape(3, 3))
    allowed = 4 * values.std(0) / PATHS**0.5 + yield_error * years + 1e-11
    np.testing.assert_array_less(gaps, allowed)


@pytest.mark.parametrize(
    "name",
    [x if x == "vasicek" else pytest.param(x, marks=pytest.mark.slow) for x in STATES],
)
def test_discounted_bonds_are_martingales(name):
    """The bound's own curve is approximate, to the four basis points that its page states."""
    assert_martingales(at(name), yield_error=4e-4 * (name == "bound"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vasicek", "cir", "affine-volatility"])
def test_they_are_martingales_over_long_and_irregular_steps(name):
    dates = pd.Timestamp("2000-01-01") + pd.to_timedelta([0, 3, 203, 403, 703], "D")
    panel = jt.YieldPanel(dates, MATURITIES, np.full((5, 5), 0.04))
    assert panel.frequency is None
    assert_martingales(standing(*STATES[name], panel), step=200 / 365.25)


@pytest.mark.slow
def test_simulated_payoffs_give_the_closed_form():
    result = at("afns")
    cash, _, bond = discounted_bonds(result)[:, 23].T
    payoffs = np.maximum(bond - 0.75 * cash, 0)
    error = 4 * payoffs.std() / PATHS**0.5
    assert result.bond_option(2, 7, 0.75) == pytest.approx(payoffs.mean(), abs=error)


@pytest.mark.slow
def test_a_macro_series_moves_no_price_and_keeps_its_law_given_the_yields():
    panel = MONTHLY.with_macro(pd.Series(np.arange(12.0), MONTHLY.dates, name="inflation"))
    x = np.array([0.035, 0.04, 0.05, 3.0])
    result = standing(jt.GaussianAffine(), WITH_MACRO, x, panel)
    assert result.bond_option(2, 5, 0.86) == pytest.approx(at("affine").bond_option(2, 5, 0.86))
    drawn = result.scenarios(0, 40_000, 1, of="factors", measure="pricing")
    assert list(drawn)[-2:] == ["inflation", "discount_factor"]
    mean, cov = WITH_MACRO["mean"], WITH_MACRO["shock_cov"]
    shocks = drawn.to_numpy()[:, :4] - mean - WITH_MACRO["transition"] @ (x - mean)
    own = shocks[:, 3] - shocks[:, :3] @ np.linalg.solve(AFFINE["shock_cov"], cov[:3, 3])
    assert abs(own.mean()) < 4 * own.std() / 200


def test_noise_moves_the_yields_and_not_the_discount_factors():
    clean, noisy = (
        at("vasicek").scenarios(0, PATHS, 60, [1, 5], noise=noise, measure="pricing")
        for noise in (False, True)
    )
    np.testing.assert_allclose((noisy - clean).std(), [5e-4, 5e-4, 0], rtol=0.01, atol=1e-14)


def test_paths_that_miss_a_bounded_curve_warn_with_their_error():
    model, params, factors = STATES["bound"]
    result = standing(model, params | {"shock_cov": 16 * params["shock_cov"]}, factors)
    with pytest.warns(jt.ResultWarning, match="miss the model's own") as caught:
        paths = result.scenarios(1, 20_000, 120, [0.25], measure="pricing")
    simulated = -np.log(paths.discount_factor.unstack().iloc[:, -1].mean()) / 10
    gap = 1e4 * abs(simulated + np.log(result.bonds([10])[0]) / 10)
    stated = float(str(caught[0].message).split(" by ")[1].split()[0])
    assert stated == pytest.approx(gap, rel=0.3)
