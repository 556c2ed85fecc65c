"""The Metropolis-Hastings decision, and a self-tuning proposal for a few parameters."""

from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxterm.inference.sampler import pooled_root

Tree = TypeVar("Tree")

_DEGREES = 6
_TUNING_RATE = 0.03


def acceptance(log_ratio: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The probability of accepting. A ratio that is NaN means a proposal outside the support."""
    return jnp.where(jnp.isnan(log_ratio), 0.0, jnp.exp(jnp.minimum(log_ratio, 0.0)))


def decide(
    key: PRNGKeyArray, log_ratio: Array, proposed: Tree, current: Tree
) -> tuple[Tree, Array]:
    """Accept or reject, entry by entry if the ratio is an array. Also gives the probability."""
    return decide_with(jax.random.uniform(key, jnp.shape(log_ratio)), log_ratio, proposed, current)


def decide_with(
    uniform: Array, log_ratio: Array, proposed: Tree, current: Tree
) -> tuple[Tree, Array]:
    """`decide` with its uniform numbers drawn beforehand."""
    probability = acceptance(log_ratio)
    return choose(uniform < probability, proposed, current), probability


def choose(condition: Bool[Array, "..."], chosen: Tree, otherwise: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def tuned(log_size: Array, miss: Array, adapting: Array, most: Any = 0.0) -> Array:
    """Robbins-Monro: a step grows while acceptance is over its aim, and shrinks while under."""
    return jnp.where(adapting, jnp.minimum(log_size + _TUNING_RATE * miss, most), log_size)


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
        """Centred on these draws, and shaped like them."""
        # The old shape counts only at the size that was found to work, or it could never shrink.
        old = np.asarray(self.root) * np.exp(self.log_size)
        root = pooled_root(positions, old, weight=len(old))
        return Proposal.around(positions.mean((0, 1)), root, float(np.exp(self.log_size)))
