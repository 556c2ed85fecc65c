"""Stochastic volatility of log returns (Stroud, Müller and Polson, section 3.1).

    y_t = drift - exp(x_t) / 2 + exp(x_t / 2) N(0, 1)
    x_t - mean = persistence (x_{t-1} - mean) + shock_sd N(0, 1)

Without the drift, the return's mean is zero and its units are free.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.data.panel import YieldPanel
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.state_space import Dynamics
from jaxterm.models.series_model import SeriesModel
from jaxterm.models.shared.units import PERCENT_PER_PERIOD, USUAL_UNITS, Unit
from jaxterm.models.volatility.particles import VolatilityProposal
from jaxterm.models.volatility.returns_gibbs import VolatilityGibbs
from jaxterm.parameters.constraints import Interval, Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.priors import Beta, Normal

_PERCENT_ABOVE = 0.3


@dataclass(frozen=True)
class StochasticVolatility(SeriesModel):
    """One series of log returns whose log-variance is autoregressive. Estimate it with `jt.sample`.

    The data are an array, a pandas series or a file read by `jt.read_yields`. Each row is one
    period, and the parameters are per period.

    Args:
        drift: Whether the returns have a mean. They must then be in decimals, and may otherwise be
            in any unit.
    """

    drift: bool = True
    factor_names = ("log_variance",)
    observed = "return"
    gibbs_samplers = {"gibbs": VolatilityGibbs}
    particle_proposal = VolatilityProposal
    parameter_units = USUAL_UNITS | {
        "drift": PERCENT_PER_PERIOD,
        "mean": Unit("log variance"),
        "median_volatility": PERCENT_PER_PERIOD,
        "shock_sd": Unit("log variance"),
    }

    def parameters(self, panel: YieldPanel) -> dict[str, Parameter]:
        # The density of a zero return grows without limit as its variance falls. The bound on
        # shock_sd keeps the posterior proper however many there are.
        declared = {
            "persistence": Parameter((), Interval(-1, 1), Beta(5, 1.5, -1, 1)),
            "shock_sd": Parameter((), Interval(0, 5), Normal(0, 1)),
            "mean": Parameter((), Real(), Normal(-5, 10)),
        }
        return declared | ({"drift": Parameter((), Real(1e-3), Normal(0, 1))} if self.drift else {})

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        mean = jnp.reshape(params["mean"], 1)
        persistence, sd = (
            jnp.reshape(params[name], (1, 1)) for name in ("persistence", "shock_sd")
        )
        shock = Gaussian((1 - persistence[0]) * mean, sd**2)
        return Dynamics(Gaussian(mean, sd**2 / (1 - persistence**2)), persistence, shock)

    def return_moments(self, params: Params, log_variance: Array) -> tuple[Array, Array]:
        variance = jnp.exp(log_variance)
        return params["drift"] - variance / 2 if self.drift else jnp.zeros_like(variance), variance

    def draw_observed(
        self, key: PRNGKeyArray, params: Params, factors: Float[Array, "T 1"], panel: YieldPanel
    ) -> Float[Array, "T 1"]:
        mean, variance = self.return_moments(params, factors)
        return mean + jnp.sqrt(variance) * jax.random.normal(key, factors.shape)

    def derived(self, params: Params, panel: YieldPanel) -> Params:
        return {"median_volatility": jnp.exp(params["mean"] / 2)}

    def data_cautions(self, panel: YieldPanel) -> list[str]:
        warning = (
            "These returns look like percent, but the drift term holds for decimals only. Divide "
            "them by 100, or use drift=False."
        )
        large = np.mean(np.abs(panel.yields) > _PERCENT_ABOVE) > 0.2
        return [warning] if self.drift and large else []

    def starts(self, panel: YieldPanel) -> Iterator[Params]:
        variance = np.nanvar(panel.yields)
        drift = np.nanmean(panel.yields) + variance / 2
        yield {"persistence": 0.9, "shock_sd": 0.3, "mean": np.log(variance) - 0.2, "drift": drift}
