"""The draws of a run. Of latent paths only a few are stored whole, beside running moments."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxterm.inference.sampler import Record


class Latent(NamedTuple):
    """A quantity that runs over dates: its moments over all draws, and the draws that were kept."""

    mean: Float[np.ndarray, "T *d"]
    sd: Float[np.ndarray, "T *d"]
    paths: Float[np.ndarray, "chains kept T *d"]


@dataclass(frozen=True)
class Store:
    """Every `stride`-th path of each chain is kept. The stride doubles when there are too many."""

    most_paths: int
    """For each chain."""
    count: int = 0
    stride: int = 1
    pieces: tuple[tuple[dict, dict], ...] = ()
    """Parameters and statistics, round by round."""
    paths: tuple[dict[str, np.ndarray], ...] = ()
    moments: dict[str, tuple[np.ndarray, np.ndarray]] | None = None
    """By chain: the mean, and the sum of squared deviations from it."""

    def extended(self, record: Record) -> "Store":
        """The store with more draws, whose first two axes are chain and draw."""
        added = record.stats["log_density"].shape[1]
        stride, paths, moments = self.stride, self.paths, dict(self.moments or {})
        for i, number in enumerate(range(self.count, self.count + added)):
            latents = {name: x[:, i].copy() for name, x in record.latents.items()}
            if number % stride == 0 and len(paths) == self.most_paths:
                stride, paths = 2 * stride, paths[::2]
            if number % stride == 0 and len(paths) < self.most_paths:
                paths = (*paths, latents)
            for name, x in latents.items():
                mean, squares = moments.get(name, (x, 0 * x))
                moved = mean + (x - mean) / (number + 1)
                moments[name] = moved, squares + (x - mean) * (x - moved)
        pieces = (*self.pieces, (record.params, record.stats))
        return replace(
            self,
            count=self.count + added,
            stride=stride,
            pieces=pieces,
            paths=paths,
            moments=moments,
        )

    def draws(self) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """Parameters and statistics, by chain and draw."""
        return jax.tree.map(lambda *x: np.concatenate(x, axis=1), *self.pieces)

    def kept(self) -> Int[np.ndarray, " kept"]:
        """The numbers of the draws whose paths were kept."""
        return self.stride * np.arange(len(self.paths))

    def latents(self) -> dict[str, Latent]:
        return {
            name: Latent(
                means.mean(0),
                np.sqrt(means.var(0) + squares.mean(0) / self.count),
                np.stack([path[name] for path in self.paths], axis=1),
            )
            for name, (means, squares) in (self.moments or {}).items()
        }
