"""The exact diffuse start, against statsmodels and against generalised least squares."""

import timeit

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxterm as jt
from tests.oracles import (
    as_users_compile,
    at,
    block,
    central_difference,
    dense_diffuse,
    ragged,
    random_model,
    seasonal_model,
)

ONE = np.ones((1, 1))


def with_flat(ssm, flags):
    return ssm._replace(initial=jt.Diffuse(flags, ssm.initial))


def by_statsmodels(ssm, y):
    module = pytest.importorskip("statsmodels.tsa.statespace.kalman_smoother")
    (dates, n), flat = y.shape, np.array(ssm.initial.flat)

    def by_date(field, rank, ahead=0):
        rows = [at(field, min(t + ahead, dates - 1), rank) for t in range(dates)]
        return np.stack(rows, -1)

    model = module.KalmanSmoother(n, len(flat), tolerance=0)
    model.bind(y.copy())
    model["design"], model["selection"] = by_date(ssm.loading, 2), np.eye(len(flat))
    model["obs_intercept"] = by_date(ssm.offset * np.ones(n), 1)
    model["obs_cov"] = by_date(ssm.noise_var * np.ones(n), 1)[:, None] * np.eye(n)[..., None]
    model["transition"] = by_date(ssm.transition, 2, 1)
    model["state_intercept"] = by_date(ssm.shock.mean, 1, 1)
    model["state_cov"] = by_date(ssm.shock.cov, 2, 1)
    first = at(ssm.transition, 0, 2)
    mean = first @ np.asarray(ssm.initial.mean) + at(ssm.shock.mean, 0, 1)
    cov = first @ np.asarray(ssm.initial.cov) @ first.T + at(ssm.shock.cov, 0, 2)
    model.initialize("diffuse")
    if not flat.all():
        model.initialization.clear()
        count = flat.sum()
        model.initialization.set((0, count), "diffuse")
        known = {"constant": mean[count:], "stationary_cov": cov[count:, count:]}
        model.initialization.set((count, len(flat)), "known", **known)
    return model.smooth()


def assert_is_least_squares(ssm, y, tolerance=1e-8):
    log_likelihood, mean, cov = dense_diffuse(ssm, y)
    smoothed = jt.kalman_smoother(ssm, y)
    assert_allclose(jt.kalman_filter(ssm, y).log_likelihood, log_likelihood, atol=tolerance, rtol=0)
    assert_allclose(smoothed.mean, mean[1:], atol=tolerance, rtol=0)
    covs = [block(cov, t + 1, mean.shape[1]) for t in range(len(y))]
    assert_allclose(smoothed.cov, covs, atol=tolerance, rtol=0)


def test_the_nile_has_durbin_and_koopmans_likelihood(data):
    y = np.loadtxt(data / "nile.csv", delimiter=",", skiprows=1)[:, 1:]
    ssm = jt.StateSpace(jt.Diffuse(1), ONE, jt.Gaussian(np.zeros(1), 1469.1 * ONE), ONE, 15099.0)
    result = jt.kalman_filter(ssm, y, parallel=True)
    assert result.log_likelihood == pytest.approx(-633.4646, abs=5e-5)
    assert (result.filtered.mean[0, 0], result.filtered.cov[0, 0, 0]) == (1120, 15099)


def cases():
    y = np.random.default_rng(0).normal(size=(40, 1)).cumsum(0)
    y[[0, 3, 4, 15, 30]] = np.nan
    yield pytest.param(seasonal_model(), y, id="seasonal", marks=pytest.mark.slow)
    varying = with_flat(random_model(1, d=3, n=2, dates=8), [True, True, False])
    # With a transition that varies, statsmodels' smoother misses least squares on diffuse dates.
    varying = varying._replace(transition=varying.transition[0])
    yield pytest.param(varying, ragged(1, 8, 2)[::-1], id="partial", marks=pytest.mark.slow)
    y = ragged(2, 8, 3)
    y[0] = np.nan
    yield pytest.param(with_flat(random_model(2, d=2, n=3), 2), y, id="collapsed")


@pytest.mark.parametrize(("ssm", "y"), list(cases()))
def test_the_filter_and_smoother_match_statsmodels_and_least_squares(ssm, y):
    assert_is_least_squares(ssm, y)
    theirs, ours = by_statsmodels(ssm, y), jt.kalman_filter(ssm, y)
    close = {"atol": 1e-8, "rtol": 0}
    assert_allclose(ours.log_densities, theirs.llf_obs, **close)
    infinite = np.abs(theirs.predicted_diffuse_state_cov.T[:-1]) > 1e-9
    assert (np.isinf(ours.predicted.cov) == infinite).all()
    assert np.isfinite(ours.predicted.mean).all()
    after = slice(theirs.nobs_diffuse - 1, None)
    assert_allclose(ours.filtered.mean[after], theirs.filtered_state.T[after], **close)
    assert_allclose(ours.filtered.cov[after], theirs.filtered_state_cov.T[after], **close)
    assert_allclose(jt.kalman_smoother(ssm, y).mean, theirs.smoothed_state.T, **close)


@pytest.mark.slow
def test_correlated_noise_and_a_series_without_any():
    ssm = with_flat(random_model(3, d=2, n=3, correlated=True), [False, True])
    assert_is_least_squares(ssm, ragged(3, 6, 3))
    assert_is_least_squares(ssm._replace(noise_var=np.array([0.0, 1.0, 2.0])), ragged(3, 6, 3))


def regression(unit=1.0, scale=1.0):
    """A level, a regressor in that unit and a step after 6 dates, for data on that scale."""
    rng = np.random.default_rng(4)
    columns = np.column_stack([np.ones(12), unit * rng.normal(size=12), np.arange(12) > 5])
    shock = jt.Gaussian(np.zeros(3), np.diag([0.3 * scale**2, 0, 0]))
    ssm = jt.StateSpace(jt.Diffuse(3), np.eye(3), shock, columns[:, None], scale**2)
    return ssm, scale * rng.normal(size=(12, 1))


@pytest.mark.parametrize(("unit", "scale"), [(1, 1), (1e12, 1e-4), (1e-12, 1e5), (1e6, 1e5)])
def test_units_do_not_matter(unit, scale):
    log_likelihood, mean, cov = dense_diffuse(*regression())
    ssm, y = regression(unit, scale)
    units = scale / np.array([1, unit, 1])
    result, smoothed = jt.kalman_filter(ssm, y), jt.kalman_smoother(ssm, y)
    assert_allclose(result.log_likelihood + np.log(unit * scale**9), log_likelihood, atol=1e-9)
    assert_allclose(smoothed.mean / units[None], mean[1:], atol=1e-9)
    assert_allclose(smoothed.cov[0] / np.outer(units, units), block(cov, 1, 3), atol=1e-9)
    assert np.isinf(result.filtered.cov[:, 2, 2]).tolist() == [True] * 6 + [False] * 6


def test_a_rounded_cosine_does_not_pass_for_an_observation():
    cos, sin = np.cos(np.pi / 2), np.sin(np.pi / 2)
    ssm, y = regression()
    y[[1, 3, 5]] = np.nan
    transition = np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])
    loading = np.tile([1.0, 1.0, 0.0], (12, 1, 1))
    assert_is_least_squares(ssm._replace(transition=transition, loading=loading), y)


def test_a_start_that_is_never_pinned_down_is_named():
    ssm, y = regression()
    with pytest.raises(jt.InputError, match=r"diffuse start of state 2 \("):
        jt.kalman_filter(ssm, np.where(np.arange(12)[:, None] > 5, np.nan, y))
    constant = ssm.loading.copy()
    constant[:, 0, 1] = 1e-7
    with pytest.raises(jt.InputError, match=r"states 0, 1 \("):
        jt.kalman_smoother(ssm._replace(loading=constant), y)
    with pytest.raises(jt.InputError, match=r"state 2 \("):  # Forgotten before it is seen.
        jt.amf_filter(ssm._replace(transition=np.diag([1.0, 1.0, 0.0])), y)


@pytest.mark.slow
def test_gradients_are_exact_under_vmap_with_phases_of_different_lengths():
    ssm = with_flat(random_model(5, d=3, n=2), [True, False, True])
    ssm.loading[0, ::2] = 0.0  # The derivative at a zero loading counts too.
    ys = np.stack([ragged(5, 6, 2, 0), ragged(6, 6, 2, 0)])
    ys[1, :2] = ys[1, 3] = np.nan
    ssm = ssm._replace(loading=np.stack([ssm.loading + 1] * 3 + [ssm.loading] * 3))
    ys[1, 2, 1] = np.nan
    rng = np.random.default_rng(0)
    change = jax.tree.map(lambda x: rng.normal(size=x.shape), ssm)
    change = jax.tree.map(lambda x: x + x.T if x.shape == (3, 3) else x, change)

    def moved(step):
        return jax.tree.map(lambda x, dx: x + step * dx, ssm, change)

    def ours(step, y):
        result = jt.kalman_filter(moved(step), y)
        variances = jax.numpy.where(jax.numpy.isinf(result.filtered.cov), 0, result.filtered.cov)
        smoothed = jt.kalman_smoother(moved(step), y).mean.sum()
        return result.log_likelihood + smoothed + 0 * variances.sum()

    def theirs(step, y):
        log_likelihood, mean, _ = dense_diffuse(moved(step), y)
        return log_likelihood + mean[1:].sum()

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(ours), (None, 0)))(0.0, ys)
    assert_allclose(values, [theirs(0.0, y) for y in ys], atol=1e-8)
    assert_allclose(slopes, [(theirs(1e-6, y) - theirs(-1e-6, y)) / 2e-6 for y in ys], rtol=1e-6)


@pytest.mark.slow
def test_the_hessian_is_exact_with_a_mixture_and_under_strict_promotion():
    y = np.random.default_rng(0).normal(size=(8, 1))

    def log_likelihood(x):
        shock = jt.Gaussian(np.zeros(1), x[0] * ONE)
        noise = jt.NoiseMixture([0.9, 0.1], [[x[1]], [9.0]])
        ssm = jt.StateSpace(jt.Diffuse(1), x[2] * ONE, shock, x[3] * ONE, noise)
        return jt.amf_filter(ssm, y).log_likelihood

    x = np.array([0.3, 1.0, 0.9, 2.0])
    with jax.numpy_dtype_promotion("strict"):
        hessian = jax.jit(jax.hessian(log_likelihood))(x)
    assert_allclose(hessian, central_difference(jax.jit(jax.grad(log_likelihood)), x), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.optimised
def test_the_speed_of_a_seasonal_models_gradient_beats_statsmodels():
    structural = pytest.importorskip("statsmodels.tsa.statespace.structural")
    y, x = np.random.default_rng(0).normal(size=(1000, 1)).cumsum(0), np.array([1, 0.1, 1e-3, 0.01])
    theirs = structural.UnobservedComponents(y, "lltrend", seasonal=12, use_exact_diffuse=True)

    def ours(x, y):
        return jt.kalman_filter(seasonal_model(*x), y).log_likelihood

    def milliseconds(function, *arguments):
        runs = timeit.repeat(
            lambda: jax.block_until_ready(function(*arguments)), number=1, repeat=20
        )
        return 1e3 * min(runs)

    value, both = as_users_compile(ours), as_users_compile(jax.value_and_grad(ours))
    assert_allclose(value(x, y), theirs.loglike(x), atol=1e-8, rtol=0)
    assert_allclose(both(x, y)[1], theirs.score(x), rtol=1e-6)
    times = [milliseconds(f, x, y) for f in (value, both)]
    times += [milliseconds(f, x) for f in (theirs.loglike, theirs.score)]
    print("jaxterm {:.2f}, with gradient {:.2f}; loglike {:.2f}, score {:.2f}".format(*times))
    assert times[1] < times[3] / 2


def test_simulation_starts_the_flat_states_from_zero():
    start = jt.Diffuse([True, False], jt.Gaussian([np.nan, 3.0], [[np.inf, 0], [0, 0]]))
    still = jt.Gaussian(np.zeros(2), np.zeros((2, 2)))
    states, _ = jt.simulate(0, jt.StateSpace(start, np.eye(2), still, np.eye(2), 1.0), 2)
    assert_allclose(states, [[0, 3], [0, 3]])
    assert_allclose(start.mean, [0, 3])
    assert_allclose(jt.Diffuse(2).cov, np.zeros((2, 2)))


@pytest.mark.parametrize("flat", [0, True, 1.5, [0, 1], [], "ab", [[True]]])
def test_the_flags_are_a_count_or_booleans(flat):
    with pytest.raises(jt.InputError, match="True or False for each"):
        jt.Diffuse(flat)


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (jt.Diffuse(3), "3 states, but loading has 2"),
        (jt.Diffuse([True, False]), "not flat need a law"),
        (jt.Diffuse([True, False], jt.Gaussian([0], [[1]])), r"rest.mean must have shape \(2,\)"),
        (jt.Diffuse([True, False], jt.Gaussian([0, 0], -np.eye(2))), "negative variance"),
    ],
)
def test_a_bad_start_is_named(initial, message):
    with pytest.raises(jt.InputError, match=message):
        jt.kalman_filter(random_model(0)._replace(initial=initial), np.ones((3, 4)))
