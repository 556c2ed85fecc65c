import jax
import numpy as np
import pytest
from scipy import special, stats

from jaxterm.numerics import variates

COUNT, KEY = 20_000, jax.random.key(0)


def follows(draws, cdf):
    return np.isfinite(draws).all() and stats.kstest(np.asarray(draws), cdf).pvalue > 1e-4


@pytest.mark.parametrize("shape", [1e-3, 0.3, 1.0, 7.5, 1e6])
def test_log_gamma(shape):
    draws = jax.jit(variates.log_gamma)(KEY, np.full(COUNT, shape))
    assert follows(draws, stats.loggamma(shape).cdf)


@pytest.mark.parametrize(
    ("shape", "rate"),
    [(0.05, 3.0), (1.5, 0.0), (9.5, 1e-6), (9.5, 9.0), (9.5, 1e5), (400.0, 150.0)],
)
def test_truncated_gamma(shape, rate):
    def cdf(x):
        return (
            special.gammainc(shape, rate * x) / special.gammainc(shape, rate) if rate else x**shape
        )

    draws = jax.jit(variates.truncated_gamma)(KEY, np.full(COUNT, shape), rate)
    assert follows(draws, cdf)


@pytest.mark.parametrize(
    ("p", "a", "b"),
    [(8.0, 20.0, 2.0), (-0.5, 1.0, 1.0), (0.0, 1e-6, 1e-6), (-15.0, 1e-4, 40.0), (2.0, 1e5, 1e5)],
)
def test_generalized_inverse_gaussian(p, a, b):
    draws = np.log(jax.jit(variates.generalized_inverse_gaussian)(KEY, np.full(COUNT, p), a, b))
    grid = np.linspace(draws.min() - draws.std(), draws.max() + draws.std(), 20_001)
    density = np.exp(
        stats.geninvgauss.logpdf(np.exp(grid), p, np.sqrt(a * b), 0, np.sqrt(b / a)) + grid
    )
    assert follows(draws, lambda x: np.interp(x, grid, np.cumsum(density) * (grid[1] - grid[0])))


def test_inverse_wishart():
    scale = np.array([[2.0, 0.5], [0.5, 1.0]])
    draws = jax.vmap(lambda key: variates.inverse_wishart(key, 6, scale))(
        jax.random.split(KEY, COUNT)
    )
    others = stats.invwishart(6, scale).rvs(COUNT, random_state=0)
    for i, j in [(0, 0), (1, 0), (1, 1)]:
        assert stats.ks_2samp(draws[:, i, j], others[:, i, j]).pvalue > 1e-4
