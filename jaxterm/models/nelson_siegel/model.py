"""Dynamic Nelson-Siegel with normal or heavy-tailed errors (Abanto-Valle, Lachos and Ghosh).

    y_t(tau) = level_t + slope_t H(decay tau) + curvature_t (H(decay tau) - exp(-decay tau))
               + noise_t(tau) / sqrt(u_t)
    x_t - mean = transition @ (x_{t-1} - mean) + N(0, shock_cov)

with `H(x) = (1 - exp(-x)) / x` and `decay` per year; their (7)-(10). Each date has one mixing
variable `u_t`, whose law is in `tails`. For normal errors it is one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, require_choice, require_flag
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.state_space import Dynamics
from jaxterm.models.curve_model import Model, Pricing, Years
from jaxterm.models.nelson_siegel.gibbs import NelsonSiegelGibbs
from jaxterm.models.nelson_siegel.particles import HeavyTailedProposal
from jaxterm.models.shared.least_squares import (
    FilledPanel,
    autoregression,
    cross_sections,
    filled_panel,
)
from jaxterm.models.shared.noise import (
    Noise,
    noise_parameters,
    require_identified,
    require_noise,
    with_noise_starts,
)
from jaxterm.models.shared.periods import require_grid
from jaxterm.models.shared.tails import TAILS
from jaxterm.models.shared.units import USUAL_UNITS
from jaxterm.numerics.decay import mean_decay
from jaxterm.numerics.linalg import stationary_cov
from jaxterm.parameters.constraints import Constraint, Interval, Positive, Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.matrix_constraints import Covariance, Diagonal, Stationary
from jaxterm.parameters.priors import InverseWishart, LogNormal, Normal

FACTORS = ("level", "slope", "curvature")
DECAY = Parameter((), Positive(), LogNormal(0.7, 1.0))
MEAN = Parameter((3,), Real(0.01), Normal((0.04, 0, 0), 0.1), labels=FACTORS)


@dataclass(frozen=True)
class NelsonSiegel(Model):
    """The dynamic Nelson-Siegel model: level, slope and curvature in a vector autoregression.

    It needs regular dates. It is not free of arbitrage, so it has no term premium.

    Args:
        errors: The law of the pricing errors: `"normal"`, `"t"`, `"slash"` or `"variance-gamma"`.
            The last three have no closed-form likelihood, and are estimated with `jt.sample`.
        noise: `"per-maturity"` for a deviation of each maturity's errors, or `"common"`.
        correlated: Whether `transition` and `shock_cov` are full matrices. If not they are
            diagonal, and each factor follows its own autoregression.

    Raises:
        InputError: If an option is not one of those described.
    """

    errors: str = "normal"
    noise: str = "per-maturity"
    correlated: bool = field(default=True, kw_only=True)
    factor_names = FACTORS
    gibbs_samplers = {"gibbs": NelsonSiegelGibbs}
    parameter_units = USUAL_UNITS

    def __post_init__(self) -> None:
        require_choice("errors", self.errors, ("normal", *TAILS))
        require_noise(self.noise)
        require_flag("correlated", self.correlated)

    @property
    def has_likelihood(self) -> bool:
        return self.errors == "normal"

    @property
    def particle_proposal(self) -> type | None:
        return None if self.errors == "normal" else HeavyTailedProposal

    def parameters(self, panel: YieldPanel) -> dict[str, Parameter]:
        step, identity = require_grid(self, panel), np.eye(3)
        roots: Constraint = Stationary() if self.correlated else Diagonal(Interval(-1, 1))
        shocks: Constraint = Covariance() if self.correlated else Diagonal(Positive())
        declared = {
            "decay": DECAY,
            "mean": MEAN,
            "transition": Parameter((3, 3), roots, Normal(np.exp(-step) * identity, 1.0)),
            "shock_cov": Parameter((3, 3), shocks, InverseWishart(4, 0.005**2 * step * identity)),
            **noise_parameters(self.noise, panel),
        }
        return declared | ({"tail": TAILS[self.errors].tail} if self.errors in TAILS else {})

    def pricing(self, params: Params, maturities: Years) -> Pricing:
        return jnp.zeros(len(maturities)), loadings(params["decay"], maturities)

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        mean, transition, cov = params["mean"], params["transition"], params["shock_cov"]
        initial = Gaussian(mean, stationary_cov(transition, cov))
        return Dynamics(initial, transition, Gaussian(mean - transition @ mean, cov))

    def filter(self, params: Params, panel: YieldPanel) -> FilterResult:
        if self.errors != "normal":
            raise InputError(
                f"NelsonSiegel with {self.errors} errors has no closed-form filter or likelihood. "
                "Estimate it with jt.sample (the command: jaxterm sample), or use errors='normal'. "
                "jt.particle_filter gives the likelihood at given parameters."
            )
        return super().filter(params, panel)

    def measurement_error(self, params: Params, panel: YieldPanel) -> Noise:
        sd = super().measurement_error(params, panel).sd
        return Noise(sd, TAILS.get(self.errors), params.get("tail"))

    def check(self, panel: YieldPanel) -> None:
        require_identified(panel, 3)

    def starts(self, panel: YieldPanel) -> Iterator[Params]:
        filled = filled_panel(panel)
        starts = (two_step(filled, decay) for decay in promising_decays(filled))
        return with_noise_starts(starts, self.noise, filled.yields, 3)


def loadings(decay: Float[Array, ""], maturities: Years) -> Float[Array, "n 3"]:
    slope = mean_decay(decay * maturities)
    return jnp.stack([jnp.ones_like(slope), slope, slope - jnp.exp(-decay * maturities)], axis=1)


def promising_decays(filled: FilledPanel) -> list[float]:
    """The decay that fits the cross-sections best, then a slower and a faster one."""
    if len(filled.maturities) <= 3:
        return [0.7, 0.3, 1.5]
    products = filled.yields.T @ filled.yields

    def misfit(decay: float) -> float:
        basis = np.linalg.qr(_rough_loadings(decay, filled))[0]
        return -np.trace(basis.T @ products @ basis)

    best = min(np.geomspace(0.1, 4, 17), key=misfit)
    for width in (1.3, 1.03):
        best = min(best * np.geomspace(1 / width, width, 19), key=misfit)
    return [best, best / 2, best * 2]


def two_step(filled: FilledPanel, decay: float) -> Params:
    """Diebold and Li's (2006) estimates: factors date by date, then their autoregression."""
    factors, noise_sd = cross_sections(filled.yields, _rough_loadings(decay, filled))
    return autoregression(factors) | {"decay": decay, "noise_sd": noise_sd}


def _rough_loadings(decay: float, filled: FilledPanel) -> Float[np.ndarray, "n 3"]:
    """`loadings` in NumPy, so that starting values cost no compilation."""
    exposure = decay * filled.maturities
    slope = -np.expm1(-exposure) / exposure
    return np.column_stack([np.ones_like(slope), slope, slope - np.exp(-exposure)])
