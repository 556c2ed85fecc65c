"""Mixtures in the noise, smoothed probabilities and draws, against all paths and a grid."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import norm

import jaxterm as jt
from jaxterm.filters.checks import checked_inputs
from jaxterm.filters.mixture_smoothing import draw_path_and_components
from tests.oracles import (
    block,
    central_difference,
    dense,
    grid_smoother,
    over_joint_paths,
    random_model,
)

ONE, DATES = np.ones((1, 1)), 3


def model(kind):
    rng = np.random.default_rng(0)
    n, time = (3, (DATES,)) if kind == "varying" else (2, ())
    components = None if kind == "alone" else 2
    ssm = random_model(1, n=n, dates=DATES if time else None, components=components)
    noise = jt.NoiseMixture(
        rng.dirichlet([4, 2], time),
        rng.uniform(0.2, 1, (*time, 2, n)) * [[1], [9]],
        rng.normal(size=(*time, 2, n)),
    )
    if kind == "switching":
        switching = np.array([[0.9, 0.1], [0.3, 0.7]])
        ssm = ssm._replace(shock=jt.SwitchingMixture(switching, *ssm.shock[1:]))
    if kind != "alone":
        ssm = ssm._replace(initial=jt.Diffuse([True, kind == "switching"], ssm.initial))
    y = 2 * rng.normal(size=(DATES, n))
    y[0, 0] = np.nan
    return ssm._replace(noise_var=noise), y


SLOW_KINDS = [pytest.param(x, marks=pytest.mark.slow) for x in ("switching", "varying")]


@pytest.mark.parametrize("kind", ["alone", *SLOW_KINDS])
def test_the_filters_and_the_smoother_sum_over_all_paths(kind):
    ssm, y = model(kind)
    log_likelihood, mean, cov, shares = over_joint_paths(ssm, y)
    result = jt.amf_filter(ssm, y, DATES) if kind != "varying" else jt.gaussian_sum_filter(ssm, y)
    assert_allclose(result.log_likelihood, log_likelihood, atol=1e-9)
    assert_allclose(result.filtered.mean[-1], mean[-1], atol=1e-9)
    assert_allclose(result.filtered.cov[-1], block(cov, DATES, 2), atol=1e-9)
    assert_allclose(result.component_probabilities[-1], shares[-1], atol=1e-9)
    smoothed = jt.gaussian_sum_smoother(ssm, y)
    assert_allclose(smoothed.mean, mean[1:], atol=1e-9)
    assert_allclose(smoothed.cov, [block(cov, t + 1, 2) for t in range(DATES)], atol=1e-9)
    assert_allclose(jt.smoothed_probabilities(ssm, y), shares, atol=1e-9)


@pytest.mark.slow
def test_the_gradient_is_that_of_the_sum_over_all_paths():
    ssm, y = model("switching")

    def moved(x):
        weights, variances, means = ssm.noise_var
        noise = jt.NoiseMixture(weights + x[0] * np.array([1, -1]), variances + x[1], means * x[2])
        return ssm._replace(noise_var=noise, transition=ssm.transition + x[3])

    x = np.array([0.0, 0.0, 1.0, 0.0])
    found = jax.jit(jax.grad(lambda x: jt.gaussian_sum_filter(moved(x), y).log_likelihood))(x)
    assert_allclose(found, central_difference(lambda x: over_joint_paths(moved(x), y)[0], x), 1e-6)


def test_the_kalman_filter_uses_the_mean_and_the_whole_covariance():
    ssm, y = model("alone")
    weights, variances, means = ssm.noise_var
    cov = np.diag(weights @ variances) + np.cov(means.T, aweights=weights, ddof=0)
    assert_allclose(ssm.noise_var.moments(), [weights @ means, np.diag(cov)])
    normal = ssm._replace(
        offset=ssm.offset + weights @ means,
        noise_var=np.diag(cov),
        noise_corr=cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov))),
    )
    assert_allclose(jt.kalman_filter(ssm, y).log_likelihood, dense(normal, y)[0], atol=1e-10)


@pytest.mark.slow
def test_the_best_linear_smoother_takes_a_mixture_that_varies_and_runs_in_parallel():
    ssm, y = model("varying")
    ssm = ssm._replace(initial=ssm.initial.rest)
    # The dense law of a wider model, which holds the noise as three more states.
    weights, variances, means = ssm.noise_var
    noise = jt.GaussianMixture(weights, means, variances[..., None] * np.eye(3)).moments()
    shock = jax.tree.map(jax.numpy.asarray, ssm.shock).moments()
    wider = jt.StateSpace(
        jt.Gaussian(np.pad(ssm.initial.mean, (0, 3)), np.pad(ssm.initial.cov, (0, 3))),
        np.pad(ssm.transition, [(0, 0), (0, 3), (0, 3)]),
        jt.Gaussian(
            np.hstack([shock.mean, noise.mean]),
            np.array([block_diag(*covs) for covs in zip(shock.cov, noise.cov, strict=True)]),
        ),
        np.concatenate([ssm.loading, np.tile(np.eye(3), (DATES, 1, 1))], 2),
        0.0,
        ssm.offset,
    )
    for parallel in (False, True):
        found = jt.kalman_smoother(ssm, y, parallel)
        assert_allclose(found.mean, dense(wider, y)[1][1:, :2], atol=1e-9)


@pytest.mark.slow
def test_the_nile_breaks_in_1899(data):
    years, flows = np.loadtxt(data / "nile.csv", delimiter=",", skiprows=1).T
    shock = jt.GaussianMixture([0.98, 0.02], np.zeros((2, 1)), [[[1.0]], [[6e4]]])
    ssm = jt.StateSpace(jt.Diffuse(1), ONE, shock, ONE, 16000.0)
    shares = np.asarray(jt.smoothed_probabilities(ssm, flows[:, None], 64))
    assert years[shares[:, 1].argmax()] == 1899
    assert shares[0, 1] == pytest.approx(0.02)  # A flat level says nothing of the first shock.


@pytest.mark.slow
def test_draws_have_the_joint_law_of_states_and_components():
    ssm, y = checked_inputs(*model("switching"))
    _, mean, cov, shares = over_joint_paths(ssm, y)
    keys = jax.random.split(jax.random.key(0), 10_000)
    paths, chosen = jax.vmap(lambda key: draw_path_and_components(key, ssm, y, 64))(keys)
    errors = np.reshape(paths - mean[None], (len(keys), -1))
    products = errors[:, :, None] * errors[:, None, :]
    for draws, expected in [(errors, 0), (products, cov), (np.eye(4)[chosen], shares)]:
        assert np.all(np.abs(draws.mean(0) - expected) <= 4 * draws.std(0) / 100 + 1e-12)


@pytest.mark.slow
def test_a_long_series_with_breaks_and_outliers_matches_a_grid():
    shock = jt.GaussianMixture([0.97, 0.03], np.zeros((2, 1)), [[[0.01]], [[9.0]]])
    noise = jt.NoiseMixture([0.95, 0.05], [[0.5], [16.0]])
    ssm = jt.StateSpace(jt.Diffuse(1), ONE, shock, ONE, noise)
    y = np.random.default_rng(0).normal(0, 0.7, (50, 1)) + 4 * (np.arange(50) >= 30)[:, None]
    y[12] += 6
    grid = np.arange(-15, 20, 0.05)
    gaps = grid[:, None] - grid
    moves = 0.05 * (0.97 * norm.pdf(gaps, 0, 0.1) + 0.03 * norm.pdf(gaps, 0, 3))
    wild = 0.05 * norm.pdf(y - grid, 0, 4)
    seen = 0.95 * norm.pdf(y - grid, 0, 0.5**0.5) + wild
    total, laws = grid_smoother(np.full(len(grid), 0.05 / np.sqrt(2 * np.pi)), moves, seen)
    mean = laws @ grid
    sd = np.sqrt(laws @ grid**2 - mean**2)
    found = jt.gaussian_sum_smoother(ssm, y, 64)
    assert np.abs((found.mean[:, 0] - mean) / sd).max() < 0.03
    assert_allclose(np.sqrt(found.cov[:, 0, 0]), sd, rtol=0.03)
    shares = np.reshape(jt.smoothed_probabilities(ssm, y, 64), (50, 2, 2))
    assert_allclose(shares[:, :, 1].sum(1), (laws * wild / seen).sum(1), atol=0.01)
    assert shares[:, 1].sum(1).argmax() == 30
    assert jt.gaussian_sum_filter(ssm, y, 256).log_likelihood == pytest.approx(total, abs=0.05)
    path = jt.sample_states(0, ssm, y, max_components=16)
    assert np.abs((path[1:, 0] - mean) / sd).max() < 5


def test_simulated_noise_has_one_component_a_date():
    noise = jt.NoiseMixture([0.8, 0.2], [[1.0, 1.0], [4.0, 0.0]], [[0.0, 0.0], [1.0, 50.0]])
    still = jt.Gaussian(np.zeros(1), 0 * ONE)
    y = np.asarray(jt.simulate(0, jt.StateSpace(still, ONE, still, [[1], [1]], noise), 20_000)[1])
    wild = y[:, 1] == 50
    assert wild.mean() == pytest.approx(0.2, abs=0.01)
    assert_allclose([y[wild, 0].mean(), y[wild, 0].std(), y[~wild, 0].std()], [1, 2, 1], atol=0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"noise_var": jt.NoiseMixture([0.5, 0.4], np.ones((2, 2)))}, "sum to one"),
        ({"noise_var": jt.NoiseMixture([0.5, 0.5], np.ones(2))}, r"shape \(2, 2\)"),
        ({"noise_var": jt.NoiseMixture([0.5, 0.5], -np.ones((2, 2)))}, "cannot be negative"),
        ({"noise_var": jt.NoiseMixture([0.5, 0.5], np.ones((2, 2)), np.ones(3))}, "means must"),
        ({"noise_corr": np.eye(2)}, "cannot have a noise_corr"),
    ],
)
def test_a_bad_mixture_is_named(change, message):
    ssm, y = model("alone")
    with pytest.raises(jt.InputError, match=message):
        jt.amf_filter(ssm._replace(**change), y)


def test_a_nonlinear_observation_is_refused():
    ssm, y = model("alone")
    with pytest.raises(jt.InputError, match="NoiseMixture"):
        jt.extended_filter(jt.Dynamics(*ssm[:3]), jax.nn.softplus, ssm.noise_var, y)
