"""Transitions with some entries fixed, and independent Nelson-Siegel factors."""

import jax
import numpy as np
import pytest
from scipy import optimize
from statsmodels.tsa.statespace.mlemodel import MLEModel

import jaxterm as jt
from jaxterm.inference.moves.autoregression import draw_shock_cov
from jaxterm.parameters.matrix_constraints import Diagonal
from jaxterm.parameters.persistent import Persistent
from jaxterm.parameters.space import Space
from tests.cases import simulated

N = np.nan
MODEL, PARAMS, _, PANEL = simulated("nelson-siegel", 120)
HELD = {name: PARAMS[name] for name in ("decay", "mean", "noise_sd")}
INDEPENDENT = jt.NelsonSiegel(noise="common", correlated=False)
SOME = np.array([[N, 0.02, 0], [0, N, N], [N, 0, 0.8]])


def radius(matrices):
    return np.abs(np.linalg.eigvals(matrices)).max()


@pytest.mark.parametrize(
    ("constraint", "fixed", "value"),
    [
        (jt.Stationary(), [[N, 0], [N, N]], [[0.9999, 0], [0.3, -0.5]]),
        (jt.Stationary(), [[1.1, N], [N, N]], [[1.1, -0.2], [0.2, 0.7]]),
        (jt.Stable(), [[N, 0.5], [N, N]], [[0.02, 0.5], [-0.01, 30.0]]),
        (Persistent(1 / 52, (1.0, 100.0)), [[N, N], [5.0, N]], [[0.99, 1e-5], [5.0, 0.9]]),
        (Diagonal(jt.Interval(-1, 1)), [[0.5, N], [N, N]], [[0.5, 0], [0, 0.99]]),
    ],
)
def test_the_map_reaches_a_value_keeps_the_range_and_reports_its_jacobian(constraint, fixed, value):
    space = Space.of({"x": jt.Parameter((2, 2), constraint)}, {"x": fixed})
    slot, z = space.slots[0], space.unconstrain({"x": np.array(value)})

    @jax.jit
    def at(z):
        params, log_volume = space.constrain(z)
        return params["x"], log_volume

    found, log_volume = at(z)
    np.testing.assert_allclose(found, value, atol=1e-9)
    slopes = [(at(z + dz)[0] - at(z - dz)[0])[slot.free] / 2e-7 for dz in 1e-7 * np.eye(len(z))]
    assert log_volume == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-4)
    for far in np.random.default_rng(0).normal(0, 2, (50, len(z))):
        found = np.asarray(at(far)[0])
        assert constraint.allows(found)
        np.testing.assert_array_equal(found[slot.pinned], np.array(fixed)[slot.pinned])


@pytest.mark.parametrize(
    ("model", "entries"), [(MODEL, [[1.0, 0, 0], [N] * 3, [N] * 3]), (INDEPENDENT, SOME)]
)
def test_entries_that_no_valid_matrix_has_are_refused(model, entries):
    with pytest.raises(jt.InputError, match="none was found"):
        jt.fit(model, PANEL, fixed={"transition": entries})


def test_a_diagonal_covariance_is_drawn_from_its_conditional_law():
    path, params = np.random.default_rng(0).normal(0, 0.003, (9, 3)), PARAMS | {"mean": np.zeros(3)}
    slot = Space.of(INDEPENDENT.parameters(PANEL)).slot("shock_cov")

    def step(cov, key):
        state = params | {"transition": np.zeros((3, 3)), "shock_cov": cov}
        cov = draw_shock_cov(key, state, path, slot, slot.parameter.prior)[0]
        return cov, cov

    draws = jax.lax.scan(step, 1e-5 * np.eye(3), jax.random.split(jax.random.key(0), 4000))[1]
    # Each variance is inverse gamma, with the shape 3 + 9 / 2.
    exact = (0.005**2 / 12 + (path**2).sum(0)) / 2 / 6.5
    np.testing.assert_allclose(draws.mean(0), np.diag(exact), rtol=0.04)


def log_likelihood_by_statsmodels(transition, cov):
    if radius(transition) >= 1:
        return -np.inf
    loading = np.asarray(MODEL.pricing(PARAMS, PANEL.maturities)[1])
    model = MLEModel(PANEL.yields - loading @ HELD["mean"], 3, initialization="stationary")
    model["design"], model["obs_cov"] = loading, HELD["noise_sd"] ** 2 * np.eye(5)
    model["transition"], model["selection"], model["state_cov"] = transition, np.eye(3), cov
    model.ssm.tolerance = 0
    return model.ssm.loglike()


def maximum(function, start):
    found = optimize.minimize(lambda x: -function(x), start, method="Nelder-Mead", tol=1e-6)
    return found.x, -found.fun


@pytest.mark.slow
def test_independent_factors_agree_with_statsmodels():
    fit = jt.fit(INDEPENDENT, PANEL, fixed=HELD, starts=1)
    best, height = maximum(
        lambda x: log_likelihood_by_statsmodels(np.diag(x[:3]), 1e-5 * np.diag(x[3:] ** 2)),
        [0.9, 0.9, 0.8, 1, 1.4, 2.2],
    )
    assert (fit.parameter_count, fit.log_likelihood) == (6, pytest.approx(height, abs=1e-3))
    np.testing.assert_allclose(fit.params["transition"], np.diag(best[:3]), atol=1e-3)


@pytest.mark.slow
def test_fixed_entries_agree_with_statsmodels_and_hold_in_bands_and_refits():
    cov, free = PARAMS["shock_cov"], np.isnan(SOME)
    fit = jt.fit(MODEL, PANEL, fixed=HELD | {"shock_cov": cov, "transition": SOME}, starts=2)

    def at(entries):
        transition = SOME.copy()
        transition[free] = entries
        return log_likelihood_by_statsmodels(transition, cov)

    best, height = maximum(at, PARAMS["transition"][free])
    assert fit.log_likelihood == pytest.approx(height, abs=1e-3)
    np.testing.assert_allclose(fit.params["transition"][free], best, atol=1e-3)
    draws = fit._plausible_draws["transition"]
    assert radius(draws) < 1
    assert (draws[:, ~free] == SOME[~free]).all()
    assert (fit.bootstrap(0, 2)["transition[0,1]"] == 0.02).all()
