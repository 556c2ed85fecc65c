import itertools

import jax
import mpmath
import numpy as np
import pytest
from scipy import stats

import jaxterm as jt

ORDERS = [-0.99, -0.5, -1e-3, 0.0, 0.3, 2.5, 14.0, 19.99, 20.01, 150.0, 1e4]
ARGUMENTS = [1e-10, 1e-3, 0.7, 6.0, 14.3, 19.99, 20.01, 45.0, 900.0, 2e4, 1e7]


def exact(order, z):
    return mpmath.log(mpmath.besseli(order, z, maxterms=10**6, maxprec=10**5))


def test_log_bessel_matches_mpmath():
    orders, arguments = np.array(list(itertools.product(ORDERS, ARGUMENTS))).T
    expected = np.array(list(map(exact, orders, arguments)), float)
    error = np.abs(jax.jit(jt.log_bessel_i)(orders, arguments) - expected)
    assert (error / np.maximum(1, np.abs(expected))).max() < 1e-9


def test_gradients_in_order_and_argument_match_mpmath():
    slopes = jax.jit(jax.grad(jt.log_bessel_i, (0, 1)))
    with mpmath.workdps(40):
        for order, z in itertools.product([-0.99, 0.0, 2.5, 150.0], [1e-10, 6.0, 20.01, 1e7]):
            step, (q, x) = mpmath.mpf(10) ** -15, map(mpmath.mpf, (order, z))
            by_order = (exact(q + step, x) - exact(q - step, x)) / (2 * step)
            by_z = (exact(q, x * (1 + step)) - exact(q, x * (1 - step))) / (2 * step * x)
            assert slopes(order, z) == pytest.approx((float(by_order), float(by_z)), 1e-8, 1e-9)


def test_noncentral_chi_square_matches_mpmath_far_out():
    def density(x, k, centre):
        x, k, centre = map(mpmath.mpf, (x, k, centre))
        power = (k / 4 - 0.5) * mpmath.log(x / centre)
        return -(x + centre) / 2 - mpmath.log(2) + power + exact(k / 2 - 1, mpmath.sqrt(x * centre))

    cases = [(1e-12, 0.02, 1e-8), (3.0, 0.5, 40.0), (1e7, 3.0, 1.001e7), (2.1e4, 2e4, 900.0)]
    with mpmath.workdps(40):
        expected = [float(density(*case)) for case in cases]
    assert np.array(jt.noncentral_chi2_log_density(*np.array(cases).T)) == pytest.approx(
        expected, 1e-9
    )


def test_no_noncentrality_gives_the_central_law():
    x = np.array([0.01, 1.0, 50.0])
    np.testing.assert_allclose(
        jt.noncentral_chi2_log_density(x, 0.7, 0.0), stats.chi2.logpdf(x, 0.7)
    )
