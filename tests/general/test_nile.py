"""The Nile's flow, against Durbin and Koopman (2012, chapter 2)."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxterm as jt
from tests.general.models import LocalLevel


@pytest.fixture(scope="module")
def nile(data):
    return pd.read_csv(data / "nile.csv", index_col=0).squeeze()


@pytest.mark.parametrize("model", [LocalLevel(), jt.UnobservedComponents()], ids=str)
def test_the_estimates_and_the_residual_tests_are_the_books(model, nile):
    fit = jt.fit(model, nile)
    estimates = fit.summary()["estimate"]
    assert_allclose(estimates[["noise_var", "level_var"]], [15099, 1469.1], rtol=1e-3)
    assert (fit.log_likelihood, fit.warnings) == (pytest.approx(-633.4646, abs=1e-4), ())
    tests = fit.diagnostics(lags=9).iloc[0]
    found = tests[["ljung_box", "normality", "heteroskedasticity"]]
    assert_allclose(found, [8.84, 0.05, 0.61], atol=0.005)


def test_the_break_is_in_1899(nile):
    fit = jt.fit(jt.UnobservedComponents(breaks=True), nile)
    chances = fit.regime_probabilities()["break"]
    assert (chances.idxmax(), fit.converged) == (1899, True)
    assert chances.max() > 0.5
