"""The sigma-point filters, against textbook forms in NumPy, the linear filters and a grid."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from numpy.testing import assert_allclose
from scipy import stats

import jaxterm as jt
from jaxterm.filters.extended import checked_nonlinear_inputs, filter_of_degree
from jaxterm.filters.linearisation import along_filter
from jaxterm.filters.sigma_points import SigmaPoints
from tests.oracles import central_difference, errors_against_a_grid, ragged, random_model

slow = pytest.mark.slow


def bent(loading, x):
    """The first series is linear, and the others are not."""
    signal = loading @ x
    return signal / 3 + jnp.tanh(signal) * (np.arange(len(signal)) > 0)


def straight(offset, loading, x):
    return offset + loading @ x


def unscented_transform(observe, mean, cov):
    """The mean and covariance of `observe(x)`, and its covariance with `x`."""
    d, kappa = len(mean), max(3 - len(mean), 0)
    root = np.linalg.cholesky((d + kappa) * cov)
    points = np.vstack([mean, mean + root.T, mean - root.T])
    weights = np.append(kappa, np.full(2 * d, 0.5)) / (d + kappa)
    values = np.array([observe(x) for x in points])
    centred = values - weights @ values
    return weights @ values, centred.T * weights @ centred, (points - mean).T * weights @ centred


def textbook(dynamics, observe, noise_var, y, iterations=0):
    """The log-likelihood, and the filtered and the smoothed means and covariances."""
    (mean, cov), f, (drift, q) = dynamics
    total, predicted, filtered = 0.0, [], []
    for row in y:
        m, p, seen = f @ mean + drift, f @ cov @ f.T + q, ~np.isnan(row)
        mean, cov, log_density = m, p, 0.0
        for iteration in range(1 + iterations if seen.any() else 0):
            expected, spread, cross = unscented_transform(observe, mean, cov)
            if iteration:
                z = np.linalg.solve(cov, cross).T
                expected, cross = expected + z @ (m - mean), p @ z.T
                spread = spread + z @ (p - cov) @ z.T
            error, spread = (row - expected)[seen], (spread + np.diag(noise_var))[seen][:, seen]
            gain = cross[:, seen] @ np.linalg.inv(spread)
            mean, cov = m + gain @ error, p - gain @ spread @ gain.T
            log_density = stats.multivariate_normal.logpdf(error, cov=spread)
        total += log_density
        predicted.append((m, p))
        filtered.append((mean, cov))
    smoothed = [filtered[-1]]
    for (m, p), (ahead, wider) in zip(filtered[-2::-1], predicted[:0:-1], strict=True):
        gain, (later, narrower) = p @ f.T @ np.linalg.inv(wider), smoothed[0]
        smoothed.insert(0, (m + gain @ (later - ahead), p + gain @ (narrower - wider) @ gain.T))
    return total, *([np.array(x) for x in zip(*laws, strict=True)] for laws in (filtered, smoothed))


def iterated_filter(dynamics, observe, noise_var, y, k=1):
    ssm, observe, y = checked_nonlinear_inputs(dynamics, observe, noise_var, y)
    return filter_of_degree(ssm, y, k, SigmaPoints(observe, 2))


def assert_same(found, expected, atol):
    jax.tree.map(lambda a, b: assert_allclose(a, b, rtol=0, atol=atol), found, expected)


@pytest.mark.parametrize(("states", "series"), [(2, 4), pytest.param(4, 3, marks=slow)])
def test_it_is_the_textbook_filter_and_smoother_even_with_no_noise(states, series):
    ssm, y = random_model(0, states, series), ragged(0, 12, series)
    for exact in ([], [0], [1], [0, 2]):
        noise_var = ssm.noise_var.copy()
        noise_var[exact] = 0
        given = (jt.Dynamics(*ssm[:3]), Partial(bent, ssm.loading), noise_var, y)
        total, filtered, smoothed = textbook(*given)
        result = jt.unscented_filter(*given)
        assert_allclose(result.log_likelihood, total, rtol=1e-10)
        assert_same([*result.filtered, *jt.unscented_smoother(*given)], filtered + smoothed, 1e-9)


def test_the_iterated_filter_is_the_textbook_one():
    """To half of the digits, as it widens each filtered law by that share of the predicted one."""
    ssm, y = random_model(0, 2, 4), ragged(0, 12, 4)
    given = (jt.Dynamics(*ssm[:3]), Partial(bent, ssm.loading), ssm.noise_var, y)
    total, filtered, _ = textbook(*given, iterations=2)
    result = iterated_filter(*given)
    assert_same([result.log_likelihood, *result.filtered], [total, *filtered], 1e-6)


def with_shock(kind):
    ssm = random_model(1, 2, 4, components=None if kind == "normal" else 2)
    if kind != "switching":
        return ssm
    chain = np.array([[0.9, 0.1], [0.3, 0.7]])
    return ssm._replace(shock=jt.SwitchingMixture(chain, *ssm.shock[1:]))


@pytest.mark.parametrize("kind", ["normal", pytest.param("switching", marks=slow)])
def test_with_a_linear_function_it_is_the_linear_filter(kind):
    ssm, y = with_shock(kind), ragged(1, 12, 4)
    ssm.noise_var[1] = 0
    given = (jt.Dynamics(*ssm[:3]), Partial(straight, ssm.offset, ssm.loading), ssm.noise_var, y, 2)
    linear = jt.kalman_filter(ssm, y) if kind == "normal" else jt.amf_filter(ssm, y, 2)
    assert_same(jt.unscented_filter(*given), linear, 1e-8)
    if kind == "normal":
        assert_same(jt.unscented_smoother(*given), jt.kalman_smoother(ssm, y), 1e-8)


@slow
@pytest.mark.parametrize("kind", ["mixture", "switching"])
def test_a_mixture_filter_is_that_of_its_linear_model(kind):
    ssm, y = with_shock(kind), ragged(1, 12, 4)
    given = (jt.Dynamics(*ssm[:3]), Partial(bent, ssm.loading), ssm.noise_var, y)
    result, (blank, observe, _) = jt.unscented_filter(*given, 2), checked_nonlinear_inputs(*given)
    shares = result.component_probabilities
    linear = along_filter(blank, SigmaPoints(observe), y, result.filtered, shares)
    assert_same(jt.amf_filter(linear, y, 2), result, 1e-10)


@slow
def test_a_state_with_no_variance_keeps_the_linear_filters_gradient():
    ssm, y = random_model(3, 2, 2), ragged(3, 6, 2)

    def total(x, nonlinear):
        shock = jt.Gaussian(ssm.shock.mean, jnp.diag(x[:2]))
        dynamics = jt.Dynamics(jt.Gaussian(np.ones(2), np.zeros((2, 2))), 0.9 * np.eye(2), shock)
        noise_var, loading = jnp.array([x[2], 0.5]), x[3] * ssm.loading
        if nonlinear:
            observe = Partial(straight, ssm.offset, loading)
            return jt.unscented_filter(dynamics, observe, noise_var, y).log_likelihood
        linear = jt.StateSpace(*dynamics, loading, noise_var, ssm.offset)
        return jt.kalman_filter(linear, y).log_likelihood

    both, x = jax.jit(jax.value_and_grad(total), static_argnums=1), np.array([0.0, 1.0, 0.0, 1.0])
    assert_allclose(np.append(*both(x, True)), np.append(*both(x, False)), rtol=1e-9)


@slow
@pytest.mark.parametrize(("run", "components"), [(jt.unscented_filter, 2), (iterated_filter, None)])
def test_gradients_are_exact_through_gaps_and_under_vmap(run, components):
    ssm, y = random_model(2, 2, 2, components=components), ragged(2, 10, 2)

    def total(x):
        dynamics = jt.Dynamics(ssm.initial, ssm.transition * x[0], ssm.shock)
        observe = Partial(bent, ssm.loading + x[1])
        return run(dynamics, observe, ssm.noise_var * x[2], y).log_likelihood

    points = np.array([[1.0, 0.0, 1.0], [0.7, 0.3, 2.0]])
    slopes, value = jax.jit(jax.vmap(jax.grad(total)))(points), jax.jit(total)
    assert_allclose(slopes, [central_difference(value, x) for x in points], rtol=1e-6)


@slow
@pytest.mark.parametrize("shock_sd", [0.1, 0.3])
def test_its_states_are_closer_to_a_grid_filters_than_the_extended_ones(shock_sd):
    extended = errors_against_a_grid(jt.extended_filter, jt.extended_smoother, shock_sd)
    unscented = errors_against_a_grid(jt.unscented_filter, jt.unscented_smoother, shock_sd)
    assert unscented[0] < extended[0]
    assert unscented[1] < 0.01 * 200


def test_a_function_that_fails_at_a_sigma_point_is_named():
    normal = jt.Gaussian(np.ones(1), np.eye(1))
    with pytest.raises(jt.InputError, match="not finite at a sigma point"):
        jt.unscented_filter(jt.Dynamics(normal, np.zeros((1, 1)), normal), jnp.log, 1.0, [[0.0]])


@pytest.mark.parametrize("run", [jt.unscented_filter, jt.unscented_smoother])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"observe": lambda x: x}, "each column of y"),
        ({"dynamics": random_model(0)}, "jt.Dynamics"),
        ({"noise_var": -1.0}, "negative"),
        ({"k": 0}, "whole number"),
    ],
)
def test_bad_input_is_named(run, change, message):
    ssm = random_model(0)
    good = {"dynamics": jt.Dynamics(*ssm[:3]), "observe": Partial(bent, ssm.loading)}
    with pytest.raises(jt.InputError, match=message):
        run(**good | {"noise_var": 1.0, "y": np.zeros((5, 4))} | change)
