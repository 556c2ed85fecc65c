"""The auxiliary-mixture update of a square-root variance, with knots on the log scale.

    y_t ~ N(f_t(v_t), diag V_t(v_t)),        v_{t+1} = |N(drift + decay v_t, floor + slope v_t)|

This is Stroud, Müller and Polson's (1)-(2), but for the reflection at zero and the gamma law of the
first value. The proposal ignores both, and the acceptance ratio accounts for them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.inference.moves import auxiliary_mixture as mixture
from jaxterm.inference.moves.auxiliary_mixture import Scalars
from jaxterm.inference.moves.non_centred import State
from jaxterm.models.shared.square_root import SquareRoot, Steps

_KNOTS = 9


class Observations(NamedTuple):
    """`moments(v, row)` gives `f` and `V`, where `row` is that date's row of `inputs`."""

    moments: Callable[[Array, Any], tuple[Array, Array]]
    y: Float[Array, "N n"]
    inputs: Any


class _Row(NamedTuple):
    inputs: Any
    step: Steps


def update_variance(
    key: PRNGKeyArray,
    process: SquareRoot,
    observed: Observations,
    log_v: Scalars,
    state: State,
    adapting: Array,
) -> tuple[Scalars, mixture.Tuning, Array]:
    """One sweep over `log_v`. Returns the new path and tuning, and the acceptance rate."""
    equations = mixture.Equations(
        first=(process.level, process.level**2 / process.shape),
        observation=lambda v, row: observed.moments(v, row.inputs),
        evolution=lambda v, row: row.step.moments(v),
        y=observed.y,
        inputs=_Row(observed.inputs, next_steps(process.steps.over(len(log_v) - 1))),
        exact=lambda v: process.log_densities(jnp.log(v)) - jnp.log(v),
        positive=True,
    )
    knots, v = mixture.Knots.at(jnp.exp(state.own.spread(_KNOTS))), jnp.exp(log_v)
    moved, rate = mixture.update_path(key, equations, knots, state.own.length, v)
    log_v = jnp.where(moved == v, log_v, jnp.log(moved))
    # The logarithm has a long left tail, which would spread the knots too thinly.
    clipped = jnp.maximum(log_v, state.own.mean - 2)
    return log_v, state.own.adapted(clipped, rate, state.proposal.weight(), adapting), rate


def next_steps(steps: Steps) -> Steps:
    """For each date, the step that follows it. The last has none, and repeats the one before."""
    return jax.tree.map(lambda x: jnp.append(x, x[-1]), steps)
