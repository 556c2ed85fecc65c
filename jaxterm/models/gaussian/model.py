"""The Gaussian affine model in discrete time (Joslin, Singleton and Zhu 2011).

The factors `x` are the model's own yields at a few maturities, and follow a free autoregression:

    x_t - mean = transition @ (x_{t-1} - mean) + u_t,        cov(u) = shock_cov = L L'.

Prices have only the eigenvalues `pricing_persistence`, one `pricing_drift` and that covariance (see
`chain`). The prices of risk are whatever lies between the two laws, so they move with `x`.

The shocks `u` may be calm or turbulent (`regimes`), or their variances may wander (`variances`),
while prices stay Gaussian. The mean may drift (`endpoint`). Under a lower
bound (`lower_bound`) the factors are shadow yields: those that would hold without it. A
panel's macro series follow the factors in `x`, are seen without error, and have no part in prices
(Joslin, Priebsch and Singleton 2014). Real yields bring a breakeven rate (`inflation`) and a
liquidity premium (`liquidity`). `states` gives the order of them all.
"""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.tree_util import Partial
from jaxtyping import Array, Float

from jaxterm.data.dataset import Dataset
from jaxterm.data.macro import Macro, MacroColumn
from jaxterm.data.maturities import label
from jaxterm.data.panel import YieldPanel
from jaxterm.data.real_yields import RealYieldColumn, RealYields
from jaxterm.errors import InputError, require_choice, require_count, require_flag
from jaxterm.filters.gaussians import Gaussian, Shock
from jaxterm.filters.linearisation import Observe
from jaxterm.filters.state_space import Dynamics, StateSpace
from jaxterm.models.bounded import CLEAR_OF_BOUND
from jaxterm.models.curve_model import Pricing, Years
from jaxterm.models.first_tangent import with_first_tangent
from jaxterm.models.gaussian import (
    autoregression,
    chain,
    endpoint,
    inflation,
    liquidity,
    lower_bound,
    macro,
    nonlinear_filter,
    regimes,
    shrinkage,
    starts,
    states,
    uncertain_mean,
    variances,
)
from jaxterm.models.gaussian.rotation import ANCHORS, gaussian_yields
from jaxterm.models.law_of_motion import LawOfMotion, require_mixture_filter
from jaxterm.models.measured_blocks import Measured
from jaxterm.models.measurement import Linear, Measurement, picked
from jaxterm.models.real_curve import RealCurveModel
from jaxterm.models.shared import periods
from jaxterm.models.shared.least_squares import (
    filled_panel,
)
from jaxterm.models.shared.noise import (
    Noise,
    noise_parameters,
    require_identified,
    require_noise,
    with_noise_starts,
)
from jaxterm.models.shared.pricing_law import PricingLaw, gaussian_law
from jaxterm.models.shared.units import PERCENT, PERCENT_PER_YEAR, USUAL_UNITS, Unit
from jaxterm.numerics.linalg import stationary_cov
from jaxterm.parameters.constraints import Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.priors import Normal


@dataclass(frozen=True)
class GaussianAffine(RealCurveModel):
    """The standard model of term premia: a Gaussian affine model in discrete time.

    The factors are the model's own yields at a few maturities, and the prices of risk move with
    them. It needs regular dates, and takes surveys and macro series. If the panel has real yields,
    it prices both curves, and its results split the breakeven rate. On a panel that is not
    monthly, the parameters include its period as a fixed `step`.

    Args:
        factors: The number of factors, from 1 to 5.
        shocks: `"normal"`, `"mixture"` for a mixture of normal laws, calmest first, or
            `"switching"` for a mixture whose component follows a Markov chain.
        lower_bound: A floor under the short rate in decimals per year, or `"estimate"`.
        noise: `"common"` for one deviation of the pricing errors, or `"per-maturity"`.
        components: The number of normal laws in a mixture.
        k: The degree of the AMF filter, which gives a mixture's likelihood.
        shrinkage: How strongly to pull the factors' own dynamics toward those of pricing, and so
            the premia toward constants. 10 suits forecasts.
        max_components: If given, the Gaussian-sum filter with that many takes the place of
            AMF(`k`).
        nonlinear_filter: The filter under a lower bound: `"extended"`, `"unscented"`, which is
            better where most dates are at the bound and takes twice as long, or `"iterated"`,
            for iterated posterior linearisation.
        liquidity: Whether real yields have a liquidity premium, which is one more factor.
        volatility: `"constant"`, or `"moving"` for variances that wander, the short end's apart
            from the long end's. A result's `volatility()` gives them.
        trend: Whether the level that rates revert to drifts, as a result's `trend()` shows. Moves
            of the short yield then also have momentum. For forecasts, use this together with
            `volatility="moving"` and `shrinkage=10`.

    Raises:
        InputError: If an option is out of its range, or does not go with the others.

    Examples:
        >>> model = jt.GaussianAffine(3, lower_bound=0)
        >>> model.factor_names
        ('shadow 6M', 'shadow 2Y', 'shadow 10Y')
        >>> list(model.parameters(jt.example_yields()))[:4]
        ['pricing_persistence', 'pricing_drift', 'transition', 'shock_cov']
    """

    factors: int = 3
    shocks: str = "normal"
    lower_bound: float | str | None = None
    noise: str = "common"
    _: KW_ONLY
    components: int = 2
    k: int = 1
    shrinkage: float = 0.0
    max_components: int | None = None
    nonlinear_filter: str = "extended"
    liquidity: bool = True
    volatility: str = "constant"
    trend: bool = False
    arbitrage_free = whole_periods = interpolates = True
    measured_blocks = ("yields", "surveys", "macro", "bonds", *RealCurveModel.real_blocks)
    guiding_priors = ("liquidity_mean", "momentum", *variances.UNITS)
    parameter_units = {
        **USUAL_UNITS,
        **inflation.UNITS,
        **endpoint.UNITS,
        **variances.UNITS,
        "lower_bound": PERCENT,
        "pricing_drift": PERCENT_PER_YEAR,
        "pricing_persistence": Unit("per period", 1, ()),
        "spell_years": Unit("years", 1, ()),
        "switching": Unit("probability per period", 1, ()),
        "variance_ratios": Unit("ratio", 1, (1,)),
    }

    def __post_init__(self) -> None:
        require_count("factors", self.factors, most=len(ANCHORS))
        require_choice("shocks", self.shocks, ("normal", "mixture", "switching"))
        object.__setattr__(self, "lower_bound", lower_bound.checked(self.lower_bound))
        nonlinear_filter.require(self.nonlinear_filter, self.lower_bound)
        require_noise(self.noise)
        require_flag("liquidity", self.liquidity)
        require_flag("trend", self.trend)
        require_choice("volatility", self.volatility, ("constant", "moving"))
        object.__setattr__(self, "shrinkage", shrinkage.checked(self.shrinkage))
        require_count("components", self.components, 2, regimes.MOST_COMPONENTS)
        if self.volatility == "moving":
            if (self.shocks, self.components) != ("normal", 2):
                raise InputError(
                    "volatility='moving' takes the place of mixture and switching shocks. Leave "
                    "out shocks and components."
                )
            require_mixture_filter(self.k, self.max_components, len(variances.NAMES))
            return
        require_mixture_filter(self.k, self.max_components, self.components)
        mixture_options = self.components, self.k, self.max_components
        if self.shocks == "normal" and mixture_options != (2, 1, None):
            raise InputError(
                "components and k are for shocks='mixture' or 'switching', as is max_components, "
                "but shocks is 'normal'."
            )

    @property
    def factor_names(self) -> tuple[str, ...]:
        kind = "" if self.lower_bound is None else "shadow "
        return tuple(kind + label(years) for years in ANCHORS[self.factors])

    @property
    def short_rate_bound(self) -> float | str | None:
        return self.lower_bound

    @property
    def has_trend(self) -> bool:
        return self.trend

    @property
    def has_many_regimes(self) -> bool:
        return self.volatility == "moving"

    def factor_labels(self, panel: Dataset, count: int) -> list[str]:
        own = ["liquidity"] if self.liquidity and panel.block(RealYields).columns else []
        if self.trend:
            own += endpoint.NAMES
        return [*self._autoregression_labels(panel), *own]

    def regime_names(self, count: int) -> list[str]:
        if self.volatility == "moving":
            return variances.NAMES
        return ["calm", *super().regime_names(count)[1:-1], "turbulent"]

    def parameters(self, panel: YieldPanel) -> dict[str, Parameter]:
        step, d = periods.require_grid(self, panel), self.factors
        inflation.refuse_without_real_yields(panel)
        if d > 1 and ANCHORS[d][1] <= step:
            raise InputError(f"{d} factors need dates closer than a year. Use fewer factors.")
        eigenvalues, names = chain.Eigenvalues(step), self._autoregression_labels(panel)
        declared = {
            "pricing_persistence": Parameter((d,), eigenvalues, eigenvalues),
            "pricing_drift": Parameter(
                (), Real(0.01), Normal(0, 1), relative_to=chain.DriftScale(step)
            ),
            **autoregression.declarations(d, panel, names),
        }
        if self.shocks != "normal":
            declared |= regimes.declarations(self.shocks, self.components, len(names), step)
        if self.volatility == "moving":
            declared |= variances.declarations(self.factor_names)
        if self.trend:
            declared |= endpoint.declarations(self.factor_names)
        if self.lower_bound is not None:
            declared["lower_bound"] = lower_bound.declaration(self.lower_bound)
        if panel.block(RealYields).columns:
            declared |= inflation.declarations(panel, self.factor_names, self.liquidity)
        declared |= noise_parameters(self.noise, panel)
        return declared | periods.step_parameter(step)

    def pricing(self, params: Params, maturities: Years) -> Pricing:
        """Under a lower bound, these are the shadow yields."""
        found = states.of_all_states(gaussian_yields(params, maturities)[0], params)
        return found.offset, found.loading

    def curve(self, params: Params, maturities: Years, step: Any = None) -> Measurement:
        params = periods.with_step(params, step)
        if self.lower_bound is None:
            return super().curve(params, maturities)
        return lower_bound.bounded_yields(params, maturities)

    def short_rate_trend(self, params: Params) -> Linear:
        period: Any = jnp.reshape(periods.step_of(params), 1)
        return endpoint.level_of(Linear(*self.pricing(params, period)), params)

    def inflation_rate(self, params: Params) -> Linear:
        return inflation.real_curve(params, np.zeros(0)).inflation

    def breakeven_parts(self, params: Params, maturities: Years) -> tuple[Linear, Linear]:
        before_liquidity = inflation.real_curve(params, maturities).breakeven
        return before_liquidity, liquidity.premium(params, maturities)

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        mean, transition, cov = params["mean"], params["transition"], params["shock_cov"]
        initial, drift = Gaussian(mean, stationary_cov(transition, cov)), mean - transition @ mean
        shock: Shock = Gaussian(drift, cov)
        if self.shocks != "normal":
            shock = regimes.shock(params, drift, cov)
        elif self.volatility == "moving":
            shock = variances.shock(params, drift, step)
        found = Dynamics(initial, transition, shock)
        if states.has_liquidity(params):
            found = liquidity.with_liquidity(found, params, step)
        return endpoint.with_trend(found, params, step) if self.trend else found

    def pricing_law(self, params: Params, step: float) -> PricingLaw:
        """Its covariance is constant. Real bonds say how the breakeven rate moves."""
        moving = self.volatility == "moving"
        constant = (
            replace(self, volatility="constant", k=1, max_components=None) if moving else self
        )
        law = gaussian_law(constant, params, step)
        return inflation.with_pricing_step(law, params) if states.has_real_curve(params) else law

    def law_of_motion(self, params: Params) -> LawOfMotion:
        law = LawOfMotion if self.nonlinear_filter == "extended" else nonlinear_filter.SigmaPointLaw
        normal = self.shocks == "normal" and self.volatility == "constant"
        return law(self, params, None if normal else self.k)

    def measure_macro(self, params: Params, panel: YieldPanel) -> Measured:
        """The series are the last factors of the autoregression, seen without error."""
        places = range(macro.rate_count(self.factors, panel), len(params["mean"]))
        return Measured(picked(places, states.state_count(params)), Noise(jnp.zeros(len(places))))

    def filter_inputs(self, params: Params, panel: YieldPanel) -> tuple[StateSpace, Observe | None]:
        ssm, observe = super().filter_inputs(params, panel)
        if self.lower_bound is None or observe is None:
            return ssm, observe
        started = with_first_tangent(ssm, observe, panel, CLEAR_OF_BOUND)
        return ssm, nonlinear_filter.chosen(self.nonlinear_filter, started)

    def standardisers(self, panel: YieldPanel) -> dict[str, Partial]:
        return autoregression.standardisers(self.factors, panel)

    def widened(self, draws: Params, estimate: Params, fixed: Params, panel: YieldPanel) -> Params:
        """Only where the mean and the dynamics rest on the yields' own history."""
        other_sources = self.shrinkage or self.trend or panel.surveys
        if other_sources or fixed.keys() & {"mean", "transition"}:
            return draws
        standardiser = self.standardisers(panel)["mean"]
        return uncertain_mean.widened(draws, estimate, standardiser, panel.seen.sum())

    def prior_penalty(self, panel: YieldPanel) -> Partial | None:
        if not self.shrinkage:
            return None
        penalty = shrinkage.Shrinkage(self.shrinkage, float(panel.step), self.trend)
        return Partial(penalty, macro.exact_units(self.factors, panel))

    def derived(self, params: Params, panel: YieldPanel) -> Params:
        found = {"volatility": jnp.sqrt(jnp.diagonal(params["shock_cov"]) / panel.step)}
        if self.shocks == "switching":
            found["weights"] = regimes.long_run_weights(params)
            found["spell_years"] = panel.step / (1 - jnp.diagonal(params["switching"]))
        return found

    def canonical(self, params: Params) -> Params:
        return params if self.shocks == "normal" else regimes.calmest_first(params)

    def has_one_maximum(self, panel: YieldPanel) -> bool:
        """With moving volatility each start is slow, so one is taken unless more are asked for."""
        return self.volatility == "moving"

    def check(self, panel: YieldPanel) -> None:
        require_identified(panel, self.factors)
        panel.block(Macro).require_estimable(panel.calendar)
        inflation.require_estimable(panel)

    def cautions(self, params: Params, panel: YieldPanel) -> list[str]:
        found = inflation.cautions(panel)
        if len(panel.maturities) == self.factors:
            found.append(
                f"With as many factors as maturities, {self.factors}, any prices fit the yields, "
                "so the premia are barely identified. Use more maturities or fewer factors."
            )
        if self.lower_bound is not None:
            bound = float(params["lower_bound"])
            found += lower_bound.pinned_cautions(bound, panel, self.nonlinear_filter)
        if self.lower_bound == "estimate":
            found += lower_bound.estimate_cautions(float(params["lower_bound"]), panel)
        return found

    def reach_cautions(self, params: Params, panel: YieldPanel) -> list[str]:
        if self.lower_bound is None:
            return []
        estimated = self.lower_bound == "estimate"
        return lower_bound.breaches(float(params["lower_bound"]), panel, estimated)

    def starts(self, panel: YieldPanel) -> Iterator[Params]:
        filled, size = filled_panel(panel), len(macro.sizes(self.factors, panel).units)
        others = regimes.first_guess(self.components, size, float(panel.step))
        others |= variances.typical(self.factors) | endpoint.typical(self.factors)
        found = (x | others for x in starts.starts(panel, filled, self.factors))
        return with_noise_starts(found, self.noise, filled.yields, self.factors)

    def _autoregression_labels(self, panel: Dataset) -> tuple[str, ...]:
        real = [f"breakeven {label(inflation.MATURITY)}"] if panel.block(RealYields).columns else []
        return (*self.factor_names, *real, *panel.block(Macro).labels)

    def _typical_panel(self, params: Params) -> YieldPanel:
        """With as many blank series as declare parameters of the right shapes."""
        panel = super()._typical_panel(params)
        blank = pd.Series(index=panel.dates[:0], dtype=float)
        if states.has_real_curve(params):
            panel = panel.attached(RealYields, [RealYieldColumn(inflation.MATURITY)], [blank])
        count = np.size(params.get("mean", ())) - macro.rate_count(self.factors, panel)
        return panel.attached(Macro, (MacroColumn(str(i)) for i in range(count)), [blank] * count)
