"""The sampler of the short-rate model with stochastic volatility and jumps.

    log r_{t+1} = mean(r_t) + sqrt(v_t / r_t) N(0, 1) + J_t size_t

and `v` is a square-root process: Stroud, Müller and Polson's (10). A sweep updates the parameters
given the path, the variance in blocks and then at single dates, and the parameters in the
non-centred parametrisation.

The path holds the logarithm of the volatility `s = sqrt(v)`. The approximation is linear in `s`,
whose shocks have about the same size at every level. Jumps are summed out wherever the parameters
move, and drawn only to make each date's change normal for the block update of the variance.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.state_space import Dynamics
from jaxterm.inference.mcmc.sampler import Info, Record
from jaxterm.inference.moves import auxiliary_mixture as mixture
from jaxterm.inference.moves import metropolis
from jaxterm.inference.moves.non_centred import State
from jaxterm.inference.moves.one_series import Expansion, OneSeriesSampler
from jaxterm.inference.moves.transport import Path, Transport
from jaxterm.models.series_model import local_variance
from jaxterm.models.shared.mode_masses import leave_negligible_modes, mode_share_warnings
from jaxterm.models.shared.square_root import Steps
from jaxterm.models.shared.square_root_gibbs import Observations, update_variance
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params

_WALKS = 4


class _Change(NamedTuple):
    """The rate that a change starts from, and whether it jumps."""

    rate: Float[Array, "*dates"]
    jumped: Bool[Array, "*dates"]


class _Volatilities(NamedTuple):
    """A path of `s`, with its log-density split by date into likelihood and transition terms."""

    s: Float[Array, " T+1"]
    likelihood: Float[Array, " T+1"]
    transitions: Float[Array, " T+1"]


def _next_volatility(steps: Steps, s: Float[Array, " T"]) -> tuple[Array, Array]:
    """About the mean and variance of the `s` that follows. Both stay positive near zero."""
    mean, variance = steps.moments(s**2)
    sd = jnp.sqrt(variance)
    spread = variance / (4 * mean + 2 * sd)
    return jnp.sqrt(mean - spread + sd * jnp.exp(-2 * mean / sd)), spread


@pytree
class ShortRateGibbs(OneSeriesSampler):
    warmup = 250
    sweeps = 10
    path_moves = 0
    interweaves = True
    takes_blank_dates = False  # Each change is conditional on an observed rate.
    retune, mode_warnings = leave_negligible_modes, mode_share_warnings

    def log_joint(self, params: Params, path: Path) -> Float[Array, ""]:
        log_v = 2 * path[:, 0]
        prior = self.model.variance_process(params).log_densities(log_v).sum()
        return prior + self._log_likelihood(params, jnp.exp(log_v))

    def reference_at(self, params: Params, path: Path) -> Expansion:
        return Expansion.of(lambda s: self._log_likelihood(params, s**2), jnp.exp(path[:, 0]))

    def transport(self, params: Params, reference: Expansion) -> Transport:
        process, s = self.model.variance_process(params), reference.state[:-1]
        next_moments = partial(_next_volatility, process.steps)
        (mean, variance), (slope, _) = jax.jvp(next_moments, (s,), (jnp.ones_like(s),))
        slope = jnp.minimum(slope, 1.0)
        spread = process.level / (4 * process.shape + 1)
        initial = Gaussian(jnp.sqrt(process.level - spread)[None], spread[None, None])
        shock = Gaussian((mean - slope * s)[:, None], variance[:, None, None])
        dynamics = Dynamics(initial, slope[:, None, None], shock)
        return reference.transport(dynamics, 0.1 / reference.state**2, (jnp.ones(()),))

    def path_tuning(self, path: Path, root: Float[Array, "p p"]) -> mixture.Tuning:
        return mixture.Tuning.around(2 * path[:, 0], 0.5)

    def update_path(
        self, key: PRNGKeyArray, params: Params, state: State, adapting: Array
    ) -> tuple[State, Info]:
        block_key, walk_key = jax.random.split(key)
        state, blocks = self.variance_blocks(block_key, params, state, adapting)
        state, dates = self.single_dates(walk_key, params, state)
        return state, {"accept_blocks": blocks, "accept_states": dates}

    def variance_blocks(
        self, key: PRNGKeyArray, params: Params, state: State, adapting: Array
    ) -> tuple[State, Array]:
        """The jumps given the variance, then the variance by the auxiliary mixture."""
        jump_key, path_key = jax.random.split(key)
        rates, log_v = self.target.data.yields[:, 0], 2 * state.path[:, 0]
        probability = self.model.jumps_given(params, rates, jnp.exp(log_v[1:-1]))[0]
        jumped = jnp.pad(jax.random.uniform(jump_key, probability.shape) < probability, 1)

        def moments(v: Float[Array, ""], change: _Change) -> tuple[Array, Array]:
            return self.model.step_moments(params, change.rate[None], v[None], change.jumped[None])

        # The variance of a date governs the change from that date to the next.
        y = jnp.pad(jnp.log(rates[1:]), 1, constant_values=np.nan)[:, None]
        observed = Observations(moments, y, _Change(jnp.append(rates[0], rates), jumped))
        process = self.model.variance_process(params)
        log_v, tuning, rate = update_variance(path_key, process, observed, log_v, state, adapting)
        return state._replace(path=log_v[:, None] / 2, own=tuning), rate

    def single_dates(self, key: PRNGKeyArray, params: Params, state: State) -> tuple[State, Array]:
        """Random walks in `s`, at even and odd dates in turn. They trade jumps for volatility."""
        process, rates = self.model.variance_process(params), self.target.data.yields[:, 0]
        count = len(state.path)
        # Only one date of each pair moves at a time, so the two share their random numbers.
        random = jax.random.uniform(key, (2 * _WALKS, 2, (count + 1) // 2))

        def evaluate(s: Float[Array, " T+1"]) -> _Volatilities:
            fit = jnp.pad(self.model.change_log_densities(params, rates, s[1:-1] ** 2), 1)
            return _Volatilities(s, fit - jnp.log(s), process.log_densities(2 * jnp.log(s)))

        def walk(old: _Volatilities, sweep: Int[Array, ""]) -> tuple[_Volatilities, Array]:
            proposing = np.arange(count) % 2 == sweep % 2
            steps, uniforms = jnp.repeat(random[sweep], 2, axis=1)[:, :count]
            walked = jnp.abs(old.s + 3 * params["shock_sd"] * (steps - 0.5))
            new = evaluate(jnp.where(proposing, walked, old.s))
            log_ratio = new.likelihood - old.likelihood
            accepted, transitions, probability = metropolis.decide_dates(
                uniforms, proposing, log_ratio, new.transitions, old.transitions
            )
            kept = metropolis.choose(accepted, new, old)._replace(transitions=transitions)
            return kept, probability.mean(where=proposing)

        start = evaluate(jnp.exp(state.path[:, 0]))
        end, probabilities = lax.scan(walk, start, jnp.arange(2 * _WALKS))
        return state._replace(path=jnp.log(end.s)[:, None]), probabilities.mean()

    def record(self, key: PRNGKeyArray, state: State) -> Record:
        params, rates = self.params(state), self.target.data.yields[:, 0]
        factors = jnp.stack([rates, jnp.exp(2 * state.path[1:, 0])], axis=1)
        latents = {"factors": factors}
        if self.model.jumps:
            probability, size = self.model.jumps_given(params, rates, factors[:-1, 1])
            latents["jump"] = jnp.append(0.0, probability)
            latents["jump_size"] = jnp.append(0.0, probability * size)
        stats = {"last_factors": factors[-1], "block_length": state.own.length}
        return Record(params, latents, stats)

    def first_path(self, params: Params) -> Path:
        rates = np.asarray(self.target.data.yields[:, 0])
        changes = np.pad(np.diff(np.log(rates)) * np.sqrt(rates[:-1]), 1, constant_values=np.nan)
        return np.log(local_variance(changes, params["mean_variance"]))[:, None] / 2

    def _log_likelihood(self, params: Params, v: Float[Array, " T+1"]) -> Float[Array, ""]:
        return self.model.change_log_densities(params, self.target.data.yields[:, 0], v[1:-1]).sum()
