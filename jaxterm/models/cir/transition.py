"""The exact law of a CIR factor over one step (Frühwirth-Schnatter and Geyer, (7)-(8)).

    x_h = scale Gamma(shape + Poisson(decay x / scale))

Under the measure whose numeraire is the bond that ends the step, with that bond's exposure `b` and
the pricing speed `k`, the same law holds with

    scale = sigma^2 b / 2,        decay = db / dh = 1 - k b - sigma^2 b^2 / 2.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.models.shared.pricing_law import BondOptions, ByExpiry
from jaxterm.models.shared.square_root import SquareRootLaw
from jaxterm.numerics.decay import mean_decay
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params


def pricing_speed(params: Params) -> Float[Array, " d"]:
    return params["mean_reversion"] + params["risk_price"]


def gamma_shape(params: Params) -> Float[Array, " d"]:
    """The shape of each factor's stationary gamma law. Under one, the Feller condition fails."""
    return 2 * params["mean_reversion"] * params["mean_level"] / params["volatility"] ** 2


def transition_scale(params: Params, step: Any) -> Float[Array, " d"]:
    """`1 / c` in their (8): the factor is this times a gamma variate with a Poisson shape."""
    return params["volatility"] ** 2 * step * mean_decay(params["mean_reversion"] * step) / 2


def transition_moments(
    params: Params, x: Float[Array, "T d"], step: Float[Array, "T 1"]
) -> tuple[Float[Array, "T d"], Float[Array, "T d"], Float[Array, "T d"]]:
    """The decay over a step, and the mean and variance of the factors that follow `x`."""
    own = {name: jnp.reshape(value, (1, -1)) for name, value in params.items()}
    decay = jnp.exp(-own["mean_reversion"] * step)
    drift = -jnp.expm1(-own["mean_reversion"] * step) * own["mean_level"]
    return decay, drift + decay * x, transition_scale(own, step) * (drift + 2 * decay * x)


@pytree
class CIRPricingLaw(SquareRootLaw):
    arbitrage = False

    @classmethod
    def at(cls, params: Params, exposure: Any) -> "CIRPricingLaw":
        """At the end of a bond with that exposure to the factors."""
        scale = params["volatility"] ** 2 * exposure / 2
        decay = 1 - (pricing_speed(params) + scale) * exposure
        return cls(gamma_shape(params), decay.clip(0), scale)

    def exercise_probabilities(self, options: BondOptions) -> tuple[ByExpiry, ByExpiry] | None:
        """Cox, Ingersoll and Ross's (1985). A call is exercised if the factor ends under `edge`."""
        from scipy.stats import ncx2

        if options.start.shape[1] > 1:
            return None
        law, exposure = (
            self.at(options.params, options.expiry_exposures[..., 0]),
            options.exposure[:, 0],
        )
        edge = -(np.log(options.strike) + options.constant) / exposure
        centre, tilt = 2 * law.decay * options.start / law.scale, 1 + exposure * law.scale
        top, degrees = 2 * edge / law.scale, 2 * law.shape
        tail = ncx2.cdf if options.sign > 0 else ncx2.sf
        return tail(top * tilt, degrees, centre / tilt), tail(top, degrees, centre)
