"""What models of mean-reverting factors share."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.state_space import Dynamics
from jaxterm.numerics.decay import mean_decay
from jaxterm.numerics.linalg import outer
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.priors import LogNormal

SPEED_PRIOR = LogNormal(0.3, 2.0)
"""For a speed of mean reversion per year: half-lives from two weeks to a century."""


def half_lives(speeds: Float[Array, " d"]) -> Params:
    return {"half_life": np.log(2) / speeds}


def shock_cov(params: Params) -> Float[Array, "d d"]:
    """Per year, from `volatility` and the `correlation`, if there is one."""
    volatility = params["volatility"]
    return params.get("correlation", np.eye(len(volatility))) * outer(volatility, volatility)


def ornstein_uhlenbeck(
    speeds: Float[Array, " d"], cov: Float[Array, "d d"], step: Float[Array, ""] | float
) -> Dynamics:
    """The exact, stationary law of `dx = -speeds x dt + dW` with `cov(dW) = cov dt`."""
    pairs, zero = speeds[:, None] + speeds[None, :], jnp.zeros(len(speeds))
    shock = Gaussian(zero, cov * step * mean_decay(pairs * step))
    return Dynamics(Gaussian(zero, cov / pairs), jnp.diag(jnp.exp(-speeds * step)), shock)
