import jax
import numpy as np
import pytest
from scipy import linalg, stats

import jaxterm as jt
from jaxterm.models.mixture.shocks import ComponentDeviations
from jaxterm.numerics.linalg import exponential, limiting_cov, stationary_cov
from jaxterm.parameters.space import Space

DECLARED = [
    jt.Parameter(3, jt.Real(0.01)),
    jt.Parameter(3, jt.NonNegative(0.1)),
    jt.Parameter(3, jt.Interval(-1, 1, "decreasing")),
    jt.Parameter(3, jt.Interval(order="increasing"), fixed=[np.nan, 2.0, np.nan]),
    jt.Parameter(3, jt.Simplex(0.01)),
    jt.Parameter((3, 3), jt.Correlation()),
    jt.Parameter((3, 3), jt.Covariance()),
    jt.Parameter((2, 2), jt.Stationary()),
    jt.Parameter((2, 2), jt.Stable()),
    jt.Parameter((3, 2), ComponentDeviations((True, True), 100.0)),
    jt.Parameter(2, jt.Positive(), relative_to=lambda earlier: (1.0, 3.0)),
]


@pytest.mark.parametrize("parameter", DECLARED, ids=lambda p: type(p.constraint).__name__)
def test_a_constraint_inverts_and_reports_its_jacobian(parameter):
    space = Space.of({"x": parameter})
    z = np.random.default_rng(0).uniform(0.1, 0.9, space.size)
    params, log_volume = jax.jit(space.constrain)(z)
    jacobian = jax.jit(jax.jacfwd(lambda z: space.constrain(z)[0]["x"][space.slots[0].free]))(z)
    assert parameter.constraint.allows(np.asarray(params["x"]))
    assert log_volume == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-9)
    np.testing.assert_allclose(space.unconstrain(params), z, atol=1e-9)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (jt.Normal(1, 2), stats.norm(1, 2)),
        (jt.LogNormal(0.3, 2), stats.lognorm(2, scale=0.3)),
        (jt.Gamma(2, 3), stats.gamma(2, scale=1 / 3)),
        (jt.InverseGamma(2, 3), stats.invgamma(2, scale=3)),
        (jt.Beta(5, 1.5, -1, 1), stats.beta(5, 1.5, -1, 2)),
        (jt.OnVariance(jt.Gamma(1.5, 0.5)), stats.chi(3)),
    ],
)
def test_priors_match_scipy(prior, law):
    x = np.array([0.1, 0.8])
    np.testing.assert_allclose(prior(x), law.logpdf(x))


def test_inverse_wishart_matches_scipy_up_to_a_constant():
    scale, points = np.array([[2.0, 0.5], [0.5, 1.0]]), [np.eye(2), np.array([[3.0, -1], [-1, 1]])]
    gaps = [jt.InverseWishart(5, scale)(x) - stats.invwishart(5, scale).logpdf(x) for x in points]
    assert gaps[0] == pytest.approx(gaps[1])


def test_matrix_functions_match_scipy():
    k, cov = np.array([[0.3, 1.0], [-0.4, 2.0]]), np.array([[1.0, 0.2], [0.2, 0.5]])
    a = linalg.expm(-k)
    np.testing.assert_allclose(exponential(-k), a, rtol=1e-12)
    np.testing.assert_allclose(stationary_cov(a, cov), linalg.solve_discrete_lyapunov(a, cov))
    np.testing.assert_allclose(limiting_cov(k, cov), linalg.solve_continuous_lyapunov(k, cov))
