"""Future factors, given future values of yields, inflation or macro series.

The given values are further observations, so for a linear Gaussian model the smoother has their
exact law. A path of that law is any path `x` of the model, moved (Durbin and Koopman 2002):

    x + smoother(given + error - observe(x)),        with all means at zero.

A mixture's components are drawn first, given the values. Where variances grow with the factors, the
path is first selected to lie near them. Those variances, and the tangents of a nonlinear curve, are
taken along the moved path until it settles. A factor that would be negative is held at zero.
"""

from dataclasses import field, replace
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxterm.analysis.forecasting.quantities import Quantities
from jaxterm.analysis.forecasting.selection import likely_components, nearby_path
from jaxterm.filters.checks import checked_model
from jaxterm.filters.gaussians import Gaussian, Shock
from jaxterm.filters.linearisation import along
from jaxterm.filters.simulation import draw, observe, propagate
from jaxterm.filters.smoothing import smooth
from jaxterm.filters.state_space import StateSpace, noise_variances
from jaxterm.models.bounded import CLEAR_OF_BOUND, Bounded
from jaxterm.models.law_of_motion import LawOfMotion, Step
from jaxterm.models.measurement import Linear, Measurement
from jaxterm.models.shared.level_variance import at_levels
from jaxterm.numerics.trees import pytree

_MOST_ROUNDS, _UNDAMPED_ROUNDS = 40, 8
_CLOSE = 1e-7


@pytree
class Conditions:
    """The values of the `parts` side by side, with NaN where they are free."""

    values: Float[Array, "S m"]
    sd: Float[Array, " m"]
    parts: tuple[Quantities, ...] = field(metadata={"static": True})

    def less(self, errors: Float[Array | np.ndarray, " m"]) -> "Conditions":
        """What the model's own values must be, if those pricing errors are added to them."""
        return replace(self, values=self.values - errors[None])

    def are_exact(self, asked: Quantities, steps: int) -> Bool[Array, "steps n"]:
        """Which of those quantities are given without an error."""
        same = np.vstack(
            [
                np.isclose(np.array(x.which)[:, None], asked.which) & (x.kind == asked.kind)
                for x in self.parts
            ]
        )
        exact = (self._exact()[:, :, None] & same[None]).any(1)
        return jnp.pad(exact, ((0, steps - len(exact)), (0, 0)))

    def law(
        self, motion: LawOfMotion, last: Gaussian, period: float, step: Step, steps: int
    ) -> Gaussian | None:
        """Of each date's factors under normal shocks, if linear. NaN if they cannot comply."""
        ssm, measure = self._state_space(motion, last, period, step, steps)
        if not isinstance(measure, Linear):
            return None
        ssm = ssm._replace(offset=measure.offset, loading=measure.loading)
        free = ((0, steps - len(self.values)), (0, 0))
        mean, cov = smooth(ssm, jnp.pad(self.values, free, constant_values=jnp.nan))
        return Gaussian(self._if_met(measure, mean), cov)

    def draw(
        self,
        key: PRNGKeyArray,
        motion: LawOfMotion,
        last: Gaussian,
        period: float,
        step: Step,
        steps: int,
    ) -> Float[Array, "steps d"]:
        """One path of the factors, or NaN if it cannot comply."""
        keys, count = jax.random.split(key, 6), len(self.values)
        step, later_step = (step[:count], step[count:]) if jnp.ndim(step) else (step, step)  # type: ignore[index]
        (ssm, measure), moments = (
            self._state_space(motion, last, period, step, count),
            motion.moments(step),
        )
        if moments.variance_slope is None:
            targets = self.values + self.sd[None] * jax.random.normal(keys[0], self.values.shape)
            start = draw(keys[1], last, 1)[0]
            path = motion.draw_future(keys[2], start, step, count)
        else:
            path, targets = nearby_path(keys[0], motion, last, step, measure, self.values, self.sd)
            start, path = path[0], path[1:]
        corrector = _PathCorrector(
            start, targets, measure, moments.variance_slope, moments.positive
        )
        if (components := ssm.shock.as_mixture().weights.shape[-1]) > 1:
            around = path if isinstance(measure, Linear) else corrector.moved(ssm, path)
            chosen = likely_components(keys[3], along(ssm, measure, around), self.values)
            shock = _of_components(ssm.shock, chosen)
            path = propagate(start, ssm.transition, draw(keys[4], shock, count))
            ssm, motion = ssm._replace(shock=shock), motion.after(jnp.eye(components)[chosen[-1]])
        path = corrector.moved(ssm, path)
        if steps > count:
            later = motion.draw_future(keys[5], path[-1], later_step, steps - count)
            path = jnp.concatenate([path, later])
        return self._if_met(measure, path)

    def _state_space(
        self, motion: LawOfMotion, last: Gaussian, period: float, step: Step, steps: int
    ) -> tuple[StateSpace, Measurement]:
        each = (x.measurement(motion.model, motion.params, period) for x in self.parts)
        measure = reduce(lambda a, b: a.stack(b), each)
        blank = jnp.zeros((len(self.sd), len(last.mean)))
        ssm = StateSpace(last, *motion.over(step)[1:], blank, self.sd**2, blank[:, 0])
        return checked_model(ssm, steps), measure

    def _exact(self) -> Bool[Array, "S m"]:
        return ~jnp.isnan(self.values) & (self.sd == 0)[None]

    def _if_met(self, measure: Measurement, path: Float[Array, "T d"]) -> Float[Array, "T d"]:
        gaps = jnp.abs(measure(path[: len(self.values)]) - self.values)
        met = ~self._exact() | (gaps <= 10 * _CLOSE * jnp.maximum(jnp.abs(self.values), 1))
        return jnp.where(met.all(), path, jnp.nan)


def _of_components(shock: Shock, chosen: Int[Array, " S"]) -> Gaussian:
    """Each date's shock, given its component."""
    means, covs = map(jnp.asarray, shock.as_mixture()[1:])
    index = (jnp.arange(len(chosen)), chosen) if means.ndim > 2 else chosen
    return Gaussian(means[index], covs[index])


class _PathCorrector(NamedTuple):
    start: Float[Array, " d"]
    targets: Float[Array, "S m"]
    measure: Measurement
    variance_slope: Float[Array, "d d d"] | None
    positive: Bool[np.ndarray, " d"] | None

    def moved(self, ssm: StateSpace, path: Float[Array, "S d"]) -> Float[Array, "S d"]:
        """The path after the smoother's correction, by Gauss-Newton rounds."""
        initial, shock = (Gaussian(0 * x.mean, x.cov) for x in (ssm.initial, ssm.shock.moments()))
        ssm = ssm._replace(initial=initial, shock=shock)
        tolerance = _CLOSE + 0.01 * jnp.sqrt(noise_variances(ssm))[None]
        positive = np.zeros((1, 1), bool) if self.positive is None else self.positive[None]

        def improve(state: tuple) -> tuple:
            done, _, around, held, _ = state
            linear = along(ssm, self.measure, around)
            moved = path + self._correction(linear, path, around, held)
            bend = jnp.abs(self.measure(moved) - observe(linear, moved))
            negative = positive & ~held & (moved < 0)
            settled = (jnp.isnan(self.targets) | (bend < tolerance)).all() & ~negative.any()
            settled &= (self.variance_slope is None) | (done > 0)
            around += jnp.where(done < _UNDAMPED_ROUNDS, 1, 0.5) * (moved - around)
            return done + 1, settled, around, held | negative, moved

        # At the bound a yield has no slope to follow. From above, it is convex and Newton is safe.
        around = path + CLEAR_OF_BOUND * isinstance(self.measure, Bounded)
        first = (0, False, around, jnp.zeros(path.shape, bool), path)
        moved = lax.while_loop(lambda x: ~x[1] & (x[0] < _MOST_ROUNDS), improve, first)[-1]
        return jnp.where(positive, jnp.maximum(moved, 0), moved)

    def _correction(self, ssm: StateSpace, path: Array, around: Array, held: Array) -> Array:
        gaps, (count, size) = self.targets - observe(ssm, path), path.shape
        if self.variance_slope is not None:
            levels = jnp.concatenate([self.start[None], around[:-1]])
            rows = jnp.broadcast_to(jnp.eye(size), (count, size, size))
            ssm = at_levels(ssm, self.variance_slope, levels)._replace(
                loading=jnp.concatenate([ssm.loading, rows], 1),
                noise_var=jnp.append(noise_variances(ssm), jnp.zeros(size)),
            )
            gaps = jnp.hstack([gaps, jnp.where(held, -path, jnp.nan)])
        return smooth(ssm._replace(offset=jnp.zeros(gaps.shape[1])), gaps).mean
