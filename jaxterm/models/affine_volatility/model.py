"""An affine model of the short rate and its variance (Stroud, Müller and Polson, section 3.3).

    dr = k_0 (mean_rate - r) dt + sqrt(v) dW_0
    dv = k_1 (mean_variance - v) dt + volatility sqrt(v) dW_1

with `k = mean_reversion` and independent Brownian motions. Under the pricing measure the drift of
`r` falls by `risk_price_0 v`, and that of `v` by `risk_price_1 volatility v`.

From one date to the next both take a normal step with the diffusion's exact mean and variance. That
is the paper's Euler step to first order, and stays sound over long gaps. The variance is reflected
at zero (see `square_root`). Forecasts draw it from the diffusion itself, as prices assume.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.data.panel import YieldPanel
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.simulation import propagate
from jaxterm.filters.state_space import Dynamics
from jaxterm.models.affine_volatility.gibbs import AffineVolatilityGibbs
from jaxterm.models.affine_volatility.particles import AffineVolatilityProposal
from jaxterm.models.affine_volatility.pricing_law import RateAndVarianceLaw
from jaxterm.models.affine_volatility.riccati import AffineDiffusion, solve_riccati
from jaxterm.models.curve_model import Pricing, Years
from jaxterm.models.law_of_motion import Step
from jaxterm.models.shared.least_squares import exponential_factors, filled_panel
from jaxterm.models.shared.level_variance import LevelVarianceLaw, LevelVarianceModel
from jaxterm.models.shared.mean_reverting import SPEED_PRIOR, half_lives
from jaxterm.models.shared.noise import (
    noise_parameter,
    require_identified,
    require_noise,
    with_noise_starts,
)
from jaxterm.models.shared.square_root import SquareRoot, Steps, draw_diffusion
from jaxterm.models.shared.units import DECIMAL, PER_YEAR, PERCENT_PER_YEAR, USUAL_UNITS, Unit
from jaxterm.numerics.decay import mean_decay
from jaxterm.parameters.constraints import Positive, Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.priors import LogNormal, Normal

_FACTORS = ("rate", "variance")


def _straight_prices(params: Params) -> tuple[Array, Array]:
    """Yields fix `risk_price_0 sqrt(variance)` and the variance's speed under pricing sharply."""
    volatility = params["volatility"]
    shift = jnp.stack([0.0 * volatility, -params["mean_reversion"][1] / volatility])
    return shift, jnp.stack([1 / volatility, 1 / volatility])


@dataclass(frozen=True)
class AffineVolatility(LevelVarianceModel):
    """An affine model of the short rate and its variance, in continuous time.

    Dates may be irregular. `jt.fit` uses a quasi-likelihood, and `jt.sample` the exact law.

    Args:
        noise: `"common"` for one deviation of the pricing errors, or `"per-maturity"`.

    Raises:
        InputError: If `noise` is neither.
    """

    noise: str = "common"
    factor_names = _FACTORS
    arbitrage_free = continuous_time = True
    positive_factors = (False, True)
    pricing_steps_per_year = 24
    gibbs_samplers = {"gibbs": AffineVolatilityGibbs}
    particle_proposal = AffineVolatilityProposal
    parameter_units = USUAL_UNITS | {
        "mean_variance": Unit("%\N{SUPERSCRIPT TWO} per year", 1e4),
        "risk_price": DECIMAL,
        "variance_pricing_speed": PER_YEAR,
        "volatility": PERCENT_PER_YEAR,
    }

    def __post_init__(self) -> None:
        require_noise(self.noise)

    def parameters(self, panel: YieldPanel) -> dict[str, Parameter]:
        return {
            "mean_reversion": Parameter((2,), Positive(), SPEED_PRIOR, labels=_FACTORS),
            "mean_variance": Parameter((), Positive(), LogNormal(1e-4, 2.0)),
            "volatility": Parameter((), Positive(), LogNormal(0.01, 1.5)),
            "risk_price": Parameter(
                (2,), Real(0.3), Normal(0, 200), labels=_FACTORS, relative_to=_straight_prices
            ),
            "mean_rate": Parameter((), Real(0.01), Normal(0.04, 0.1)),
            "noise_sd": noise_parameter(self.noise, panel),
        }

    def diffusion(self, params: Params) -> AffineDiffusion:
        """The model under the pricing measure."""
        speeds, sd, price = params["mean_reversion"], params["volatility"], params["risk_price"]
        return AffineDiffusion(
            drift=speeds * jnp.stack([params["mean_rate"], params["mean_variance"]]),
            mean_reversion=jnp.array([[speeds[0], price[0]], [0.0, speeds[1] + sd * price[1]]]),
            volatility=jnp.array([[1.0, 0.0], [0.0, sd]]),
            variance_offset=jnp.zeros(2),
            variance_loading=jnp.array([[0.0, 1.0], [0.0, 1.0]]),
            rate_loading=jnp.array([1.0, 0.0]),
        )

    def pricing(self, params: Params, maturities: Years) -> Pricing:
        return solve_riccati(self.diffusion(params), maturities, steps_per_year=12)

    def pricing_law(self, params: Params, step: float) -> RateAndVarianceLaw:
        exposure = step / 2 * self.pricing(params, np.array([step / 2]))[1][0]
        return RateAndVarianceLaw.of(self.diffusion(params), exposure, step)

    def rate_steps(self, params: Params, step: Step) -> Steps:
        """The rate's mean given the last rate, and its variance given the last variance."""
        return _steps(params, step, params["mean_reversion"][0], params["mean_rate"], 1.0)

    def variance_process(self, params: Params, step: Step) -> SquareRoot:
        speed, level = params["mean_reversion"][1], params["mean_variance"]
        scale = params["volatility"] ** 2
        return SquareRoot(
            level, 2 * speed * level / scale, _steps(params, step, speed, level, scale)
        )

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        both, level = self._both(params, step), params["mean_variance"]
        own = level * params["volatility"] ** 2 / (2 * params["mean_reversion"][1])
        variances = jnp.stack([_first_variance(params), own])
        initial = Gaussian(jnp.stack([params["mean_rate"], level]), jnp.diag(variances))
        return Dynamics(initial, jnp.diag(both.decay), Gaussian(both.drift, jnp.diag(both.floor)))

    def variance_slope(self, params: Params, step: Step) -> Float[Array, "2 2 2"]:
        return jnp.diag(self._both(params, step).slope)[:, :, None] * np.array([[[0.0, 1.0]]])

    def shapes_at_zero(self, params: Params) -> tuple[Float[Array, ""] | None, ...]:
        return None, jnp.ones(())

    def path_log_densities(
        self, params: Params, path: Float[Array, "T+1 2"], step: Step
    ) -> Float[Array, "T+1 2"]:
        (rate, log_v), steps = path.T, self.rate_steps(params, step)
        mean = jnp.append(params["mean_rate"], steps.moments(rate[:-1])[0])
        variance = jnp.append(_first_variance(params), steps.moments(jnp.exp(log_v[:-1]))[1])
        variances = self.variance_process(params, step).log_densities(log_v)
        return jnp.stack([norm.logpdf(rate, mean, jnp.sqrt(variance)), variances], axis=1)

    def law_of_motion(self, params: Params) -> LevelVarianceLaw:
        return _RateAndVariance(self, params)

    def derived(self, params: Params, panel: YieldPanel) -> Params:
        speed = self.diffusion(params).mean_reversion[1, 1]
        return {"variance_pricing_speed": speed, **half_lives(params["mean_reversion"])}

    def check(self, panel: YieldPanel) -> None:
        require_identified(panel, 2)

    def starts(self, panel: YieldPanel) -> Iterator[Params]:
        """From two Gaussian factors. The variance takes the part of the slower one."""
        filled = filled_panel(panel)

        def guesses() -> Iterator[Params]:
            for guess in itertools.islice(exponential_factors(filled, 2), 2):
                (slow, fast), level = guess.speeds, (guess.volatility**2).min()
                for sign, spread in ((-1, 0.3), (1, 0.3), (-1, 1.0), (1, 1.0)):
                    volatility = spread * np.sqrt(level)
                    price = sign * (fast - slow) * guess.volatility[0] / (spread * level)
                    yield {
                        "mean_reversion": [fast, slow + 0.1],
                        "mean_variance": level,
                        "volatility": volatility,
                        "risk_price": [price, 0.2 / volatility],
                        "mean_rate": filled.yields.mean() + price * level / fast,
                        "noise_sd": guess.noise_sd,
                    }

        return with_noise_starts(guesses(), self.noise, filled.yields, 2)

    def _both(self, params: Params, step: Step) -> Steps:
        pair = self.rate_steps(params, step), self.variance_process(params, step).steps
        return jax.tree.map(lambda *x: jnp.stack(x), *pair)


class _RateAndVariance(LevelVarianceLaw):
    """The variance is drawn first, and the rate given it."""

    def draw_first(self, key: PRNGKeyArray, step: Step) -> Float[Array, " 2"]:
        rate_key, variance_key = jax.random.split(key)
        shock = jnp.sqrt(_first_variance(self.params)) * jax.random.normal(rate_key)
        variance = self.model.variance_process(self.params, step).draw_first(variance_key)
        return jnp.stack([self.params["mean_rate"] + shock, variance])

    def draw(
        self, key: PRNGKeyArray, start: Float[Array, " 2"], step: Step, count: int
    ) -> Float[Array, "count 2"]:
        rate_key, variance_key = jax.random.split(key)
        v = self.model.variance_process(self.params, step).draw_path(variance_key, start[1], count)
        return self._with_rates(rate_key, start[0], v, step)

    def draw_future(
        self, key: PRNGKeyArray, start: Float[Array, " 2"], step: Step, count: int
    ) -> Float[Array, "count 2"]:
        """The variance takes the diffusion's exact steps, as reflection would raise its mean."""
        rate_key, variance_key = jax.random.split(key)
        _, shape, steps = self.model.variance_process(self.params, step)
        first, steps = jnp.maximum(start[1], 0.0), steps.over(count)
        v = draw_diffusion(variance_key, first, shape, steps.decay, steps.drift / shape)
        return self._with_rates(rate_key, start[0], jnp.append(first, v), step)

    def _with_rates(
        self, key: PRNGKeyArray, rate: Array, v: Float[Array, " T+1"], step: Step
    ) -> Float[Array, "T 2"]:
        steps = self.model.rate_steps(self.params, step).over(len(v) - 1)
        normals = jax.random.normal(key, v[1:].shape)
        shocks = steps.drift + jnp.sqrt(steps.moments(v[:-1])[1]) * normals
        rates = propagate(rate[None], steps.decay[:, None, None], shocks[:, None])
        return jnp.concatenate([rates, v[1:, None]], axis=1)


def _first_variance(params: Params) -> Float[Array, ""]:
    return params["mean_variance"] / (2 * params["mean_reversion"][0])


def _steps(params: Params, step: Step, speed: Array, level: Array, scale: Array | float) -> Steps:
    """The exact moments of a step of `dx = speed (level - x) dt + sqrt(scale v) dW`."""
    own, other = 2 * speed * step, params["mean_reversion"][1] * step
    slope = scale * step * jnp.exp(-jnp.minimum(own, other)) * mean_decay(jnp.abs(own - other))
    floor = params["mean_variance"] * jnp.maximum(scale * step * mean_decay(own) - slope, 0.0)
    return Steps(-jnp.expm1(-speed * step) * level, jnp.exp(-speed * step), floor, slope)
