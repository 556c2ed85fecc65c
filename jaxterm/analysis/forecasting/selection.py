"""The part of a future path that is not Gaussian, selected to suit some given values.

Both kinds keep one lineage of a small particle filter. Selecting by the gaps from the given values
does no harm to the move that follows, as under a normal law the moved path is independent of them.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxterm.filters.components import log_shares
from jaxterm.filters.gaussians import Gaussian, SwitchingMixture
from jaxterm.filters.observations import (
    CollapsedObservation,
    collapse_observation,
    prepare_measurement,
)
from jaxterm.filters.simulation import draw
from jaxterm.filters.state_space import StateSpace
from jaxterm.filters.steps import predict, update
from jaxterm.models.law_of_motion import LawOfMotion, Step
from jaxterm.models.measurement import Measurement

_HISTORIES, _PATHS = 32, 16
_BANDWIDTH = 0.25
"""Of the kernel that weighs the gaps, as a share of their deviation."""


def likely_components(
    key: PRNGKeyArray, ssm: StateSpace, values: Float[Array, "S m"]
) -> Int[Array, " S"]:
    """Each date's component, with the factors integrated out. `loading` has a time axis."""
    weights, means, covs = map(jnp.asarray, ssm.shock.as_mixture())
    count, (components, size) = len(values), means.shape[-2:]
    weights = jnp.broadcast_to(weights, (count, components))
    rows = ssm.shock.switching if isinstance(ssm.shock, SwitchingMixture) else weights[:, None]
    # A particle carries the probabilities of the next date's components.
    followings = jnp.roll(jnp.broadcast_to(rows, (count, components, components)), -1, 0)

    def branch(particle: tuple, date: tuple[Array, Gaussian, Array, CollapsedObservation]) -> tuple:
        transition, shocks, following, observation = date
        predicted = jax.vmap(predict, (None, None, 0))(particle[0], transition, shocks)
        states, log_densities = jax.vmap(update, (0, None))(predicted, observation)
        return (
            (states, following),
            jnp.arange(components),
            log_shares(particle[1]) + log_densities,
        )

    def advance(_: PRNGKeyArray, particles: tuple, date: tuple) -> tuple:
        branches = jax.vmap(branch, (0, None))(particles, date)
        return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), branches)

    measurement, values = prepare_measurement(ssm, values)
    dates = (
        jnp.broadcast_to(ssm.transition, (count, size, size)),
        Gaussian(
            jnp.broadcast_to(means, (count, components, size)),
            jnp.broadcast_to(covs, (count, components, size, size)),
        ),
        followings,
        jax.vmap(collapse_observation, (measurement.time_axes(), 0))(measurement, values),
    )
    first = jax.tree.map(lambda x: jnp.stack([x] * _HISTORIES), (ssm.initial, weights[0]))
    return _lineage(key, advance, first, dates)


def nearby_path(
    key: PRNGKeyArray,
    motion: LawOfMotion,
    last: Gaussian,
    step: Step,
    measure: Measurement,
    values: Float[Array, "S m"],
    sd: Float[Array, " m"],
) -> tuple[Float[Array, "S+1 d"], Float[Array, "S m"]]:
    """A path of the model's own law from its start, and the values with their errors."""

    def advance(key: PRNGKeyArray, before: Array, date: tuple[Array, Array]) -> tuple:
        row, years = date
        keys = jax.random.split(key, _PATHS + 1)
        after = jax.vmap(
            lambda k, x: motion.draw_future(k, x, years if jnp.ndim(step) else step, 1)[0]
        )(keys[1:], before)
        targets = row[None] + sd[None] * jax.random.normal(keys[0], (_PATHS, len(row)))
        gaps = targets - measure(after)
        misfit = jnp.nansum((gaps / (_BANDWIDTH * gaps.std(0, keepdims=True))) ** 2, axis=1)
        return after, (before, after, targets), -misfit / 2

    start_key, key = jax.random.split(key)
    dates = values, jnp.broadcast_to(step, len(values))
    before, after, targets = _lineage(key, advance, draw(start_key, last, _PATHS), dates)
    return jnp.concatenate([before[:1], after]), targets


def _lineage(key: PRNGKeyArray, advance: Callable, first: Any, dates: Any) -> Any:
    """`advance` gives each particle's offspring in turn, what to keep, and their weights."""
    count, steps = (len(jax.tree.leaves(x)[0]) for x in (first, dates))

    def forward(particles: Any, date: tuple) -> tuple:
        move_key, pick_key = jax.random.split(date[0])
        offspring, kept, log_weights = advance(move_key, particles, date[1])
        # Evenly spaced points would give every particle the same component on a free date.
        points = (jnp.arange(count) + jax.random.uniform(pick_key, (count,))) / count
        edges = jnp.cumsum(jax.nn.softmax(log_weights))
        picks = (points[:, None] >= edges[None, :-1]).sum(1)
        offspring, kept = jax.tree.map(lambda x: x[picks], (offspring, kept))
        return offspring, (kept, picks // (len(edges) // count))

    def backward(particle: Array, date: tuple) -> tuple:
        kept, parent = jax.tree.map(lambda x: x[particle], date)
        return parent, kept

    last_key, key = jax.random.split(key)
    history: tuple = lax.scan(forward, first, (jax.random.split(key, steps), dates))[1]
    return lax.scan(backward, jax.random.randint(last_key, (), 0, count), history, reverse=True)[1]
