import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import jaxterm as jt
from tests.oracles import block, dense, ragged, random_model

SHAPES = [(1, 1), (1, 3), (2, 2), (3, 2), (3, 7), (10, 4), (10, 12)]


@pytest.mark.parametrize(("d", "n"), SHAPES)
@pytest.mark.parametrize(("varying", "correlated"), [(False, False), (True, True)])
def test_filter_matches_the_dense_joint_gaussian(d, n, varying, correlated):
    ssm = random_model(d + n, d, n, 6 if varying else None, correlated=correlated)
    y = ragged(0, 6, n)
    result = jt.kalman_filter(ssm, y)
    for t in range(1, 7):
        log_density, mean, cov = dense(ssm, y, t)
        assert_allclose(result.log_densities[:t].sum(), log_density, rtol=1e-11)
        assert_allclose(result.filtered.mean[t - 1], mean[t], atol=1e-10)
        assert_allclose(result.filtered.cov[t - 1], block(cov, t, d), atol=1e-10)
        _, mean, cov = dense(ssm, y, t - 1)
        assert_allclose(result.predicted.mean[t - 1], mean[t], atol=1e-10)
        assert_allclose(result.predicted.cov[t - 1], block(cov, t, d), atol=1e-10)


@pytest.mark.parametrize("field", ["transition", "shock", "loading", "offset", "noise_var"])
def test_each_field_may_vary_alone(field):
    varying = getattr(random_model(1, dates=4), field)
    ssm, y = random_model(2)._replace(**{field: varying}), ragged(3, 4, 4)
    assert_allclose(jt.kalman_filter(ssm, y).log_likelihood, dense(ssm, y)[0], rtol=1e-12)


def statsmodels_log_likelihood(ssm, y):
    peer = KalmanFilter(y.shape[1], len(ssm.transition), tolerance=0)
    peer.bind(np.ascontiguousarray(y))
    peer["design"], peer["obs_intercept"] = ssm.loading, ssm.offset
    peer["obs_cov"], peer["selection"] = np.diag(ssm.noise_var), np.eye(len(ssm.transition))
    peer["transition"] = ssm.transition
    peer["state_intercept"], peer["state_cov"] = ssm.shock
    peer.initialize_known(
        ssm.transition @ ssm.initial.mean + ssm.shock.mean,
        ssm.transition @ ssm.initial.cov @ ssm.transition.T + ssm.shock.cov,
    )
    return peer.loglike()


@pytest.mark.parametrize("persistence", [0.5, 0.9999])
def test_long_series_matches_statsmodels(persistence):
    ssm = random_model(4, 3, 6)._replace(transition=persistence * np.eye(3))
    ssm = ssm._replace(initial=jt.Gaussian(np.zeros(3), ssm.shock.cov / (1 - persistence**2)))
    y = np.array(jt.simulate(0, ssm, 3000)[1])
    y[np.isnan(ragged(5, 3000, 6))] = np.nan
    expected = statsmodels_log_likelihood(ssm, y)
    assert_allclose(jt.kalman_filter(ssm, y).log_likelihood, expected, rtol=1e-11)


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_units_change_the_likelihood_only_by_their_jacobian(scale):
    ssm, y = random_model(6), ragged(6, 30, 4)
    scaled = ssm._replace(
        initial=jt.Gaussian(ssm.initial.mean * scale, ssm.initial.cov * scale**2),
        shock=jt.Gaussian(ssm.shock.mean * scale, ssm.shock.cov * scale**2),
        offset=ssm.offset * scale,
        noise_var=ssm.noise_var * scale**2,
    )
    expected = jt.kalman_filter(ssm, y).log_likelihood - np.isfinite(y).sum() * np.log(scale)
    assert_allclose(jt.kalman_filter(scaled, y * scale).log_likelihood, expected, rtol=1e-12)


@pytest.mark.parametrize("tiny", [0.0, 1e-30, 1e-14])
@pytest.mark.parametrize(("d", "exact"), [(2, [3]), (2, [0, 2]), (10, [1, 2])])
@pytest.mark.parametrize("correlated", [False, True])
def test_zero_measurement_noise_is_exact(tiny, d, exact, correlated):
    ssm, y = random_model(7, d, 4, correlated=correlated), ragged(7, 8, 4)
    ssm.noise_var[exact] = tiny
    log_density, mean, _ = dense(ssm, y)
    result = jt.kalman_filter(ssm, y)
    assert_allclose(result.log_likelihood, log_density, rtol=1e-10)
    assert_allclose(result.filtered.mean[-1], mean[-1], atol=1e-8)


@pytest.mark.parametrize("columns", ["zero", "equal"])
def test_loadings_need_not_have_full_rank(columns):
    ssm, y = random_model(8, 3, 5), ragged(8, 8, 5)
    ssm.loading[:, 1] = 0 if columns == "zero" else ssm.loading[:, 0]
    assert_allclose(jt.kalman_filter(ssm, y).log_likelihood, dense(ssm, y)[0], rtol=1e-12)


def test_singular_shock_and_known_start():
    ssm, y = random_model(9, 3, 5), ragged(9, 8, 5)
    ssm = ssm._replace(
        initial=jt.Gaussian(np.ones(3), np.zeros((3, 3))),
        shock=jt.Gaussian(np.zeros(3), np.outer([1, 2, 0], [1, 2, 0])),
    )
    assert_allclose(jt.kalman_filter(ssm, y).log_likelihood, dense(ssm, y)[0], rtol=1e-12)


def test_on_a_mixture_it_filters_the_matching_gaussian():
    ssm, y = random_model(10, components=3), ragged(10, 8, 4)
    weights, means, covs = ssm.shock
    mean = weights @ means
    cov = np.einsum("b,bij->ij", weights, covs) + (means.T * weights) @ means - np.outer(mean, mean)
    expected = dense(ssm._replace(shock=jt.Gaussian(mean, cov)), y)[0]
    assert_allclose(jt.kalman_filter(ssm, y).log_likelihood, expected, rtol=1e-12)


def test_no_data_has_likelihood_one():
    assert jt.kalman_filter(random_model(11), np.full((5, 4), np.nan)).log_likelihood == 0


def test_a_plain_call_is_compiled_once(compiles):
    assert compiles(jt.kalman_filter, random_model(12), ragged(12, 17, 4))
    assert not compiles(jt.kalman_filter, random_model(13), ragged(13, 17, 4))
