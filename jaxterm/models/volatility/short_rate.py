"""A short rate with stochastic volatility and jumps (Stroud, Müller and Polson, equation 10).

    log r_{t+1} - log m = persistence_0 (log r_t - log m) + sqrt(v_t / r_t) N(0, 1) + J_t size_t
    v_{t+1} - mean_variance = persistence_1 (v_t - mean_variance) + shock_sd sqrt(v_t) N(0, 1)

with `m = mean_rate`, `J_t ~ Bernoulli(jump_probability)` and `size_t ~ N(jump_mean, jump_sd^2)`.
The variance is reflected at zero (see `square_root`). The likelihood is that of the rates given the
first one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.stats import norm
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.data.panel import YieldPanel
from jaxterm.data.series import Series
from jaxterm.errors import InputError
from jaxterm.models.law_of_motion import LawOfMotion, Step
from jaxterm.models.series_model import SeriesModel
from jaxterm.models.shared.square_root import SquareRoot, Steps
from jaxterm.models.shared.units import DECIMAL, PERCENT_PER_PERIOD, USUAL_UNITS, Unit
from jaxterm.models.volatility.particles import ShortRateProposal
from jaxterm.models.volatility.short_rate_gibbs import ShortRateGibbs
from jaxterm.numerics.arrays import is_concrete
from jaxterm.parameters.constraints import Interval, Positive, Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.priors import Beta, LogNormal, Normal

Rates = Float[Array, " T"]
Changes = Float[Array, " T-1"]

_SIMULATED_RANGE = (1e-8, 10.0)
"""Near zero the steps of the log rate grow without limit, so simulation keeps it within this."""


@dataclass(frozen=True)
class ShortRateVolatility(SeriesModel):
    """One series of positive rates with stochastic volatility. Estimate it with `jt.sample`.

    The data are decimals per year, as an array, a pandas series or a panel of one maturity. Dates
    without a rate are left out. Each row is one period, and the parameters are per period.

    Args:
        jumps: Whether the logarithm of the rate also has normal jumps.
    """

    jumps: bool = True
    factor_names = ("rate", "variance")
    observed = "rate"
    conditioning_dates = 1
    gibbs_samplers = {"gibbs": ShortRateGibbs}
    particle_proposal = ShortRateProposal
    parameter_units = USUAL_UNITS | {
        "jump_mean": Unit("% of the rate", 100),
        "jump_probability": PERCENT_PER_PERIOD,
        "jump_sd": Unit("% of the rate", 100),
        "mean_variance": DECIMAL,
        "shock_sd": DECIMAL,
    }

    def parameters(self, panel: YieldPanel) -> dict[str, Parameter]:
        declared = {
            "persistence": Parameter((2,), Interval(0, 1), Beta(2, 1), labels=self.factor_names),
            "mean_rate": Parameter((), Positive(), LogNormal(0.04, 1.0)),
            "mean_variance": Parameter((), Positive(), LogNormal(1e-5, 3.0)),
            "shock_sd": Parameter((), Positive(), LogNormal(1e-3, 2.0)),
        }
        jumps = {
            "jump_probability": Parameter((), Interval(0, 1), Beta(1, 75)),
            "jump_mean": Parameter((), Real(0.1), Normal(0, 0.5)),
            "jump_sd": Parameter((), Positive(), LogNormal(0.2, 1.0)),
        }
        return declared | (jumps if self.jumps else {})

    def prepare(self, data: Any) -> YieldPanel:
        series = super().prepare(data)
        if is_concrete(series) and np.isnan(series.yields).any():
            return Series.of(series.to_frame("decimal").dropna(), series.labels[0])
        return series

    def check(self, panel: YieldPanel) -> None:
        rates, series = np.asarray(panel.yields[:, 0]), Series.of(panel, self.observed)
        if (rates <= 0).any():
            row = (rates <= 0).argmax()
            raise InputError(
                f"ShortRateVolatility models the logarithm of the rate, but the rate of "
                f"{series.place(row)} is {rates[row]:.4%}. Select dates with positive rates."
            )
        if len(rates) < 2 or np.median(rates) > 1:
            raise InputError(
                f"Expected two or more rates in decimals, got {len(rates)} with a median of "
                f"{np.median(rates):g}. If they are in percent, divide them by 100."
            )

    def variance_process(self, params: Params) -> SquareRoot:
        level, decay = params["mean_variance"], params["persistence"][1]
        slope = params["shock_sd"] ** 2
        return SquareRoot(
            level, (1 - decay**2) * level / slope, Steps((1 - decay) * level, decay, 0.0, slope)
        )

    def step_moments(
        self, params: Params, rate: Array, v: Array, jumped: Any
    ) -> tuple[Array, Array]:
        """The mean and variance of the next log rate, with or without a jump."""
        centre = jnp.log(params["mean_rate"])
        mean, variance = centre + params["persistence"][0] * (jnp.log(rate) - centre), v / rate
        if not self.jumps:
            return mean, variance
        return mean + jumped * params["jump_mean"], variance + jumped * params["jump_sd"] ** 2

    def change_log_densities(self, params: Params, rates: Rates, v: Changes) -> Changes:
        """The log-density of each log rate given the one before, with the jumps summed out."""
        terms = self._by_jump(params, rates, v)
        return jnp.logaddexp(*terms) if self.jumps else terms[0]

    def jumps_given(self, params: Params, rates: Rates, v: Changes) -> tuple[Changes, Changes]:
        """The probability that each change holds a jump, and the jump's mean size if so."""
        if not self.jumps:
            return jnp.zeros_like(v), jnp.zeros_like(v)
        calm, jumped = self._by_jump(params, rates, v)
        mean, variance = self.step_moments(params, rates[:-1], v, True)
        size = params["jump_mean"] + params["jump_sd"] ** 2 / variance * (jnp.log(rates[1:]) - mean)
        return jax.nn.sigmoid(jumped - calm), size

    def law_of_motion(self, params: Params) -> LawOfMotion:
        return _JumpingRate(self, params)

    def draw_observed(
        self, key: PRNGKeyArray, params: Params, factors: Float[Array, "T 2"], panel: YieldPanel
    ) -> Float[Array, "T 1"]:
        return factors[:, :1]

    def starts(self, panel: YieldPanel) -> Iterator[Params]:
        rates = np.asarray(panel.yields[:, 0])
        changes = np.diff(np.log(rates))
        squares = changes**2 * rates[:-1]
        level = np.minimum(squares, np.quantile(squares, 0.95)).mean() or squares.mean()
        yield {
            "persistence": [0.95, 0.9],
            "mean_rate": np.median(rates),
            "mean_variance": level,
            "shock_sd": np.sqrt(0.1 * level),
            "jump_probability": 0.03,
            "jump_mean": 0.0,
            "jump_sd": 3 * changes.std(),
        }

    def _by_jump(self, params: Params, rates: Rates, v: Changes) -> list[Changes]:
        """The joint log-density of each change with no jump, and with one."""
        chance, terms = params.get("jump_probability", 0.0), []
        for jumped in (False, True)[: 1 + self.jumps]:
            mean, variance = self.step_moments(params, rates[:-1], v, jumped)
            prior = jnp.log(chance if jumped else 1 - chance)
            terms.append(prior + norm.logpdf(jnp.log(rates[1:]), mean, jnp.sqrt(variance)))
        return terms


class _JumpingRate(LawOfMotion):
    """The variance and the jumps are drawn first, and the rate given them."""

    is_linear = False

    def draw_first(self, key: PRNGKeyArray, step: Step) -> Float[Array, " 2"]:
        variance = self.model.variance_process(self.params).draw_first(key)
        return jnp.stack([self.params["mean_rate"], variance])

    def draw(
        self, key: PRNGKeyArray, start: Float[Array, " 2"], step: Step, count: int
    ) -> Float[Array, "count 2"]:
        model, params = self.model, self.params
        variance_key, jump_key, normal_key = jax.random.split(key, 3)
        v = model.variance_process(params).draw_path(variance_key, start[1], count)
        jumps = jax.random.uniform(jump_key, (count,)) < params.get("jump_probability", 0.0)

        def advance(rate: Array, date: tuple[Array, ...]) -> tuple[Array, Array]:
            level, jumped, normal = date
            mean, variance = model.step_moments(params, rate, level, jumped)
            rate = jnp.clip(jnp.exp(mean + jnp.sqrt(variance) * normal), *_SIMULATED_RANGE)
            return rate, rate

        dates = (v[:-1], jumps, jax.random.normal(normal_key, (count,)))
        return jnp.stack([lax.scan(advance, start[0], dates)[1], v[1:]], axis=1)
