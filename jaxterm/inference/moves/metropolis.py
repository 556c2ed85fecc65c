"""The Metropolis-Hastings decision, and adaptive proposals for a few parameters.

A move from `z` to `z'`, proposed from `q(z' | z)`, is accepted with probability `min(1, r)`:

    r = p(z') q(z | z') / (p(z) q(z' | z))
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxterm.inference.mcmc.sampler import pooled_root

Tree = TypeVar("Tree")

_DEGREES = 6
_TUNING_RATE = 0.03


class Point(NamedTuple):
    """A position with its log-density, and the path that goes with it, if there is one."""

    position: Array
    log_density: Float[Array, ""]
    path: Any = None


class Variates(NamedTuple):
    """The random numbers of one move: `noise` makes the proposal, and `uniform` decides on it."""

    noise: Array
    uniform: Array


def acceptance(log_ratio: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The probability of accepting. A ratio that is NaN means a proposal outside the support."""
    return jnp.where(jnp.isnan(log_ratio), 0.0, jnp.exp(jnp.minimum(log_ratio, 0.0)))


def decide(
    key: PRNGKeyArray, log_ratio: Array, proposed: Tree, current: Tree
) -> tuple[Tree, Array]:
    """Accept or reject, entry by entry if the ratio is an array. Returns the probability too."""
    return decide_with(jax.random.uniform(key, jnp.shape(log_ratio)), log_ratio, proposed, current)


def decide_with(
    uniform: Array, log_ratio: Array, proposed: Tree, current: Tree
) -> tuple[Tree, Array]:
    """`decide` with its uniform numbers drawn beforehand."""
    probability = acceptance(log_ratio)
    return choose(uniform < probability, proposed, current), probability


def decide_dates(
    uniform: Float[Array, " T"],
    proposing: Bool[Array, " T"],
    log_ratio: Float[Array, " T"],
    new_transitions: Float[Array, " T"],
    transitions: Float[Array, " T"],
) -> tuple[Bool[Array, " T"], Float[Array, " T"], Float[Array, " T"]]:
    """Decide on new states at the `proposing` dates, no two of which are neighbours.

    `transitions` holds the log-density of each state given the one before, and `log_ratio` is the
    rest of each date's ratio. Returns which dates were accepted, the `transitions` afterwards and
    the acceptance probabilities.
    """
    gain = new_transitions - transitions
    total = log_ratio + gain + jnp.append(gain[1:], 0.0)
    probability = jnp.where(proposing, acceptance(total), 0.0)
    accepted = uniform < probability
    changed = accepted | jnp.append(False, accepted[:-1])
    return accepted, jnp.where(changed, new_transitions, transitions), probability


def random_walk(
    log_density: Callable[[Array], Array],
    start: Float[Array, " p"],
    steps: Float[Array, "moves p"],
    uniforms: Float[Array, " moves"],
) -> tuple[Float[Array, " p"], Float[Array, " moves"]]:
    """Try each of the symmetric `steps` in turn. Gives the end, and the probabilities."""

    def move(here: Point, variates: Variates) -> tuple[Point, Array]:
        position = here.position + variates.noise
        there = Point(position, log_density(position))
        return decide_with(variates.uniform, there.log_density - here.log_density, there, here)

    end, rates = lax.scan(move, Point(start, log_density(start)), Variates(steps, uniforms))
    return end.position, rates


def choose(condition: Bool[Array, "..."], chosen: Tree, otherwise: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def tuned(log_size: Array, error: Array, adapting: Array, most: Any = 0.0) -> Array:
    """Robbins-Monro: a step grows while acceptance is over its target, and shrinks while under."""
    return jnp.where(adapting, jnp.minimum(log_size + _TUNING_RATE * error, most), log_size)


def running_weight(sweeps: Array, memory: float = 10.0) -> Array:
    """A weight for running means under which sweep `n` counts as `n^2`, to forget the start."""
    return 1 / (memory + sweeps / 3)


class Proposal(NamedTuple):
    """An autoregressive move that leaves a fitted Student-t law unchanged (Kamatani 2018).

    At full size it draws independently from that law, which is far better than a random walk if the
    fit is good. If not, tuning shrinks it until it is a random walk.
    """

    centre: Any
    root: Any
    inverse_root: Any
    log_size: Any

    @classmethod
    def around(cls, centre: np.ndarray, root: np.ndarray, size: float = 0.3) -> "Proposal":
        return cls(centre, root, np.linalg.inv(root), np.log(size))

    def normals(self, key: PRNGKeyArray, *batch: int) -> Float[Array, "*batch m"]:
        """The random numbers that `move` needs."""
        return jax.random.normal(key, (*batch, 2 * len(self.centre) + _DEGREES))

    def move(self, z: Float[Array, " p"], normals: Float[Array, " m"]) -> tuple[Array, Array]:
        """A proposed point, and the log of the ratio of the backward to the forward density."""
        count, size = len(z), jnp.exp(self.log_size)
        here = self.inverse_root @ (z - self.centre)
        spread = jnp.sqrt((_DEGREES + here @ here) / (normals[count:] ** 2).sum())
        there = jnp.sqrt(1 - size**2) * here + size * spread * normals[:count]
        tails = jnp.log((_DEGREES + there @ there) / (_DEGREES + here @ here))
        return self.centre + self.root @ there, (_DEGREES + count) / 2 * tails

    def tuned(self, probability: Array, adapting: Array) -> "Proposal":
        return self._replace(log_size=tuned(self.log_size, probability - 0.3, adapting))

    def refitted(self, positions: Float[np.ndarray, "chains draws p"]) -> "Proposal":
        """The proposal with the mean and the covariance of these draws."""
        # The old shape counts only at the size that was found to work, or it could never shrink.
        old = np.asarray(self.root) * np.exp(self.log_size)
        root = pooled_root(positions, old, weight=len(old))
        return Proposal.around(positions.mean((0, 1)), root, float(np.exp(self.log_size)))


class AdaptiveProposal(NamedTuple):
    """A `Proposal` fitted to one chain's own warm-up, alternating with a random walk.

    The walk keeps exploring while the fit is too narrow.
    """

    fitted: Proposal
    log_walk: Any
    sweeps: Any

    @classmethod
    def around(cls, centre: Array, root: Array) -> "AdaptiveProposal":
        fitted = Proposal(centre, root, jnp.linalg.inv(root), jnp.log(0.3))
        return cls(fitted, jnp.log(1.5 / np.sqrt(len(centre) or 1)), jnp.zeros(()))

    def run(
        self, key: PRNGKeyArray, point_at: Callable[[Array], Point], start: Point, moves: int
    ) -> tuple[Point, Float[Array, " moves"]]:
        """One step of the walk, and then the fitted proposal for the other moves."""
        normal_key, accept_key = jax.random.split(key)
        normals = self.fitted.normals(normal_key, moves)
        uniforms = jax.random.uniform(accept_key, (moves,))

        def move(here: Point, i: Array) -> tuple[Point, Array]:
            z = here.position
            walked = z + jnp.exp(self.log_walk) * self.fitted.root @ normals[i, : len(z)]
            fitted = self.fitted.move(z, normals[i])
            position, correction = choose(i == 0, (walked, jnp.zeros(())), fitted)
            there = point_at(position)
            log_ratio = there.log_density - here.log_density + correction
            return decide_with(uniforms[i], log_ratio, there, here)

        return lax.scan(move, start, jnp.arange(moves))

    def weight(self, memory: float = 10.0) -> Array:
        """This sweep's share in a running mean, which at first reaches back `memory` sweeps."""
        return running_weight(self.sweeps, memory)

    def averaged(self, mean: Tree, value: Tree, memory: float = 10.0) -> Tree:
        return jax.tree.map(lambda a, b: a + self.weight(memory) * (b - a), mean, value)

    def adapted(self, z: Array, rates: Array, adapting: Array) -> "AdaptiveProposal":
        """The proposal after a `run` that ended at `z`."""

        def learn() -> "AdaptiveProposal":
            fitted, memory = self.fitted, 10.0 * len(z)
            white, eye = fitted.inverse_root @ (z - fitted.centre), jnp.eye(len(z))
            white_cov = self.averaged(eye, jnp.outer(white, white), memory)
            root = fitted.root @ jnp.linalg.cholesky(white_cov)
            size = tuned(fitted.log_size, 3 * (rates[1:].mean() - 0.3), adapting)
            centre = self.averaged(fitted.centre, z, memory)
            walk = tuned(self.log_walk, 3 * (rates[0] - 0.25), adapting, most=2.0)
            fitted = Proposal(centre, root, jnp.linalg.inv(root), size)
            return AdaptiveProposal(fitted, walk, self.sweeps + 1)

        return lax.cond(adapting, learn, lambda: self)
