"""The liquidity premium in the yields of indexed bonds (D'Amico, Kim and Wei 2018).

The factor `l` is that premium at ten years. It follows an autoregression that is independent of
the other factors. At the maturity `tau` the premium is

    l H(decay tau) / H(10 decay),        H(x) = (1 - exp(-x)) / x.

A constant can pass between this premium and the inflation risk premium almost unnoticed: only their
shapes across maturities tell them apart. So `fit` too obeys a prior that the mean of `l` is small.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.filters.state_space import Dynamics
from jaxterm.models.gaussian import states
from jaxterm.models.measurement import Linear
from jaxterm.models.shared.units import PER_YEAR, PERCENT, USUAL_UNITS
from jaxterm.numerics.decay import mean_decay
from jaxterm.parameters.constraints import Positive, Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.priors import LogNormal, Normal

MATURITY = 10.0

PARAMETERS = {
    "liquidity_mean": Parameter((), Real(0.01), Normal(0, 0.005)),
    "liquidity_reversion": Parameter((), Positive(), LogNormal(0.7, 1.5)),
    "liquidity_volatility": Parameter((), Positive(), LogNormal(0.003, 1.5)),
    "liquidity_decay": Parameter((), Real(0.3), Normal(0.3, 0.5)),
}
UNITS = {
    "liquidity_mean": PERCENT,
    "liquidity_reversion": PER_YEAR,
    "liquidity_volatility": USUAL_UNITS["volatility"],
    "liquidity_decay": PER_YEAR,
}
FIRST_GUESS = {
    "liquidity_mean": 0.002,
    "liquidity_reversion": 1.0,
    "liquidity_volatility": 0.003,
    "liquidity_decay": 0.3,
}


def premium(params: Params, years: Float[np.ndarray, " n"]) -> Linear:
    """Zero for a model without the factor."""
    if not states.has_liquidity(params):
        return Linear(jnp.zeros(len(years)), jnp.zeros((len(years), states.state_count(params))))
    decay = params["liquidity_decay"]
    loading = mean_decay(decay * jnp.asarray(years)) / mean_decay(decay * MATURITY)
    own = Linear(jnp.zeros(len(years)), loading[:, None])
    return states.of_all_states(own, params, first=len(params["shock_cov"]))


def with_liquidity(dynamics: Dynamics, params: Params, step: Float[Array, ""] | float) -> Dynamics:
    mean, speed = params["liquidity_mean"], params["liquidity_reversion"]
    variance = params["liquidity_volatility"] ** 2 / (2 * speed)
    shock = -jnp.expm1(-speed * step) * mean, -jnp.expm1(-2 * speed * step) * variance
    return states.with_own_state(dynamics, (mean, variance), jnp.exp(-speed * step), shock)
