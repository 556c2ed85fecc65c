"""The discrete-time affine model with mixture shocks (Lemke 2005, section 3).

With factors in decimals per year and a period of `step` years,

    x_t = diag(persistence) x_{t-1} + u_t,     u_t ~ sum_b weights_b N(mu_b, V_b),  E u_t = 0
    r_t = mean_rate + sum(x_t),                -log M_{t+1} = const + step r_t + lambda' u_{t+1}.

Proposition 3.1 gives the `n`-period yield `(A_n + B_n' x_t) / (n step)`, where

    B_n = step (1 - persistence^n) / (1 - persistence)
    A_{n+1} = A_n + step mean_rate - K(lambda + B_n) + K(lambda),     K(s) = log E exp(-s' u).

`risk_price` is `lambda sd(u) / sqrt(step)`, a Sharpe ratio per year. A negative one raises long
yields. `mean_rate` stands in for the paper's `delta`, which is bound up with the risk prices.
"""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.data.arguments import Maturities
from jaxterm.data.grid import STEPS
from jaxterm.data.maturities import as_maturities
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, require_count
from jaxterm.filters.gaussians import Gaussian, GaussianMixture
from jaxterm.filters.linearisation import Observe
from jaxterm.filters.state_space import Dynamics, StateSpace
from jaxterm.models.curve_model import MOST_FACTORS, Model, Pricing, Years
from jaxterm.models.law_of_motion import LawOfMotion, require_mixture_filter
from jaxterm.models.mixture.shocks import ComponentDeviations, change_cumulants
from jaxterm.models.shared.least_squares import exponential_factors, filled_panel
from jaxterm.models.shared.mean_reverting import SPEED_PRIOR, half_lives
from jaxterm.models.shared.noise import (
    noise_parameter,
    require_identified,
    require_noise,
    with_noise_starts,
)
from jaxterm.models.shared.periods import (
    require_grid,
    require_whole_periods,
    step_of,
    step_parameter,
    with_step,
)
from jaxterm.models.shared.pricing_law import Autoregression
from jaxterm.models.shared.units import USUAL_UNITS, Unit
from jaxterm.numerics.arrays import is_concrete
from jaxterm.numerics.linalg import outer
from jaxterm.parameters.constraints import Interval, Real, Simplex
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.matrix_constraints import Correlation
from jaxterm.parameters.priors import LKJ, Dirichlet, LogNormal, Normal


@dataclass(frozen=True)
class MixtureAffine(Model):
    """Lemke's affine model in discrete time, whose shocks are a mixture of normal laws.

    Factors are ordered slowest first, and components calmest first by the last mixed factor. On a
    panel that is not monthly, the parameters include its period as a fixed `step`.

    Args:
        factors: The number of factors.
        components: The number of normal laws in the mixture.
        mixed: The factors, from 0, whose variance differs between components. By default all.
        priced: The factors that have a price of risk. By default all.
        k: The degree of the AMF filter, which gives the likelihood.
        noise: `"common"` for one deviation of the pricing errors, or `"per-maturity"`.
        correlated: Whether to add a `correlation` that all components share.
        skewed: Whether to add a `shock_mean` for each component after the first.
        min_weight: The least weight of a component. With `max_variance_ratio` it keeps estimates
            off a ridge of the likelihood, on which a rare, enormous component only bends the mean
            curve.
        max_variance_ratio: The largest ratio of two components' variances.
        max_components: If given, the Gaussian-sum filter with that many takes the place of
            AMF(`k`).

    Raises:
        InputError: If an option is out of its range.
    """

    factors: int = 2
    components: int = 2
    mixed: tuple[int, ...] | None = None
    priced: tuple[int, ...] | None = None
    k: int = 1
    noise: str = "common"
    correlated: bool = False
    skewed: bool = False
    min_weight: float = 0.01
    max_variance_ratio: float = 100.0
    _: KW_ONLY
    max_components: int | None = None
    arbitrage_free = whole_periods = True
    parameter_units = USUAL_UNITS | dict.fromkeys(
        ("shock_mean", "shock_sd"), Unit("% per period", 100, (1,))
    )

    def __post_init__(self) -> None:
        for name in ("factors", "components"):
            require_count(name, getattr(self, name), most=MOST_FACTORS)
        require_mixture_filter(self.k, self.max_components, self.components)
        require_noise(self.noise)
        for name in ("mixed", "priced"):
            object.__setattr__(self, name, _factor_indices(name, getattr(self, name), self.factors))
        if self.components > 1 and self.mixed == ():
            raise InputError("mixed is empty, so the components are alike. Use components=1.")
        if not 0 <= self.min_weight < 1 / self.components:
            raise InputError(f"min_weight must be from 0 to 1 / components, got {self.min_weight}.")
        if not 1 < self.max_variance_ratio < np.inf:
            raise InputError(
                f"max_variance_ratio must be finite and above 1, got {self.max_variance_ratio}."
            )

    def parameters(self, panel: YieldPanel) -> dict[str, Parameter]:
        step, d, count = require_grid(self, panel), self.factors, self.components
        require_whole_periods(self, panel.maturities, step)
        mixed, typical = self._among(self.mixed), 0.01 * np.sqrt(step)
        declared = {
            "persistence": Parameter((d,), Interval(-1, 1, "decreasing"), _SpeedPrior(step)),
            "shock_sd": Parameter(
                (count, d),
                ComponentDeviations(mixed, self.max_variance_ratio),
                LogNormal(typical, 1.5),
            ),
            "weights": Parameter(
                (count,), Simplex(self.min_weight), Dirichlet(2), 1.0 if count == 1 else None
            ),
        }
        if self.correlated and d > 1:
            declared["correlation"] = Parameter((d, d), Correlation(), LKJ(2))
        if self.skewed and count > 1:
            unmixed = np.where(mixed, np.nan, 0.0)
            declared["shock_mean"] = Parameter(
                (count - 1, d), Real(typical), Normal(0, 2 * typical), unmixed
            )
        unpriced = np.where(self._among(self.priced), np.nan, 0.0)
        declared["risk_price"] = Parameter((d,), Real(0.3), Normal(0, 1), unpriced)
        declared["mean_rate"] = Parameter((), Real(0.01), Normal(0.04, 0.1))
        declared["noise_sd"] = noise_parameter(self.noise, panel)
        return declared | step_parameter(step)

    def shock(self, params: Params) -> GaussianMixture:
        """The law of one period's shock to the factors."""
        weights, sd = jnp.asarray(params["weights"]), jnp.asarray(params["shock_sd"])
        means = jnp.zeros_like(sd)
        if "shock_mean" in params:
            first = -(weights[1:] @ params["shock_mean"]) / weights[0]
            means = jnp.concatenate([first[None], params["shock_mean"]])
        correlation = jnp.asarray(params.get("correlation", np.eye(self.factors)))
        return GaussianMixture(weights, means, outer(sd, sd) * correlation[None])

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        persistence, shock = params["persistence"], self.shock(params)
        cov = shock.moments().cov / (1 - outer(persistence, persistence))
        return Dynamics(Gaussian(jnp.zeros(self.factors), cov), jnp.diag(persistence), shock)

    def pricing(self, params: Params, maturities: Years) -> Pricing:
        step = step_of(params)
        if not is_concrete(maturities):
            raise InputError("MixtureAffine needs concrete maturities: they set a loop's length.")
        if is_concrete(step):
            require_whole_periods(self, maturities, float(step))
        horizon = round(max(maturities) / (float(step) if is_concrete(step) else STEPS["daily"]))
        periods = jnp.round(maturities / step).astype(int)
        shock = self.shock(params)
        price = _risk_prices(shock, params)
        exposure = step * _geometric_sums(params["persistence"], horizon)
        generating = jax.vmap(_log_generating, (None, 0))(shock, price[None, :] + exposure)
        premium = jnp.cumsum(generating[0] - generating)[periods - 1]
        return params["mean_rate"] + premium / maturities, exposure[periods] / maturities[:, None]

    def filter_inputs(self, params: Params, panel: YieldPanel) -> tuple[StateSpace, Observe | None]:
        return super().filter_inputs(with_step(params, float(panel.step)), panel)

    def law_of_motion(self, params: Params) -> LawOfMotion:
        return LawOfMotion(self, params, self.k)

    def pricing_law(self, params: Params, step: float) -> Autoregression:
        """The shock's density times `exp(-lambda' u)`, which is a mixture again."""
        shock = self.shock(params)
        price = _risk_prices(shock, params)
        weights = shock.weights * jnp.exp(_exponents(shock, price) - _log_generating(shock, price))
        tilted = GaussianMixture(weights, shock.means - shock.covs @ price, shock.covs)
        return Autoregression.of(self.dynamics(params, step).transition, tilted)

    def change_moments(
        self, params: Params, maturities: Maturities
    ) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
        """Compute the moments of one-period changes in yields, without measurement error.

        Args:
            params: The parameters, by name.
            maturities: Years, or labels such as `"3M"`.

        Returns:
            For each maturity in the stationary law, the standard deviation in decimals per year,
            and the excess kurtosis.
        """
        params = self._checked_without_panel(params)
        loading = self.pricing(params, as_maturities(maturities))[1]
        variance, fourth = change_cumulants(self.shock(params), params["persistence"], loading)
        return jnp.sqrt(variance), fourth / variance**2

    def derived(self, params: Params, panel: YieldPanel) -> Params:
        return half_lives(-jnp.log(jnp.abs(params["persistence"])) / panel.step)

    def check(self, panel: YieldPanel) -> None:
        require_identified(panel, self.factors)

    def cautions(self, params: Params, panel: YieldPanel) -> list[str]:
        ratios = (params["shock_sd"].max(0) / params["shock_sd"].min(0)) ** 2
        edge = [f"factor {j}" for j in np.flatnonzero(ratios > 0.99 * self.max_variance_ratio)]
        if edge:
            return [
                f"The variances of {' and '.join(edge)} are at the largest ratio allowed, "
                f"{self.max_variance_ratio:g}. A rare, huge component may only be bending the mean "
                "curve. Use GaussianAffine(shocks='mixture') (the command: --model affine --shocks "
                "mixture), or raise max_variance_ratio if such shocks are plausible."
            ]
        if self.components > 1 and not self.skewed and ratios.max() < 1.01:
            return ["The components are alike, so the shocks look normal. Use components=1."]
        return []

    def starts(self, panel: YieldPanel) -> Iterator[Params]:
        filled, mixed = filled_panel(panel), np.array(self._among(self.mixed))
        spread = min(3.0, self.max_variance_ratio**0.25)
        scales = np.geomspace(1, spread, self.components)[:, None] ** mixed
        weights = np.geomspace(1, 0.2, self.components)
        weights /= weights.sum()
        scales /= np.sqrt(weights @ scales**2)
        starts = (
            {
                "persistence": np.exp(-guess.speeds * panel.step),
                "shock_sd": scales * guess.volatility * np.sqrt(panel.step),
                "weights": weights,
                "correlation": guess.correlation,
                "mean_rate": filled.yields[:, 0].mean(),
                "noise_sd": guess.noise_sd,
            }
            for guess in exponential_factors(filled, self.factors)
        )
        return with_noise_starts(starts, self.noise, filled.yields, self.factors)

    def _among(self, indices: tuple[int, ...] | None) -> tuple[bool, ...]:
        return tuple(indices is None or i in indices for i in range(self.factors))


@dataclass(frozen=True)
class _SpeedPrior:
    """A log-normal prior on `(1 - persistence) / step`, the same at every frequency."""

    step: float

    def __call__(self, persistence: Array) -> Array:
        return SPEED_PRIOR((1 - persistence) / self.step)


def _geometric_sums(ratio: Float[Array, " d"], count: int) -> Float[Array, "count+1 d"]:
    """`1 + ratio + ... + ratio^(n-1)` for `n` from 0 to `count`, accurate however near 1 it is."""

    def add_term(total: Array, _: None) -> tuple[Array, Array]:
        return 1 + ratio * total, total

    return jax.lax.scan(add_term, jnp.zeros_like(ratio), length=count + 1)[1]


def _risk_prices(shock: GaussianMixture, params: Params) -> Float[Array, " d"]:
    """`lambda`."""
    return params["risk_price"] * (step_of(params) / jnp.diagonal(shock.moments().cov)) ** 0.5


def _exponents(shock: GaussianMixture, s: Float[Array, " d"]) -> Float[Array, " B"]:
    """`log E exp(-s' u)` in each component."""
    return (shock.covs * outer(s, s)[None]).sum((1, 2)) / 2 - (shock.means * s[None]).sum(1)


def _log_generating(shock: GaussianMixture, s: Float[Array, " d"]) -> Float[Array, ""]:
    """`log E exp(-s' u)`."""
    exponents = _exponents(shock, s)
    top = jax.lax.stop_gradient(exponents.max())
    return top + jnp.log((shock.weights * jnp.exp(exponents - top)).sum())


def _factor_indices(name: str, indices: Any, factors: int) -> tuple[int, ...] | None:
    if indices is None:
        return None
    if np.ndim(indices) != 1 or not all(i in range(factors) for i in indices):
        raise InputError(
            f"{name} must be a tuple of factor indices from 0 to {factors - 1}, got {indices!r}."
        )
    return tuple(sorted({int(i) for i in indices}))
