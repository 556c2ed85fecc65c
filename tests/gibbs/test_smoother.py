import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import logsumexp
from jax.scipy.stats import norm
from scipy import stats

import jaxterm as jt
from jaxterm.inference.moves import auxiliary_mixture
from tests.cases import quietly
from tests.oracles import grid_smoother

START = jt.Gaussian(0.2, 0.8)
LINEAR = (
    lambda x: jnp.array([1.0, -0.5]) * x,
    lambda x: 0.6,
    lambda x: 0.1 + 0.8 * x,
    lambda x: 0.3,
)
SEEN = (lambda x: jnp.array([jnp.sin(x) + x, 0.0]), lambda x: jnp.exp(x * jnp.array([0.3, 1.0])))
MOVING = (lambda x: 1.5 * jnp.tanh(0.6 * x), lambda x: 0.15 + 0.1 * x**2)
NONLINEAR = {
    "observation": (*SEEN, *LINEAR[2:]),
    "evolution": (*LINEAR[:2], *MOVING),
    "both": (*SEEN, *MOVING),
}
Y = np.random.default_rng(0).normal(0.3, 1.3, (25, 2))
Y[4], Y[9, 0] = np.nan, np.nan


def on_grid(f, v, g, w):
    x = np.linspace(-7, 7, 701)
    f, v, g, w = (np.asarray(jax.vmap(function)(x)).reshape(701, -1) for function in (f, v, g, w))
    fits = np.nanprod(stats.norm.pdf(Y[:, None], f, np.sqrt(v)), axis=2)
    steps = stats.norm.pdf(x, g, np.sqrt(w)) * (x[1] - x[0])
    smoothed = grid_smoother(stats.norm.pdf(x, 0.2, np.sqrt(0.8)), steps, fits)[1]
    return smoothed @ x, np.sqrt(smoothed @ x**2 - (smoothed @ x) ** 2)


def miss(functions, mean, sd, **options):
    """The largest error of the smoothed means and deviations, in posterior deviations."""
    model = jt.NonlinearStateSpace(START, *functions)
    found = quietly(jt.auxiliary_mixture_smoother, 0, model, Y, draws=4000, **options)
    return max(np.abs((found.mean - mean) / sd).max(), np.abs(found.sd / sd - 1).max())


def test_on_a_linear_model_it_is_the_kalman_smoother():
    before = jt.Gaussian(np.array([0.1 / 0.8]), np.array([[0.5 / 0.64]]))
    shock = jt.Gaussian(np.array([0.1]), np.array([[0.3]]))
    ssm = jt.StateSpace(before, np.array([[0.8]]), shock, np.array([[1.0], [-0.5]]), 0.6)
    mean, cov = jt.kalman_smoother(ssm, Y)
    assert miss(LINEAR, mean[:, 0], np.sqrt(cov[:, 0, 0])) < 0.07


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("where", "knots"),
    [
        ("observation", "quantile"),
        ("evolution", np.linspace(-3, 3, 8)),
        ("both", "adaptive"),
        ("both", np.linspace(-3, 3, 6)),
    ],
)
def test_on_a_nonlinear_model_it_is_the_grid_smoother(where, knots):
    assert miss(NONLINEAR[where], *on_grid(*NONLINEAR[where]), knots=knots) < 0.07


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize("short", [True, False], ids=["as printed", "only upside down"])
def test_the_printed_ratio_fails(short, monkeypatch):
    """Equation (8) is upside down, and lacks the current path's auxiliary likelihood."""
    update, ratios = auxiliary_mixture.update_path, auxiliary_mixture.block_ratios

    def misprinted(key, equations, knots, length, path):
        kernels = knots.log_weights + norm.logpdf(path[None], knots.centres, knots.widths)
        printed = auxiliary_mixture.observation_terms(equations, path) - logsumexp(kernels, 0)
        monkeypatch.setattr(
            auxiliary_mixture,
            "block_ratios",
            lambda new, old, blocks: ratios(printed if short else old, new, blocks),
        )
        return update(key, equations, knots, length, path)

    monkeypatch.setattr(auxiliary_mixture, "update_path", misprinted)
    jax.clear_caches()
    functions = NONLINEAR["observation"]
    assert miss(functions, *on_grid(*functions), knots=np.linspace(-3, 3, 6)) > 0.2
    jax.clear_caches()


def test_inputs_reach_the_functions_and_a_positive_state_stays_so():
    level = np.repeat([0.2, 3.0], 15)
    model = jt.NonlinearStateSpace(
        jt.Gaussian(1.0, 1.0),
        lambda x, row: 0.0, lambda x, row: x, lambda x, row: row, lambda x, row: 0.02 * x,
        positive=True,
    )  # fmt: skip
    found = quietly(jt.auxiliary_mixture_smoother, 0, model, np.full(30, np.nan), level, draws=200)
    assert found.paths.min() > 0
    np.testing.assert_allclose(found.mean[1:], level[:-1], atol=0.08)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.zeros((3, 3))}, "one for each series"),
        ({"y": [1.0, np.inf]}, "infinite"),
        ({"knots": [1, 0]}, "increasing"),
        ({"inputs": np.ones(3)}, "row for each"),
        (
            {"model": jt.NonlinearStateSpace(START, *LINEAR[:3], lambda x: -1.0)},
            "variances are positive",
        ),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(jt.InputError, match=message):
        jt.auxiliary_mixture_smoother(
            0, **{"model": jt.NonlinearStateSpace(START, *LINEAR), "y": Y} | change
        )


@pytest.mark.slow
@pytest.mark.optimised
def test_a_date_that_the_knots_miss_is_named_and_the_advice_mends_it():
    functions = (lambda x: 0.0, jnp.exp, lambda x: 0.6 * x, lambda x: 0.4)
    model = jt.NonlinearStateSpace(jt.Gaussian(0.0, 1.0), *functions)
    y, x = np.random.default_rng(1).normal(size=60), np.linspace(-7, 9, 801)
    y[20] = 25
    with pytest.warns(jt.ResultWarning, match="row 20.*adaptive"):
        jt.auxiliary_mixture_smoother(0, model, y, knots=np.linspace(-2, 2, 7))
    steps = stats.norm.pdf(x, 0.6 * x[:, None], 0.4**0.5) * (x[1] - x[0])
    exact = grid_smoother(stats.norm.pdf(x), steps, stats.norm.pdf(y[:, None], 0, np.exp(x / 2)))[1]
    found = jt.auxiliary_mixture_smoother(0, model, y, knots="adaptive")
    assert found.mean[20] == pytest.approx(exact[20] @ x, abs=0.05)
