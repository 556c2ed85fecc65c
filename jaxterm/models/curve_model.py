"""A yield-curve model: a law of motion and a measurement.

x_t = transition @ x_{t-1} + shock_t            from `dynamics`
y_t = curve(x_t) + noise_t                      from `pricing` if linear, else from `yields`

For each kind of block that it takes, a method `measure_<name>` gives that block's rows of `y`.
"""

from abc import ABCMeta
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxterm.data.bonds.block import Bonds
from jaxterm.data.maturities import as_maturities
from jaxterm.data.panel import YieldPanel
from jaxterm.data.surveys import Surveys
from jaxterm.errors import InputError
from jaxterm.filters.checks import checked_model
from jaxterm.filters.gaussians import SwitchingMixture
from jaxterm.filters.linearisation import Observe
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.simulation import simulate
from jaxterm.filters.state_space import StateSpace, with_normal_errors
from jaxterm.models.base_model import BaseModel
from jaxterm.models.expected_rates import surveyed
from jaxterm.models.law_of_motion import Step
from jaxterm.models.measured_blocks import Measured, state_space_of
from jaxterm.models.measurement import Linear, Measurement, Nonlinear
from jaxterm.models.shared.noise import Noise, common_bond_noise
from jaxterm.models.shared.pricing_law import PricingLaw, gaussian_law
from jaxterm.numerics.arrays import as_floats, is_concrete
from jaxterm.numerics.threads import on_accelerator
from jaxterm.parameters.declaration import Params, checked_params, require_known

MOST_FACTORS = 200

Years = Float[np.ndarray, " n"]
Pricing = tuple[Float[Array, " n"], Float[Array, "n d"]]
"""The offset and the loadings of yields on the factors."""


class Model(BaseModel, metaclass=ABCMeta):
    """The base of all yield-curve models. Subclass it as a frozen dataclass to write your own.

    Define `parameters`, `dynamics`, and either `pricing` for a linear curve or `yields` for any
    differentiable one. Name the measurement errors' standard deviation `noise_sd`, and declare a
    `bond_noise_sd` if bond prices should have their own. Rates are in
    decimals per year, and time is in years.

    Attributes:
        factor_names: A name for each factor. By default they are numbered.
        arbitrage_free: Whether prices and dynamics belong together, so that there is a term
            premium. `dynamics` must then hold for any step.
        continuous_time: Whether the parameters mean the same at every frequency.
        max_components: If set, a mixture shock runs on the Gaussian-sum filter with that many
            components.

    Examples:
        A flat curve whose level is a random walk:

        >>> from dataclasses import dataclass
        >>> import jax.numpy as jnp
        >>> @dataclass(frozen=True)
        ... class Level(jt.Model):
        ...     def parameters(self, panel):
        ...         deviation = jt.Parameter((), jt.Positive())
        ...         return {"volatility": deviation, "noise_sd": deviation}
        ...
        ...     def pricing(self, params, maturities):
        ...         return jnp.zeros(len(maturities)), jnp.ones((len(maturities), 1))
        ...
        ...     def dynamics(self, params, step):
        ...         zero, one = jnp.zeros(1), jnp.eye(1)
        ...         shock = jt.Gaussian(zero, step * params["volatility"] ** 2 * one)
        ...         return jt.Dynamics(jt.Gaussian(zero, one), one, shock)
        >>> jt.fit(Level(), jt.example_yields(), starts=1).converged
        True
    """

    has_curve = True
    whole_periods: ClassVar[bool] = False
    """Whether time moves by the panel's periods, so that the short rate is that of one period."""
    interpolates: ClassVar[bool] = False
    """Whether such a model also prices the maturities between whole periods."""
    pricing_steps_per_year: ClassVar[int | None] = None
    """How finely to step under the pricing measure, if `pricing_law` is not exact."""
    short_rate_bound: Any = None
    """The option that sets a lower bound, whose value is then the parameter `lower_bound`."""
    has_trend: Any = False
    """Whether the level that rates revert to drifts. Then `short_rate_trend` gives it."""
    positive_factors: Any = False
    """For each factor, or for all at once, whether it cannot be negative."""

    @property
    def measured_blocks(self) -> tuple[str, ...]:
        """Surveys need expected yields, and bonds need yields at any maturity.

        Both need an exact likelihood to weigh them by.
        """
        exact = self.has_likelihood and not self.quasi_likelihood
        any_maturity = self.interpolates or not self.whole_periods
        takes = {
            "yields": True,
            "surveys": self.arbitrage_free and not self.quasi_likelihood,
            "bonds": exact and any_maturity,
        }
        return tuple(name for name in takes if takes[name])

    def pricing(self, params: Params, maturities: Years) -> Pricing:
        """Give the linear map from factors to yields.

        Args:
            params: The parameters, by name.
            maturities: An array of years.

        Returns:
            The offset (n,) and the loadings (n, d): `offset + loadings @ factors` are the yields,
            in decimals per year.

        Raises:
            NotImplementedError: If a subclass defines neither this nor `yields`.
        """
        raise NotImplementedError(
            f"{type(self).__name__} must define pricing(params, maturities), or "
            "yields(params, factors, maturities)."
        )

    def yields(
        self, params: Params, factors: Float[ArrayLike, "*batch d"], maturities: Any
    ) -> Float[Array, "*batch n"]:
        """Compute the model's yields at given factors, without measurement error.

        Args:
            params: The parameters, by name.
            factors: One vector of factors, or rows of them.
            maturities: Years, or labels such as `"3M"`.

        Returns:
            Decimals per year, with the maturities along the last axis.

        Raises:
            InputError: If a parameter is out of range, or the number of factors is wrong.
        """
        maturities = as_maturities(maturities) if is_concrete(maturities) else maturities
        params = self._checked_without_panel(params)
        offset, loading = self.pricing(params, maturities)
        values = as_floats("factors", factors)
        if values.shape[-1:] != loading.shape[1:]:
            raise InputError(
                f"factors must have {loading.shape[1]} entries along its last axis, got shape "
                f"{values.shape}."
            )
        # A subclass's own `yields` may build on these, and its `curve` is then made from it.
        curve = self.curve(params, maturities) if self.linear_curve else Linear(offset, loading)
        return curve(values)

    def state_space(self, params: Params, panel: YieldPanel) -> StateSpace:
        """Write the model in linear state-space form, on the panel's dates and maturities.

        Args:
            params: The parameters, by name.
            panel: The data.

        Returns:
            What the filters take. A nonlinear curve is replaced by the linear approximations that
            the model's filter makes on this panel.
        """
        params = self._checked(params, panel)
        ssm, observe = self.filter_inputs(params, panel)
        return self.law_of_motion(params).linearised(ssm, panel.observations, panel.step, observe)

    def filter(self, params: Params, panel: YieldPanel) -> FilterResult:
        params = self._checked(params, panel)
        if self.given_by_state_space:
            ssm, observe = self.state_space(params, panel), None
        else:
            ssm, observe = self.filter_inputs(params, panel)
        return self.law_of_motion(params).filter(ssm, panel.observations, panel.step, observe)

    def prepare(self, data: Any) -> YieldPanel:
        panel = super().prepare(data)
        if self.replaced_methods & {"filter", "state_space"} and panel.block(Bonds).columns:
            raise InputError(
                f"{type(self).__name__} has its own filter or state_space, so it {Bonds.refusal}"
            )
        return panel

    def linear_form(self, params: Params, panel: YieldPanel) -> StateSpace | None:
        law, own_filter = (
            self.law_of_motion(params),
            self.replaced_methods & {"filter", "state_space"},
        )
        linear = self.linear_curve and self.short_rate_bound is None and law.is_linear
        if own_filter or not linear or not self.has_likelihood or on_accelerator():
            return None
        if self.max_components is not None or (law.degree or 1) > 1:
            return None
        ssm, observe = self.filter_inputs(self._checked(params, panel), panel)
        if observe is not None:
            return None
        ssm = checked_model(ssm, len(panel))
        best_linear = law.degree is None and not isinstance(ssm.shock, SwitchingMixture)
        return with_normal_errors(ssm) if best_linear else ssm

    def curve(self, params: Params, maturities: Years, step: Step | None = None) -> Measurement:
        """The yields as a function of the factors. Every result is made from this.

        `step` is the panel's, for a model that must know it when the parameters are traced.
        """
        if not self.linear_curve:
            return Nonlinear(Partial(_OwnYields(self, tuple(maturities.tolist())), params))
        offset, loading = self.pricing(params, maturities)
        return Linear(jnp.broadcast_to(offset, len(maturities)), loading)

    def measurement_error(self, params: Params, panel: YieldPanel) -> Noise:
        return Noise(jnp.broadcast_to(params["noise_sd"], panel.maturities.shape))

    def pricing_law(self, params: Params, step: float) -> PricingLaw:
        """How the factors take a step under the pricing measure."""
        return gaussian_law(self, params, step)

    def measure_yields(self, params: Params, panel: YieldPanel) -> Measured:
        curve = self.curve(params, panel.maturities, panel.step)
        return Measured(curve, self.measurement_error(params, panel))

    def measure_bonds(self, params: Params, panel: YieldPanel) -> Measured:
        """A bond has `bond_noise_sd`, or without that the noise of the yield that is nearest."""
        bonds = panel.block(Bonds)
        if name := common_bond_noise({name: np.shape(x) for name, x in params.items()}):
            sd = jnp.full(len(bonds.columns), params[name])
        else:
            nearest = jnp.abs(bonds.years_left[..., None] - panel.maturities[None, None]).argmin(-1)
            sd = self.measurement_error(params, panel).sd[nearest]
        return Measured(self.curve(params, bonds.knots.years, panel.step), Noise(sd), bonds.weights)

    def measure_surveys(self, params: Params, panel: YieldPanel) -> Measured:
        surveys, curve = panel.block(Surveys).columns, partial(self.curve, params, step=panel.step)
        period = float(panel.step) if self.whole_periods else None
        expected = surveyed(surveys, curve, self.law_of_motion(params), period)
        return Measured(expected, Noise(jnp.array([survey.sd for survey in surveys])))

    def filter_inputs(self, params: Params, panel: YieldPanel) -> tuple[StateSpace, Observe | None]:
        """What the filters take: the matrices, and the measurement if it is not linear."""
        dynamics = self.law_of_motion(params).over(panel.step)
        return state_space_of(dynamics, self._measured(params, panel), len(panel))

    def draw_observed(
        self, key: PRNGKeyArray, params: Params, factors: Float[Array, "T d"], panel: YieldPanel
    ) -> Float[Array, "T n"]:
        columns = []
        for i, block in enumerate(self._measured(params, panel)):
            own_key = jax.random.fold_in(key, 2**31 + i - 1) if i else key
            columns.append(block.draw(own_key, factors))
        return jnp.concatenate(columns, axis=1)

    def draw_dataset(
        self, key: PRNGKeyArray, params: Params, panel: YieldPanel
    ) -> tuple[Float[Array, "T d"], Float[Array, "T n"]]:
        if self.given_by_state_space and self._is_linear(params, panel):
            return simulate(key, self.state_space(params, panel), len(panel))
        return super().draw_dataset(key, params, panel)

    def _measured(self, params: Params, panel: YieldPanel) -> list[Measured]:
        blocks = self.prepare(panel).blocks
        return [getattr(self, f"measure_{block.name}")(params, panel) for block in blocks]

    def _is_linear(self, params: Params, panel: YieldPanel) -> bool:
        """Whether a `StateSpace` is the whole model, and not its approximation on one panel."""
        try:
            curve = self.curve(params, panel.maturities, panel.step)
        except NotImplementedError:  # Its `state_space` is all that it has.
            return True
        return isinstance(curve, Linear) and self.law_of_motion(params).is_linear

    def _typical_panel(self, params: Params) -> YieldPanel:
        return YieldPanel.empty(1, [1.0])

    def _checked_without_panel(self, params: Params) -> Params:
        """Check the parameters that are declared alike on every panel, and pass the rest on."""
        require_known("params", params, params)
        declared = self.parameters(self._typical_panel(params))
        declared.pop("noise_sd", None)
        held = {name: x.fixed for name, x in declared.items() if not np.isnan(x.pins()).any()}
        known = held | {name: params[name] for name in declared if name in params}
        return {**params, **checked_params(known, declared)}


@dataclass(frozen=True)
class _OwnYields:
    """A model's `yields`, which may be written for one vector of factors or for rows of them."""

    model: Model
    maturities: tuple[float, ...]

    def __call__(self, params: Params, factors: Float[Array, " d"]) -> Float[Array, " n"]:
        years = np.array(self.maturities)
        try:
            found = jnp.asarray(self.model.yields(params, factors, years))
        except IndexError:
            found = jnp.asarray(self.model.yields(params, factors[None], years))
        if found.size != len(years):
            raise InputError(
                f"{type(self.model).__name__}.yields must give one yield for each of "
                f"{len(years)} maturities from one vector of factors, got shape {found.shape}."
            )
        return found.ravel()


def require_model(model: object) -> None:
    if not isinstance(model, BaseModel):
        cure = f"{model.__name__}()" if isinstance(model, type) else "jt.Vasicek()"
        raise InputError(f"model must be a model such as {cure}, got {model!r}.")
    if type(model).__hash__ is None:
        raise InputError(f"Declare {type(model).__name__} with @dataclass(frozen=True).")


def require_curve(model: Model) -> Model:
    if not model.describes_rates:
        raise InputError(
            f"{type(model).__name__} is a general state-space model, so its results lack this. "
            "They have factors(), fitted(), forecast(), scenarios() and diagnostics()."
        )
    if not model.has_curve:
        raise InputError(
            f"{type(model).__name__} describes one series and prices no bonds. "
            "Its results have factors(), forecast() and scenarios()."
        )
    return model
