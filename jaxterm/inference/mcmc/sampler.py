"""What the chain runner asks of a Markov chain sampler."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxterm.inference.target import Target
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params

Info = dict[str, Array]
"""What a transition reports. The runner pools it over the transitions of one draw.

It holds `log_density`, and an entry `accept_<block>` for each Metropolis step.
"""


class Record(NamedTuple):
    """What is kept of a draw. `latents` run over dates, and only some draws of them are stored."""

    params: Params
    latents: dict[str, Any]
    stats: dict[str, Any]


class Window(NamedTuple):
    """A stretch of warm-up, by chain and draw."""

    positions: Float[np.ndarray, "chains draws p"]
    log_densities: Float[np.ndarray, "chains draws"]


@pytree
class Sampler:
    """A pure transition with its data. What it carries from step to step is a separate state."""

    target: Target

    warmup: ClassVar[int] = 400
    """The default number of warm-up draws."""
    sweeps: ClassVar[int] = 1
    """The transitions that make one draw."""
    takes_blank_dates: ClassVar[bool] = True
    """Whether its data may be padded, so that samples of about one length share a program."""
    draws_paths_exactly: ClassVar[bool] = False
    """Whether each path is drawn afresh given the parameters, so that none can be stuck."""

    def step(self, key: PRNGKeyArray, state: Any, adapting: Bool[Array, ""]) -> tuple[Any, Info]:
        """One transition. It may tune itself only while `adapting`."""
        raise NotImplementedError

    def record(self, key: PRNGKeyArray, state: Any) -> Record:
        """What to keep of a draw. `key` serves to draw anything that was integrated out."""
        raise NotImplementedError

    def position(self, state: Any) -> Float[Array, " p"]:
        """The coordinates whose spread `retune` needs."""
        raise NotImplementedError

    def blank_state(self) -> Any:
        """A state with the right structure and shapes, for a checkpoint's numbers to fill."""
        raise NotImplementedError

    def matches_likelihood(self, state: Any) -> bool:
        """False if a saved state shows that it came from another likelihood."""
        return True

    def retune(self, states: list, window: Window) -> tuple[list, list[str]]:
        """Tune all chains at the end of a warm-up window. Also returns notes for the summary."""
        return states, []

    def mode_warnings(self, draws: Params) -> list[str]:
        """Further warnings, for when the chains have ended in separate modes."""
        return []


class Setup(NamedTuple):
    """A sampler, a starting state for each chain, and notes for the summary."""

    sampler: Sampler
    states: list
    notes: tuple[str, ...] = ()


def pooled_root(
    positions: Float[np.ndarray, "chains draws p"], old: Float[np.ndarray, "p p"], weight: float
) -> Float[np.ndarray, "p p"]:
    """A root of the covariance within chains, with `old @ old.T` counted as `weight` draws."""
    centred = (positions - positions.mean(1, keepdims=True)).reshape(-1, len(old))
    whitened = np.linalg.solve(old, centred.T)
    cov = (whitened @ whitened.T + weight * np.eye(len(old))) / (len(centred) + weight)
    return old @ np.linalg.cholesky(cov)
