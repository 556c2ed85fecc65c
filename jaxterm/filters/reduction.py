"""Reducing a mixture to fewer components, by merging the two most alike until few enough are left.

The cost of merging two components is `w1 w2 / (w1 + w2)` times their symmetric Kullback-Leibler
divergence. Only neighbours are compared. The caller sorts the components by their shocks, latest
first, so neighbours are those whose histories agree the longest.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxterm.filters.components import Components, collapse
from jaxterm.filters.gaussians import Gaussian
from jaxterm.numerics.linalg import outer, psd_solve
from jaxterm.numerics.trees import take

_RIDGE = 1e-4
"""This share of the predicted variances is added to each component, which may be singular."""
_LEAST_DIVERGENCE, _TIE_BREAK = 1e-8, 1e-5
"""With these, rounding errors do not decide between pairs that cost the same."""
_LAST_RESORT = 1e35


def group_similar(
    components: Components, last: Int[Array, " M"], predicted: Components, kept: int
) -> Int[Array, " M"]:
    """Each component's group, from 0 to `kept - 1`.

    Components whose `last` shocks differ stay apart, if there are groups enough for that.
    The `predicted` mixture sets the scale of each state.
    """
    log_weights, (means, covs) = lax.stop_gradient(components)
    _, moments, _ = collapse(predicted)
    variances = lax.stop_gradient(jnp.diagonal(moments.cov))
    padded = Components(log_weights, Gaussian(means, covs + _RIDGE * jnp.diag(variances)[None]))
    indices = jnp.arange(len(last))

    def cost(components: Components, left: Array, right: Array) -> Array:
        found = _log_cost(take(components, left), take(components, right))
        found += _TIE_BREAK * (left / len(last)).astype(found.dtype)
        found = jnp.where(last[left] == last[right], found, _LAST_RESORT)
        return jnp.where(left < right, found, jnp.inf)

    def merge_cheapest(i: int, state: tuple[Components, Array, Array]) -> tuple:
        # A group is held at the place of its first member, with the cost of joining the next group.
        components, is_first, costs = state
        left = costs.argmin()
        right = (is_first & (indices > left)).argmax()
        log_weight, law, _ = collapse(take(components, jnp.stack([left, right])))
        components = jax.tree.map(partial(_put, left), components, Components(log_weight, law))
        is_first &= indices != right
        before = jnp.where(is_first & (indices < left), indices, 0).max()
        after = (is_first & (indices > left)).argmax()
        costs = jnp.where(indices == before, cost(components, before, left), costs)
        costs = jnp.where(indices == left, cost(components, left, after), costs)
        return components, is_first, jnp.where(is_first, costs, jnp.inf)

    costs = jax.vmap(cost, (None, 0, 0))(padded, indices, jnp.roll(indices, -1))
    first = padded, jnp.ones(len(last), bool), costs
    return jnp.cumsum(lax.fori_loop(0, len(last) - kept, merge_cheapest, first)[1].astype(int)) - 1


def merge_groups(
    components: Components, groups: Int[Array, " M"], kept: int
) -> tuple[Components, Float[Array, " M"]]:
    """One Gaussian with the moments of each group, and each component's log share in its group."""

    def totals(x: Array) -> Array:
        return jax.ops.segment_sum(x, groups, kept)

    log_weights, (means, covs) = components
    tops = jax.ops.segment_max(lax.stop_gradient(log_weights), groups, kept)
    log_totals = jnp.log(totals(jnp.exp(log_weights - tops[groups])))
    log_shares = log_weights - tops[groups] - log_totals[groups]
    mean = totals(jnp.exp(log_shares)[:, None] * means)
    spread = means - mean[groups]
    cov = totals(jnp.exp(log_shares)[:, None, None] * (covs + outer(spread, spread)))
    return Components(tops - tops.max() + log_totals, Gaussian(mean, cov)), log_shares


def _log_cost(first: Components, second: Components) -> Float[Array, ""]:
    gap, change = first.laws.mean - second.laws.mean, first.laws.cov - second.laws.cov
    rhs = jnp.column_stack([change, gap])
    a, b = psd_solve(first.laws.cov, rhs), psd_solve(second.laws.cov, rhs)
    divergence = (a[:, :-1] * b[:, :-1].T).sum() + (gap * (a[:, -1] + b[:, -1])).sum()
    log_weight = -jnp.logaddexp(-first.log_weights, -second.log_weights)
    return log_weight + jnp.log(jnp.abs(divergence) + _LEAST_DIVERGENCE)


def _put(place: Int[Array, ""], array: Array, value: Array) -> Array:
    """`array.at[place].set(value)` is a scatter, which keeps XLA from making a loop one kernel."""
    return lax.dynamic_update_index_in_dim(array, value, place, 0)
