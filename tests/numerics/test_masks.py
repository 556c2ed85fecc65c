"""A masked cell is missing, and is refused wherever a missing value is."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from tests.api.test_likelihood_ratio import Noise, panel_with
from tests.cases import MATURITIES, simulated

MODEL, PARAMS, _, PANEL = simulated("vasicek")
NORMAL = jt.Gaussian(np.zeros(1), np.eye(1))
SSM = jt.StateSpace(NORMAL, 0.9 * np.eye(1), NORMAL, np.eye(1), 1.0)


def first_masked(values):
    mask = np.zeros(np.shape(values), bool)
    mask.flat[0] = True
    return np.ma.masked_array(values, mask)


@pytest.mark.parametrize("form", [np.ma.asarray, list, tuple, lambda x: [list(row) for row in x]])
@pytest.mark.parametrize("dtype", [float, np.float32, int])
def test_masked_observations_are_missing(form, dtype):
    given, wanted = form(first_masked(np.array([[9], [2], [3]], dtype))), [[np.nan], [2], [3]]
    panel = jt.YieldPanel(PANEL.dates[:3], [1], given, units="percent")
    np.testing.assert_allclose(100 * panel.yields, wanted)
    np.testing.assert_array_equal(panel.with_yields(given).yields, wanted)
    np.testing.assert_array_equal(jt.StochasticVolatility().prepare(given).yields, wanted)
    found, exact = (jt.kalman_filter(SSM, y).log_densities for y in (given, wanted))
    np.testing.assert_array_equal(found, exact)


def test_a_masked_date_of_a_what_if_is_free():
    fit = jt.fit(MODEL, PANEL, fixed=PARAMS)
    paths = first_masked([0.09, 0.04]), [np.nan, 0.04]
    pd.testing.assert_frame_equal(*(fit.forecast(2, given={"1Y": x}) for x in paths))


def test_a_masked_entry_is_not_fixed():
    held = first_masked([5.0, 0.0])
    np.testing.assert_array_equal(jt.Parameter(2, fixed=held).pins(), [np.nan, 0])
    fit = jt.fit(Noise(("shift",)), panel_with(0.011), fixed={"shift": first_masked(5.0)})
    assert np.isnan(fit.fixed["shift"])
    assert fit.parameter_count == 2


def test_a_users_function_gets_nan():
    def log_likelihood(params, data):
        seen = jnp.isfinite(data["y"])
        return -((jnp.nan_to_num(data["y"]) - params["mean"]) ** 2) * seen

    data = {"y": first_masked([100.0, 1, 3])}
    found = jt.maximize(log_likelihood, {"mean": jt.Parameter()}, data, starts=1)
    assert found.params["mean"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jt.YieldPanel(PANEL.dates, first_masked(MATURITIES), PANEL.yields), "maturity"),
        (lambda: jt.YieldPanel(first_masked(PANEL.dates), MATURITIES, PANEL.yields), "row 0"),
        (lambda: PANEL.select(maturities=first_masked(["1Y", "2Y"])), "maturity"),
        (lambda: jt.kalman_filter(SSM._replace(noise_var=first_masked([1])), [[1]]), "noise_var"),
        (lambda: MODEL.filter(PARAMS | {"risk_price": first_masked([0, 0])}, PANEL), "risk_price"),
        (lambda: jt.Normal(first_masked([0, 1]), 1), "finite"),
    ],
)
def test_a_mask_is_refused_where_nothing_may_be_missing(call, message):
    with pytest.raises(jt.InputError, match=message):
        call()
