"""Forward premia, the policy path, and the split of a move."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from tests.cases import AFFINE, CASES, at_values


@cache
def panel():
    return jt.example_yields().select(start="1988", maturities=["3M", 1, 3, 5, 10])


@cache
def affine():
    return at_values(jt.GaussianAffine(), panel(), AFFINE)


@pytest.mark.parametrize("name", ["term_premium", "expected_rates"])
def test_a_forward_is_the_difference_of_two_spot_rates(name):
    for result in (affine(), jt.acm(jt.example_yields())):
        method = getattr(result, name)
        spot = method([5, 10])
        np.testing.assert_allclose(method(5, length=5)["5Y"], 2 * spot["10Y"] - spot["5Y"])


def test_the_policy_path_is_the_autoregression_of_the_short_rate():
    path, x = affine().policy_path(11), affine().factors().to_numpy()[-1]
    offset, loading = jt.GaussianAffine().pricing(AFFINE, np.array([1 / 12]))
    rates = []
    for _ in range(12):
        rates.append(float((offset + loading @ x)[0]))
        x = AFFINE["mean"] + AFFINE["transition"] @ (x - AFFINE["mean"])
    assert list(path) == ["mean", "sd", "5%", "25%", "50%", "75%", "95%"]
    assert path.attrs["band"] == "factors and shocks"
    np.testing.assert_allclose(path["mean"], rates[1:])
    np.testing.assert_allclose(np.mean(rates), affine().expected_rates(1).iloc[-1])


def test_the_policy_path_in_continuous_time_is_the_instant_rate():
    result = at_values(CASES["vasicek"][0], panel(), CASES["vasicek"][1])
    expected = result.expected_rates(1 - 1e-3, length=2e-3).iloc[-1, 0]
    assert result.policy_path(12)["mean"].iloc[-1] == pytest.approx(expected, abs=1e-7)


def test_the_policy_path_keeps_to_a_lower_bound():
    low = panel().with_yields(np.maximum(panel().yields - 0.065, 0))
    params = AFFINE | {"lower_bound": 0.0, "mean": AFFINE["mean"] - 0.03}
    bounded = at_values(jt.GaussianAffine(lower_bound=0), low, params)
    path = bounded.policy_path(12)
    assert path["5%"].min() == pytest.approx(0, abs=1e-9)
    assert path["mean"].iloc[-1] == pytest.approx(
        bounded.expected_rates(1, length="1M").iloc[-1, 0]
    )


def test_a_move_adds_up_to_the_observed_change():
    moved, observed = affine().changes([7, 10], since="1990-04-15"), panel().to_frame("decimal")
    assert moved.attrs == {"since": pd.Timestamp("1990-03-31"), "until": panel().dates[-1]}
    change = observed.iloc[-1] - observed.loc["1990-03-31"]
    premium = affine().term_premium([7, 10])
    assert moved.loc["10Y", "change"] == change["10Y"]
    assert moved.loc["7Y", "pricing_error"] == 0 != moved.loc["10Y", "pricing_error"]
    np.testing.assert_allclose(moved["premium"], premium.iloc[-1] - premium.loc["1990-03-31"])
    np.testing.assert_allclose(moved.iloc[:, 1:].sum(axis=1), moved["change"], atol=1e-16)
    forward = affine().changes(5, "1990-03", length=5)
    assert forward.loc["5Y", "change"] == pytest.approx(2 * change["10Y"] - change["5Y"])


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        ({"since": "1970"}, "the data run from 1988-01-31"),
        ({"until": "2030"}, "until is 2030"),
        ({"since": "1990", "until": "1989"}, "before until"),
        ({"since": "soon"}, "since must be a date"),
    ],
)
def test_a_move_needs_dates_in_the_panel(dates, message):
    with pytest.raises(jt.InputError, match=message):
        affine().changes(10, **dates)
