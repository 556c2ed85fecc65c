"""The steady-state likelihood against the general filter, in and beyond its reach."""

from functools import partial

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxterm as jt
from jaxterm.filters.checks import checked_model
from jaxterm.filters.fallback import with_symmetric_covariances
from jaxterm.filters.kalman import kalman
from jaxterm.filters.steady_state import _log_likelihood
from tests.oracles import as_users_compile, random_cov

STATES, SERIES, DATES = 9, 4, 37
TROUBLES = ("gap", "no noise", "vast start", "level without shocks", "far start")


def draw_case(seed, trouble=None):
    rng = np.random.default_rng(seed)
    transition = np.diag(rng.uniform(0.3, 1, STATES)) + 0.03 * rng.normal(size=(STATES, STATES))
    shock, first = random_cov(rng, STATES), random_cov(rng, STATES) * rng.choice([0, 0.1, 10])
    mean, noise, y = (
        rng.normal(size=STATES),
        rng.uniform(0.01, 2, SERIES),
        rng.normal(size=(DATES, SERIES)),
    )
    y[3, 1] = np.nan if trouble == "gap" else y[3, 1]
    noise[0] *= trouble != "no noise"
    if trouble == "vast start":
        first = 1e6 * np.eye(STATES)
    if trouble == "level without shocks":
        transition[0], shock[0], shock[:, 0] = np.eye(STATES)[0], 0, 0
    if trouble == "far start":
        mean, first = 1e4 * mean, 1e8 * np.outer(mean, mean)
    laws = jt.Gaussian(mean, first), transition, jt.Gaussian(rng.normal(size=STATES), shock)
    ssm = jt.StateSpace(*laws, rng.normal(size=(SERIES, STATES)), noise, rng.normal(size=SERIES))
    return checked_model(ssm, DATES), y


def general(ssm, y):
    return kalman(with_symmetric_covariances(ssm), y)


def slopes(run, ssm, y):
    return jax.value_and_grad(lambda *x: run(*x).log_likelihood, (0, 1))(ssm, y)


def test_the_likelihood_is_the_general_filters_and_says_where_it_is_not():
    ours, theirs = jax.jit(_log_likelihood), jax.jit(general)
    for case in map(draw_case, range(20)):
        total, accurate = ours(*case)
        assert accurate
        assert_allclose(total, theirs(*case).log_likelihood, rtol=1e-12)
    assert [x for x in TROUBLES if ours(*draw_case(0, x))[1]] == []


@pytest.mark.slow
def test_gradients_agree_under_vmap_whether_or_not_one_falls_back():
    plain, exact = (jax.jit(partial(slopes, run)) for run in (jt.kalman_filter, general))
    wide = as_users_compile(jax.vmap(partial(slopes, jt.kalman_filter)))
    for trouble in (None, *TROUBLES[:2], TROUBLES[3]):
        cases = [draw_case(0, trouble), *map(draw_case, range(1, 8))]
        together = jax.tree.leaves(wide(*jax.tree.map(lambda *x: np.stack(x), *cases)))
        for i, case in enumerate(cases):
            found = zip(together, *map(jax.tree.leaves, (plain(*case), exact(*case))), strict=True)
            for batched, alone, expected in found:
                tolerance = 1e-9 * max(np.abs(expected).max(), 1)
                assert_allclose([batched[i], alone], [expected] * 2, rtol=0, atol=tolerance)
