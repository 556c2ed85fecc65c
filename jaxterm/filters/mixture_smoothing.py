"""The smoother for a mixture shock or noise.

The forward pass is a Gaussian-sum filter that merges the components which are most alike. In the
backward pass (Kim 1994), a component takes the smoothed law of the one that it was merged into,
which is exact if the two were equal.

The filter's own rule, to merge by the age of a shock, would not do here. Where breaks are rare and
permanent, the dates long after one still say much about it.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray
from numpy.typing import ArrayLike

from jaxterm.filters import components
from jaxterm.filters.checks import checked_inputs, require_finite
from jaxterm.filters.components import (
    Components,
    collapse,
    component_count,
    given_components,
    joint_shock,
    memory_within,
)
from jaxterm.filters.diffuse import DiffuseDate
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.observations import CollapsedObservation
from jaxterm.filters.recursion import scan_observations
from jaxterm.filters.reduction import group_similar, merge_groups
from jaxterm.filters.smoothing import draw_path, reversed_dynamics, smooth
from jaxterm.filters.state_space import StateSpace, ranks, scan_dates
from jaxterm.filters.steps import predict
from jaxterm.numerics.trees import prepend, take

SMOOTHER_COMPONENTS = 64
"""The `max_components` with which the models and the extended smoother call this smoother."""


def gaussian_sum_smoother(
    ssm: StateSpace, y: ArrayLike, max_components: int | None = None
) -> Gaussian:
    """Estimate each state from all of `y`, in a model with mixture shocks.

    Args:
        ssm: The model, a `StateSpace`. Its shock may be a mixture or switch, and its noise may be a
            mixture. `B` is the product of their numbers of components.
        y: Observations of shape (dates, series). NaN marks a missing value.
        max_components: The most components to carry from date to date, which lets a series have
            any length. By default the smoother is exact, which needs `B^T` components.

    Returns:
        Means of shape (dates, states) and covariances of shape (dates, states, states).

    Raises:
        InputError: If the model or `y` is invalid, a date needs over 65,536 components, or a
            smoothed state is not finite.
    """
    smoothed = smoothed_laws(ssm, y, max_components)[0]
    require_finite(smoothed.mean, "The smoothed state")
    return smoothed


def smoothed_probabilities(
    ssm: StateSpace, y: ArrayLike, max_components: int | None = None
) -> Float[Array, "T B"]:
    """The probability of each date's component given all of `y`, which dates breaks and outliers.

    Args:
        ssm: The model, a `StateSpace`. Its shock may be a mixture or switch, and its noise may be a
            mixture. `B` is the product of their numbers of components.
        y: Observations of shape (dates, series). NaN marks a missing value.
        max_components: The most components to carry from date to date, which lets a series have
            any length. By default the result is exact, which needs `B^T` components.

    Returns:
        Probabilities of shape (dates, `B`), laid out as a filter's `component_probabilities`: the
        shock's component is the slower index, and the noise's the faster.

    Raises:
        InputError: If the model or `y` is invalid, a date needs over 65,536 components, or a
            smoothed state is not finite.
    """
    smoothed, shares = smoothed_laws(ssm, y, max_components)
    require_finite(smoothed.mean, "The smoothed state")
    return jnp.ones((len(smoothed.mean), 1)) if shares is None else shares


def smoothed_laws(
    ssm: StateSpace, y: ArrayLike, max_components: int | None
) -> tuple[Gaussian, Float[Array, "T B"] | None]:
    """The states' laws and, for a mixture, the components' probabilities given all of `y`."""
    ssm, y = checked_inputs(ssm, y)
    count = component_count(ssm)
    if count == 1:
        return smooth(ssm, y), None
    kept = kept_components(ssm, len(y), max_components)
    return _smoother(ssm, y, kept, exact=kept == count ** len(y))


def kept_components(ssm: StateSpace, dates: int, max_components: int | None) -> int:
    """How many components to carry: one for each path, if `max_components` allows that many."""
    memory, count = memory_within(ssm, dates, max_components), component_count(ssm)
    if max_components is None or memory == dates or count == 1:
        return count**dates
    return int(max_components)


@partial(jax.jit, static_argnames="kept")
def draw_path_and_components(
    key: PRNGKeyArray, ssm: StateSpace, y: Float[Array, "T n"], kept: int
) -> tuple[Float[Array, "T+1 d"], Int[Array, " T"]]:
    """A joint draw of the states and each date's component given `y`, on checked inputs.

    It is exact if `kept` components are enough for all paths. A Gaussian model's are all zero.
    """
    paths = component_count(ssm) ** len(y)
    if paths == 1:
        return draw_path(key, ssm, y), jnp.zeros(len(y), int)
    component_key, path_key = jax.random.split(key)
    chosen = draw_components(component_key, ssm, y, min(kept, paths), exact=kept >= paths)
    return draw_path(path_key, given_components(ssm, chosen), y), chosen


def draw_components(
    key: PRNGKeyArray, ssm: StateSpace, y: Float[Array, "T n"], kept: int, exact: bool = False
) -> Int[Array, " T"]:
    """Each date's component, drawn jointly given all of `y`, on checked inputs."""
    _, (filtered, groups, log_shares), _ = _forward(ssm, y, kept, exact)
    keys = jax.random.split(key, len(y) + 1)

    def step(group: Array, date: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        key, groups, log_shares = date
        child = jax.random.categorical(key, jnp.where(groups == group, log_shares, -jnp.inf))
        return child % kept, child // kept

    last = jax.random.categorical(keys[0], filtered.log_weights[-1])
    return lax.scan(step, last, (keys[1:], groups, log_shares), reverse=True)[1]


def _forward(
    ssm: StateSpace, y: Float[Array, "T n"], kept: int, exact: bool
) -> tuple[Components, tuple[Components, Array, Array], DiffuseDate | None]:
    """The first mixture, the dates' rows and the diffuse phase.

    A row holds the date's mixture, and each branch's group there with its log share in it.
    Components are sorted by their shocks, latest first, and start as copies of the initial law.
    """
    count = component_count(ssm)
    indices = jnp.arange(count * kept)
    shocks = indices // kept

    def step(
        carried: tuple, today: StateSpace, observation: CollapsedObservation, _: None
    ) -> tuple[tuple, tuple]:
        parents, last = carried
        children = components.branch(parents, joint_shock(today), last)
        before, after = components.advance(children, today, observation)
        after = jax.tree.map(partial(_transposed, rows=kept), after)
        # The exact filter merges only those that differ in a shock before the first date.
        groups = indices // count if exact else group_similar(after, shocks, before, kept)
        merged, log_shares = merge_groups(after, groups, kept)
        return (merged, jax.ops.segment_max(shocks, groups, kept)), (merged, groups, log_shares)

    last = shocks[::count]
    first = take(components.initial(ssm, count), last)
    repeats = jnp.bincount(last, length=count)[last].astype(y.dtype)
    first = first._replace(log_weights=first.log_weights - jnp.log(repeats))
    return first, *scan_observations(step, (first, last), ssm, y)


@partial(jax.jit, static_argnames=("kept", "exact"))
def _smoother(
    ssm: StateSpace, y: Float[Array, "T n"], kept: int, exact: bool
) -> tuple[Gaussian, Float[Array, "T B"]]:
    count = component_count(ssm)

    def step(later: Components, today: StateSpace, date: tuple) -> tuple[Components, tuple]:
        parents, groups, log_shares, diffuse = date
        branches = take(later, groups)
        branches = branches._replace(log_weights=branches.log_weights + log_shares)
        _, law, shares = collapse(branches)
        by_shock = jax.tree.map(lambda x: x.reshape(count, kept, *x.shape[1:]), branches)
        earlier = jax.vmap(_step_back, (0, 1, None, None))(parents, by_shock, today, diffuse)
        return earlier, (law, shares.reshape(count, kept).sum(1))

    first, (filtered, groups, log_shares), phase = _forward(ssm, y, kept, exact)
    dates = prepend(first.laws, take(filtered.laws, slice(-1))), groups, log_shares, phase
    return scan_dates(step, take(filtered, -1), ssm, ranks(ssm), dates, reverse=True)[1]


def _transposed(x: Array, rows: int) -> Array:
    """The first axis, seen as a table with that many rows, column after column."""
    return x.reshape(rows, -1, *x.shape[1:]).swapaxes(0, 1).reshape(x.shape)


def _step_back(
    parent: Gaussian, children: Components, today: StateSpace, diffuse: DiffuseDate | None
) -> Components:
    """One history's smoothed weight and law, from those of its `B` continuations."""

    def given(later: Gaussian, shock: Gaussian) -> Gaussian:
        return predict(later, *reversed_dynamics(parent, today.transition, shock, diffuse))

    _, means, covs = joint_shock(today).as_mixture()
    laws = jax.vmap(given)(children.laws, Gaussian(means, covs))
    log_weight, law, _ = collapse(Components(children.log_weights, laws))
    return Components(log_weight, law)
