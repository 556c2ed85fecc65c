"""Models as a user would write them, and data for them."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxterm as jt

VARIANCE = jt.Parameter((), jt.Positive(), jt.LogNormal(1, 3))


@dataclass(frozen=True)
class LocalLevel(jt.StateSpaceModel):
    factor_names = ("level",)

    def parameters(self, data):
        return {"noise_var": VARIANCE, "level_var": VARIANCE}

    def state_space(self, params, data):
        one = jnp.eye(1)
        shock = jt.Gaussian(jnp.zeros(1), params["level_var"] * one)
        return jt.StateSpace(jt.Diffuse(1), one, shock, one, params["noise_var"])


@dataclass(frozen=True)
class CommonFactor(jt.StateSpaceModel):
    """Several series that load on one stationary factor."""

    def parameters(self, data):
        count = len(data.labels)
        return {
            "persistence": jt.Parameter((), jt.Interval(-1, 1)),
            "loading": jt.Parameter((count,), jt.Real()),
            "noise_var": jt.Parameter((count,), jt.Positive()),
        }

    def state_space(self, params, data):
        one, persistence = jnp.eye(1), params["persistence"]
        return jt.StateSpace(
            jt.Gaussian(jnp.zeros(1), one / (1 - persistence**2)),
            persistence * one,
            jt.Gaussian(jnp.zeros(1), one),
            params["loading"][:, None],
            params["noise_var"],
        )


@dataclass(frozen=True)
class SwitchingLevel(jt.StateSpaceModel):
    """A level whose shocks are calm or wild, seen with outliers."""

    max_components = 16

    def parameters(self, data):
        return {"calm_var": VARIANCE}

    def state_space(self, params, data):
        one, variances = jnp.eye(1), params["calm_var"] * jnp.array([1.0, 25.0])
        switching = jnp.array([[0.95, 0.05], [0.2, 0.8]])
        shock = jt.SwitchingMixture(switching, jnp.zeros((2, 1)), variances[:, None, None])
        noise = jt.NoiseMixture(jnp.array([0.95, 0.05]), jnp.array([[1.0], [50.0]]))
        return jt.StateSpace(jt.Diffuse(1), one, shock, one, noise)


def level(count=100, seed=0, index=None):
    rng = np.random.default_rng(seed)
    values = 50 + rng.normal(0, 0.7, count).cumsum() + rng.normal(size=count)
    return pd.Series(values, index, name="flow")
