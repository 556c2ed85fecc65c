"""A large first variance that meets tiny noise, against 60-digit arithmetic.

`pytest -n 0 -m "" -s tests/filters/test_square_root.py` prints the figures in the manual.
"""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxterm as jt
from tests.oracles import in_many_digits

ONE = np.ones((1, 1))


def curve(first_variance, dates=120):
    """Three Nelson-Siegel factors, and ten yields with noise of one basis point."""
    x = 0.7308 * np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
    slope = (1 - np.exp(-x)) / x
    loading = np.column_stack([np.ones(10), slope, slope - np.exp(-x)])
    rng, sds = np.random.default_rng(0), np.array([0.003, 0.004, 0.008])
    factors = np.array([0.05, -0.02, 0]) + (sds * rng.normal(size=(dates, 3))).cumsum(0)
    y = factors @ loading.T + 1e-4 * rng.normal(size=(dates, 10))
    initial = jt.Gaussian(np.zeros(3), first_variance * np.eye(3))
    shock = jt.Gaussian(np.zeros(3), np.diag(sds**2))
    return jt.StateSpace(initial, 0.99 * np.eye(3), shock, loading, 1e-8), y


def test_covariances_keep_their_digits_whatever_shares_the_batch():
    ssm, y = curve(1.0, dates=4)
    starts = [jt.Gaussian(np.zeros(3), x * np.eye(3)) for x in (1e-4, 1e6, 1e10)]
    batch = jax.tree.map(lambda *x: np.stack(x), *starts)
    found = jax.vmap(lambda start: jt.kalman_filter(ssm._replace(initial=start), y))(batch)
    for i, start in enumerate(starts):
        log_likelihood, covs = in_many_digits(ssm._replace(initial=start), y)
        assert_allclose(found.log_likelihood[i], log_likelihood, atol=1e-7, rtol=0)
        # The usual form's error is eps times the shrinkage, up to 1e8, and the other's its root.
        expected = np.linalg.eigvalsh(covs)
        shrinkage = start.cov[0, 0] / expected.min()
        bound = 4 * np.finfo(float).eps * (shrinkage if shrinkage < 1e8 else shrinkage**0.5)
        assert_allclose(np.linalg.eigvalsh(found.filtered.cov[i]), expected, bound)


def test_a_level_keeps_its_variance_and_that_variance_its_gradient():
    def variance(noise):
        initial, shock = jt.Gaussian(np.zeros(1), 1e10 * ONE), jt.Gaussian(np.zeros(1), ONE)
        result = jt.kalman_filter(jt.StateSpace(initial, ONE, shock, ONE, noise), ONE)
        return result.filtered.cov[0, 0, 0]

    assert_allclose(jax.jit(jax.value_and_grad(variance))(1e-8), [1e-8, 1], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["yields", "Nile"])
def test_float32_stays_positive_and_close(name, request):
    if name == "Nile":
        file = request.getfixturevalue("data") / "nile.csv"
        y, shock = np.loadtxt(file, delimiter=",", skiprows=1)[:, 1:], 1469.1 * ONE
        start = jt.Gaussian(np.zeros(1), 1e6 * ONE)
        ssm = jt.StateSpace(start, ONE, jt.Gaussian(np.zeros(1), shock), ONE, 15099.0)
    else:
        ssm, y = curve(1e6)
    mean, cov = ssm.initial
    for start in [jt.Diffuse(len(mean)), *(jt.Gaussian(mean, x * cov) for x in (1e-6, 1))]:
        model = ssm._replace(initial=start)
        double = jax.device_get(jt.kalman_filter(model, y))
        with jax.enable_x64(False):
            single = jax.device_get(jt.kalman_filter(model, y))
        assert single.log_likelihood.dtype == np.float32
        error = float(single.log_likelihood) - double.log_likelihood
        least = [np.linalg.eigvalsh(x.filtered.cov.astype(float)).min() for x in (single, double)]
        print(name, np.max(start.cov), f"{double.log_likelihood:.1f} {error:.1e}", *least)
        assert abs(error) < 0.1
        assert least[0] == pytest.approx(least[1], rel=0.1)
