"""The generalized Vasicek model (Babbs and Nowman 1997).

    r = mean_rate + sum(x),        dx_i = -k_i x_i dt + s_i dW_i,        corr(dW_i, dW_j) = rho_ij

for `k = mean_reversion` and `s = volatility`. Under the pricing measure the drift of `x_i` falls
by `s_i risk_price_i`, so a negative price of risk raises long yields. Their (22)-(23), rearranged
so that nothing cancels as `k` goes to zero, with the functions of `numerics.decay`:

    y(tau) = mean_rate + sum_i [H(k_i tau) x_i - tau G(k_i tau) s_i risk_price_i]
             - tau^2 / 2 sum_ij rho_ij s_i s_j C(k_i tau, k_j tau).

The paper subtracts its factors and prices uncorrelated Brownian motions: with `L L' = rho`, its
`theta` is `-L^-1 risk_price`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jaxterm.data.arguments import Maturities, Maturity
from jaxterm.data.maturities import as_maturities
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import require_count
from jaxterm.filters.state_space import Dynamics
from jaxterm.models.curve_model import MOST_FACTORS, Model, Pricing, Years
from jaxterm.models.shared.least_squares import exponential_factors, filled_panel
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
from jaxterm.models.vasicek import forms
from jaxterm.numerics.decay import decay_means, decay_products
from jaxterm.numerics.linalg import outer
from jaxterm.parameters.constraints import Interval, Positive, Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.matrix_constraints import Correlation
from jaxterm.parameters.priors import LKJ, LogNormal, Normal


@dataclass(frozen=True)
class Vasicek(Model):
    """The generalized Vasicek model: correlated Gaussian factors in continuous time.

    The short rate is `mean_rate` plus the factors, which are ordered slowest first. Dates may be
    irregular. The prices of risk are constant, and so is the term premium.

    Args:
        factors: The number of factors.
        noise: `"common"` for one deviation of the pricing errors, or `"per-maturity"`.

    Raises:
        InputError: If an option is not one of those described.
    """

    factors: int = 2
    noise: str = "common"
    arbitrage_free = continuous_time = True
    parameter_units = USUAL_UNITS

    def __post_init__(self) -> None:
        require_count("factors", self.factors, most=MOST_FACTORS)
        require_noise(self.noise)

    def parameters(self, panel: YieldPanel) -> dict[str, Parameter]:
        d = self.factors
        return {
            "mean_reversion": Parameter((d,), Interval(order="increasing"), SPEED_PRIOR),
            "volatility": Parameter((d,), Positive(), LogNormal(0.01, 1.5)),
            "correlation": Parameter((d, d), Correlation(), LKJ(2), 1.0 if d == 1 else None),
            "risk_price": Parameter((d,), Real(0.3), Normal(0, 1)),
            "mean_rate": Parameter((), Real(0.01), Normal(0.04, 0.1)),
            **noise_parameters(self.noise, panel),
        }

    def pricing(self, params: Params, maturities: Years) -> Pricing:
        exposure = outer(jnp.asarray(maturities), params["mean_reversion"])
        loading, g, _ = decay_means(exposure)
        premium = -maturities * (g @ (params["volatility"] * params["risk_price"]))
        convexity = (
            maturities**2 / 2 * (decay_products(exposure) * shock_cov(params)[None]).sum((1, 2))
        )
        return params["mean_rate"] + premium - convexity, loading

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        return ornstein_uhlenbeck(params["mean_reversion"], shock_cov(params), step)

    def derived(self, params: Params, panel: YieldPanel) -> Params:
        return half_lives(params["mean_reversion"])

    def check(self, panel: YieldPanel) -> None:
        require_identified(panel, self.factors)

    def starts(self, panel: YieldPanel) -> Iterator[Params]:
        filled = filled_panel(panel)
        starts = (
            {
                "mean_reversion": guess.speeds,
                "volatility": guess.volatility,
                "correlation": guess.correlation,
                "mean_rate": filled.yields[:, 0].mean(),
                "noise_sd": guess.noise_sd,
            }
            for guess in exponential_factors(filled, self.factors)
        )
        return with_noise_starts(starts, self.noise, filled.yields, self.factors)

    def cautions(self, params: Params, panel: YieldPanel) -> list[str]:
        speeds, neighbours = params["mean_reversion"], np.diagonal(params["correlation"], 1)
        alike = np.diff(speeds) < np.maximum(0.1 * speeds[1:], 0.1 / panel.maturities.max())
        merged = [
            f"Factors {i} and {i + 1} have merged: their mean reversions ({speeds[i]:.4g} and "
            f"{speeds[i + 1]:.4g}) meet while their correlation goes to -1 and their volatilities "
            "grow without limit, so those estimates mean nothing on their own. Use "
            "GaussianAffine (the command: --model affine), which takes equal roots. On irregular "
            "dates use AFNS, which is the limit."
            for i in np.flatnonzero(alike & (neighbours < -0.99))
        ]
        return merged + super().cautions(params, panel)

    def rotated_loadings(
        self, params: Params, maturities: Maturities, pivot: Maturity = 5.0
    ) -> Float[np.ndarray, "n d"]:
        """Rotate the shocks into independent ones: a level, a slope, and so on.

        Args:
            params: The parameters, by name.
            maturities: Years, or labels such as `"3M"`.
            pivot: The maturity that only the first shock moves (the paper's (34)-(35)).

        Returns:
            Each yield's volatility from each shock, in decimals per square root of a year.
        """
        params = self._checked_without_panel(params)
        years = np.concatenate([as_maturities(pivot)[:1], as_maturities(maturities)])
        loading = np.asarray(self.pricing(params, years)[1])
        return forms.rotated(loading, np.asarray(shock_cov(params)), years)

    def to_double_decay(self, params: Params) -> Params:
        """Write two factors as a short rate that reverts to a level, which reverts to `mean_rate`.

        Args:
            params: The parameters of a two-factor model.

        Returns:
            The same names. Each vector holds the rate's entry and then the level's.
        """
        return forms.to_double_decay(self._checked_without_panel(params))

    def from_double_decay(self, params: Params) -> Params:
        """Undo `to_double_decay`.

        Args:
            params: Parameters in the double-decay form. Either of the two speeds may be the faster.

        Returns:
            This model's parameters.
        """
        return forms.from_double_decay(self._checked_without_panel(params))

    def matched_yields(
        self,
        params: Params,
        factors: Float[Array, "*batch d"],
        maturities: Maturities,
        curve: Callable[[np.ndarray], np.ndarray] | pd.Series,
        time: float = 0.0,
    ) -> Float[Array, "*batch n"]:
        """Compute future yields in the form that fits today's curve exactly (the paper's (8)).

        Args:
            params: The parameters, by name.
            factors: One vector of factors at that `time`, or rows of them. They start from zero
                today, and follow the model's own dynamics.
            maturities: Years, or labels such as `"3M"`.
            curve: Today's zero yields in decimals: a function of maturities, or a series by
                maturity.
            time: The years from today.

        Returns:
            Decimals per year, with the maturities along the last axis.
        """
        years, origin = as_maturities(maturities), jnp.zeros(self.factors)
        today = forms.as_curve(curve)

        def unexplained(ends: np.ndarray) -> Array:
            return ends * (today(ends) - self.yields(params, origin, ends))

        before = unexplained(as_maturities(time)) if time else 0.0
        return self.yields(params, factors, years) + (unexplained(years + time) - before) / years
