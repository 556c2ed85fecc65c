"""A level with rare and permanent breaks, seen through noise: the mixture filters' hard case."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import jaxterm as jt
from jaxterm.filters.checks import checked_model
from jaxterm.filters.mixture_smoothing import draw_components
from tests.oracles import each_path, grid_smoother

CALM, DATES = 0.03, 100
GRID = np.arange(-12, 12, CALM / 2)


def level(weight, size):
    shock = jt.GaussianMixture([1 - weight, weight], np.zeros((2, 1)), [[[CALM**2]], [[size**2]]])
    return jt.StateSpace(jt.Gaussian(np.zeros(1), np.eye(1)), np.eye(1), shock, np.eye(1), 1.0)


@pytest.mark.parametrize(("seed", "weight", "size"), [(0, 0.02, 2), (1, 0.01, 3), (2, 0.05, 1.5)])
def test_the_smoother_matches_a_grid(seed, weight, size):
    ssm = level(weight, size)
    y = np.array(jt.simulate(seed, ssm, DATES)[1])
    gaps = GRID[:, None] - GRID
    moves = CALM / 2 * ((1 - weight) * norm.pdf(gaps, 0, CALM) + weight * norm.pdf(gaps, 0, size))
    laws = grid_smoother(norm.pdf(GRID) @ moves, moves, norm.pdf(y - GRID[None]))[1]
    mean = laws @ GRID
    sd = np.sqrt(laws @ GRID**2 - mean**2)
    found = jt.gaussian_sum_smoother(ssm, y, max_components=64)
    assert_allclose(np.sqrt(found.cov[:, 0, 0]), sd, rtol=0.03)
    assert np.abs((found.mean[:, 0] - mean) / sd).max() < 0.03


def test_drawn_components_have_their_joint_law():
    ssm, y = level(0.2, 3), np.array([[0.0], [0.2], [3.0], [2.5]])
    paths, found = each_path(ssm, y)
    chances = np.exp([x[0] for x in found])
    chances /= chances.sum()
    keys = jax.random.split(jax.random.key(0), 20_000)
    draws = jax.jit(jax.vmap(lambda key: draw_components(key, checked_model(ssm, 4), y, 16)))(keys)
    shares = (np.asarray(draws)[:, None] == np.array(paths)[None]).all(-1).mean(0)
    assert np.all(np.abs(shares - chances) < 4 * np.sqrt(chances / len(keys)) + 1 / len(keys))
