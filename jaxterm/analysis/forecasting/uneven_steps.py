"""A discrete-time model over a step that is not one whole period.

The step to a first forecast is such a one if the panel ends before or after the usual date of its
last period. Its moments are interpolated between those of whole periods. With the transition `A`
and a shock of mean `c` and covariance `Q`, a step of `a + b` periods, for `a = min(a + b, 1)`, has

    transition = (I + b (A - I)) (I + a (A - I))
    mean = a c + b A c,        covariance = a Q + b A Q A'

That is exact for 0, 1 and 2 periods. One component of a mixture holds throughout the step.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxterm.filters.gaussians import Gaussian, GaussianMixture, SwitchingMixture
from jaxterm.filters.state_space import Dynamics
from jaxterm.models.curve_model import Model
from jaxterm.models.law_of_motion import LawOfMotion, Step
from jaxterm.parameters.declaration import Params


def interpolated(motion: LawOfMotion, period: float) -> LawOfMotion:
    """The law of motion for steps of up to two periods, from one that holds for `period` years."""
    return _InterpolatedLaw(motion.model, motion.params, motion.degree, motion.shares, period)


@dataclass(frozen=True)
class _InterpolatedLaw(LawOfMotion):
    period: float = 1.0

    def over(self, step: Step) -> Dynamics:
        model = _InterpolatedModel(self.model, self.period)
        return LawOfMotion(model, self.params, self.degree, self.shares).over(step)


@dataclass(frozen=True)
class _InterpolatedModel:
    model: Model
    period: float

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        initial, transition, shock = self.model.dynamics(params, self.period)
        transition, periods = jnp.asarray(transition), step / self.period
        first, second = jnp.minimum(periods, 1.0), jnp.maximum(periods - 1, 0.0)

        def power(matrix: Array) -> Array:
            eye = jnp.eye(len(matrix))
            return (eye + second * (matrix - eye)) @ (eye + first * (matrix - eye))

        weights, means, covs = map(jnp.asarray, jax.tree.map(jnp.asarray, shock).as_mixture())
        centre = weights @ means
        apart = means - centre[None]
        between = jnp.einsum("b,bi,bj->ij", weights, apart, apart)
        means = (first * centre + second * transition @ centre)[None] + jnp.sqrt(first) * apart
        carried = jnp.einsum("ij,bjk,lk->bil", transition, covs + between[None], transition)
        covs = first * covs + second * carried
        if isinstance(shock, SwitchingMixture):
            switching = power(jnp.asarray(shock.switching))
            shock = SwitchingMixture(switching, means, covs, shock.start())
        elif isinstance(shock, GaussianMixture):
            shock = GaussianMixture(weights, means, covs)
        else:
            shock = Gaussian(means[0], covs[0])
        return Dynamics(initial, power(transition), shock)
