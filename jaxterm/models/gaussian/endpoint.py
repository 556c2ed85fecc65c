"""A shifting endpoint (Bauer and Rudebusch 2020), and momentum on the way to it.

With `u` the shocks to the yield factors `x`, and `rho = exp(-4 step)`,

    x_t - level_{t-1} = transition @ (x_{t-1} - level_{t-1}) + (1 - rho) momentum m_{t-1} + u_t
    level_t = mean + trend_t
    trend_t = trend_{t-1} + trend_share u_t[longest] + N(0, step trend_volatility^2)
    m_t = rho m_{t-1} + u_t[shortest].

So part of each move of the long yield is permanent, and a move of the short yield goes on for some
months, by `momentum` times its size in all. The trend starts at zero, so `mean` is where rates were
heading on the first date. Neither state has a part in prices.

Yields say almost nothing of a trend's variance, so its two parameters are held unless `fixed` gives
others. `fit` obeys the prior of `momentum`. All these values suit the US and the euro area.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.state_space import Dynamics
from jaxterm.models.gaussian import states
from jaxterm.models.gaussian.rotation import at_anchors
from jaxterm.models.measurement import Linear
from jaxterm.models.shared.units import USUAL_UNITS, Unit
from jaxterm.parameters.constraints import NonNegative, Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.priors import LogNormal, Normal

NAMES = ("momentum", "trend")
UNITS = {
    "momentum": Unit("ratio"),
    "trend_share": Unit("ratio"),
    "trend_volatility": USUAL_UNITS["volatility"],
}

_FADING = 4.0
"""The speed at which momentum fades, per year."""
_MOMENTUM_SD = 0.1


def typical(factors: int) -> Params:
    return {"momentum": at_anchors(factors, (0.6, 0.45, 0.15))}


def declarations(names: tuple[str, ...]) -> dict[str, Parameter]:
    centre = typical(len(names))["momentum"]
    return {
        "momentum": Parameter(centre.shape, Real(), Normal(centre, _MOMENTUM_SD), labels=names),
        "trend_share": Parameter((), Real(), Normal(0.5, 0.2), fixed=0.5),
        "trend_volatility": Parameter((), NonNegative(0.001), LogNormal(0.003, 0.5), fixed=0.003),
    }


def with_trend(dynamics: Dynamics, params: Params, step: Float[Array, ""] | float) -> Dynamics:
    """With momentum and the trend as the last two states."""
    d, zero, kept = len(params["momentum"]), jnp.zeros(()), jnp.exp(-_FADING * step)
    spread = params["shock_cov"][0, 0] / (1 - kept**2)
    own = zero, step * params["trend_volatility"] ** 2
    dynamics = states.with_own_state(dynamics, (zero, spread), kept, (zero, zero))
    initial, transition, shock = states.with_own_state(dynamics, own, jnp.ones(()), own)

    eye = jnp.eye(len(transition))
    pull = (eye - transition)[:-2, :d].sum(1)
    transition = transition.at[:-2, -1].set(pull).at[:d, -2].set((1 - kept) * params["momentum"])
    shares = eye.at[-2, 0].set(1.0).at[-1, d - 1].set(params["trend_share"])

    def shared(covs: Array) -> Array:
        return jnp.einsum("ij,...jk,lk->...il", shares, covs, shares)

    if isinstance(shock, Gaussian):
        return Dynamics(initial, transition, shock._replace(cov=shared(shock.cov)))
    return Dynamics(initial, transition, shock._replace(covs=shared(shock.covs)))


def level_of(rates: Linear, params: Params) -> Linear:
    """Where rates that are linear in the yield factors are heading."""
    d = len(params["momentum"])
    loading = rates.loading[:, :d]
    on_trend = loading.sum(1, keepdims=True) * np.eye(rates.loading.shape[1])[-1:]
    return Linear(rates.offset + loading @ params["mean"][:d], on_trend)
