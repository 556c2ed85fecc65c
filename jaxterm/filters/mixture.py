"""Filters for a shock that is a mixture of `B` normal laws (Lemke 2005, appendices A and B).

The exact filtering law is a mixture too. Each date, every component `i` branches into `B`:

    predict with shock component b, update, and set  w_ib = w_i * omega_b * p(y_t | i, b).

So it has `B^t` components at date `t`. Two approximations keep the count fixed:

- AMF(k) (Algorithm B.1) restarts the exact filter, for each date, from the single Gaussian to which
  it collapsed `k` dates before.
- The reduced Gaussian sum merges the components that differ only in their oldest shock.

Weights are kept as logarithms, so an outlier cannot underflow them all.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxterm.errors import InputError, require_count
from jaxterm.filters.checks import checked_inputs, require_finite
from jaxterm.filters.evidence import Evidence
from jaxterm.filters.gaussians import Gaussian, GaussianMixture
from jaxterm.filters.recursion import FilterResult, run_filter
from jaxterm.filters.state_space import StateSpace
from jaxterm.filters.steps import predict, update

COMPONENT_LIMIT = 2**16
"""The most components that a filter will hold at one date."""

# Stands for the logarithm of a zero weight. Being finite, it gives no NaN when subtracted.
_NEVER = -1e30


class _Components(NamedTuple):
    log_weights: Float[Array, " N"]
    laws: Gaussian

    def take(self, part: slice) -> "_Components":
        return jax.tree.map(lambda x: x[part], self)


def gaussian_sum_filter(ssm: StateSpace, y: Any, max_components: int | None = None) -> FilterResult:
    """The exact filter for a mixture shock, which needs `B^T` components for `T` dates.

    With `max_components`, at most that many are carried from date to date, so a series may have any
    length. They are merged in a way that keeps the mixture's mean and covariance.
    """
    ssm, y = checked_inputs(ssm, y)
    count, memory = _component_count(ssm), len(y) - 1
    if max_components is not None:
        require_count("max_components", max_components)
        memory = min(memory, int(max_components).bit_length())
        while count**memory > max_components:
            memory -= 1
    cure = "a smaller max_components" if max_components else "max_components=64"
    _require_few(count, memory + 1, "The Gaussian-sum filter", f"Pass {cure}, or use amf_filter.")
    result = _gaussian_sum(ssm, y, memory if count > 1 else 0)
    require_finite(result.log_densities, "The log-density")
    return result


def amf_filter(ssm: StateSpace, y: Any, k: int = 1) -> FilterResult:
    """Lemke's approximate mixture filter of degree `k`, whose cost grows as `B^k`.

    It equals the exact filter on the first `k` dates, and the Kalman filter for one component.
    """
    ssm, y = checked_inputs(ssm, y)
    require_count("k", k)
    count = _component_count(ssm)
    k = min(k, len(y)) if count > 1 else 1
    _require_few(count, k, f"AMF({k})", "Use a smaller k: 1 to 3 is nearly always enough.")
    result = amf(ssm, y, k)
    require_finite(result.log_densities, "The log-density")
    return result


@partial(jax.jit, static_argnames="k")
def amf(ssm: StateSpace, y: Float[Array, "T n"], k: int) -> FilterResult:
    """AMF(k) on checked inputs.

    The `k` restarts that are under way advance together, as the levels of one tree stored in heap
    order. Level `j` is the exact filter `j` dates after a collapse. When the last level has
    branched, its `B^k` leaves are today's answer, and they collapse into the new root.
    """
    ssm = ssm._replace(shock=ssm.shock.as_mixture())
    count = _component_count(ssm)
    nodes, leaves = sum(count**level for level in range(k)), count**k

    def step(
        tree: _Components, today: StateSpace, evidence: Evidence, _: None
    ) -> tuple[_Components, tuple]:
        before, after = _branch(tree, today, evidence)
        last = slice(-leaves, None)
        row = _summarise(before.take(last), after.take(last), count)
        root = _Components(jnp.zeros(1), jax.tree.map(lambda x: x[None], row[2]))
        return jax.tree.map(lambda a, b: jnp.concatenate([a, b[: nodes - 1]]), root, after), row

    return run_filter(step, _copies(ssm.initial, nodes), ssm, y)


@partial(jax.jit, static_argnames="memory")
def _gaussian_sum(ssm: StateSpace, y: Float[Array, "T n"], memory: int) -> FilterResult:
    """Carry one component for each history of the last `memory` shocks.

    Histories that reach back before the first date are copies, and merging those loses nothing.
    """
    ssm = ssm._replace(shock=ssm.shock.as_mixture())
    count = _component_count(ssm)

    def step(
        carried: _Components, today: StateSpace, evidence: Evidence, _: None
    ) -> tuple[_Components, tuple]:
        before, after = _branch(carried, today, evidence)
        by_oldest_shock = jax.tree.map(lambda x: x.reshape(count, -1, *x.shape[1:]), after)
        log_weights, laws, _shares = jax.vmap(_collapse, in_axes=1)(by_oldest_shock)
        merged = _Components(log_weights - lax.stop_gradient(log_weights.max()), laws)
        return merged, _summarise(before, after, count)

    return run_filter(step, _copies(ssm.initial, count**memory), ssm, y)


def _branch(
    parents: _Components, today: StateSpace, evidence: Evidence
) -> tuple[_Components, _Components]:
    """Every parent's `B` children, before and after the update. Siblings are adjacent."""
    shock = today.shock.as_mixture()
    children = jax.vmap(jax.vmap(predict, (None, None, 0)), (0, None, None))(
        parents.laws, today.transition, Gaussian(shock.means, shock.covs)
    )
    predicted = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), children)
    filtered, log_densities = jax.vmap(update, (0, None))(predicted, evidence)
    possible = shock.weights > 0
    log_shares = jnp.where(possible, jnp.log(jnp.where(possible, shock.weights, 1.0)), _NEVER)
    prior = (parents.log_weights[:, None] + log_shares[None, :]).ravel()
    return _Components(prior, predicted), _Components(prior + log_densities, filtered)


def _summarise(before: _Components, after: _Components, count: int) -> tuple:
    """One date's row of the result."""
    prior_mass, predicted, _ = _collapse(before)
    mass, filtered, shares = _collapse(after)
    return mass - prior_mass, predicted, filtered, shares.reshape(-1, count).sum(0)


def _collapse(components: _Components) -> tuple[Float[Array, ""], Gaussian, Float[Array, " N"]]:
    """The log of the total weight, the Gaussian with the same moments, and each one's share."""
    top = lax.stop_gradient(components.log_weights.max())
    weights = jnp.exp(components.log_weights - top)
    shares = weights / weights.sum()
    return top + jnp.log(weights.sum()), GaussianMixture(shares, *components.laws).moments(), shares


def _copies(law: Gaussian, count: int) -> _Components:
    return _Components(jnp.zeros(count), jax.tree.map(lambda x: jnp.repeat(x[None], count, 0), law))


def _component_count(ssm: StateSpace) -> int:
    return ssm.shock.weights.shape[-1] if isinstance(ssm.shock, GaussianMixture) else 1


def _require_few(count: int, power: int, who: str, cure: str) -> None:
    if power * np.log2(count) > np.log2(COMPONENT_LIMIT):
        total = f" = {count**power:,}" if power * np.log10(count) < 15 else ""
        raise InputError(
            f"{who} would need {count}^{power}{total} components, past the limit of "
            f"{COMPONENT_LIMIT:,}. {cure}"
        )
