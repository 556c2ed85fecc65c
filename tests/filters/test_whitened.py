"""The whitened filter against the general one, alone and under `vmap`, in and beyond its limits."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxterm as jt
from jaxterm.filters.amf import amf, first_degree_filter
from jaxterm.filters.checks import checked_model
from jaxterm.filters.whitened.dispatch import log_densities_for_search
from jaxterm.filters.whitened.limits import EXACT, FOR_SEARCH, is_within
from tests.oracles import as_users_compile, dense, random_cov

DATES = 33
TROUBLES = ("no noise", "tiny noise", "equal loadings", "vast start", "sparse date", "no shock")


def draw_case(seed, states, series, components, gaps, trouble=None):
    """A model whose states and series have units from 1e-4 to 1e4, and data with blank dates."""
    rng = np.random.default_rng(seed)
    of_states, of_series = 10.0 ** rng.choice([-4, 0, 4], (2, max(states, series)))
    of_states, of_series = of_states[:states], of_series[:series]
    square, noise = np.outer(of_states, of_states), 10 ** rng.uniform(-2, 1, series)
    covs = np.array([square * (random_cov(rng, states) + 0.2 * np.eye(states))] * components)
    covs *= 4.0 ** np.arange(components)[:, None, None]
    means, first = of_states * rng.normal(size=(components, states)), 100 * covs[0]
    loading, y = rng.normal(size=(series, states)), rng.normal(size=(DATES, series))
    y[rng.uniform(size=DATES) < 0.15] = np.nan
    if gaps:
        y[:, states + 1 :][rng.uniform(size=(DATES, series - states - 1)) < 0.4] = np.nan
    noise[0] = {"no noise": 0.0, "tiny noise": 1e-12}.get(trouble, noise[0])
    if trouble == "equal loadings":
        loading[:, 1] = loading[:, 0]
    if trouble == "sparse date":
        y[5] = np.append(1.0, np.full(series - 1, np.nan))
    if trouble == "vast start":
        first = 1e8 * first
    if trouble == "no shock":
        means, covs = 0 * means, 0 * covs
    shock = jt.GaussianMixture(rng.dirichlet(np.ones(components)), means, covs)
    transition = 0.7 * np.eye(states) + 0.1 * rng.normal(size=(states, states))
    ssm = jt.StateSpace(
        jt.Gaussian(means[0], first),
        transition * of_states[:, None] / of_states,
        shock if components > 1 else jt.Gaussian(means[0], covs[0]),
        loading * of_series[:, None] / of_states,
        noise * of_series**2,
        of_series * rng.normal(size=series),
    )
    return checked_model(ssm, DATES), y * of_series


def symmetric(ssm):
    *rest, cov = ssm.shock
    return ssm._replace(shock=ssm.shock._make([*rest, (cov + cov.mT) / 2]))


def general(ssm, y):
    return amf(symmetric(ssm), y, 1)


def results(run, ssm, y):
    """All that the filter gives, and the slopes in the logarithm of every number."""
    slopes = jax.grad(lambda *x: run(*x).log_likelihood, (0, 1))(ssm, y)
    found, scaled = run(ssm, y), jax.tree.map(lambda g, x: g * jnp.nan_to_num(x), slopes, (ssm, y))
    sds = [jnp.diagonal(x.cov, 0, 1, 2) ** 0.5 for x in (found.predicted, found.filtered)]
    laws = found.predicted.mean / sds[0], found.filtered.mean / sds[0], sds[1] / sds[0]
    shares = found.component_probabilities if isinstance(ssm.shock, jt.GaussianMixture) else None
    return found.log_likelihood, found.log_densities, laws, shares, scaled


def assert_agree(found, expected, tolerance=1e-9):
    for a, b in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        assert_allclose(a, b, rtol=0, atol=tolerance * max(np.abs(b).max(), 1), equal_nan=False)


def stacked(cases):
    return jax.tree.map(lambda *x: np.stack(x), *cases)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("states", "series", "components", "gaps", "width"),
    [
        slow(2, 4, 2, True, 16),
        slow(3, 21, 1, False, 64),
        slow(2, 3, 3, False, 7),
        (1, 1, 1, False, 3),
    ],
)
def test_results_and_gradients_are_the_general_filters(states, series, components, gaps, width):
    cases = [draw_case(seed, states, series, components, gaps) for seed in range(2 * width)]
    within = jax.jit(partial(is_within, EXACT, gaps=gaps))
    cases = [case for case in cases if within(*case)][:width]
    assert len(cases) == width
    run, exact = partial(first_degree_filter, gaps=gaps), jax.jit(partial(results, general))
    plain, wide = jax.jit(partial(results, run)), as_users_compile(jax.vmap(partial(results, run)))
    batches = [cases]
    for seed, trouble in enumerate(TROUBLES if states > 1 else ()):
        odd = draw_case(seed, states, series, components, gaps, trouble)
        assert not within(*odd), trouble
        batches.append([odd, *cases[1:]])
    for batch in batches:
        together = jax.device_get(wide(*stacked(batch)))
        for i, case in enumerate(batch[: None if batch is cases else 2]):
            # A vast first variance costs the general filter's own derivatives some digits.
            tolerance = 1e-9 if within(*case) else 1e-6
            assert_agree(plain(*case), exact(*case), tolerance)
            assert_agree(jax.tree.map(lambda x, i=i: x[i], together), exact(*case), tolerance)


@pytest.mark.parametrize("gaps", [False, True])
def test_the_likelihood_is_that_of_the_joint_gaussian(gaps):
    ssm, y = draw_case(2, 2, 4, 1, gaps)
    assert is_within(EXACT, ssm, y, gaps)
    units = np.sqrt(ssm.noise_var)
    plain = ssm._replace(loading=ssm.loading / units[:, None], offset=ssm.offset / units)
    plain = plain._replace(noise_var=np.ones(4))
    expected = dense(plain, y / units)[0] - (~np.isnan(y) @ np.log(units)).sum()
    assert_allclose(jt.kalman_filter(ssm, y).log_likelihood, expected, rtol=1e-10)


@pytest.mark.slow
def test_forward_mode_and_second_derivatives_pass_through():
    ssm, y = draw_case(1, 2, 3, 1, False)

    def total(run, x):
        moved = ssm._replace(loading=x[0] * ssm.loading, transition=x[1] * ssm.transition)
        found = run(moved._replace(noise_var=x[2] * ssm.noise_var), y)
        return found.log_likelihood + found.log_densities[3]

    ours, theirs, x = partial(total, jt.kalman_filter), partial(total, general), np.ones((2, 3))
    hessian = jax.jit(jax.hessian(theirs))(x[0])
    assert_agree(jax.jit(jax.jacfwd(ours))(x[0]), jax.jit(jax.grad(theirs))(x[0]))
    assert_agree(jax.jit(jax.vmap(jax.hessian(ours)))(x)[1], hessian)
    assert_agree(jax.jit(jax.jacrev(jax.grad(ours)))(x[0]), hessian)
    through_vmap = jax.jit(jax.grad(lambda x: jax.vmap(ours)(x).sum()))(x)
    assert_agree(through_vmap[1], jax.jit(jax.grad(theirs))(x[0]))


def test_a_search_gets_the_gradient_or_nan():
    def total(ssm, y):
        return log_densities_for_search(ssm, y, True).sum()

    both = jax.jit(jax.value_and_grad(total))
    ssm, y = draw_case(0, 2, 4, 2, True)
    assert is_within(FOR_SEARCH, ssm, y, True)
    value, slopes = both(ssm, y)
    expected = jax.jit(partial(results, general))(ssm, y)
    assert_agree((value, jax.tree.map(np.multiply, slopes, ssm)), (expected[0], expected[-1][0]))
    for trouble in ("no noise", "equal loadings", "sparse date"):
        assert np.isnan(both(*draw_case(0, 2, 4, 2, True, trouble))[0])


@pytest.mark.parametrize("gaps", [False, True])
def test_a_search_gets_the_slope_in_a_noise_that_has_almost_vanished(gaps):
    """Each date rounds terms of order one. The slope is of order one over a shock's variance."""
    ssm, y = draw_case(0, 2, 4, 1, gaps)
    ssm = ssm._replace(noise_var=ssm.noise_var * np.array([1e-6, 1, 1, 1]))

    def slopes(total):
        return jax.jit(jax.grad(lambda x: total(ssm._replace(noise_var=x))))(ssm.noise_var)

    found = slopes(lambda ssm: log_densities_for_search(ssm, y, gaps).sum())
    assert is_within(FOR_SEARCH, ssm, y, gaps)
    rounding = DATES * np.finfo(float).eps * FOR_SEARCH.most_variance
    assert_allclose(found, slopes(lambda ssm: general(ssm, y).log_likelihood), rtol=rounding)


def test_it_lowers_for_cuda_with_no_call_out():
    ssm, y = draw_case(0, 2, 3, 2, False)
    leaves, structure = jax.tree.flatten(ssm)
    slope = jax.grad(lambda x, y: jt.amf_filter(structure.unflatten(x), y).log_likelihood)
    module = jax.export.export(jax.jit(slope), platforms=["cuda"])(leaves, y).mlir_module()
    assert "stablehlo.while" in module
    assert "custom_call" not in module
