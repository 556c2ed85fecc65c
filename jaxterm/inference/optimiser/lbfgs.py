"""The one compiled program of a search: optax's L-BFGS with a weak Wolfe line search.

Users wait for the compiler, not for the optimiser, and the compiler's time goes on copies of the
filter's gradient. optax's own line search holds two, and a first evaluation needs a third. Here the
loop makes one evaluation a turn, whether it starts an iteration or continues a line search (by
bracketing, as in Lewis and Overton 2013). With a budget of one it is a plain evaluation.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxterm.inference.target import Target, terms_at
from jaxterm.numerics.compilation import compiled
from jaxterm.parameters.space import Coordinates

Vector = Float[np.ndarray, " p"]
Matrix = Float[np.ndarray, "p p"]

SLOPE_TOLERANCE = 1e-4
"""The length of the whitened gradient at which a run stops: that share of a standard error."""

_MEMORY = 20
_DECREASE, _CURVATURE = 1e-4, 0.9
_SETTLE_FOR_DECREASE, _GIVE_UP = 6, 15


class Point(NamedTuple):
    """An evaluation at the coordinates `z`. Its fields are JAX or NumPy arrays."""

    z: Any
    loss: Any
    """Minus the log-density, or infinity where that or its gradient is not finite."""
    gradient: Any
    terms: Any
    """The log-likelihood's independent terms."""
    reported: dict[str, Any]
    """The parameters and the derived quantities."""


class _Line(NamedTuple):
    """A line search under way, in whitened coordinates."""

    origin: Float[Array, " p"]
    direction: Float[Array, " p"]
    slope: Float[Array, ""]
    step: Float[Array, ""]
    too_short: Float[Array, ""]
    too_long: Float[Array, ""]
    trials: Int[Array, ""]

    @classmethod
    def along(cls, origin: Array, direction: Array, slope: Array) -> "_Line":
        one = jnp.ones_like(slope)
        return cls(origin, direction, slope, one, 0 * one, jnp.inf * one, jnp.zeros((), int))


class _Run(NamedTuple):
    point: Point
    line: _Line
    memory: optax.OptState
    evaluations: Int[Array, ""]


@jax.jit
def descend(
    target: Target, z: Coordinates, basis: Float[Array, "p p"], budget: int
) -> tuple[Point, Bool[Array, ""]]:
    """Minimise `w -> loss(z + basis @ w)` within `budget` evaluations.

    Returns the best point, and whether the run stopped there before its budget ran out.
    """
    lbfgs = optax.scale_by_lbfgs(_MEMORY)

    def evaluate(w: Array) -> Point:
        at = z + basis @ w
        (value, extras), gradient = jax.value_and_grad(terms_at, 1, has_aux=True)(target, at)
        valid = jnp.isfinite(value) & jnp.isfinite(gradient).all()
        return Point(at, jnp.where(valid, -value, jnp.inf), -gradient, *extras)

    def turn(run: _Run) -> _Run:
        line, evaluations = run.line, run.evaluations + 1
        w = line.origin + line.step * line.direction
        trial = evaluate(w)
        gradient, rise = trial.gradient @ basis, trial.loss - run.point.loss
        lower = rise < _DECREASE * line.step * line.slope
        levelled = gradient @ line.direction >= _CURVATURE * line.slope
        accept = (evaluations == 1) | (lower & (levelled | (line.trials >= _SETTLE_FOR_DECREASE)))

        def next_line() -> _Run:
            # optax keeps every step, but one along which the loss bent down would point it uphill.
            convex = gradient @ line.direction > line.slope
            kept = optax.tree.where(convex, run.memory, lbfgs.init(w))
            uphill, memory = lbfgs.update(gradient, kept, w)
            return _Run(trial, _Line.along(w, -uphill, -gradient @ uphill), memory, evaluations)

        def next_trial() -> _Run:
            return _Run(run.point, _narrowed(line, lower, rise), run.memory, evaluations)

        return lax.cond(accept, next_line, next_trial)

    def moving(run: _Run) -> Array:
        steep = jnp.linalg.norm(run.point.gradient @ basis) > SLOPE_TOLERANCE
        return steep & (run.line.slope < 0) & (run.line.trials < _GIVE_UP)

    def continues(run: _Run) -> Array:
        return (run.evaluations == 0) | (moving(run) & (run.evaluations < budget))

    zero = jnp.zeros_like(z)
    blank = blank_point(target, z)
    first = _Run(blank, _Line.along(zero, zero, zero[0]), lbfgs.init(zero), jnp.zeros((), int))
    last = lax.while_loop(continues, turn, first)
    return last.point._replace(reported=target.reported(last.point.reported)), ~moving(last)


def blank_point(target: Target, z: Coordinates) -> Point:
    """Zeros in the shapes of a point that reports only its parameters."""
    value, extras = terms_at.eval_shape(target, z)
    return jax.tree.map(jnp.zeros_like, Point(z, value, z, *extras))


@compiled(once=True)
def value_at(target: Target, z: Coordinates) -> Point:
    """The point without its gradient."""
    value, (terms, params) = target.terms(z)
    return Point(z, -value, jnp.zeros_like(z), terms, target.reported(params))


def _narrowed(line: _Line, lower: Bool[Array, ""], rise: Float[Array, ""]) -> _Line:
    """The next step to try: longer, in the bracket's middle, or at a fitted parabola's minimum."""
    too_short = jnp.where(lower, line.step, line.too_short)
    too_long = jnp.where(lower, line.too_long, line.step)
    expected = -line.slope * line.step
    shortened = line.step * jnp.clip(expected / (2 * (rise + expected)), 0.1, 0.5)
    bracketed = jnp.where(too_short > 0, (too_short + too_long) / 2, shortened)
    step = jnp.where(jnp.isinf(too_long), 3 * line.step, bracketed)
    return line._replace(step=step, too_short=too_short, too_long=too_long, trials=line.trials + 1)
