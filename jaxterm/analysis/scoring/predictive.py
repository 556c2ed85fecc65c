"""The law of the factors some dates after an origin, as a weighted sum of normal laws.

Given the components of the shocks on the way, the factors are normal. Every such history is taken
if there are few enough, and an evenly spread sample of them otherwise.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxterm.filters.components import Components, log_shares
from jaxterm.filters.gaussians import Gaussian, SwitchingMixture
from jaxterm.filters.simulation import choose
from jaxterm.filters.state_space import Dynamics
from jaxterm.filters.steps import predict

_MOST_HISTORIES = 4096


def laws_ahead(start: Gaussian, dynamics: Dynamics, horizons: tuple[int, ...]) -> Components:
    """With a first axis for the `horizons`. A time axis of `dynamics` ends at the last of those."""
    dates, size, shock = max(horizons), len(start.mean), dynamics.shock
    weights, means, covs = map(jnp.asarray, shock.as_mixture())
    count = means.shape[-2]
    if dates * np.log(count) <= np.log(_MOST_HISTORIES):
        chosen = jnp.asarray(np.arange(count**dates) // count ** np.arange(dates)[:, None] % count)
        weights = jnp.broadcast_to(weights, (dates, count))
        rows = shock.switching if isinstance(shock, SwitchingMixture) else weights[:, None, :]
        rows = jnp.broadcast_to(jnp.asarray(rows), (dates, count, count))
        later = rows[np.arange(1, dates)[:, None], chosen[:-1], chosen[1:]]
        log_weights = log_shares(weights[0, chosen[0]]) + log_shares(later).sum(0)
    else:
        strata = np.tile((np.arange(_MOST_HISTORIES) + 0.5) / _MOST_HISTORIES, (dates, 1))
        uniforms = np.random.default_rng(0).permuted(strata, axis=1)
        chosen = jax.vmap(choose, (None, 1), 1)(shock, jnp.asarray(uniforms))
        log_weights = jnp.full(_MOST_HISTORIES, -np.log(_MOST_HISTORIES))

    def step(laws: Gaussian, date: tuple[Array, ...]) -> tuple[Gaussian, Gaussian]:
        transition, means, covs, own = date
        laws = jax.vmap(predict, (0, None, 0))(laws, transition, Gaussian(means[own], covs[own]))
        return laws, laws

    by_date = (
        jnp.broadcast_to(jnp.asarray(dynamics.transition), (dates, size, size)),
        jnp.broadcast_to(means, (dates, count, size)),
        jnp.broadcast_to(covs, (dates, count, size, size)),
        chosen,
    )
    first = jax.tree.map(lambda x: jnp.repeat(x[None], len(log_weights), 0), start)
    laws = jax.tree.map(lambda x: x[np.array(horizons) - 1], lax.scan(step, first, by_date)[1])
    return Components(jnp.tile(log_weights, (len(horizons), 1)), laws)


def thinned(components: Components, count: int) -> Components:
    """`count` of them, spread evenly over their sizes. Wide ones are favoured, for the tails."""
    variances = jnp.diagonal(components.laws.cov, axis1=1, axis2=2)
    sizes = (variances / variances.mean(0, keepdims=True)).mean(1, where=variances > 0)
    order = jnp.argsort(sizes)
    favour: Float[Array, " N"] = 2 * jnp.log(sizes[order])
    edges = jnp.cumsum(jax.nn.softmax(components.log_weights[order] + favour))
    picks = jnp.searchsorted(edges, (np.arange(count) + 0.5) / count)
    laws = jax.tree.map(lambda x: x[order[picks]], components.laws)
    return Components(jax.nn.log_softmax(-favour[picks]), laws)
