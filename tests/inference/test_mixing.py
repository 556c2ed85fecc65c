import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from jaxterm.inference.mcmc import mixing
from jaxterm.inference.mcmc.sampler import Record
from jaxterm.inference.mcmc.storage import Store

PERSISTENCE = np.array([-0.5, 0.0, 0.7, 0.95])


def chains(count):
    shocks = np.random.default_rng(0).normal(size=(len(PERSISTENCE), 4, count))
    return np.stack([lfilter([1], [1, -a], x) for a, x in zip(PERSISTENCE, shocks, strict=True)], 2)


@pytest.mark.parametrize("count", [101, 1000])
def test_the_diagnostics_are_arvizs(count):
    with warnings.catch_warnings(action="ignore"):
        arviz = pytest.importorskip("arviz")
    draws = chains(count).round(1)
    each = np.moveaxis(draws, 2, 0)
    np.testing.assert_allclose(mixing.r_hat(draws), [arviz.rhat(x) for x in each], rtol=1e-3)
    np.testing.assert_allclose(mixing.bulk_size(draws), [arviz.ess(x) for x in each], rtol=0.01)
    tails = [arviz.ess(x, method="tail", prob=(0.05, 0.95)) for x in each]
    np.testing.assert_allclose(mixing.tail_size(draws), tails, rtol=0.01)


def test_batch_means_give_each_dates_effective_size():
    draws = chains(5000)
    store = Store(10).extended(Record({}, {"path": draws}, {"log_density": draws[..., 0]}))
    exact = 4 * 5000 * (1 - PERSISTENCE) / (1 + PERSISTENCE)
    np.testing.assert_allclose(store.effective_sizes("path"), exact, rtol=0.35)
