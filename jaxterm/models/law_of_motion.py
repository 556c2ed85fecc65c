"""How the factors move: their moments some steps ahead, how to draw them, and their filter.

x_t = transition @ x_{t-1} + shock_t
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.errors import InputError, require_count
from jaxterm.filters.components import COMPONENT_LIMIT
from jaxterm.filters.extended import filter_of_degree
from jaxterm.filters.gaussian_sum import merged_filter
from jaxterm.filters.gaussians import Gaussian, SwitchingMixture, finite_part, following
from jaxterm.filters.linearisation import Observe, along
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.simulation import draw, propagate
from jaxterm.filters.state_space import Dynamics, StateSpace
from jaxterm.filters.steps import predict
from jaxterm.models.measurement import Horizons
from jaxterm.numerics.linalg import matmul
from jaxterm.parameters.declaration import Params

Step = Float[Array | np.ndarray, "*time"] | float
"""The years from one date to the next: one number on a regular grid, else one for each date."""


class StepMoments(NamedTuple):
    """One step's first two moments. The shock's covariance grows by `variance_slope @ x`."""

    transition: Float[Array, "d d"]
    shock: Gaussian
    normal: Any
    """Whether those moments are the whole law."""
    variance_slope: Float[Array, "d d d"] | None = None
    positive: Any = None
    """Which factors cannot be negative, if any."""
    regimes: SwitchingMixture | None = None
    """The shock itself, if it switches."""


@dataclass(frozen=True)
class LawOfMotion:
    """The law that a model's `dynamics` give. A `degree` puts a mixture shock on AMF(degree)."""

    model: Any
    params: Params
    degree: int | None = None
    shares: Float[Array, " B"] | None = None
    """The probabilities of the shock's components on the date that it starts from."""
    is_linear: ClassVar[bool] = True
    """Whether `dynamics` are the whole law, and not only its first two moments."""

    def after(self, shares: Float[Array, " B"] | None) -> "LawOfMotion":
        """From a date on which the shock's components had those probabilities."""
        return replace(self, shares=shares)

    def over(self, step: Step) -> Dynamics:
        """The dynamics, with a time axis if the step has one."""
        if np.ndim(step) == 0:
            initial, transition, shock = self.model.dynamics(self.params, step)
        else:
            initial, transition, shock = jax.vmap(self.model.dynamics, (None, 0))(self.params, step)
            initial, first = jax.tree.map(
                lambda x: x[0], (initial, getattr(shock, "initial", None))
            )
            shock = following(shock, first)
        return Dynamics(initial, transition, following(shock, self.shares))

    def moments(self, step: Step) -> StepMoments:
        _, transition, shock = self.over(step)
        normal, regimes = jnp.shape(shock.as_mixture().weights)[-1] == 1, None
        if isinstance(shock, SwitchingMixture):
            regimes = SwitchingMixture._make(map(jnp.asarray, (*shock[:3], shock.start())))
        return StepMoments(transition, shock.moments(), normal, regimes=regimes)

    def after_years(self, times: Float[np.ndarray | Array, " S"]) -> Horizons:
        """For dynamics that hold over any step."""
        return Horizons(*jax.vmap(lambda time: self.moments(time)[:2])(jnp.asarray(times)))

    def after_periods(self, count: int, step: Step) -> Horizons:
        """After 0 to `count - 1` steps."""
        transition, shock = self.moments(step)[:2]

        def advance(now: Horizons, _: None) -> tuple[Horizons, Horizons]:
            later = matmul(transition, now.transition), predict(now.shock, transition, shock)
            return Horizons(*later), now

        start = Horizons(jnp.eye(len(transition)), jax.tree.map(jnp.zeros_like, shock))
        return lax.scan(advance, start, length=count)[1]

    def draw_first(self, key: PRNGKeyArray, step: Step) -> Float[Array, " d"]:
        """The factors one step before the first date."""
        return draw(key, finite_part(self.over(step).initial), 1)[0]

    def draw(
        self, key: PRNGKeyArray, start: Float[Array, " d"], step: Step, count: int
    ) -> Float[Array, "count d"]:
        """The factors on the `count` dates that follow `start`."""
        _, transition, shock = self.over(step)
        return propagate(start, transition, draw(key, shock, count))

    def draw_future(
        self, key: PRNGKeyArray, start: Float[Array, " d"], step: Step, count: int
    ) -> Float[Array, "count d"]:
        """`draw` for a forecast, whose moments must be those of `moments`."""
        return self.draw(key, start, step, count)

    def filter(
        self, ssm: StateSpace, y: Any, step: Step, observe: Observe | None = None
    ) -> FilterResult:
        most = self.model.max_components
        if most is not None and not isinstance(ssm.shock, Gaussian):
            return merged_filter(ssm, y, most, observe)
        return filter_of_degree(ssm, y, self.degree, observe)

    def linearised(
        self, ssm: StateSpace, y: Any, step: Step, observe: Observe | None = None
    ) -> StateSpace:
        """The linear model whose filter on `y` is this one's."""
        if observe is None:
            return ssm
        return along(ssm, observe, self.filter(ssm, y, step, observe).predicted.mean)


def require_mixture_filter(k: int, max_components: int | None, components: int) -> None:
    """Check the options that choose between AMF(k) and the Gaussian-sum filter."""
    require_count("k", k)
    if max_components is not None:
        require_count("max_components", max_components, components, COMPONENT_LIMIT // components)
        if k != 1:
            raise InputError("k is for AMF(k), which max_components replaces. Leave one out.")
