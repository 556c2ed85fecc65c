"""A portfolio's value, risk and durations."""

import sys

import numpy as np
import pytest
from scipy.stats import norm

import jaxterm as jt
from tests.cases import CASES, at_values
from tests.risk.cases import KINKED, YEARS, filtered, off_curve

LADDER = {1: 100.0, "2Y": -40.0, 5: 100.0, 7.3: 20.0}


def last_curve(result):
    """The fitted curve plus the interpolated errors, from public tables."""
    errors = result.residuals("filtered").iloc[-1]
    return lambda years: result.fitted(years).iloc[-1] + np.interp(years, YEARS, errors)


def test_zeros_are_valued_on_the_observed_curve_without_quantlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "QuantLib", None)
    result = filtered()
    found = result.risk({5: 100.0, "1Y": -30})
    bonds = np.exp(-YEARS * result.panel.yields[-1])
    assert list(found.index) == ["value", "value_at_risk", "expected_shortfall"]
    assert found["value"] == pytest.approx(100 * bonds[3] - 30 * bonds[1], abs=1e-10)


def test_a_coupon_bond_is_worth_its_dirty_price():
    pytest.importorskip("QuantLib")
    result = filtered()
    date = result.panel.dates[-1]
    bond = jt.Bond(0.04, f"{date.year + 8}-02-15")
    dirty = bond.price(last_curve(result), date) + bond.accrued(date)
    assert result.risk({bond: 50.0})["value"] == pytest.approx(dirty / 2, abs=1e-4)


def test_a_zeros_risk_is_that_of_a_lognormal_price():
    """The yield at the horizon is the anchored forecast's, plus a change of its pricing error."""
    result = filtered()
    fan = result.forecast(12, [5], anchored=True).iloc[-1]
    errors = result.residuals("filtered")["5Y"].diff(12)
    mean, sd = -5 * fan["mean"].item(), 5 * np.sqrt(fan["sd"].item() ** 2 + (errors**2).mean())
    found, z = result.risk({6: 1.0}, 12, 0.95, paths=100_000), norm.ppf(0.05)
    tail = np.exp(mean + sd**2 / 2) * norm.cdf(z - sd) / 0.05
    losses = found["value"] - np.array([np.exp(mean + sd * z), tail])
    np.testing.assert_allclose(found.iloc[1:], losses, atol=0.03 * sd * found["value"])


def test_payments_within_the_horizon_are_cash():
    pytest.importorskip("QuantLib")
    result = filtered()
    date = result.panel.dates[-1]
    bond = jt.Bond(0.06, date + np.timedelta64(300, "D"))
    value, *losses = result.risk({bond: 100.0, 0.5: 10.0}, 12)
    np.testing.assert_allclose(losses, value - bond.cash_flows(date).sum() - 10)


def test_a_position_that_the_factors_cannot_move_keeps_the_risk_of_its_errors():
    result, years = filtered(), np.array([2.0, 5.0, 10.0])
    exposures = np.cross(*result.loadings(years).to_numpy().T)
    faces = exposures / years / np.exp(-years * result.panel.yields[-1, 2:])
    changes = result.residuals("filtered").diff().iloc[1:, 2:] @ exposures
    long, short = (result.risk(dict(zip(years, x * faces, strict=True)), 1, 0.9) for x in (1, -1))
    width = (long["value_at_risk"] + short["value_at_risk"]) / 2
    assert width == pytest.approx(changes.abs().quantile(0.8), rel=0.15)


def test_shares_add_up_and_are_the_slopes_of_the_risk():
    result = filtered()
    shares, total = result.risk_contributions(LADDER), result.risk(LADDER)
    assert list(shares.index) == ["1Y", "2Y", "5Y", "7.3Y"]
    np.testing.assert_allclose(shares.sum(), total)
    slopes = (result.risk(LADDER | {5: 100.001}) - total) / 1e-5
    assert shares.loc["5Y", "expected_shortfall"] == pytest.approx(slopes.iloc[2], rel=1e-3)
    slopes = (result.risk(LADDER | {5: 120.0}) - result.risk(LADDER | {5: 80.0})) / 0.4
    assert shares.loc["5Y", "value_at_risk"] == pytest.approx(slopes.iloc[1], rel=0.05)
    assert shares.loc["2Y", "expected_shortfall"] < 0


def test_key_rate_durations_are_the_slopes_of_the_value():
    result = filtered()
    years, faces = np.array([1, 2, 5, 7.3]), np.array(list(LADDER.values()))
    present = faces * np.exp(-years * last_curve(result)(years).to_numpy())
    bumps = 1e-7 * np.array([np.interp(years, YEARS, unit) for unit in np.eye(5)])
    expected = (1 - np.exp(-years * bumps) @ present / present.sum()) / 1e-7
    found = result.key_rate_durations(LADDER)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert result.key_rate_durations(LADDER, [3, "6Y"]).sum() == pytest.approx(found.sum())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mixture", "cir", "bound"])
def test_other_models_and_sampled_factors_give_the_observed_value(name):
    value, at_risk, shortfall = off_curve(name).risk({5: 100.0})
    assert value == pytest.approx(100 * np.exp(-5 * KINKED.yields[-1, 3]))
    assert 0 < at_risk < shortfall < 10


@pytest.mark.parametrize(
    ("holdings", "options", "message"),
    [
        ({}, {}, "empty"),
        ([5], {}, "must map"),
        ({5: np.nan}, {}, "finite number"),
        ({5: "100"}, {}, "finite number"),
        ({"soon": 1}, {}, "maturity of a zero"),
        ({-1: 1}, {}, "maturity of a zero"),
        ({5: 1}, {"level": 99}, "such as 0.99"),
        ({5: 1}, {"level": 0.9999}, "paths=50000"),
        ({5: 1}, {"steps": 0}, "steps"),
    ],
)
def test_bad_input_is_refused(holdings, options, message):
    with pytest.raises(jt.InputError, match=message):
        filtered().risk(holdings, **options)


def test_a_matured_bond_is_refused():
    pytest.importorskip("QuantLib")
    result = at_values(CASES["vasicek"][0], KINKED, CASES["vasicek"][1])
    with pytest.raises(jt.InputError, match="'4% 1950-02-15' matures"):
        result.risk({jt.Bond(0.04, "1950-02-15"): 1.0})
