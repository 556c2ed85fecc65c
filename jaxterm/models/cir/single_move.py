"""Frühwirth-Schnatter and Geyer's Metropolis-within-Gibbs sampler for CIR (their section 3.2).

A sweep draws the factors (39), the noise (28)-(29), and then each other parameter on its own. For
those, `e` holds the standardised pricing errors and the factors' standardised shocks, with their
variances fixed. With `e'` its derivative by the parameter, one Gauss-Newton step gives

    N(value - e . e' / P, 1 / P),        P = e' . e',

which is their (31), (37) and (38). For `tau = 1 / sigma^2` only the yields count in that law (35).
It becomes a gamma law with the same moments, and takes in the `n` shocks as in (36):

    Gamma(mean^2 P + n / 2, mean P + shocks . shocks / (2 tau))
"""

from collections.abc import Iterable
from dataclasses import field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy import stats
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxterm.inference.mcmc.modes import find_modes
from jaxterm.inference.mcmc.sampler import Info, Record, Sampler, Setup
from jaxterm.inference.moves import metropolis
from jaxterm.inference.moves.metropolis import Point
from jaxterm.inference.target import Target
from jaxterm.models.cir.labels import order_factors
from jaxterm.models.cir.states import update_states
from jaxterm.models.cir.transition import transition_moments
from jaxterm.models.shared.level_variance_gibbs import start_near
from jaxterm.models.shared.pricing_errors import (
    conditional_log_likelihood,
    draw_noise_sd,
    pricing_errors,
    yield_record,
)
from jaxterm.numerics.trees import pytree
from jaxterm.numerics.variates import gamma
from jaxterm.parameters.declaration import Params

if TYPE_CHECKING:
    from jaxterm.models.cir.model import CIR

_NAMES = ("volatility", "mean_reversion", "mean_level", "risk_price")
_TAU, _RISK_PRICE = 0, 3
Table = Float[Array, "4 d"]
"""The parameters in the order of `_NAMES`, with `tau` in place of the volatility."""


class State(NamedTuple):
    params: Params
    path: Any
    """The logarithms of the factors."""
    state_rates: Any
    """The last sweep's acceptance probability for each value of the path."""

    @property
    def factors(self) -> Float[Array, "T+1 d"]:
        return jnp.exp(self.path)


class _Entry(NamedTuple):
    """A place in the table."""

    row: Int[Array, ""]
    factor: Int[Array, ""]


class _Residuals(NamedTuple):
    """The two parts of `e`."""

    errors: Float[Array, "T n"]
    shocks: Float[Array, " m"]

    def dot(self, other: "_Residuals") -> Float[Array, ""]:
        return (self.errors * other.errors).sum() + (self.shocks * other.shocks).sum()


class _Proposal(NamedTuple):
    """A gamma law for `tau`, and a normal one for the others."""

    is_tau: Bool[Array, ""]
    mean: Float[Array, ""]
    sd: Float[Array, ""]
    shape: Float[Array, ""]
    rate: Float[Array, ""]

    def draw(self, normal_key: PRNGKeyArray, gamma_key: PRNGKeyArray) -> Float[Array, ""]:
        return lax.cond(
            self.is_tau,
            lambda: gamma(gamma_key, self.shape, self.rate),
            lambda: self.mean + self.sd * jax.random.normal(normal_key),
        )

    def log_density(self, x: Float[Array, ""]) -> Float[Array, ""]:
        skewed = stats.gamma.logpdf(x, self.shape, scale=1 / self.rate)
        return jnp.where(self.is_tau, skewed, stats.norm.logpdf(x, self.mean, self.sd))


@pytree
class SingleMove(Sampler):
    model: "CIR" = field(metadata={"static": True})
    warmup = 1000
    takes_blank_dates = False  # One value at a time, a path without data hardly moves.
    sweeps = 10

    @classmethod
    def set_up(
        cls,
        key: PRNGKeyArray,
        model: "CIR",
        target: Target,
        points: Iterable[np.ndarray],
        chains: int,
    ) -> Setup:
        """Chains start at the quasi-likelihood's highest mode, as in the paper."""
        mode, states = find_modes(target, points, model.canonical)[0], []
        for chain in range(chains):
            z, path = start_near(jax.random.fold_in(key, chain), model, target, mode)
            states.append(State(target.space.values_at(z), path, np.zeros(path.shape)))
        return Setup(cls(target, model), states)

    def step(
        self, key: PRNGKeyArray, state: State, adapting: Bool[Array, ""]
    ) -> tuple[State, Info]:
        state_key, noise_key, parameter_key = jax.random.split(key, 3)
        state = self.factors(state_key, state)
        state = self.noise(noise_key, state)
        return self.parameters(parameter_key, state)

    def factors(self, key: PRNGKeyArray, state: State) -> State:
        """Draw the factors by their (39)."""
        path, rates = update_states(key, self.model, state.params, self.target.data, state.path)
        return state._replace(path=path, state_rates=rates)

    def noise(self, key: PRNGKeyArray, state: State) -> State:
        """Draw the noise deviations by their (28)-(29)."""
        errors = pricing_errors(self.model, state.params, self.target.data, state.factors[1:])
        params = draw_noise_sd(key, self.model.noise, self.target, state.params, errors**2)
        return state._replace(params=params)

    def parameters(self, key: PRNGKeyArray, state: State) -> tuple[State, Info]:
        """Update each free entry of the `Table` in turn."""
        free = np.stack([self.target.space.slot(name).free for name in _NAMES])
        table = jnp.stack([state.params[name] for name in _NAMES]).at[_TAU].power(-2)
        start = Point(table, self._log_density(state, table))
        if not free.any():
            return state, {"log_density": start.log_density}
        places = np.nonzero(free)
        moves = (jax.random.split(key, free.sum()), _Entry(*map(jnp.asarray, places)))
        end, rates = lax.scan(lambda here, move: self._move(state, here, *move), start, moves)
        rates = jnp.zeros(free.shape).at[places].set(rates)
        info = {f"accept_{name}": rates[i] for i, name in enumerate(_NAMES) if free[i].any()}
        moved = self._params(state, end.position)
        kept = {
            name: jnp.where(free[i], moved[name], state.params[name])
            for i, name in enumerate(_NAMES)
        }
        return state._replace(params=state.params | kept), info | {"log_density": end.log_density}

    def record(self, key: PRNGKeyArray, state: State) -> Record:
        rates = {"accept_states": state.state_rates}
        kept = yield_record(self.model, state.params, self.target.data, state.factors[1:], **rates)
        return order_factors(self.model, self.target.space, kept)

    def position(self, state: State) -> Float[Array, " d"]:
        return state.params["mean_reversion"]

    def blank_state(self) -> State:
        path = np.zeros((len(self.target.data) + 1, self.model.factors))
        return State(self.target.space.pins, path, path)

    def _params(self, state: State, table: Table) -> Params:
        return state.params | dict(zip(_NAMES, table.at[_TAU].power(-0.5), strict=True))

    def _log_density(self, state: State, table: Table) -> Float[Array, ""]:
        params, panel = self._params(state, table), self.target.data
        total = conditional_log_likelihood(self.model, params, panel, state.factors[1:])
        total += self.model.path_log_densities(params, state.path, panel.step).sum()
        total += self.target.space.log_prior(params) - 1.5 * jnp.log(table[_TAU]).sum()
        return jnp.where((table[:_RISK_PRICE] > 0).all(), total, -jnp.inf)

    def _move(
        self, state: State, here: Point, key: PRNGKeyArray, entry: _Entry
    ) -> tuple[Point, Array]:
        """One Metropolis-Hastings step for one entry, their (24)."""
        normal_key, gamma_key, accept_key = jax.random.split(key, 3)
        forward = self._proposal(state, here.position, entry)
        old, new = here.position[*entry], forward.draw(normal_key, gamma_key)
        table = here.position.at[*entry].set(new)
        there = Point(table, self._log_density(state, table))
        backward = self._proposal(state, table, entry)
        log_ratio = there.log_density - here.log_density
        log_ratio += backward.log_density(old) - forward.log_density(new)
        return metropolis.decide(accept_key, log_ratio, there, here)

    def _proposal(self, state: State, table: Table, entry: _Entry) -> _Proposal:
        """The Gauss-Newton proposal for one entry, their (31) and (35)-(38)."""
        value, direction = table[*entry], jnp.zeros_like(table).at[*entry].set(1.0)
        e, slopes = jax.jvp(partial(self._residuals, state, entry.factor), (table,), (direction,))
        # Without yields nothing informs the price of risk, and its proposal would be flat.
        precision = slopes.dot(slopes) + (entry.row == _RISK_PRICE)
        weighted = value * precision - e.dot(slopes)
        mean, rate = weighted / precision, jnp.maximum(weighted, 0.0)
        shape = jnp.where(rate > 0, rate * mean, 0.0) + len(e.shocks) / 2
        rate += (e.shocks**2).sum() / (2 * value)
        return _Proposal(entry.row == _TAU, mean, precision**-0.5, shape, rate)

    def _residuals(self, state: State, j: Int[Array, ""], table: Table) -> _Residuals:
        """The shocks are those of factor `j`, under their normal approximations (33)-(34)."""
        params, panel, x = self._params(state, table), self.target.data, state.factors
        first_mean, first_variance = self.model.first_moments(params)
        _, means, variances = transition_moments(params, x[:-1], jnp.reshape(panel.step, (-1, 1)))
        # A vague first state does not depend on the parameters, and drops out.
        start = 0 if self.model.first_state is None else 1
        mean = jnp.append(first_mean[j], means[:, j])[start:]
        variance = jnp.append(first_variance[j], variances[:, j])[start:]
        shocks = (x[start:, j] - mean) * lax.stop_gradient(variance) ** -0.5
        sd = self.model.measurement_error(state.params, panel).sd
        return _Residuals(pricing_errors(self.model, params, panel, x[1:]) / sd[None], shocks)
