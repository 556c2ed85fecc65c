"""The draws of a run. Of latent paths only a few are stored whole, beside running moments."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxterm.inference.mcmc.mixing import effective_size
from jaxterm.inference.mcmc.sampler import Record

_MOST_BATCHES = 64


class Latent(NamedTuple):
    """A quantity that runs over dates: its moments over all draws, and the draws that were kept."""

    mean: Float[np.ndarray, "T *d"]
    sd: Float[np.ndarray, "T *d"]
    paths: Float[np.ndarray, "chains kept T *d"]


@dataclass(frozen=True)
class Store:
    """Every `stride`-th path of each chain is kept. The stride doubles when there are too many."""

    most_paths: int
    """The most paths to keep of each chain."""
    count: int = 0
    stride: int = 1
    pieces: tuple[tuple[dict, dict], ...] = ()
    """Parameters and statistics, round by round."""
    paths: tuple[dict[str, np.ndarray], ...] = ()
    moments: dict[str, tuple[np.ndarray, np.ndarray]] | None = None
    """By chain: the mean, and the sum of squared deviations from it."""
    batch: int = 1
    marks: tuple[dict[str, np.ndarray], ...] = ()
    """The running means after each `batch` draws. That doubles too, when there are too many."""

    def extended(self, record: Record) -> "Store":
        """The store with more draws, whose first two axes are chain and draw."""
        store = replace(self, pieces=(*self.pieces, (record.params, record.stats)))
        for i in range(record.stats["log_density"].shape[1]):
            store = store._with_path({name: x[:, i].copy() for name, x in record.latents.items()})
        return store

    def _with_path(self, latents: dict[str, np.ndarray]) -> "Store":
        """The store after one more draw of the latent quantities, by chain."""
        count, stride, paths = self.count + 1, self.stride, self.paths
        moments, batch, marks = dict(self.moments or {}), self.batch, self.marks
        if self.count % stride == 0 and len(paths) == self.most_paths:
            stride, paths = 2 * stride, paths[::2]
        if self.count % stride == 0 and len(paths) < self.most_paths:
            paths = (*paths, latents)
        for name, x in latents.items():
            mean, squares = moments.get(name, (x, 0 * x))
            moved = mean + (x - mean) / count
            moments[name] = moved, squares + (x - mean) * (x - moved)
        if count % batch == 0:
            marks = (*marks, {name: mean for name, (mean, _) in moments.items()})
        if len(marks) == _MOST_BATCHES:
            batch, marks = 2 * batch, marks[1::2]
        return Store(self.most_paths, count, stride, self.pieces, paths, moments, batch, marks)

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

    def effective_sizes(self, name: str) -> Float[np.ndarray, "T *d"]:
        """The effective sample size of a latent quantity on every date, by batch means."""
        totals = np.stack([(i + 1) * mark[name] for i, mark in enumerate(self.marks)], axis=1)
        batches = np.diff(totals, axis=1, prepend=0).reshape(*totals.shape[:2], -1)
        mean, sd, _ = self.latents()[name]
        with np.errstate(invalid="ignore", divide="ignore"):
            sizes = effective_size(batches) * sd.ravel() ** 2 / batches.var((0, 1))
        moves = sd > np.finfo(float).eps ** 0.5 * np.abs(mean)
        return np.where(moves, np.nan_to_num(sizes).reshape(sd.shape), 0.0)
