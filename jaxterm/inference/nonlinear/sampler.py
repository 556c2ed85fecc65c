"""The chain of the auxiliary-mixture smoother, which places its own knots and sizes its blocks."""

from collections.abc import Callable
from dataclasses import field
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxterm.inference.mcmc.sampler import Info, Record, Sampler
from jaxterm.inference.moves import auxiliary_mixture as mixture
from jaxterm.inference.moves import vector_mixture
from jaxterm.inference.moves.metropolis import running_weight
from jaxterm.numerics.trees import pytree


class Axis(NamedTuple):
    """The knots of one index come from each date's moments, or from one grid for all dates."""

    tuning: mixture.Tuning
    grid: Any


class State(NamedTuple):
    path: Float[Any, "T d"]
    usual: Float[Any, "T d"]
    """The running mean of the path, near which a vector model is linearised."""
    axes: tuple[Axis, ...]
    sweeps: Any


@pytree
class Smoother(Sampler):
    """The target's data are the first state's law, the observations, the inputs and the index."""

    functions: tuple[Callable[..., Any], ...] = field(metadata={"static": True})
    """The user's `f`, `V`, `g` and `W`."""
    positive: tuple[bool, ...] = field(metadata={"static": True})
    log_scale: tuple[bool, ...] = field(metadata={"static": True})
    """Which indices are positive, and so have their knots on a log scale."""
    placement: str = field(metadata={"static": True})
    """How knots are placed: "adaptive", "quantile" or "fixed"."""
    sweeps = 4

    @property
    def scalar(self) -> bool:
        return len(self.positive) == 1

    def equations(self) -> Any:
        first, y, inputs, index = self.target.data
        f, v, g, w = self.functions
        state_shape = () if self.scalar else first.mean.shape
        observation: Callable = partial(_moments, f, v, y.shape[1:], not self.scalar)
        evolution: Callable = partial(_moments, g, w, state_shape, not self.scalar)
        if self.scalar:
            law = first.mean[0], first.cov[0, 0]
            return mixture.Equations(law, observation, evolution, y, inputs, None, self.positive[0])
        return vector_mixture.Equations(
            first, observation, evolution, y, inputs, np.array(self.positive), index
        )

    def exact_terms(self, path: Float[Array, "T d"]) -> Float[Array, " T"]:
        if self.scalar:
            return mixture.exact_terms(self.equations(), path[:, 0])
        return vector_mixture.exact_terms(self.equations(), path)

    def step(
        self, key: PRNGKeyArray, state: State, adapting: Bool[Array, ""]
    ) -> tuple[State, Info]:
        equations, length = self.equations(), state.axes[0].tuning.length
        knots = list(map(self.knots, state.axes, self.log_scale))
        if self.scalar:
            path, rate = mixture.update_path(key, equations, knots[0], length, state.path[:, 0])
        else:
            path, rate = vector_mixture.update_path(
                key, equations, knots, state.usual, length, state.path
            )
        state = self.adapt(state._replace(path=path.reshape(state.path.shape)), rate, adapting)
        return state, {"accept_blocks": rate, "log_density": self.exact_terms(state.path).sum()}

    def knots(self, axis: Axis, log_scale: bool) -> mixture.Knots:
        if self.placement != "adaptive":
            return mixture.Knots.at(axis.grid[:, None])
        centres = axis.tuning.spread(len(axis.grid))
        return mixture.Knots.at(jnp.exp(centres) if log_scale else centres)

    def adapt(self, state: State, rate: Float[Array, ""], adapting: Bool[Array, ""]) -> State:
        """Tune the knots and the length of a block, after a sweep that accepted at that `rate`."""
        weight = running_weight(state.sweeps)

        def adapted(axis: Axis, values: Array, log_scale: bool) -> Axis:
            grid = axis.grid
            if self.placement == "quantile":
                shares = np.linspace(0, 1, len(grid))
                quantiles = lax.cond(adapting, lambda: jnp.quantile(values, shares), lambda: grid)
                grid += weight * (quantiles - grid)
            values = jnp.log(values) if log_scale else values
            return Axis(axis.tuning.adapted(values, rate, weight, adapting), grid)

        axes = map(adapted, state.axes, self.target.data[3] @ state.path.T, self.log_scale)
        usual = state.usual + adapting * weight * (state.path - state.usual)
        return State(state.path, usual, tuple(axes), state.sweeps + 1)

    def record(self, key: PRNGKeyArray, state: State) -> Record:
        path = state.path[:, 0] if self.scalar else state.path
        return Record({}, {"states": path}, {"block_length": state.axes[0].tuning.length})

    def position(self, state: State) -> Float[Array, " d"]:
        return state.path[0]


def _moments(
    mean: Callable, variance: Callable, shape: tuple[int, ...], full: bool, x: Array, row: Any
) -> tuple[Array, ...]:
    """The values of a user's two functions, as floats of that shape. A variance may be `full`."""
    first, second = (
        jnp.squeeze(1.0 * jnp.asarray(f(x) if row is None else f(x, row))) for f in (mean, variance)
    )
    variance_shape = (*shape, *shape) if full and second.ndim == 2 else shape
    return jnp.broadcast_to(first, shape), jnp.broadcast_to(second, variance_shape)
