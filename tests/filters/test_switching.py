"""Shocks whose component follows a Markov chain, against all paths and Hamilton's filter."""

import jax
import numpy as np
import pytest
from scipy.special import softmax
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import jaxterm as jt
from jaxterm.filters.mixture_smoothing import smoothed_laws
from jaxterm.models.shared.factor_paths import draw_mixture_path
from tests import oracles


def switching_model(count, dates=None, initial=None):
    ssm = oracles.random_model(1, 2, 3, dates, count)
    rows = np.random.default_rng(2).dirichlet(np.ones(count), (*(dates,) * bool(dates), count))
    return ssm._replace(shock=jt.SwitchingMixture(rows, *ssm.shock[1:], initial))


def path_shares(ssm, y):
    paths, found = oracles.each_path(ssm, y)
    chosen = np.eye(np.shape(ssm.shock.means)[-2])[np.array(paths)]
    return np.einsum("p,ptb->tb", softmax([x[0] for x in found]), chosen)


@pytest.mark.parametrize(
    ("count", "dates", "varying", "initial"),
    [(2, 5, True, np.array([1.0, 0])), (3, 3, False, None)],
)
def test_the_exact_filters_and_smoother_sum_over_all_paths(count, dates, varying, initial):
    ssm, y = (
        switching_model(count, dates if varying else None, initial),
        oracles.ragged(0, dates, 3),
    )
    total, mean, cov, shares = oracles.brute_force(ssm, y)
    for result in (jt.gaussian_sum_filter(ssm, y), jt.amf_filter(ssm, y, dates)):
        assert float(result.log_likelihood) == pytest.approx(total, abs=1e-10)
        np.testing.assert_allclose(result.filtered.mean[-1], mean, atol=1e-10)
        np.testing.assert_allclose(result.filtered.cov[-1], cov, atol=1e-10)
        np.testing.assert_allclose(result.component_probabilities[-1], shares, atol=1e-10)
    laws, shares = smoothed_laws(ssm, y, None)
    for found, exact in zip(laws, oracles.all_paths_smoother(ssm, y), strict=True):
        np.testing.assert_allclose(found, exact, atol=1e-9)
    np.testing.assert_allclose(shares, path_shares(ssm, y), atol=1e-10)


@pytest.mark.parametrize("k", [1, 2])
def test_equal_rows_give_the_plain_mixture(k):
    plain, y = oracles.random_model(0, components=2), oracles.ragged(0, 30, 4)
    weights, *laws = plain.shock
    ssm = plain._replace(shock=jt.SwitchingMixture([weights] * 2, *laws, [0.0, 1.0]))
    found, expected = (jax.tree.leaves(jt.amf_filter(x, y, k)) for x in (ssm, plain))
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-10)


def test_an_observed_state_gives_hamiltons_filter_and_its_gradient():
    def observed(x):
        switching = jax.numpy.array([[x[0], 1 - x[0]], [x[1], 1 - x[1]]])
        shock = jt.SwitchingMixture(switching, x[2:4, None], x[5:, None, None])
        start = jt.Gaussian(np.zeros(1), np.zeros((1, 1)))
        return jt.StateSpace(start, x[4].reshape(1, 1), shock, np.ones((1, 1)), 0.0)

    x = np.array([0.95, 0.2, 0.5, -1.0, 0.7, 0.3, 2.0])
    y = np.asarray(jt.simulate(0, observed(x), 300)[1])
    lagged = np.append(0, y[:-1])
    theirs = MarkovRegression(y, 2, exog=lagged, switching_exog=False, switching_variance=True)
    expected, ssm = theirs.smooth(x), observed(x)
    dynamics = jt.Dynamics(*ssm[:3])
    for result in (
        jt.amf_filter(ssm, y),
        jt.gaussian_sum_filter(ssm, y, 2),
        jt.extended_filter(dynamics, lambda state: state, 0.0, y),
    ):
        np.testing.assert_allclose(result.log_densities, expected.llf_obs, atol=1e-9)
        shares = expected.filtered_marginal_probabilities
        np.testing.assert_allclose(result.component_probabilities, shares, atol=1e-9)
    smoothed = smoothed_laws(ssm, y, 2)[1]
    np.testing.assert_allclose(smoothed, expected.smoothed_marginal_probabilities, atol=1e-8)
    gradient = jax.grad(lambda x: jt.amf_filter(observed(x), y).log_likelihood)(x)
    np.testing.assert_allclose(gradient, oracles.central_difference(theirs.loglike, x), atol=1e-4)


def test_simulated_components_follow_the_chain():
    switching = np.array([[0.8, 0.2, 0], [0.1, 0.6, 0.3], [0.5, 0, 0.5]])
    shock = jt.SwitchingMixture(switching, np.arange(3.0)[:, None], np.zeros((3, 1, 1)), [0, 0, 1])
    ssm = jt.StateSpace(jt.Gaussian(np.zeros(1), np.eye(1)), [[0.0]], shock, [[1.0]], 1.0)
    chosen, counts = np.asarray(jt.simulate(0, ssm, 40_000)[0], int)[:, 0], np.zeros((3, 3))
    np.add.at(counts, (np.append(2, chosen[:-1]), chosen), 1)
    np.testing.assert_allclose(counts / counts.sum(1, keepdims=True), switching, atol=0.02)
    assert not counts[switching == 0].any()


@pytest.mark.slow
def test_drawn_paths_and_components_have_their_smoothed_law():
    ssm, y = switching_model(2, 6, np.array([0.3, 0.7])), oracles.ragged(0, 6, 3, 0)
    shares = jt.amf_filter(ssm, y).component_probabilities
    paths, chosen = jt.replicate(lambda key: draw_mixture_path(key, ssm, y, shares), 0, 20_000)
    mean, cov = oracles.all_paths_smoother(ssm, y)
    np.testing.assert_allclose(chosen.mean(0), path_shares(ssm, y)[:, 1], atol=0.02)
    assert np.all(np.abs(paths[:, 1:].mean(0) - mean) < 0.05 * np.diagonal(cov, 0, 1, 2) ** 0.5)


@pytest.mark.parametrize(
    ("run", "switching", "message"),
    [
        (jt.amf_filter, [[0.9, 0.2], [0.1, 0.8]], "sum to one in each row"),
        (jt.amf_filter, np.eye(2), "shock.initial"),
        (jt.amf_filter, [0.5, 0.5], "must have shape"),
        (jt.kalman_filter, np.full((2, 2), 0.5), "Use amf_filter"),
        (jt.kalman_smoother, np.full((2, 2), 0.5), "Use gaussian_sum_smoother"),
        (lambda *x: jt.gaussian_sum_filter(*x, 1), np.full((2, 2), 0.5), "at least that"),
    ],
)
def test_bad_chains_and_unsuited_filters_are_refused(run, switching, message):
    ssm = switching_model(2)
    with pytest.raises(jt.InputError, match=message):
        run(ssm._replace(shock=ssm.shock._replace(switching=switching)), np.zeros((4, 3)))
