"""The Gaussian affine model in discrete time (Joslin, Singleton and Zhu 2011).

The factors `x` are the model's own yields at a few maturities, and follow a free autoregression:

    x_t - mean = transition @ (x_{t-1} - mean) + u_t,        cov(u) = shock_cov = L L'.

Prices have only the eigenvalues `pricing_persistence`, one `pricing_drift` and that covariance (see
`parts.chain`). The prices of risk are whatever lies between the two laws, so they move with `x`.

The shocks `u` may be calm or turbulent (`parts.regimes`), while prices stay Gaussian. Under a lower
bound (`parts.lower_bound`) the factors are shadow yields: those that would hold without it. A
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

from jaxterm.data.macro import require_estimable
from jaxterm.data.maturities import label
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, require_choice, require_count
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.linearisation import Observe
from jaxterm.filters.state_space import Dynamics, StateSpace
from jaxterm.models.base import Maturities, Model, Pricing
from jaxterm.models.floored import CLEAR_OF_BOUND
from jaxterm.models.measurement import Linear, Measurement
from jaxterm.models.motion import Motion
from jaxterm.models.parts import chain, lower_bound, macro, periods, regimes, shrinkage
from jaxterm.models.parts.least_squares import (
    Rough,
    autoregression,
    cross_sections,
    exponential_factors,
    exponential_loading,
    rough_panel,
)
from jaxterm.models.parts.noise import (
    noise_parameter,
    require_identified,
    require_noise,
    with_noise_starts,
)
from jaxterm.models.tangents import with_first_tangent
from jaxterm.numerics.arrays import is_concrete
from jaxterm.numerics.linalg import psd_root, psd_solve, sandwich, stationary_cov
from jaxterm.numerics.sums import first_terms, on_nodes
from jaxterm.parameters.constraints import Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.matrix_constraints import Covariance
from jaxterm.parameters.persistent import Persistent
from jaxterm.parameters.priors import InverseWishart, Normal
from jaxterm.parameters.space import Penalty

ANCHORS = {1: (5,), 2: (1, 10), 3: (0.5, 2, 10), 4: (0.5, 2, 5, 10), 5: (0.25, 1, 3, 5, 10)}
"""The maturities whose yields are the factors, by the number of factors."""

_POINT = 0.01


@dataclass(frozen=True)
class GaussianAffine(Model):
    """The standard model of term premia, with 1 to 5 `factors`, at any maturities.

    `shocks` is "normal", "mixture" for a mixture of `components` normal laws, calmest first, or
    "switching" for one whose component lasts. Those run on the filter AMF(`k`). `lower_bound` is a
    floor under the short rate, in decimals, or "estimate". `shrinkage` pulls the factors' own
    dynamics toward those of pricing, and so the premia toward constants: 10 suits forecasts.
    On a panel that is not monthly, the parameters include a fixed `step`.
    """

    factors: int = 3
    shocks: str = "normal"
    lower_bound: float | str | None = None
    noise: str = "common"
    _: KW_ONLY
    components: int = 2
    k: int = 1
    shrinkage: float = 0.0
    arbitrage_free = whole_periods = interpolates = takes_macro = True

    def __post_init__(self) -> None:
        require_count("factors", self.factors, most=len(ANCHORS))
        require_choice("shocks", self.shocks, ("normal", "mixture", "switching"))
        object.__setattr__(self, "lower_bound", lower_bound.checked(self.lower_bound))
        require_noise(self.noise)
        object.__setattr__(self, "shrinkage", shrinkage.checked(self.shrinkage))
        require_count("components", self.components, 2, regimes.MOST_COMPONENTS)
        require_count("k", self.k)
        if self.shocks == "normal" and (self.components, self.k) != (2, 1):
            raise InputError(
                "components and k are for shocks='mixture' or 'switching', but shocks is 'normal'."
            )

    @property
    def factor_names(self) -> tuple[str, ...]:  # type: ignore[override]
        kind = "" if self.lower_bound is None else "shadow "
        return tuple(kind + label(years) for years in ANCHORS[self.factors])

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
        declared["noise_sd"] = noise_parameter(self.noise, panel)
        return declared | periods.step_parameter(step)

    def pricing(self, params: Params, maturities: Maturities) -> Pricing:
        """Under a lower bound, these are the shadow yields."""
        step, drift = periods.step_of(params), params["pricing_drift"]
        bonds, cov, of_factors = self._bonds(params, step, maturities)
        offset = bonds.constant(drift, cov, step) / maturities
        found = of_factors(offset, bonds.exposure / maturities[:, None])
        return found.offset, found.loading

    def curve(self, params: Params, maturities: Maturities, step: Any = None) -> Measurement:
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
        return lower_bound.floored(params["lower_bound"], of_factors(*forwards), variance, weights)

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        mean, transition, cov = params["mean"], params["transition"], params["shock_cov"]
        initial, drift = Gaussian(mean, stationary_cov(transition, cov)), mean - transition @ mean
        if self.shocks == "normal":
            return Dynamics(initial, transition, Gaussian(drift, cov))
        return Dynamics(initial, transition, regimes.shock(params, drift, cov))

    def law_of_motion(self, params: Params) -> Motion:
        return Motion(self, params, None if self.shocks == "normal" else self.k)

    def form(self, params: Params, panel: YieldPanel) -> tuple[StateSpace, Observe | None]:
        ssm, observe = super().form(params, panel)
        if self.lower_bound is None or observe is None:
            return ssm, observe
        return ssm, with_first_tangent(ssm, observe, panel, CLEAR_OF_BOUND)

    def frames(self, panel: YieldPanel) -> dict[str, Partial]:
        seen = ~np.isnan(panel.yields)
        if not seen.any():
            return {}
        years, means = panel.maturities[seen.any(0)], np.nanmean(panel.yields[:, seen.any(0)], 0)
        centre = np.append(
            np.interp(ANCHORS[self.factors], years, means), macro.filled(panel).mean(0)
        )
        prior_sd = np.array(macro.sizes(self.factors, panel).mean_prior().sd)
        return {"mean": Partial(_in_errors, centre, prior_sd, np.float64(seen.any(1).sum()))}

    def prior_penalty(self, panel: YieldPanel) -> Penalty | None:
        anchors, units = ANCHORS[self.factors], tuple(macro.sizes(self.factors, panel).units)
        penalty = shrinkage.Shrinkage(self.shrinkage, anchors, units, panel.step)
        return penalty if self.shrinkage else None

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
        require_estimable(panel.macro)

    def cautions(self, params: Params, panel: YieldPanel) -> list[str]:
        few = (
            f"With as many factors as maturities, {self.factors}, any prices fit the yields, so "
            "the premia are barely identified. Use more maturities or fewer factors."
        )
        found = [few] * (len(panel.maturities) == self.factors)
        if self.lower_bound is not None:
            found += lower_bound.pinned_cautions(float(params["lower_bound"]), panel)
        if self.lower_bound == "estimate":
            found += lower_bound.estimate_cautions(float(params["lower_bound"]), panel)
        return found

    def data_cautions(self, panel: YieldPanel) -> list[str]:
        bound, found = self.lower_bound, panel.cautions()
        return found + lower_bound.breaches(bound, panel) if isinstance(bound, float) else found

    def starts(self, panel: YieldPanel) -> Iterator[Params]:
        rough, d = rough_panel(panel), self.factors
        speeds = [guess.speeds for guess in exponential_factors(rough, d)]
        ends = (0.5, 0.8), (0.3, 3.0), (0.15, 0.5), (0.8, 5.0)
        speeds += [np.append(0.01 * low, np.geomspace(low, high, d - 1)) for low, high in ends]
        starts = (self._start(rough, x, panel) for x in speeds)
        return with_noise_starts(starts, self.noise, rough.yields, d)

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

    def _start(self, rough: Rough, speeds: Float[np.ndarray, " d"], panel: YieldPanel) -> Params:
        """The anchors' yields by cross-sectional least squares, and their autoregression."""
        anchors, means = np.array(ANCHORS[self.factors]), rough.yields.mean(0)
        loading = exponential_loading(rough.maturities, speeds)
        factors, noise_sd = cross_sections(rough.yields - means, loading)
        # The mean curve is that of the mean factors, and of a drift in the slowest one.
        years = np.append(anchors, rough.maturities)
        shapes = exponential_loading(years, speeds)
        shapes = np.column_stack([shapes, (1 - shapes[:, 0]) / speeds[0]])
        weights = np.linalg.lstsq(shapes[len(anchors) :], means)[0]
        yields = shapes[: len(anchors)] @ weights + factors @ shapes[: len(anchors), :-1].T
        sizes, step = macro.sizes(self.factors, panel), panel.step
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
def _in_errors(
    centre: Array, prior_sd: Array, dates: Array, params: Params
) -> tuple[Array, Float[Array, "d d"]]:
    """The slower the factors, the less is known of their mean: a funnel that NUTS falls into.

    So the mean is measured from the sample's, in its standard errors given the dynamics.
    """
    transition, cov, eye = params["transition"], params["shock_cov"], jnp.eye(len(centre))
    first, pull = psd_solve(stationary_cov(transition, cov), eye), eye - transition
    precision = first + dates * pull.T @ psd_solve(cov, pull) + jnp.diag(prior_sd**-2)
    return centre, psd_root(psd_solve(precision, eye)) / _POINT
