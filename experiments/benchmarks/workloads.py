"""The models and data that the filters are timed on."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxterm as jt

SIZES = {
    "small": (2, 5, 444),
    "wide": (3, 17, 348),
    "long": (3, 10, 10_000),
    "30 states": (30, 40, 300),
}
"""States, series and dates."""


def workload(states: int, series: int, dates: int) -> tuple[jt.StateSpace, jax.Array]:
    """Persistent factors with decaying loadings, in percent."""
    persistence, years = np.linspace(0.99, 0.7, states), np.geomspace(0.25, 10, series)
    cov = 0.08 * np.eye(states) + 0.02
    initial = jt.Gaussian(np.zeros(states), cov / (1 - np.outer(persistence, persistence)))
    loading = np.exp(-np.outer(years, 1 - persistence) * 6)
    shock = jt.Gaussian(np.zeros(states), cov)
    ssm = jt.StateSpace(
        initial, np.diag(persistence), shock, loading, np.full(series, 0.01), 5 + years / 10
    )
    ssm = jax.tree.map(jnp.asarray, ssm)
    return ssm, jt.simulate(0, ssm, dates)[1]


def with_mixture(ssm: jt.StateSpace) -> jt.StateSpace:
    mean, cov = ssm.shock
    shock = jt.GaussianMixture(
        jnp.array([0.85, 0.15]), jnp.stack([mean] * 2), jnp.stack([0.3 * cov, 5 * cov])
    )
    return ssm._replace(shock=shock)


def with_holes(y: jax.Array) -> jax.Array:
    return jnp.where(np.random.default_rng(0).uniform(size=y.shape) < 0.2, jnp.nan, y)


def kalman(ssm: jt.StateSpace, y: jax.Array) -> jax.Array:
    return jt.kalman_filter(ssm, y).log_likelihood


def amf(ssm: jt.StateSpace, y: jax.Array) -> jax.Array:
    return jt.amf_filter(ssm, y).log_likelihood


def replication(ssm: jt.StateSpace, key: jax.Array) -> jax.Array:
    return amf(ssm, jt.simulate(key, ssm, SIZES["small"][2])[1])
