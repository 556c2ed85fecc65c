"""Values, gradients and Hessians, plain and under `vmap`, as the noise of some series vanishes.

A case is drawn from a seed: which series are precise, how precise, their gaps and their units.
Cases are data to one compiled program, so many of them cost little more than one.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.linalg import block_diag
from numpy.testing import assert_allclose

import jaxterm as jt
from tests.oracles import as_users_compile, random_cov

DATES = 12
NOISES = [0.0, 0.0, 1e-30, 1e-14, 1e-10, 1e-7, 1e-5, 1e-3]


def draw_case(seed, states, series):
    """Parameters of size one, a direction in which to move them, the data, and their units."""
    rng = np.random.default_rng(seed)
    params = {
        "transition": 0.6 * np.eye(states) + 0.2 * rng.normal(size=(states, states)) / states,
        "shock_root": np.linalg.cholesky(random_cov(rng, states) + 0.2 * np.eye(states)),
        "loading": rng.normal(size=(series, states)),
        "offset": rng.normal(size=series),
        "noise_var": rng.uniform(0.2, 2, series),
    }
    precise = rng.permutation(series)[: rng.integers(1, min(states, series) + 1)]
    params["noise_var"][precise] = rng.choice(NOISES, len(precise))
    # Precise series that nearly repeat each other make the likelihood itself ill-conditioned.
    apart = np.linalg.qr(rng.normal(size=(states, states)))[0] if seed % 2 else np.eye(states)
    params["loading"][precise] = apart[::-1][: len(precise)]
    params["loading"][precise] += rng.choice([0, 1e-9, 0.1]) * rng.normal(size=states)
    y = rng.normal(size=(DATES, series))
    y[rng.uniform(size=y.shape) < rng.choice([0, 0.2, 0.6])] = np.nan
    direction = {name: rng.normal(size=x.shape) for name, x in params.items()}
    return params, direction, y, 10.0 ** rng.choice([-4, 0, 0, 4], states + series)


def model_of(params, units, shocks="normal"):
    of_states, of_series = jnp.split(units, [len(params["transition"])])
    root, zeros = of_states[:, None] * params["shock_root"], jnp.zeros(len(of_states))
    shock = jt.Gaussian(zeros, root @ root.T)
    laws = jnp.stack([zeros] * 2), jnp.stack([0.5 * shock.cov, 3 * shock.cov])
    if shocks == "mixture":
        shock = jt.GaussianMixture(jnp.array([0.8, 0.2]), *laws)
    if shocks == "switching":
        shock = jt.SwitchingMixture(jnp.array([[0.9, 0.1], [0.3, 0.7]]), *laws)
    return jt.StateSpace(
        jt.Gaussian(zeros, jnp.diag(of_states**2)),
        params["transition"] * of_states[:, None] / of_states[None, :],
        shock,
        params["loading"] * of_series[:, None] / of_states[None, :],
        params["noise_var"] * of_series**2,
        params["offset"] * of_series,
    )


def dense(ssm, y):
    """The log-likelihood and the laws of all states given all dates, from one large Gaussian."""
    d, seen = len(ssm.transition), ~jnp.isnan(y.ravel())
    reach = jnp.linalg.inv(jnp.eye((DATES + 1) * d) - jnp.kron(jnp.eye(DATES + 1, k=-1), ssm[1]))
    states = (reach @ block_diag(ssm.initial.cov, *[ssm.shock.cov] * DATES) @ reach.T)[d:, d:]
    load = jnp.kron(jnp.eye(DATES), ssm.loading) * seen[:, None]
    cov = load @ states @ load.T + jnp.diag(jnp.where(seen, jnp.tile(ssm.noise_var, DATES), 1))
    error = seen * (jnp.nan_to_num(y).ravel() - jnp.tile(ssm.offset, DATES))
    gain = jnp.linalg.solve(cov, load @ states).T
    misfit = error @ jnp.linalg.solve(cov, error) + jnp.linalg.slogdet(cov)[1]
    covs = jnp.einsum("titj->tij", (states - gain @ load @ states).reshape(DATES, d, DATES, d))
    smoothed = jt.Gaussian((gain @ error).reshape(DATES, d), covs)
    return -(misfit + seen.sum() * np.log(2 * np.pi)) / 2, smoothed


def dense_filter(ssm, y):
    total, smoothed = dense(ssm, y)
    return jt.FilterResult(total, None, None, smoothed)


def dense_smoother(ssm, y):
    return dense(ssm, y)[1]


def extended(run):
    def on_linear_model(ssm, y):
        observe = jax.tree_util.Partial(lambda a, b, x: a + b @ x, ssm.offset, ssm.loading)
        return run(jt.Dynamics(*ssm[:3]), observe, ssm.noise_var, y)

    return on_linear_model


def derivatives(run, shocks, params, direction, y, units):
    """One number made of all that `run` gives, its gradient, and its Hessian times a direction."""
    of_states, of_series = jnp.split(units, [len(params["transition"])])

    def total(params):
        found, value = run(model_of(params, units, shocks), y * of_series[None, :]), 0.0
        if isinstance(found, jt.FilterResult):
            value = found.log_likelihood + (~jnp.isnan(y) @ jnp.log(of_series)).sum()
            found = jax.tree.map(lambda x: x[-1:], found.filtered)
        weights = 1 / of_states
        return value + (found.mean @ weights).sum() + (found.cov @ weights @ weights).sum()

    (value, gradient), (_, curvature) = jax.jvp(jax.value_and_grad(total), (params,), (direction,))
    return value, gradient, curvature


def assert_agree(found, expected):
    for ours, theirs, tolerance in zip(found, expected, (1e-10, 1e-9, 1e-6), strict=True):
        for a, b in zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True):
            assert_allclose(a, b, rtol=0, atol=tolerance * max(np.abs(b).max(), 1), equal_nan=False)


def slow(name, *values):
    return pytest.param(*values, id=name, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("run", "shocks", "states", "series", "width", "oracle"),
    [
        pytest.param(jt.kalman_filter, "normal", 2, 3, 64, dense_filter, id="kalman"),
        slow("kalman, few series", jt.kalman_filter, "normal", 3, 2, 16, dense_filter),
        slow("kalman smoother", jt.kalman_smoother, "normal", 2, 3, 32, dense_smoother),
        slow("amf", partial(jt.amf_filter, k=2), "mixture", 2, 4, 32, None),
        slow("extended", extended(jt.extended_filter), "normal", 1, 3, 64, dense_filter),
        slow(
            "extended smoother", extended(jt.extended_smoother), "normal", 1, 2, 3, dense_smoother
        ),
        slow(
            "parallel", partial(jt.kalman_filter, parallel=True), "normal", 1, 2, 64, dense_filter
        ),
        slow(
            "parallel smoother",
            partial(jt.kalman_smoother, parallel=True),
            "normal",
            1,
            2,
            8,
            dense_smoother,
        ),
        slow(
            "gaussian sum",
            partial(jt.gaussian_sum_filter, max_components=4),
            "switching",
            1,
            3,
            64,
            None,
        ),
        slow(
            "mixture smoother",
            partial(jt.gaussian_sum_smoother, max_components=4),
            "mixture",
            1,
            2,
            32,
            None,
        ),
    ],
)
def test_values_gradients_and_hessians_agree_under_vmap(run, shocks, states, series, width, oracle):
    cases = [draw_case(seed, states, series) for seed in range(64)]
    plain = jax.jit(partial(derivatives, run, shocks))
    wide = as_users_compile(jax.vmap(partial(derivatives, run, shocks)))
    exact = jax.jit(partial(derivatives, oracle, shocks))
    for first in range(0, len(cases) - width + 1, width):
        batch = cases[first : first + width]
        together = jax.device_get(wide(*jax.tree.map(lambda *x: np.stack(x), *batch)))
        for i, case in enumerate(batch):
            alone = plain(*case)
            assert_agree(jax.tree.map(lambda x, i=i: x[i], together), alone)
            if oracle:
                assert_agree(alone, exact(*case[:3], np.ones(states + series)))
