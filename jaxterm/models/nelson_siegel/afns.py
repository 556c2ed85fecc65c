"""The arbitrage-free Nelson-Siegel model (Christensen, Diebold and Rudebusch 2011).

    r = level + slope,        dx = K (mean - x) dt + dW,        cov(dW) = C dt
    y(tau) = b(tau) @ x - 1 / (2 tau) * integral from 0 to tau of s^2 b(s)' C b(s) ds

where `b` are the Nelson-Siegel loadings, `K = mean_reversion` and `C` comes from `volatility` and
`correlation`. The prices of risk are whatever makes the loadings Nelson-Siegel's, so they vary with
the factors and are not parameters.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Array, Float

from jaxterm.data.panel import YieldPanel
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.state_space import Dynamics
from jaxterm.models.curve_model import Model, Pricing, Years
from jaxterm.models.nelson_siegel.model import (
    DECAY,
    FACTORS,
    MEAN,
    loadings,
    promising_decays,
    two_step,
)
from jaxterm.models.shared.least_squares import filled_panel
from jaxterm.models.shared.mean_reverting import (
    SPEED_PRIOR,
    half_lives,
    ornstein_uhlenbeck,
    shock_cov,
)
from jaxterm.models.shared.noise import (
    noise_parameters,
    require_identified,
    require_noise,
    with_noise_starts,
)
from jaxterm.models.shared.units import USUAL_UNITS
from jaxterm.numerics.decay import graded_quadrature
from jaxterm.numerics.linalg import exponential, limiting_cov, sandwich
from jaxterm.parameters.constraints import Positive
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.matrix_constraints import Correlation, Stable
from jaxterm.parameters.priors import LKJ, LogNormal, Normal

_FORGETS = 5.0
"""At this speed per step, under 1% of a shock is left on the next date."""


@dataclass(frozen=True)
class AFNS(Model):
    """The arbitrage-free Nelson-Siegel model, in continuous time. Dates may be irregular.

    Args:
        correlated: Whether `mean_reversion` is a full matrix, and the shocks have a `correlation`.
        noise: `"common"` for one deviation of the pricing errors, or `"per-maturity"`.

    Raises:
        InputError: If `noise` is neither.
    """

    correlated: bool = False
    noise: str = "common"
    factor_names = FACTORS
    arbitrage_free = continuous_time = True
    parameter_units = USUAL_UNITS

    def __post_init__(self) -> None:
        require_noise(self.noise)

    def parameters(self, panel: YieldPanel) -> dict[str, Parameter]:
        declared = {
            "decay": DECAY,
            "mean": MEAN,
            "mean_reversion": Parameter((3,), Positive(), SPEED_PRIOR, labels=FACTORS),
            "volatility": Parameter((3,), Positive(), LogNormal(0.01, 1.5), labels=FACTORS),
        }
        if self.correlated:
            declared["mean_reversion"] = Parameter((3, 3), Stable(), Normal(np.eye(3) / 2, 3.0))
            declared["correlation"] = Parameter((3, 3), Correlation(), LKJ(2))
        return declared | noise_parameters(self.noise, panel)

    def pricing(self, params: Params, maturities: Years) -> Pricing:
        nodes, weights = graded_quadrature(halvings=5)
        times = maturities[:, None] * nodes[None, :]
        exposure = loadings(params["decay"], times.ravel()) * times.reshape(-1, 1)
        variance = ((exposure @ shock_cov(params)) * exposure).sum(1).reshape(times.shape)
        return -(variance @ weights) / 2, loadings(params["decay"], maturities)

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        speed, mean = params["mean_reversion"], params["mean"]
        if self.correlated:
            transition, limit = exponential(-speed * step), limiting_cov(speed, shock_cov(params))
            cov = limit - sandwich(transition, limit)
        else:
            initial, transition, shock = ornstein_uhlenbeck(speed, shock_cov(params), step)
            limit, cov = initial.cov, shock.moments().cov
        return Dynamics(Gaussian(mean, limit), transition, Gaussian(mean - transition @ mean, cov))

    def derived(self, params: Params, panel: YieldPanel) -> Params:
        return {} if self.correlated else half_lives(params["mean_reversion"])

    def check(self, panel: YieldPanel) -> None:
        require_identified(panel, 3)

    def cautions(self, params: Params, panel: YieldPanel) -> list[str]:
        speeds = params["mean_reversion"]
        fastest = np.max(np.linalg.eigvals(speeds).real if self.correlated else speeds)
        warning = (
            f"A factor reverts at {fastest:.3g} a year, and so forgets its value from one date to "
            "the next. Its volatility only bends the mean curve, and expected rates and forecasts "
            "are unreliable. Use GaussianAffine (the command: --model affine)."
        )
        return [warning] if fastest * panel.usual_step > _FORGETS else []

    def starts(self, panel: YieldPanel) -> Iterator[Params]:
        filled = filled_panel(panel)

        def guess(decay: float) -> Params:
            found = two_step(filled, decay)
            speeds = -np.log(np.clip(np.diag(found["transition"]), 0.05, 1)) / filled.step + 0.02
            sd = np.sqrt(np.diag(found["shock_cov"]))
            return found | {
                "mean_reversion": np.diag(speeds) if self.correlated else speeds,
                "volatility": sd / np.sqrt(filled.step),
                "correlation": found["shock_cov"] / np.outer(sd, sd),
            }

        return with_noise_starts(map(guess, promising_decays(filled)), self.noise, filled.yields, 3)
