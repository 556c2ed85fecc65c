"""A step `h` of the rate and its variance, under the measure of the bond that ends the step.

That measure takes `b_r v` from the rate's drift and `sigma^2 b_v v` from the variance's. Both
exposures `b` are held at the middle of the step, so the error is of order `h^2`. The variance then
takes a square-root diffusion's step, and the rate is normal given `(v + v_h) / 2`.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.models.affine_volatility.riccati import AffineDiffusion
from jaxterm.models.shared.pricing_law import BondOptions, Factors
from jaxterm.models.shared.square_root import SquareRootLaw
from jaxterm.numerics.decay import mean_decay


class RateAndVarianceLaw(NamedTuple):
    """The rate's mean is `drift + decay r - premium v`, and its variance `variance_slope v`."""

    variance: SquareRootLaw
    drift: Any
    decay: Any
    premium: Any
    variance_slope: Any

    @classmethod
    def of(
        cls, diffusion: AffineDiffusion, exposure: Float[Array, " 2"], step: float
    ) -> "RateAndVarianceLaw":
        square = diffusion.volatility[1, 1] ** 2
        (speed, price), (_, own) = diffusion.mean_reversion
        price, own = price + exposure[0], own + square * exposure[1]
        scale = square * step * mean_decay(own * step) / 2
        variance = SquareRootLaw(2 * diffusion.drift[1] / square, jnp.exp(-own * step), scale)
        span, slope = step * mean_decay(speed * step), step * mean_decay(2 * speed * step)
        return cls(variance, diffusion.drift[0] * span, jnp.exp(-speed * step), price * span, slope)

    @property
    def arbitrage(self) -> bool:
        return False

    def draw(self, rng: np.random.Generator, x: Factors) -> Factors:
        later = self.variance.draw(rng, x[:, 1])
        v = (x[:, 1] + later) / 2
        mean = self.drift + self.decay * x[:, 0] - self.premium * v
        return np.column_stack([rng.normal(mean, np.sqrt(self.variance_slope * v)), later])

    def exercise_probabilities(self, options: BondOptions) -> None:
        return None
