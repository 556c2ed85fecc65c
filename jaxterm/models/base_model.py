"""What every model has: parameters, factors that move, and blocks of data that it measures.

The rest of the library reads a model's declarations and calls these methods. It never asks which
class a model is.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.data.bonds.panel import BondPanel
from jaxterm.data.dataset import Dataset
from jaxterm.data.macro import Macro
from jaxterm.data.panel import YieldPanel, require_panel
from jaxterm.data.series import Series
from jaxterm.errors import InputError
from jaxterm.filters.amf import first_degree_filter
from jaxterm.filters.checks import require_finite
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.state_space import Dynamics, StateSpace
from jaxterm.models.advice import Advice
from jaxterm.models.direct_forecasts import DirectForecasts
from jaxterm.models.identity import snapshot
from jaxterm.models.law_of_motion import LawOfMotion
from jaxterm.models.shared.units import Unit
from jaxterm.models.subclasses import complete_declarations
from jaxterm.numerics.arrays import as_key, is_concrete
from jaxterm.parameters.coordinates import FreeCoordinates
from jaxterm.parameters.declaration import Parameter, Params, checked_params
from jaxterm.parameters.priors import Prior
from jaxterm.parameters.space import Space

# A dataset passes through `jit` and `vmap` with its values as data, so a new one of the same shape
# compiles nothing. The registration is here because the data package does not import JAX.
for _kind in (Dataset, YieldPanel, BondPanel, Series):
    jax.tree_util.register_pytree_node(_kind, _kind.flatten, _kind.unflatten)


class LeastSquares(NamedTuple):
    """Estimates in closed form, and their standard errors if the model's distribution is right."""

    params: Params
    errors: Params
    influences: Params
    """Each date's part in the estimates' errors, along a last axis."""


class BaseModel(Advice):
    """The declarations are class attributes, or properties where they depend on an option."""

    factor_names: Any = None
    arbitrage_free: ClassVar[bool] = False
    continuous_time: ClassVar[bool] = False
    max_components: int | None = None
    quasi_likelihood: ClassVar[bool] = False
    """Whether `filter` gives a quasi-likelihood, which calls for sandwich errors."""
    two_step: ClassVar[bool] = False
    """Whether each date's factors are read off its data, and `least_squares` then estimates it."""
    describes_rates: ClassVar[bool] = True
    """Whether its data are rates in decimals. If not, `state_space` gives all its results."""
    has_curve: ClassVar[bool] = False
    """Whether it prices bonds."""
    linear_curve: ClassVar[bool] = True
    """Whether the curve comes from `pricing`, and not from `yields`."""
    given_by_state_space: ClassVar[bool] = False
    """Whether `state_space` defines the likelihood: see `own_state_space`."""
    has_likelihood: Any = True
    """Whether `filter` works. If not, only its particle filter gives the likelihood."""
    has_many_regimes: Any = False
    """Whether its shock switches among too many variances for the Gaussian-sum smoother."""
    measured_blocks: Any = ()
    """The names of the kinds of block that it can measure."""
    conditioning_dates: ClassVar[int] = 0
    """How many of the first dates its likelihood takes as given."""
    gibbs_samplers: ClassVar[Mapping[str, Any]] = {}
    """By name, best first. Each is a `Sampler` class with a `set_up`."""
    particle_proposal: Any = None
    """The `ModelProposal` class of its particle filter."""
    parameter_units: ClassVar[Mapping[str, Unit]] = {}
    replaced_methods: ClassVar[frozenset[str]] = frozenset()
    """The library's methods that a user's subclass overrides: see `subclasses`."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        complete_declarations(cls)

    def parameters(self, panel: Any) -> dict[str, Parameter]:
        """Declare the parameters: their shapes, ranges and default priors.

        Args:
            panel: The data. The declarations may depend on its maturities and its frequency, but
                not on its yields.

        Returns:
            A `jt.Parameter` for each name.

        Raises:
            InputError: If the model does not suit the panel's dates or maturities.
        """
        raise NotImplementedError(f"{type(self).__name__} must define parameters(panel).")

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        """Give the law of the factors over one step.

        Args:
            params: The parameters, by name.
            step: The time from one date to the next, in years.

        Returns:
            The factors' law before the first date, their transition matrix, and the shock's law.

        Raises:
            NotImplementedError: If a subclass does not define it.
        """
        raise NotImplementedError(f"{type(self).__name__} must define dynamics(params, step).")

    def filter(self, params: Params, panel: YieldPanel) -> FilterResult:
        """Run the filter that defines the model's likelihood. It takes `jit`, `grad` and `vmap`.

        Args:
            params: The parameters, by name.
            panel: The data.

        Returns:
            The log-likelihood, its terms by date, and the factors' predicted and filtered laws.

        Raises:
            InputError: If a parameter is missing or out of range, or the model has no filter in
                closed form.
        """
        raise NotImplementedError

    def log_likelihood(self, params: Params, panel: YieldPanel) -> Float[Array, ""]:
        """Compute the log-likelihood. It takes `jit`, `grad` and `vmap`.

        Args:
            params: The parameters, by name.
            panel: The data.

        Returns:
            The log-density of the yields in decimals, and of any other data, constant included.

        Raises:
            InputError: If a parameter is missing or out of range, or the result is not finite.
        """
        panel = panel if self.describes_rates else self.prepare(panel)
        total, terms = _log_likelihood(snapshot(self), self._checked(params, panel), panel)
        require_finite(terms, "The log-likelihood")
        return total

    def simulate(
        self, key: PRNGKeyArray | int, params: Params, panel: YieldPanel
    ) -> tuple[Float[Array, "T d"], YieldPanel]:
        """Draw factors and data from the model. It takes `jit` and `vmap`.

        Args:
            key: A JAX random key, or a whole number as a seed.
            params: The parameters, by name.
            panel: Gives the dates, the maturities and the missing cells. See `YieldPanel.empty`.

        Returns:
            The factors by date, and a panel like `panel` with simulated values.
        """
        panel = self.prepare(panel)
        factors, values = _simulate(
            snapshot(self), as_key(key), self._checked(params, panel), panel
        )
        if is_concrete(values):
            factors, values = jax.device_get((factors, values))
        return factors, panel.with_observations(values)

    def coordinates(
        self,
        panel: YieldPanel,
        *,
        fixed: Params | None = None,
        priors: Mapping[str, Prior] | None = None,
    ) -> FreeCoordinates:
        """Map the parameters to one unconstrained vector, for your own optimiser or sampler.

        Args:
            panel: The data.
            fixed: Values to hold, as in `jt.fit`.
            priors: Priors by name, in place of the model's own.

        Returns:
            An object with the vector's `size`, the maps `to_params` and `to_free`, and the vector's
            `log_prior`, which includes the Jacobian.
        """
        space = self.free_space(panel := self.prepare(panel), fixed, priors)
        standardisers = self.standardisers(panel) if is_concrete(panel) else {}
        return FreeCoordinates(replace(space, standardisers=standardisers))

    def linear_form(self, params: Params, panel: Any) -> StateSpace | None:
        """The checked model whose Kalman filter, or AMF(1) if its shock is a mixture, is `filter`.

        None if there is none. An accelerator has none, as it takes the parallel filter.
        """
        return None

    def law_of_motion(self, params: Params) -> LawOfMotion:
        """How the factors move. By default `dynamics` say it all."""
        return LawOfMotion(self, params)

    def least_squares(self, panel: YieldPanel) -> LeastSquares:
        """The estimates of a model that declares `two_step`."""
        raise NotImplementedError

    def direct_forecasts(self, sample: YieldPanel, steps: int) -> DirectForecasts | None:
        """A regression on `sample` for each date ahead, or None if forecasts repeat `dynamics`."""
        return None

    def prepare(self, data: Any) -> YieldPanel:
        """The dataset that the user's data stand for. It refuses a block it cannot measure."""
        require_panel(data)
        for block in data.blocks:
            if block.name not in self.measured_blocks:
                raise InputError(f"{type(self).__name__} {block.refusal}")
        return data

    def draw_observed(
        self, key: PRNGKeyArray, params: Params, factors: Float[Array, "T d"], panel: YieldPanel
    ) -> Float[Array, "T n"]:
        """What is observed on the panel's dates, given the factors."""
        raise NotImplementedError

    def draw_dataset(
        self, key: PRNGKeyArray, params: Params, panel: YieldPanel
    ) -> tuple[Float[Array, "T d"], Float[Array, "T n"]]:
        """The factors and the observations, with no holes."""
        start_key, path_key, noise_key = jax.random.split(key, 3)
        law = self.law_of_motion(params)
        factors = law.draw(path_key, law.draw_first(start_key, panel.step), panel.step, len(panel))
        return factors, self.draw_observed(noise_key, params, factors, panel)

    def factor_labels(self, panel: Dataset, count: int) -> list[str]:
        """The names of all `count` factors."""
        names = self.factor_names or [f"factor_{i}" for i in range(count)]
        return [*names, *panel.block(Macro).labels]

    def free_space(
        self, panel: YieldPanel, fixed: Params | None, priors: Mapping[str, Prior] | None
    ) -> Space:
        space = Space.of(self.parameters(panel), fixed, priors)
        guided = (x.name for x in space.slots if x.name in self.guiding_priors and x.free.any())
        return replace(space, penalty=self.prior_penalty(panel), guided=tuple(guided))

    def _checked(self, params: Params, panel: Any) -> Params:
        if self.describes_rates:
            require_panel(panel)
        return checked_params(params, self.parameters(panel))

    def __str__(self) -> str:
        """The name, with the options that differ from their defaults, and a rate model's first."""
        options: tuple[Any, ...] = fields(self) if is_dataclass(self) else ()
        first = options[:1] if self.describes_rates else ()
        shown = [
            f.name
            for f in options
            if f in first or not np.array_equal(getattr(self, f.name), f.default)
        ]
        return f"{type(self).__name__}({', '.join(f'{k}={getattr(self, k)!r}' for k in shown)})"


@jax.jit(static_argnums=0)
def _log_likelihood(model: BaseModel, params: Params, panel: YieldPanel) -> tuple[Array, Array]:
    ssm = model.linear_form(params, panel)
    result = (
        model.filter(params, panel)
        if ssm is None
        else first_degree_filter(ssm, jnp.asarray(panel.observations))
    )
    return result.log_likelihood, result.log_densities


@jax.jit(static_argnums=0)
def _simulate(
    model: BaseModel, key: PRNGKeyArray, params: Params, panel: YieldPanel
) -> tuple[Array, Array]:
    factors, values = model.draw_dataset(key, params, panel)
    return factors, jnp.where(jnp.isnan(panel.observations), jnp.nan, values)
