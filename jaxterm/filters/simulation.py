"""Simulation of a state-space model."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxterm.errors import require_count, require_memory
from jaxterm.filters.checks import checked_model, require_finite
from jaxterm.filters.components import given_components
from jaxterm.filters.gaussians import NoiseMixture, Shock, SwitchingMixture, finite_part
from jaxterm.filters.state_space import StateSpace, scan_dates
from jaxterm.numerics.arrays import as_key
from jaxterm.numerics.linalg import matvec, psd_root
from jaxterm.numerics.variates import normals


def simulate(
    key: PRNGKeyArray, ssm: StateSpace, steps: int
) -> tuple[Float[Array, "steps d"], Float[Array, "steps n"]]:
    """Draw states and observations from a state-space model.

    Args:
        key: A JAX random key, or a whole number to use as a seed.
        ssm: The model, a `StateSpace`. Fields that vary over time must have `steps` rows. Diffuse
            states start from zero, one step before the first date.
        steps: The number of dates.

    Returns:
        The states, of shape (steps, states), and the observations, of shape (steps, series).

    Raises:
        InputError: If an argument is invalid, the draws would not fit in memory, or the state
            explodes.

    Examples:
        >>> one = np.ones((1, 1))
        >>> normal = jt.Gaussian(np.zeros(1), one)
        >>> ssm = jt.StateSpace(normal, one, normal, one, noise_var=1.0)  # A local level.
        >>> states, y = jt.simulate(0, ssm, steps=100)
        >>> states.shape, y.shape
        ((100, 1), (100, 1))
    """
    require_count("steps", steps)
    ssm = checked_model(ssm, steps)
    require_memory(f"steps={steps:,}", steps, 4 * sum(ssm.loading.shape[-2:]))
    states, observations = _simulate(as_key(key), ssm, int(steps))
    require_finite(states, "The simulated state")
    return states, observations


@partial(jax.jit, static_argnames="steps")
def _simulate(key: PRNGKeyArray, ssm: StateSpace, steps: int) -> tuple[Array, Array]:
    start_key, shock_key, noise_key = jax.random.split(key, 3)
    start = draw(start_key, finite_part(ssm.initial), 1)[0]
    states = propagate(start, ssm.transition, draw(shock_key, ssm.shock, steps))
    if isinstance(ssm.noise_var, NoiseMixture):
        choice_key, noise_key = jax.random.split(noise_key)
        chosen = _choose_by_weight(ssm.noise_var.weights, jax.random.uniform(choice_key, (steps,)))
        ssm = given_components(ssm, chosen)  # Only its noise is used from here on.
    noise = normals(noise_key, steps, ssm.loading.shape[-2])
    if ssm.noise_corr is not None:
        noise = noise @ psd_root(ssm.noise_corr).T
    sds = jnp.broadcast_to(jnp.asarray(ssm.noise_var) ** 0.5, noise.shape)
    return states, observe(ssm, states) + noise * sds


def observe(ssm: StateSpace, states: Float[Array, "T d"]) -> Float[Array, "T n"]:
    """Each date's observations without their noise."""
    loading = jnp.broadcast_to(ssm.loading, (len(states), *ssm.loading.shape[-2:]))
    signal = jax.vmap(matvec)(loading, states)
    return signal + jnp.broadcast_to(ssm.offset, signal.shape)


def propagate(
    start: Float[Array, " d"],
    transition: Float[Array, "*time d d"],
    shocks: Float[Array, "T d"],
    reverse: bool = False,
) -> Float[Array, "T d"]:
    """The states that follow `start` under the given shocks, from the last date if `reverse`."""

    def step(state: Array, transition: Array, shock: Array) -> tuple[Array, Array]:
        state = matvec(transition, state) + shock
        return state, state

    return scan_dates(step, start, transition, 2, shocks, reverse)[1]


def choose(shock: Shock, uniforms: Float[Array, " T"]) -> Int[Array, " T"]:
    """Each date's component, from a uniform number."""
    if not isinstance(shock, SwitchingMixture):
        return _choose_by_weight(shock.as_mixture().weights, uniforms)

    def step(shares: Array, switching: Array, uniform: Array) -> tuple[Array, Array]:
        chosen = (uniform >= jnp.cumsum(matvec(switching.T, shares))[:-1]).sum()
        return jax.nn.one_hot(chosen, len(shares)), chosen

    return scan_dates(step, shock.start(), jnp.asarray(shock.switching), 2, uniforms)[1]


def _choose_by_weight(
    weights: Float[Array, "*time B"], uniforms: Float[Array, " T"]
) -> Int[Array, " T"]:
    edges = jnp.cumsum(jnp.asarray(weights), -1)
    edges = jnp.broadcast_to(edges, (len(uniforms), edges.shape[-1]))
    return (uniforms[:, None] >= edges[:, :-1]).sum(1)


def draw(key: PRNGKeyArray, law: Shock, count: int) -> Float[Array, "count d"]:
    """Draws for `count` dates, which are independent unless the law switches."""
    _, means, covs = map(jnp.asarray, law.as_mixture())
    choice_key, normal_key = jax.random.split(key)
    roots = jnp.vectorize(psd_root, signature="(d,d)->(d,d)")(covs)
    chosen, size = choose(law, jax.random.uniform(choice_key, (count,))), means.shape[-1]
    index = (jnp.arange(count), chosen)
    mean = means[index] if means.ndim > 2 else means[chosen]
    root = roots[index] if roots.ndim > 3 else roots[chosen]
    return mean + jax.vmap(matvec)(root, normals(normal_key, count, size))
