"""The Gibbs sampler of the Nelson-Siegel model with normal or heavy-tailed errors.

    y_t = loading(decay) x_t + N(0, diag(noise_sd^2) / u_t),        u_t ~ p(u | tail)
    x_t - mean = transition (x_{t-1} - mean) + N(0, shock_cov)

These are (7)-(9) of Abanto-Valle, Lachos and Ghosh. A sweep follows their appendix:

    decay_and_factors    decay, then x                    (26)
    dynamics             mean, transition, shock_cov      (16)-(18)
    noise                noise_sd                         (15)
    mixing_variables     u                                (19), (22), (24)
    tail_and_scale       tail                             (20), (23), (25)

Two changes make it mix. The decay is drawn with the factors integrated out by the Kalman filter,
since given them it can hardly move. And the tail moves jointly with the common scale of the mixing
variables and the noise, along which the likelihood is constant.
"""

from collections.abc import Callable, Iterable
from dataclasses import field
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.kalman import kalman
from jaxterm.filters.smoothing import path_from_normals
from jaxterm.filters.state_space import noise_variances
from jaxterm.inference.mcmc.modes import generator
from jaxterm.inference.mcmc.sampler import Info, Record, Sampler, Setup, Window
from jaxterm.inference.moves import autoregression, metropolis
from jaxterm.inference.moves.metropolis import Proposal
from jaxterm.inference.target import Target
from jaxterm.models.shared.pricing_errors import (
    conditional_log_likelihood,
    draw_noise_sd,
    pricing_errors,
    yield_record,
)
from jaxterm.models.shared.tails import TAILS
from jaxterm.numerics.trees import pytree, take
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.space import Slot

if TYPE_CHECKING:
    from jaxterm.models.nelson_siegel.model import NelsonSiegel

_TAIL_STEPS = 12
_AUTOREGRESSION: dict[str, Callable] = {
    "mean": autoregression.draw_mean,
    "transition": autoregression.draw_transition,
    "shock_cov": autoregression.draw_shock_cov,
}


class State(NamedTuple):
    params: Params
    path: Any
    weights: Any
    """The mixing variables."""
    decay_move: Proposal
    """The proposal for the logarithm of the decay."""


class _Filtered(NamedTuple):
    """The Kalman filter at one decay, and the marginal log-density of its logarithm."""

    decay: Float[Array, ""]
    log_density: Float[Array, ""]
    states: Gaussian


@pytree
class NelsonSiegelGibbs(Sampler):
    model: "NelsonSiegel" = field(metadata={"static": True})
    warmup = 250
    sweeps = 4

    @classmethod
    def set_up(
        cls, key: PRNGKeyArray, model: "NelsonSiegel", target: Target, points: Iterable, chains: int
    ) -> Setup:
        """Chains start around the two-step estimates."""
        sampler, centre, rng = cls(target, model), next(iter(points)), generator(key)
        starts = (centre + 0.2 * rng.normal(size=len(centre)) for _ in range(chains))
        return Setup(sampler, list(map(sampler.state_at, starts)))

    def step(
        self, key: PRNGKeyArray, state: State, adapting: Bool[Array, ""]
    ) -> tuple[State, Info]:
        keys, info = iter(jax.random.split(key, 7)), {}
        state, info["accept_decay"] = self.decay_and_factors(next(keys), state, adapting)
        for name in _AUTOREGRESSION:
            if self._slot(name).free.any():
                state, info[f"accept_{name}"] = self.dynamics(next(keys), state, name)
        state = self.noise(next(keys), state)
        if self.model.errors != "normal":
            state = self.mixing_variables(next(keys), state)
            state, info["accept_tail"] = self.tail_and_scale(next(keys), state)
        return state, info | {"log_density": self._log_density(state)}

    def decay_and_factors(
        self, key: PRNGKeyArray, state: State, adapting: Array
    ) -> tuple[State, Array]:
        """The decay with the factors integrated out, then the factors by backward sampling."""
        panel, slot = self.target.data, self._slot("decay")
        move_key, accept_key, path_key = jax.random.split(key, 3)
        ssm = self.model.state_space(state.params, panel)
        ssm = ssm._replace(noise_var=noise_variances(ssm)[None, :] / state.weights[:, None])

        def filtered_at(log_decay: Float[Array, ""]) -> _Filtered:
            decay = jnp.exp(log_decay)
            _, loading = self.model.pricing(state.params | {"decay": decay}, panel.maturities)
            result = kalman(ssm._replace(loading=loading), panel.yields)
            log_density = result.log_likelihood + slot.prior_at(decay) + log_decay
            return _Filtered(decay, log_density, result.filtered)

        here, move = self.position(state), state.decay_move
        there, correction = move.move(here, move.normals(move_key)) if slot.free else (here, 0.0)
        # Mapping over the two decays compiles the filter once.
        both = lax.map(filtered_at, jnp.concatenate([there, here]))
        new, old = take(both, 0), take(both, 1)
        log_ratio = new.log_density - old.log_density + correction
        kept, rate = metropolis.decide(accept_key, log_ratio, new, old)
        path = path_from_normals(ssm, kept.states, jax.random.normal(path_key, state.path.shape))
        params = state.params | {"decay": kept.decay} if slot.free else state.params
        return State(params, path, state.weights, move.tuned(rate, adapting)), rate

    def dynamics(self, key: PRNGKeyArray, state: State, name: str) -> tuple[State, Array]:
        """One parameter of the factors' autoregression, given the factors."""
        draw = _AUTOREGRESSION[name]
        value, rate = draw(key, state.params, state.path, self._slot(name), self._conjugate(name))
        return state._replace(params=state.params | {name: value}), rate

    def noise(self, key: PRNGKeyArray, state: State) -> State:
        squares = state.weights[:, None] * self._errors(state) ** 2
        params = draw_noise_sd(key, self.model.noise, self.target, state.params, squares)
        return state._replace(params=params)

    def mixing_variables(self, key: PRNGKeyArray, state: State) -> State:
        panel, law = self.target.data, TAILS[self.model.errors]
        sd = self.model.measurement_error(state.params, panel).sd
        squares = self._errors(state) ** 2 @ sd**-2
        counts = (~jnp.isnan(panel.yields)).sum(1)
        return state._replace(weights=law.draw_given(key, state.params["tail"], counts, squares))

    def tail_and_scale(self, key: PRNGKeyArray, state: State) -> tuple[State, Array]:
        """Random walks in `log tail` and in `c`, which scales each `u` and variance by `exp(c)`."""
        law, tail, noise = TAILS[self.model.errors], self._slot("tail"), self._slot("noise_sd")
        log_weights, sd = jnp.log(state.weights), state.params["noise_sd"]
        bounds: Any = tail.parameter.constraint

        def log_density(point: Float[Array, " 2"]) -> Array:
            log_nu, c = point
            nu = jnp.exp(log_nu)
            total = law.log_density(log_weights + c, nu).sum() + tail.prior_at(nu) + log_nu
            total += noise.prior_at(sd * jnp.exp(c / 2)).sum() + sd.size * c / 2
            return jnp.where((bounds.low < nu) & (nu < bounds.high), total, -jnp.inf)

        # Each coordinate's conditional deviation is of order 1 / sqrt(T). They take turns.
        sizes = np.array([3.0 * tail.free, 1.5 * noise.free.all()]) / np.sqrt(len(log_weights))
        directions = np.resize(np.diag(sizes), (_TAIL_STEPS, 2))
        step_key, accept_key = jax.random.split(key)
        steps = jax.random.normal(step_key, (_TAIL_STEPS, 1)) * directions
        uniforms = jax.random.uniform(accept_key, (_TAIL_STEPS,))
        start = jnp.array([jnp.log(state.params["tail"]), 0.0])
        end, rates = metropolis.random_walk(log_density, start, steps, uniforms)
        # Scaling by the change leaves a fixed tail exactly as it was.
        growth, c = end - start
        changed = {"tail": state.params["tail"] * jnp.exp(growth), "noise_sd": sd * jnp.exp(c / 2)}
        state = state._replace(params=state.params | changed, weights=state.weights * jnp.exp(c))
        return state, rates[::2].mean()

    def record(self, key: PRNGKeyArray, state: State) -> Record:
        weights = {} if self.model.errors == "normal" else {"weight": state.weights}
        return yield_record(self.model, state.params, self.target.data, state.path[1:], **weights)

    def position(self, state: State) -> Float[Array, " 1"]:
        return jnp.log(state.params["decay"])[None]

    def state_at(self, z: Float[np.ndarray, " p"]) -> State:
        params, dates = self.target.space.values_at(z), len(self.target.data)
        move = Proposal.around(np.log(params["decay"])[None], np.full((1, 1), 0.2))
        return State(params, np.zeros((dates + 1, 3)), np.ones(dates), move)

    def blank_state(self) -> State:
        return self.state_at(np.zeros(self.target.space.size))

    def retune(self, states: list, window: Window) -> tuple[list, list[str]]:
        move = states[0].decay_move.refitted(window.positions)
        return [state._replace(decay_move=move) for state in states], []

    def _log_density(self, state: State) -> Float[Array, ""]:
        panel, factors = self.target.data, state.path[1:]
        fit = conditional_log_likelihood(self.model, state.params, panel, factors, state.weights)
        return fit + self.target.space.log_prior(state.params)

    def _errors(self, state: State) -> Float[Array, "T n"]:
        return pricing_errors(self.model, state.params, self.target.data, state.path[1:])

    def _slot(self, name: str) -> Slot:
        return self.target.space.slot(name)

    def _conjugate(self, name: str) -> Any:
        """The parameter's prior if it is of the conjugate family, else the default one."""
        default = self.model.parameters(self.target.data)[name].prior
        given = self._slot(name).parameter.prior
        return given if type(given) is type(default) else default
