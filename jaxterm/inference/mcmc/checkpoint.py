"""A run past its warm-up as flat numbers, with a manifest in JSON that names them.

The numbers never say what to build. The caller supplies the sampler, whose blank state gives the
structure, and the draws and paths, which a saved result holds anyway.
"""

import json
import math
import zlib
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxterm.errors import InputError
from jaxterm.inference.mcmc.chains import Run
from jaxterm.inference.mcmc.sampler import Record, Sampler
from jaxterm.inference.mcmc.storage import Store

_VERSION = 1
"""Raise it if a saved number changes its meaning, yet keeps its name and its shape."""

_RUN_FIELDS = ("warmup", "thin", "made", "dates")
_STORE_FIELDS = ("most_paths", "count", "stride", "batch")
_OTHER_RELEASE = (
    "its checkpoint does not fit this sampler. Use the release of jaxterm and the model that saved "
    "it, or run jt.sample again"
)


class Checkpoint(NamedTuple):
    """A saved run. It is validated only on use, so a damaged one does not block loading draws."""

    manifest: str
    numbers: Float[np.ndarray, " n"]
    checksum: str

    @classmethod
    def of(cls, run: Run, plan: dict[str, Any]) -> "Checkpoint":
        """Save `run`. `plan` is whatever the caller needs to build the sampler again."""
        arrays = {name: np.asarray(x) for name, x in _by_name(_carried(run)).items()}
        manifest = {
            "version": _VERSION,
            "plan": plan,
            "precision": _precision(),
            "generator": str(jax.random.key_impl(run.key)),
            "chains": len(run.states),
            "notes": run.notes,
            **{name: getattr(run, name) for name in _RUN_FIELDS},
            **{name: getattr(run.store, name) for name in _STORE_FIELDS},
            "arrays": {name: [x.dtype.name, x.shape] for name, x in arrays.items()},
        }
        text = json.dumps(manifest)
        numbers = np.concatenate([x.ravel() for x in arrays.values()], dtype=float)
        return cls(text, numbers, _checksum(text, numbers))

    def plan(self) -> dict[str, Any]:
        return self._opened()["plan"]

    def run(self, sampler: Sampler, record: Record) -> Run:
        """Restore the run. `record` holds all draws and the kept paths, by chain and draw."""
        manifest = self._opened()
        if record.stats["log_density"].shape != (manifest["chains"], manifest["count"]):
            raise InputError("its draws were cut after it was saved. Load the original file")
        run = _blank_run(manifest, sampler, record)
        blank, arrays = _carried(run), _unpacked(manifest["arrays"], self.numbers)
        shapes = {name: np.shape(x) for name, x in _by_name(blank).items()}
        if shapes != {name: x.shape for name, x in arrays.items()}:
            raise InputError(_OTHER_RELEASE)
        run = _restored(run, jax.tree.unflatten(jax.tree.structure(blank), map(arrays.get, shapes)))
        if not run.sampler.matches_likelihood(run.states[0]):
            raise InputError(
                "the model's likelihood is not the one that was sampled. Pass that model to "
                "jt.load, or run jt.sample again"
            )
        return run

    def _opened(self) -> dict[str, Any]:
        if self.checksum != _checksum(self.manifest, self.numbers):
            raise InputError(
                "its checkpoint is damaged. Restore the file from a copy, or run jt.sample again"
            )
        manifest = json.loads(self.manifest)
        if manifest["version"] != _VERSION:
            raise InputError(_OTHER_RELEASE)
        if (precision := manifest["precision"]) != _precision():
            raise InputError(
                f"it was sampled in {precision}, and JAX now computes in {_precision()}. "
                f"Start Python with JAX_ENABLE_X64={int(precision == 'float64')}"
            )
        return manifest


UNREADABLE = Checkpoint("", np.zeros(1), "")


def _carried(run: Run) -> dict[str, Any]:
    """The arrays to save, under keys that are part of the file format.

    The standardisers, under "frames", are saved as sums over a loaded panel may round differently.
    """
    return {
        "key": jax.random.key_data(run.key),
        "frames": jax.tree.leaves(run.sampler.target.space.standardisers),
        "states": run.states,
        "moments": run.store.moments,
        "marks": run.store.marks,
    }


def _restored(run: Run, carried: dict[str, Any]) -> Run:
    target = run.sampler.target
    saved = jax.tree.unflatten(jax.tree.structure(target.space.standardisers), carried["frames"])
    target = replace(target, space=replace(target.space, standardisers=saved))
    return replace(
        run,
        sampler=replace(run.sampler, target=target),
        key=jax.random.wrap_key_data(carried["key"], impl=jax.random.key_impl(run.key)),
        states=carried["states"],
        store=replace(run.store, moments=carried["moments"], marks=carried["marks"]),
    )


def _blank_run(manifest: dict[str, Any], sampler: Sampler, record: Record) -> Run:
    """The run, with placeholders for the arrays that `_carried` lists."""
    kept = next(iter(record.latents.values())).shape[1]
    paths = tuple({name: x[:, i] for name, x in record.latents.items()} for i in range(kept))
    store = Store(
        **{name: manifest[name] for name in _STORE_FIELDS},
        pieces=((record.params, record.stats),),
        paths=paths,
        moments={name: (x, x) for name, x in paths[0].items()},
        marks=paths[:1] * (manifest["count"] // manifest["batch"]),
    )
    return Run(
        sampler,
        jax.random.key(0, impl=manifest["generator"]),
        [sampler.blank_state()] * manifest["chains"],
        store=store,
        notes=tuple(manifest["notes"]),
        **{name: manifest[name] for name in _RUN_FIELDS},
    )


def _by_name(tree: Any) -> dict[str, Any]:
    leaves = jax.tree.leaves_with_path(tree)
    return {jax.tree_util.keystr(path, simple=True, separator="/"): x for path, x in leaves}


def _unpacked(layout: dict[str, list], numbers: Float[np.ndarray, " n"]) -> dict[str, np.ndarray]:
    parts = np.split(numbers, np.cumsum([math.prod(shape) for _, shape in layout.values()])[:-1])
    return {
        name: part.astype(dtype).reshape(shape)
        for (name, (dtype, shape)), part in zip(layout.items(), parts, strict=True)
    }


def _checksum(manifest: str, numbers: Float[np.ndarray, " n"]) -> str:
    start = zlib.crc32(manifest.encode(errors="replace"))
    return f"{zlib.crc32(np.ascontiguousarray(numbers, '<f8').data, start):08x}"


def _precision() -> str:
    return jax.dtypes.canonicalize_dtype(float).name
