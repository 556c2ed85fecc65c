"""BlackJAX's No-U-Turn sampler, in coordinates whitened by the curvature at the mode.

Warm-up follows Stan's windows. Each chain tunes its step size by dual averaging. At the end of a
window the chains pool their draws for a dense metric, shrunk toward the one they had.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxterm.errors import InputError
from jaxterm.inference.mcmc.modes import dispersed_starts, find_modes, other_mode_warnings
from jaxterm.inference.mcmc.sampler import Info, Record, Sampler, Setup, Window, pooled_root
from jaxterm.inference.target import Target, log_density_at, same_log_density
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params

TARGET_ACCEPTANCE = 0.9
MOST_DOUBLINGS = 10

Completion = Callable[[PRNGKeyArray, Params, Any], Record]
"""Draws whatever was integrated out of the likelihood, given the parameters and the data."""


class _State(NamedTuple):
    """One chain's state. Saved posteriors name these fields, so they cannot be renamed."""

    z: Any
    log_density: Any
    gradient: Any
    basis: Any
    step_size: Any
    """The state of BlackJAX's dual averaging."""


@pytree
class Nuts(Sampler):
    """The No-U-Turn sampler, whose step size is tuned to the mean `acceptance`."""

    acceptance: float
    complete: Completion | None
    """A `jax.tree_util.Partial`."""
    draws_paths_exactly = True

    @classmethod
    def on(cls, target: Target, acceptance: float, complete: Completion | None) -> "Nuts":
        return cls(replace(target, with_prior=True), acceptance, complete)

    def step(
        self, key: PRNGKeyArray, state: _State, adapting: Bool[Array, ""]
    ) -> tuple[_State, Info]:
        import blackjax

        if not self.target.space.size:
            return state, {"log_density": state.log_density}
        tuner, basis = state.step_size, state.basis
        step_size = jnp.exp(jnp.where(adapting, tuner.log_step_size, tuner.log_step_size_avg))

        def log_density(w: Array) -> Array:
            value = self.target.by_shortcut().log_density(state.z + basis @ w)
            return jnp.where(jnp.isnan(value), -jnp.inf, value)

        origin = jnp.zeros_like(state.z)
        here = blackjax.mcmc.hmc.HMCState(origin, state.log_density, state.gradient @ basis)
        there, info = blackjax.nuts.build_kernel()(
            key, here, log_density, step_size, origin + 1, MOST_DOUBLINGS
        )
        tuned = _dual_averaging(self.acceptance)[1](tuner, info.acceptance_rate)
        state = _State(
            state.z + basis @ there.position,
            there.logdensity,
            jnp.linalg.solve(basis.T, there.logdensity_grad),
            basis,
            jax.tree.map(lambda new, old: jnp.where(adapting, new, old), tuned, tuner),
        )
        return state, {
            "log_density": there.logdensity,
            "accept_nuts": info.acceptance_rate,
            "diverging": info.is_divergent,
            "energy": info.energy,
            "n_steps": info.num_integration_steps,
            "step_size": step_size,
        }

    def record(self, key: PRNGKeyArray, state: _State) -> Record:
        params = self.target.space.constrain(state.z)[0]
        if self.complete:
            return self.complete(key, params, self.target.data)
        return Record(params, {}, {})

    def position(self, state: _State) -> Float[Array, " p"]:
        return state.z

    def blank_state(self) -> _State:
        z = np.zeros(self.target.space.size)
        return _State(z, 0.0, z, np.diag(z), _dual_averaging(self.acceptance)[0](1.0))

    def matches_likelihood(self, state: _State) -> bool:
        return same_log_density(log_density_at(self.target, state.z), state.log_density)

    def retune(self, states: list, window: Window) -> tuple[list, list[str]]:
        old = np.asarray(states[0].basis)
        if not old.size:
            return states, []
        # A covariance estimated from few draws per dimension is worse than the curvature's.
        basis = pooled_root(window.positions, old, weight=10 * len(old))
        sizes = [np.exp(state.step_size.log_step_size_avg) for state in states]
        tuner = _dual_averaging(self.acceptance)[0](float(np.median(sizes)))
        return [state._replace(basis=basis, step_size=tuner) for state in states], []


def set_up_nuts(
    key: PRNGKeyArray,
    target: Target,
    points: Iterable[np.ndarray],
    chains: int,
    acceptance: float = TARGET_ACCEPTANCE,
    complete: Completion | None = None,
    canonical: Callable[[Params], Params] = dict,
) -> Setup:
    """Find the posterior's modes from `points`, and start the chains around the heaviest."""
    if not 0 < acceptance < 1:
        raise InputError(f"target_acceptance must lie between 0 and 1, got {acceptance!r}.")
    modes = find_modes(target, points, canonical)
    tuner = _dual_averaging(acceptance)[0](max(target.space.size, 1) ** -0.25 / 2)
    states = [
        _State(point.z, -point.loss, -point.gradient, modes[0].basis, tuner)
        for point in dispersed_starts(key, target, modes[0], chains)
    ]
    # Beyond a shortcut's limits a trajectory counts as divergent, so the mode must be far inside.
    if target.shortcut and not target.shortcut.has_margin(modes[0].params, target.data):
        target = replace(target, shortcut=None)
    return Setup(Nuts.on(target, acceptance, complete), states, tuple(other_mode_warnings(modes)))


def _dual_averaging(acceptance: float) -> tuple[Callable, Callable]:
    """The function that starts the tuning of a step size, and the one that updates it."""
    from blackjax.adaptation.step_size import dual_averaging_adaptation

    start, update, _ = dual_averaging_adaptation(acceptance)
    # BlackJAX starts the average at a step size of one, which a run without warm-up would use.
    return lambda size: start(size)._replace(log_step_size_avg=np.log(size)), update
