"""The state's distribution as a Gaussian mixture, and the steps that mixture filters take with it.

Each date, every component `i` branches into one for each of the shock's `B` components:

    predict with shock component b, update, and set  w_ib = w_i * omega_b * p(y_t | i, b).

If the shock switches, `omega_b` is the probability of `b` after the last shock of `i`. Siblings are
adjacent, so that last shock is `i` modulo `B`. Weights are kept as logarithms, so an outlier cannot
underflow them all.

If the noise is a mixture too, `b` runs over the pairs of a shock's and a noise's component, with
the shock's as the slower index. `joint_shock` is the shock with a component for each pair.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxterm.errors import InputError, require_count
from jaxterm.filters.gaussians import (
    Gaussian,
    GaussianMixture,
    NoiseMixture,
    Shock,
    SwitchingMixture,
    finite_part,
)
from jaxterm.filters.observations import CollapsedObservation
from jaxterm.filters.recursion import DateResult
from jaxterm.filters.state_space import StateSpace
from jaxterm.filters.steps import predict, update
from jaxterm.numerics.linalg import outer

COMPONENT_LIMIT = 2**16
"""The most components that a filter will hold at one date."""

# Stands for the logarithm of a zero weight. Being finite, it gives no NaN when subtracted.
_LOG_ZERO = -1e30


class Components(NamedTuple):
    """A mixture of `N` Gaussians, stacked along the first axis. Weights need not sum to one."""

    log_weights: Float[Array, " N"]
    laws: Gaussian


def joint_shock(today: StateSpace) -> Shock:
    """One date's shock, with each component repeated for each component of the noise."""
    shock, noise = today.shock, today.noise_var
    if not isinstance(noise, NoiseMixture):
        return shock
    weights, means, covs = shock.as_mixture()
    count = len(noise.weights)
    means, covs = jnp.repeat(means, count, 0), jnp.repeat(covs, count, 0)
    if isinstance(shock, SwitchingMixture):
        switching = jnp.kron(shock.switching, jnp.tile(noise.weights, (count, 1)))
        return SwitchingMixture(switching, means, covs, jnp.kron(shock.start(), noise.weights))
    return GaussianMixture(jnp.kron(weights, noise.weights), means, covs)


def branch(parents: Components, shock: Shock, last: Int[Array, " N"] | None = None) -> Components:
    """A copy of every parent for each of the shock's components, with that one's weight.

    `last` is each parent's last shock, if that is not its index modulo `B`.
    """
    shares = shock.switching if isinstance(shock, SwitchingMixture) else shock.as_mixture().weights
    rows = jnp.atleast_2d(log_shares(shares))
    if last is not None and len(rows) > 1:
        rows = rows[last]
    log_weights = parents.log_weights.reshape(-1, len(rows), 1) + rows[None]
    laws = jax.tree.map(lambda x: jnp.repeat(x, rows.shape[1], 0), parents.laws)
    return Components(log_weights.ravel(), laws)


def advance(
    children: Components, today: StateSpace, observation: CollapsedObservation
) -> tuple[Components, Components]:
    """Predict and update the output of `branch`. Returns the predicted and the filtered mixture."""
    _, means, covs = joint_shock(today).as_mixture()
    families = jax.tree.map(lambda x: x.reshape(-1, len(means), *x.shape[1:]), children.laws)
    moved = jax.vmap(jax.vmap(predict, (0, None, 0)), (0, None, None))(
        families, today.transition, Gaussian(means, covs)
    )
    predicted = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), moved)
    if isinstance(today.noise_var, NoiseMixture):
        count = len(today.noise_var.weights)
        by_noise = jax.tree.map(lambda x: x.reshape(-1, count, *x.shape[1:]), predicted)
        updated = jax.vmap(jax.vmap(update), (0, None))(by_noise, observation)
        filtered, log_densities = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), updated)
    else:
        filtered, log_densities = jax.vmap(update, (0, None))(predicted, observation)
    prior = children.log_weights
    return Components(prior, predicted), Components(prior + log_densities, filtered)


def merge(components: Components, kept: int) -> tuple[Components, Float[Array, "N kept"]]:
    """Merge components whose indices agree modulo `kept`. Also returns each one's log share."""
    grouped = jax.tree.map(lambda x: x.reshape(-1, kept, *x.shape[1:]), components)
    log_weights, laws, _ = jax.vmap(collapse, in_axes=1)(grouped)
    merged = Components(log_weights - lax.stop_gradient(log_weights.max()), laws)
    return merged, grouped.log_weights - log_weights[None, :]


def interact(parents: Components, switching: Float[Array, "B B"]) -> Components:
    """For each next component, one law that stands for all `B` parents given that one.

    It is `branch` and then `merge`. With many components matrix products are far quicker.
    """
    joint = parents.log_weights[:, None] + log_shares(switching)
    top = lax.stop_gradient(joint.max(0))
    weights = jnp.exp(joint - top[None])
    totals = weights.sum(0)
    shares, (means, covs) = (weights / totals[None]).T, parents.laws
    # Moments about the likeliest parent's mean lose few digits when the square is taken off.
    centre = lax.stop_gradient(means[parents.log_weights.argmax()])[None]
    apart = means - centre
    first = shares @ apart
    second = jnp.tensordot(shares, covs + outer(apart, apart), 1)
    laws = Gaussian(centre + first, second - outer(first, first))
    return Components(top + jnp.log(totals) - top.max(), laws)


def log_shares(shares: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The logarithms of probabilities, with a finite value and gradient at zero."""
    possible = shares > 0
    return jnp.where(possible, jnp.log(jnp.where(possible, shares, 1.0)), _LOG_ZERO)


def summarise(before: Components, after: Components, count: int) -> DateResult:
    """One date's result, from its predicted and its filtered mixture."""
    prior_mass, predicted, _ = collapse(before)
    mass, filtered, shares = collapse(after)
    return DateResult(mass - prior_mass, predicted, filtered, shares.reshape(-1, count).sum(0))


def collapse(components: Components) -> tuple[Float[Array, ""], Gaussian, Float[Array, " N"]]:
    """The log of the total weight, the Gaussian with the same moments, and each one's share."""
    top = lax.stop_gradient(components.log_weights.max())
    weights = jnp.exp(components.log_weights - top)
    shares = weights / weights.sum()
    return top + jnp.log(weights.sum()), GaussianMixture(shares, *components.laws).moments(), shares


def initial(ssm: StateSpace, count: int) -> Components:
    """`count` copies of the initial law, for histories that reach back before the first date."""
    log_weights = jnp.zeros(count)
    if isinstance(ssm.shock, SwitchingMixture):
        shares = jnp.repeat(ssm.shock.start(), noise_component_count(ssm))
        log_weights = jnp.resize(log_shares(shares), (count,))
    laws = jax.tree.map(lambda x: jnp.repeat(x[None], count, 0), finite_part(ssm.initial))
    return Components(log_weights, laws)


def component_count(ssm: StateSpace) -> int:
    """The number of pairs of a shock's and a noise's component."""
    shocks = 1 if isinstance(ssm.shock, Gaussian) else ssm.shock.means.shape[-2]
    return shocks * noise_component_count(ssm)


def noise_component_count(ssm: StateSpace) -> int:
    noise = ssm.noise_var
    return np.shape(noise.weights)[-1] if isinstance(noise, NoiseMixture) else 1


def given_components(ssm: StateSpace, chosen: Int[Array, " T"]) -> StateSpace:
    """The Gaussian model that holds if each date has the chosen component."""

    def pick(field: Array, index: Array, rank: int) -> Array:
        field = jnp.asarray(field)
        return field[jnp.arange(len(index)), index] if field.ndim > rank else field[index]

    of_shock, of_noise = jnp.divmod(chosen, noise_component_count(ssm))
    shock, noise = ssm.shock, ssm.noise_var
    if not isinstance(shock, Gaussian):
        shock = Gaussian(pick(shock.means, of_shock, 2), pick(shock.covs, of_shock, 3))
    if not isinstance(noise, NoiseMixture):
        return ssm._replace(shock=shock)
    means = jnp.asarray(noise.means)
    means = pick(means, of_noise, 2) if means.ndim else means
    offset = jnp.add(*jnp.broadcast_arrays(ssm.offset, means))
    return ssm._replace(shock=shock, noise_var=pick(noise.variances, of_noise, 2), offset=offset)


def memory_within(ssm: StateSpace, exact: int, max_components: int | None) -> int:
    """How many past shocks, up to `exact`, can be tracked with `max_components` components."""
    count, memory = component_count(ssm), exact
    if max_components is not None:
        require_count("max_components", max_components)
        memory = min(memory, int(max_components).bit_length())
        while count**memory > max_components:
            memory -= 1
    if isinstance(ssm.shock, SwitchingMixture):
        if (max_components or count) < count:
            pairs = ", counting the noise's," if noise_component_count(ssm) > 1 else ""
            raise InputError(
                f"A shock that switches among {count} components{pairs} needs max_components of at "
                f"least that, got {max_components}."
            )
        memory = max(memory, 1)
    cure = "a smaller max_components" if max_components else "max_components=64"
    require_few(count, memory + 1, "The Gaussian-sum filter", f"Pass {cure}, or use amf_filter.")
    return memory if count > 1 else 0


def require_few(count: int, power: int, who: str, cure: str) -> None:
    """Refuse a filter that needs `count**power` components, if that is past the limit."""
    if power * np.log2(count) > np.log2(COMPONENT_LIMIT):
        total = f" = {count**power:,}" if power * np.log10(count) < 15 else ""
        raise InputError(
            f"{who} would need {count}^{power}{total} components, past the limit of "
            f"{COMPONENT_LIMIT:,}. {cure}"
        )
