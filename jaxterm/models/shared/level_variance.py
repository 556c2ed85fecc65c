"""Models whose shocks' covariance grows linearly with the factors, as in square-root diffusions.

    cov(x_t | x_{t-1}) = shock.cov + variance_slope @ x_{t-1}

Their likelihood is Chen and Scott's (1995) quasi-likelihood: a Kalman filter with the transition's
exact mean, and its covariance taken at the filtered factors, or at zero where those are negative.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.data.panel import YieldPanel
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.kalman import kalman, with_level_variance
from jaxterm.filters.linearisation import Observe, along
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.state_space import StateSpace
from jaxterm.models.curve_model import Model
from jaxterm.models.law_of_motion import LawOfMotion, Step, StepMoments
from jaxterm.models.padding import padded
from jaxterm.numerics.compilation import compiled
from jaxterm.parameters.declaration import Params

Slopes = Float[Array, "*time d d d"]


@dataclass(frozen=True)
class LevelVarianceLaw(LawOfMotion):
    """The moments and the quasi-likelihood. Each model adds how to draw its factors."""

    is_linear = False

    def slopes(self, step: Step) -> Slopes:
        slope = self.model.variance_slope
        return (jax.vmap(slope, (None, 0)) if np.ndim(step) else slope)(self.params, step)

    def moments(self, step: Step) -> StepMoments:
        positive = np.array(self.model.positive_factors)
        return StepMoments(*super().moments(step)[:2], False, self.slopes(step), positive)

    def filter(
        self, ssm: StateSpace, y: Any, step: Step, observe: Observe | None = None
    ) -> FilterResult:
        return kalman(ssm, y, self.slopes(step), observe=observe)

    def linearised(
        self, ssm: StateSpace, y: Any, step: Step, observe: Observe | None = None
    ) -> StateSpace:
        result = self.filter(ssm, y, step, observe)
        ssm = ssm if observe is None else along(ssm, observe, result.predicted.mean)
        return at_levels(ssm, self.slopes(step), earlier_means(ssm, result.filtered))


class LevelVarianceModel(Model):
    """Its `dynamics` give the transition's moments from factors at zero.

    A `path` holds the logarithms of its `positive_factors`.
    """

    quasi_likelihood = True

    def variance_slope(self, params: Params, step: Step) -> Float[Array, "d d d"]:
        """The derivative of the shock's covariance by each factor, along the last axis."""
        raise NotImplementedError

    def shapes_at_zero(self, params: Params) -> tuple[Float[Array, ""] | None, ...]:
        """For each positive factor, the `a` with which `P(x < c)` falls like `c^a`. Else None."""
        raise NotImplementedError

    def path_log_densities(
        self, params: Params, path: Float[Array, "T+1 d"], step: Step
    ) -> Float[Array, "T+1 d"]:
        """The exact log-density of the first state, and of each later one given the one before."""
        raise NotImplementedError

    def filter(self, params: Params, panel: YieldPanel) -> FilterResult:
        """From `filter_inputs` always, as a `state_space` already holds the variances' levels."""
        params = self._checked(params, panel)
        ssm, observe = self.filter_inputs(params, panel)
        return self.law_of_motion(params).filter(ssm, panel.yields, panel.step, observe)

    def cautions(self, params: Params, panel: YieldPanel) -> list[str]:
        mean, variance = jax.device_get(
            _filtered(self, params, padded(self, panel), len(panel) - 1)
        )
        below = np.flatnonzero(
            np.array(self.positive_factors) & (mean < -2 * np.sqrt(np.abs(variance)))
        )
        return [
            f"Factor {j} cannot be negative, but the last yields put it at {mean[j]:.3g}. "
            "Forecasts start it from zero, and so away from those yields. A Gaussian model such as "
            "AFNS can follow them."
            for j in below
        ]

    def level_form(self, params: Params, panel: YieldPanel) -> tuple[StateSpace, Slopes]:
        """The model with its factors at zero, and `variance_slope` on the panel's dates."""
        return self.filter_inputs(params, panel)[0], LevelVarianceLaw(self, params).slopes(
            panel.step
        )


@compiled(static_argnums=0, once=True)
def _filtered(model: Model, params: Params, panel: YieldPanel, row: int) -> tuple[Array, Array]:
    mean, cov = model.filter(params, panel).filtered
    return mean[row], jnp.diagonal(cov[row])


def at_levels(ssm: StateSpace, slopes: Slopes, levels: Float[Array, "T d"]) -> StateSpace:
    """The Gaussian model in which each date's shock has the covariance of those levels."""
    time = 0 if slopes.ndim > 3 else None
    shock = jax.vmap(with_level_variance, (time, time, 0))(ssm.shock.moments(), slopes, levels)
    return ssm._replace(shock=shock)


def earlier_means(ssm: StateSpace, filtered: Gaussian) -> Float[Array, "T d"]:
    """For each date, the filtered factors of the date before."""
    return jnp.concatenate([ssm.initial.mean[None], filtered.mean[:-1]])
