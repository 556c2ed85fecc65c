"""The Gaussian affine model in discrete time (Joslin, Singleton and Zhu 2011).

The factors `x` are the model's own yields at a few maturities, and follow a free autoregression:

    x_t - mean = transition @ (x_{t-1} - mean) + u_t,        cov(u) = shock_cov = L L'.

Prices have only the eigenvalues `pricing_persistence`, one `pricing_drift` and that covariance (see
`chain`). The prices of risk are whatever lies between the two laws, so they move with `x`.

The shocks `u` may be calm or turbulent (`regimes`), while prices stay Gaussian. Under a lower
bound (`lower_bound`) the factors are shadow yields: those that would hold without it. A
panel's macro series follow the factors in `x`, are seen without error, and have no part in prices
(Joslin, Priebsch and Singleton 2014).
"""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Float

from jaxterm.data.macro import Macro
from jaxterm.data.maturities import label
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, require_choice, require_count
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.linearisation import Observe
from jaxterm.filters.state_space import Dynamics, StateSpace
from jaxterm.models.bounded import CLEAR_OF_BOUND
from jaxterm.models.curve_model import Model, Pricing, Years
from jaxterm.models.first_tangent import with_first_tangent
from jaxterm.models.gaussian import chain, lower_bound, macro, nonlinear_filter, regimes, shrinkage
from jaxterm.models.law_of_motion import LawOfMotion, require_mixture_filter
from jaxterm.models.measured_blocks import Measured
from jaxterm.models.measurement import Linear, Measurement, picked
from jaxterm.models.shared import periods
from jaxterm.models.shared.least_squares import (
    FilledPanel,
    autoregression,
    cross_sections,
    exponential_factors,
    exponential_loading,
    filled_panel,
)
from jaxterm.models.shared.noise import (
    Noise,
    noise_parameters,
    require_identified,
    require_noise,
    with_noise_starts,
)
from jaxterm.models.shared.units import PERCENT, PERCENT_PER_YEAR, USUAL_UNITS, Unit
from jaxterm.numerics.arrays import is_concrete
from jaxterm.numerics.linalg import psd_root, psd_solve, sandwich, stationary_cov
from jaxterm.numerics.sums import first_terms, on_nodes
from jaxterm.parameters.constraints import Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.matrix_constraints import Covariance
from jaxterm.parameters.persistent import Persistent
from jaxterm.parameters.priors import InverseWishart, Normal

ANCHORS = {1: (5,), 2: (1, 10), 3: (0.5, 2, 10), 4: (0.5, 2, 5, 10), 5: (0.25, 1, 3, 5, 10)}
"""The maturities whose yields are the factors, by the number of factors."""

_POINT = 0.01


@dataclass(frozen=True)
class GaussianAffine(Model):
    """The standard model of term premia: a Gaussian affine model in discrete time.

    The factors are the model's own yields at a few maturities, and the prices of risk move with
    them. It needs regular dates, and takes surveys and macro series. On a panel that is not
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
    arbitrage_free = whole_periods = interpolates = True
    measured_blocks = ("yields", "surveys", "macro", "bonds")
    parameter_units = USUAL_UNITS | {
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
        object.__setattr__(self, "shrinkage", shrinkage.checked(self.shrinkage))
        require_count("components", self.components, 2, regimes.MOST_COMPONENTS)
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

    def regime_names(self, count: int) -> list[str]:
        return ["calm", *super().regime_names(count)[1:-1], "turbulent"]

    def parameters(self, panel: YieldPanel) -> dict[str, Parameter]:
        step, d = periods.require_grid(self, panel), self.factors
        if d > 1 and ANCHORS[d][1] <= step:
            raise InputError(f"{d} factors need dates closer than a year. Use fewer factors.")
        eigenvalues, sizes = chain.Eigenvalues(step), macro.sizes(d, panel)
        units, eye = sizes.units, np.eye(len(sizes.units))
        alike = np.maximum(eye, 0.8 * np.pad(np.ones((d, d)), (0, len(eye) - d)))
        stationary, names = Persistent(step, tuple(units)), (*self.factor_names, *sizes.names)
        declared = {
            "pricing_persistence": Parameter((d,), eigenvalues, eigenvalues),
            "pricing_drift": Parameter(
                (), Real(0.01), Normal(0, 1), relative_to=chain.DriftScale(step)
            ),
            "transition": Parameter(
                eye.shape, stationary, Normal(eye, (12 * step) ** 0.5 * stationary.scales)
            ),
            "shock_cov": Parameter(
                eye.shape,
                Covariance(),
                InverseWishart(len(eye) + 1, 0.005**2 * step * alike * np.outer(units, units)),
            ),
            "mean": Parameter(
                units.shape,
                Real(_POINT),
                sizes.mean_prior(),
                labels=names,
                relative_to=sizes if sizes.names else None,
            ),
        }
        if self.shocks != "normal":
            declared |= regimes.declarations(self.shocks, self.components, len(eye), step)
        if self.lower_bound is not None:
            declared["lower_bound"] = lower_bound.declaration(self.lower_bound)
        declared |= noise_parameters(self.noise, panel)
        return declared | periods.step_parameter(step)

    def pricing(self, params: Params, maturities: Years) -> Pricing:
        """Under a lower bound, these are the shadow yields."""
        step, drift = periods.step_of(params), params["pricing_drift"]
        bonds, cov, of_factors = self._bonds(params, step, maturities)
        offset = bonds.constant(drift, cov, step) / maturities
        found = of_factors(offset, bonds.exposure / maturities[:, None])
        return found.offset, found.loading

    def curve(self, params: Params, maturities: Years, step: Any = None) -> Measurement:
        params = periods.with_step(params, step)
        if self.lower_bound is None:
            return super().curve(params, maturities)
        step, drift = periods.step_of(params), params["pricing_drift"]
        if not is_concrete(step, maturities):
            raise InputError("A lower bound needs the maturities and step as numbers, not traced.")
        nodes, weights = on_nodes(first_terms(np.asarray(maturities) / np.asarray(step)))
        bonds, cov, of_factors = self._bonds(params, step, nodes * np.asarray(step))
        *forwards, variance = bonds.forwards(params["pricing_persistence"], drift, cov, step)
        variance = jnp.where(nodes == 0, cov[0, 0] / 2, variance)
        return lower_bound.bounded(params["lower_bound"], of_factors(*forwards), variance, weights)

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        mean, transition, cov = params["mean"], params["transition"], params["shock_cov"]
        initial, drift = Gaussian(mean, stationary_cov(transition, cov)), mean - transition @ mean
        if self.shocks == "normal":
            return Dynamics(initial, transition, Gaussian(drift, cov))
        return Dynamics(initial, transition, regimes.shock(params, drift, cov))

    def law_of_motion(self, params: Params) -> LawOfMotion:
        law = LawOfMotion if self.nonlinear_filter == "extended" else nonlinear_filter.SigmaPointLaw
        return law(self, params, None if self.shocks == "normal" else self.k)

    def measure_macro(self, params: Params, panel: YieldPanel) -> Measured:
        """The series are the last factors, seen without error."""
        places = range(self.factors, len(params["mean"]))
        return Measured(picked(places, len(params["mean"])), Noise(jnp.zeros(len(places))))

    def filter_inputs(self, params: Params, panel: YieldPanel) -> tuple[StateSpace, Observe | None]:
        ssm, observe = super().filter_inputs(params, panel)
        if self.lower_bound is None or observe is None:
            return ssm, observe
        started = with_first_tangent(ssm, observe, panel, CLEAR_OF_BOUND)
        return ssm, nonlinear_filter.chosen(self.nonlinear_filter, started)

    def standardisers(self, panel: YieldPanel) -> dict[str, Partial]:
        seen = ~np.isnan(panel.yields)
        if not seen.any():
            return {}
        years, means = panel.maturities[seen.any(0)], np.nanmean(panel.yields[:, seen.any(0)], 0)
        centre = np.append(
            np.interp(ANCHORS[self.factors], years, means), macro.filled(panel).mean(0)
        )
        prior_sd = np.array(macro.sizes(self.factors, panel).mean_prior().sd)
        return {
            "mean": Partial(_mean_standardiser, centre, prior_sd, np.float64(seen.any(1).sum()))
        }

    def prior_penalty(self, panel: YieldPanel) -> Partial | None:
        if not self.shrinkage:
            return None
        penalty = shrinkage.Shrinkage(self.shrinkage, ANCHORS[self.factors], float(panel.step))
        return Partial(penalty, macro.exact_units(self.factors, panel))

    def derived(self, params: Params, panel: YieldPanel) -> Params:
        found = {"volatility": jnp.sqrt(jnp.diagonal(params["shock_cov"]) / panel.step)}
        if self.shocks == "switching":
            found["weights"] = regimes.long_run_weights(params)
            found["spell_years"] = panel.step / (1 - jnp.diagonal(params["switching"]))
        return found

    def canonical(self, params: Params) -> Params:
        return params if self.shocks == "normal" else regimes.calmest_first(params)

    def check(self, panel: YieldPanel) -> None:
        require_identified(panel, self.factors)
        panel.block(Macro).require_estimable(panel.calendar)

    def cautions(self, params: Params, panel: YieldPanel) -> list[str]:
        found = []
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
        filled, d = filled_panel(panel), self.factors
        speeds = [guess.speeds for guess in exponential_factors(filled, d)]
        ends = (0.5, 0.8), (0.3, 3.0), (0.15, 0.5), (0.8, 5.0)
        speeds += [np.append(0.01 * low, np.geomspace(low, high, d - 1)) for low, high in ends]
        starts = (self._start(filled, x, panel) for x in speeds)
        return with_noise_starts(starts, self.noise, filled.yields, d)

    def _bonds(self, params: Params, step: Any, years: Any) -> tuple[chain.Bonds, Array, Any]:
        """The chain's bonds and covariance, and what turns its rates into those of the factors."""
        d, anchors = self.factors, np.array(ANCHORS[self.factors], float)
        both = chain.bonds(params["pricing_persistence"], step, jnp.concatenate([anchors, years]))
        own = jax.tree.map(lambda x: x[:d], both)
        to_chain = jnp.linalg.inv(own.exposure / anchors[:, None])
        cov = sandwich(to_chain, params["shock_cov"][:d, :d])
        origin = own.constant(params["pricing_drift"], cov, step) / anchors

        def of_factors(offset: Array, loading: Array) -> Linear:
            rotated, unpriced = loading @ to_chain, len(params["shock_cov"]) - d
            return Linear(offset - rotated @ origin, jnp.pad(rotated, ((0, 0), (0, unpriced))))

        return jax.tree.map(lambda x: x[d:], both), cov, of_factors

    def _typical_panel(self, params: Params) -> YieldPanel:
        count = np.size(params.get("mean", ())) - self.factors
        return macro.with_placeholders(super()._typical_panel(params), count)

    def _start(
        self, filled: FilledPanel, speeds: Float[np.ndarray, " d"], panel: YieldPanel
    ) -> Params:
        """The anchors' yields by cross-sectional least squares, and their autoregression."""
        anchors, means = np.array(ANCHORS[self.factors]), filled.yields.mean(0)
        loading = exponential_loading(filled.maturities, speeds)
        factors, noise_sd = cross_sections(filled.yields - means, loading)
        # The mean curve is that of the mean factors, and of a drift in the slowest one.
        years = np.append(anchors, filled.maturities)
        shapes = exponential_loading(years, speeds)
        shapes = np.column_stack([shapes, (1 - shapes[:, 0]) / speeds[0]])
        weights = np.linalg.lstsq(shapes[len(anchors) :], means)[0]
        yields = shapes[: len(anchors)] @ weights + factors @ shapes[: len(anchors), :-1].T
        sizes, step = macro.sizes(self.factors, panel), float(panel.step)
        scaled = np.hstack([yields, macro.filled(panel)]) / sizes.units
        found = sizes.restored(autoregression(scaled))
        found |= regimes.first_guess(self.components, len(sizes.units), step)
        radius = np.abs(np.linalg.eigvals(found["transition"])).max()
        return found | {
            "transition": found["transition"] * min(1, np.exp(-0.03 * step) / radius),
            "pricing_persistence": np.exp(-speeds * step),
            "pricing_drift": weights[-1] * speeds[1:].prod(),
            "lower_bound": lower_bound.first_guess(panel),
            "noise_sd": noise_sd,
        }


@jax.jit
def _mean_standardiser(
    centre: Array, prior_sd: Array, dates: Array, params: Params
) -> tuple[Array, Float[Array, "d d"]]:
    """The slower the factors, the less is known of their mean: a funnel that NUTS falls into.

    So the mean is measured from the sample's, in its standard errors given the dynamics.
    """
    transition, cov, eye = params["transition"], params["shock_cov"], jnp.eye(len(centre))
    first, pull = psd_solve(stationary_cov(transition, cov), eye), eye - transition
    precision = first + dates * pull.T @ psd_solve(cov, pull) + jnp.diag(prior_sd**-2)
    return centre, psd_root(psd_solve(precision, eye)) / _POINT
