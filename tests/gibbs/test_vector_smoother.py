"""The auxiliary-mixture smoother for a vector state."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxterm as jt
from tests import oracles
from tests.cases import CASES, MATURITIES, quietly


def miss(found, mean, sd):
    """The largest error of the smoothed means and deviations, in posterior deviations."""
    return max(np.abs((found.mean - mean) / sd).max(), np.abs(found.sd / sd - 1).max())


@pytest.mark.slow
@pytest.mark.optimised
def test_on_a_linear_model_with_full_covariances_it_is_the_kalman_smoother():
    ssm, y = oracles.random_model(0, 3, 3, correlated=True), oracles.ragged(0, 15, 3)
    noise = np.sqrt(np.outer(ssm.noise_var, ssm.noise_var)) * ssm.noise_corr
    model = jt.NonlinearStateSpace(
        jax.tree.map(lambda x: x[0], jt.kalman_filter(ssm, y).predicted),
        lambda x: ssm.offset + ssm.loading @ x, lambda x: noise,
        lambda x: ssm.shock.mean + ssm.transition @ x, lambda x: ssm.shock.cov,
        index=[[1, 0.5, 0]],
    )  # fmt: skip
    mean, cov = jt.kalman_smoother(ssm, y)
    found = quietly(jt.auxiliary_mixture_smoother, 0, model, y, chains=2, draws=4000)
    assert miss(found, mean, np.diagonal(cov, 0, 1, 2) ** 0.5) < 0.07


@pytest.mark.slow
@pytest.mark.optimised
def test_on_a_nonlinear_model_it_is_the_two_dimensional_grid_smoother():
    def scaled(sd, corr):
        return jnp.outer(sd, sd) * jnp.array([[1, corr], [corr, 1]])

    functions = (
        lambda x: jnp.array([x[0] + jnp.sin(x[1]), 0.5 * x[0] * x[1]]),
        lambda x: scaled(jnp.array([0.7, jnp.exp(x[1] / 2)]), 0.4),
        lambda x: jnp.array([0.6 * x[0] + 0.3 * jnp.tanh(x[1]), 0.7 * x[1]]),
        lambda x: scaled(jnp.array([jnp.sqrt(0.2 + 0.1 * x[1] ** 2), 0.5]), -0.5),
    )
    first, y = (
        jt.Gaussian(np.zeros(2), np.array([[0.6, 0.2], [0.2, 0.5]])),
        oracles.ragged(1, 10, 2, 0) / 2,
    )
    y[3], y[6, 0] = np.nan, np.nan
    x = np.stack(np.meshgrid(*[np.linspace(-4.5, 4.5, 46)] * 2), -1).reshape(-1, 2)
    f, v, g, w = (np.asarray(jax.vmap(function)(x)) for function in functions)
    steps = (
        np.array([stats.multivariate_normal.pdf(x, *law) for law in zip(g, w, strict=True)]) * 0.04
    )

    def fit(row):
        seen = ~np.isnan(row)
        error, cov = (row - f)[:, seen], v[:, seen][:, :, seen]
        misfit = np.einsum("pi,pij,pj->p", error, np.linalg.inv(cov), error)
        return np.exp(-misfit / 2) / np.sqrt(np.linalg.det(cov))

    shares = oracles.grid_smoother(stats.multivariate_normal.pdf(x, *first), steps, map(fit, y))[1]
    model = jt.NonlinearStateSpace(first, *functions)
    found = quietly(jt.auxiliary_mixture_smoother, 0, model, y, chains=2, draws=8000)
    assert miss(found, shares @ x, np.sqrt(shares @ x**2 - (shares @ x) ** 2)) < 0.07


@pytest.mark.slow
@pytest.mark.optimised
def test_the_papers_affine_model_agrees_with_the_built_in_sampler():
    """Their (14)-(16). The variance stays far from zero, where the built-in model reflects it."""
    built_in, params = CASES["affine-volatility"]
    panel = built_in.simulate(0, params, jt.YieldPanel.empty(30, MATURITIES))[1]
    initial, transition, shock = built_in.dynamics(params, 1 / 12)
    slope = built_in.variance_slope(params, 1 / 12)[:, :, 1]
    offset, loading = built_in.pricing(params, panel.maturities)

    def shock_cov(x):
        return shock.cov + slope * x[1]

    first = jt.Gaussian(
        initial.mean, transition @ initial.cov @ transition + shock_cov(initial.mean)
    )
    model = jt.NonlinearStateSpace(
        first, lambda x: offset + loading @ x, lambda x: params["noise_sd"] ** 2,
        lambda x: shock.mean + transition @ x, shock_cov, positive=(False, True), index=[1],
    )  # fmt: skip
    found = quietly(jt.auxiliary_mixture_smoother, 0, model, panel.yields, chains=2, draws=4000)
    theirs = quietly(jt.sample, built_in, panel, 0, chains=2, draws=4000, fixed=params)
    table = theirs.factors(quantiles=0.5)
    assert miss(found, table["mean"].to_numpy(), table["sd"].to_numpy()) < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "index must say"),
        ({"index": [0, 1, 2]}, "one or two entries"),
        ({"index": [[1, 1, 0], [2, 2, 0]]}, "index must say"),
        ({"index": [0], "positive": (True, False)}, "one flag or 3"),
        ({"index": [0], "transition_var": lambda x: -np.eye(3)}, "variances are positive"),
        ({"index": [0], "transition_var": lambda x: np.eye(2)}, "square matrix"),
    ],
)
def test_bad_input_is_named(options, message):
    parts = (jt.Gaussian(np.zeros(3), np.eye(3)), jnp.sum, lambda x: 1.0, lambda x: x / 2)
    model = jt.NonlinearStateSpace(*parts, **{"transition_var": lambda x: 1.0} | options)
    with pytest.raises(jt.InputError, match=message):
        jt.auxiliary_mixture_smoother(0, model, np.zeros(5))
