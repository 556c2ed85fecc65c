import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxterm as jt
from tests.oracles import brute_force, ragged, random_model, restarted_amf


@pytest.mark.parametrize(("components", "dates"), [(2, 6), (3, 4)])
@pytest.mark.parametrize("varying", [False, True])
def test_gaussian_sum_matches_the_sum_over_all_paths(components, dates, varying):
    ssm = random_model(0, 2, 4, dates if varying else None, components, correlated=varying)
    y = ragged(0, dates, 4)
    log_likelihood, mean, cov, shares = brute_force(ssm, y)
    for result in (jt.gaussian_sum_filter(ssm, y), jt.amf_filter(ssm, y, k=dates)):
        assert_allclose(result.log_likelihood, log_likelihood, rtol=1e-11)
        assert_allclose(result.filtered.mean[-1], mean, atol=1e-10)
        assert_allclose(result.filtered.cov[-1], cov, atol=1e-10)
        assert_allclose(result.component_probabilities[-1], shares, atol=1e-11)


def test_prediction_is_the_filter_with_that_date_unseen():
    ssm, y = random_model(1, components=2), ragged(1, 5, 4)
    predicted = jt.gaussian_sum_filter(ssm, y).predicted
    y[-1] = np.nan
    _, mean, cov, _ = brute_force(ssm, y)
    assert_allclose(predicted.mean[-1], mean, atol=1e-10)
    assert_allclose(predicted.cov[-1], cov, atol=1e-10)


@pytest.mark.parametrize(("components", "k"), [(2, 1), (2, 2), (2, 3), (3, 2)])
def test_amf_is_lemkes_restarted_filter(components, k):
    ssm, y = random_model(2, 2, 3, components=components), ragged(2, 8, 3)
    log_densities, laws = restarted_amf(ssm, y, k)
    result = jt.amf_filter(ssm, y, k)
    assert_allclose(result.log_densities, log_densities, atol=1e-11)
    assert_allclose(result.filtered.mean, [law.mean for law in laws], atol=1e-10)
    assert_allclose(result.filtered.cov, [law.cov for law in laws], atol=1e-10)


@pytest.mark.parametrize("run", [jt.gaussian_sum_filter, lambda *a: jt.amf_filter(*a, k=40)])
def test_one_component_is_the_kalman_filter(run):
    ssm, y = random_model(3), ragged(3, 50, 4)
    assert_allclose(run(ssm, y).log_densities, jt.kalman_filter(ssm, y).log_densities, atol=1e-12)


def test_a_component_of_zero_weight_changes_nothing():
    ssm, y = random_model(4, components=2), ragged(4, 9, 4)
    ssm.shock.weights[:] = 0, 1
    expected = jt.kalman_filter(ssm, y).log_likelihood
    assert_allclose(jt.gaussian_sum_filter(ssm, y, 4).log_likelihood, expected, rtol=1e-12)
    assert_allclose(jt.amf_filter(ssm, y, 2).log_likelihood, expected, rtol=1e-12)


def test_reduction_keeps_moments_and_converges_to_the_exact_filter():
    ssm, y = random_model(5, 2, 1, components=2), ragged(5, 12, 1, missing=0)
    exact = jt.gaussian_sum_filter(ssm, y)
    errors = []
    for cap in (1, 5, 64, 2**11):
        result = jt.gaussian_sum_filter(ssm, y, cap)
        errors.append(np.abs(result.log_densities - exact.log_densities).max())
        # The next prediction comes from the reduced mixture, the filtered moments from the full.
        spread = ssm.transition @ np.asarray(result.filtered.cov[:-1]) @ ssm.transition.T
        assert_allclose(result.predicted.cov[1:], spread + np.asarray(ssm.shock.moments().cov))
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-12


def test_a_cap_makes_long_series_possible():
    ssm = random_model(6, components=2)
    y = jt.simulate(6, ssm, 5000)[1]
    reduced = jt.gaussian_sum_filter(ssm, y, max_components=32).log_likelihood
    assert_allclose(reduced, jt.amf_filter(ssm, y, 5).log_likelihood, rtol=1e-6)


def test_an_outlier_that_underflows_every_weight():
    ssm, y = random_model(7, components=2), ragged(7, 5, 4, missing=0)
    y[2] += 1000
    log_likelihood, mean, *_ = brute_force(ssm, y)
    result = jt.gaussian_sum_filter(ssm, y)
    assert result.log_densities[2] < -5000
    assert_allclose(result.log_likelihood, log_likelihood, rtol=1e-10)
    assert_allclose(result.filtered.mean[-1], mean, rtol=1e-8)
    assert_allclose(jt.amf_filter(ssm, y).log_densities, restarted_amf(ssm, y, 1)[0], rtol=1e-9)


def test_too_many_components_are_refused_with_the_count_and_the_alternatives():
    ssm = random_model(8, components=2)
    with pytest.raises(jt.InputError, match=r"2\^20 = 1,048,576.*max_components.*amf_filter"):
        jt.gaussian_sum_filter(ssm, np.zeros((20, 4)))
    with pytest.raises(jt.InputError, match=r"2\^100000 components"):
        jt.gaussian_sum_filter(ssm, np.zeros((100_000, 4)))
    with pytest.raises(jt.InputError, match=r"2\^17.*smaller k"):
        jt.amf_filter(ssm, np.zeros((20, 4)), k=17)
