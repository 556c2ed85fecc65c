"""A `Posterior` as a netCDF file in ArviZ's layout.

Beside `posterior` and `sample_stats` it has the groups `observed_data`, `latents` and `checkpoint`.
The root's attribute `jaxterm` is a JSON document with the format, the model and the summary.
"""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from jaxterm.data.panel import YieldPanel
from jaxterm.inference.mcmc.checkpoint import UNREADABLE, Checkpoint
from jaxterm.inference.mcmc.samples import ARVIZ_NAMES
from jaxterm.inference.mcmc.storage import Latent
from jaxterm.io import plain
from jaxterm.io.files import replacing
from jaxterm.models.curve_model import Model
from jaxterm.results.saving.header import header, kind_of, model_of

DAMAGE = (OSError, ValueError, KeyError, TypeError, IndexError, AttributeError, RuntimeError)
"""What reading a damaged file may raise."""

_ENGINE = "h5netcdf"


def write(
    path: str | Path, tree: Any, parts: dict[str, Any], applied_to: YieldPanel | None
) -> None:
    """`tree` holds the draws and the data, and `parts` are the fields of a `Posterior`."""
    import xarray as xr

    panel = plain.from_panel(parts["panel"]) | {"yields": None}
    body = {"method": parts["method"], "warnings": list(parts["warnings"]), "panel": panel}
    body |= {"table": plain.from_table(parts["_table"]), "latents": list(parts["_latents"])}
    body |= {name: list(parts[name]) for name in ("draws", "derived", "stats")}
    tree.attrs["jaxterm"] = json.dumps(header("posterior", parts["model"], applied_to) | body)
    variables = {}
    for name, (mean, sd, paths) in parts["_latents"].items():
        dims = [f"{name}_dim_{i}" for i in range(mean.ndim)]
        variables[name] = (["chain", "draw", *dims], paths)
        variables |= {f"{name}_mean": (dims, mean), f"{name}_sd": (dims, sd)}
    tree["latents"] = xr.Dataset(variables, {"draw": parts["_kept"]})
    if parts["_checkpoint"] is not None:
        manifest, numbers, checksum = parts["_checkpoint"]
        attributes = {"manifest": manifest, "checksum": checksum}
        tree["checkpoint"] = xr.Dataset({"numbers": ("number", numbers)}, attrs=attributes)
    with replacing(path) as scratch:
        scratch.write_bytes(_as_netcdf(tree))


def _as_netcdf(tree: Any) -> bytes:
    """HDF5 crashes Python when it closes a file after a failed write, so it gets only memory.

    `tree.to_netcdf` would do, but in the oldest xarray allowed it can write groups only to a path.
    """
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    image = io.BytesIO()
    with h5netcdf.File(image, "w") as file:
        for node in tree.subtree:
            group = file if node.is_root else file.create_group(node.path)
            node.to_dataset(inherit=False).dump_to_store(H5NetCDFStore(group, mode="w"))
    return image.getvalue()


def read(path: Path, model: Model | None) -> tuple[plain.Json, dict[str, Any]]:
    """The JSON document, and the fields of a `Posterior`, but for the user's priors."""
    import xarray as xr

    with xr.open_datatree(path, engine=_ENGINE) as tree:
        saved = json.loads(tree.attrs.get("jaxterm", "null"))
        kind_of(saved, ["posterior"])
        model = model_of(saved, model)

        def array(group: str, name: str) -> np.ndarray:
            return np.asarray(tree[f"{group}/{name}"])

        rates = "yields" in tree["observed_data"]
        yields = {"yields": array("observed_data", "yields")} if rates else {}
        return saved, {
            "draws": {name: array("posterior", name) for name in saved["draws"]},
            "derived": {name: array("posterior", name) for name in saved["derived"]},
            "stats": {k: array("sample_stats", ARVIZ_NAMES.get(k, k)) for k in saved["stats"]},
            "warnings": tuple(saved["warnings"]),
            "_table": plain.to_table(saved["table"]),
            "_latents": {
                name: Latent(*(array("latents", name + end) for end in ("_mean", "_sd", "")))
                for name in saved["latents"]
            },
            "_kept": array("latents", "draw"),
            "_run": None,
            "model": model,
            "panel": plain.to_panel(saved["panel"] | yields),
            "method": saved["method"],
            "_checkpoint": _checkpoint(tree["checkpoint"]) if "checkpoint" in tree else None,
        }


def _checkpoint(group: Any) -> Checkpoint:
    try:
        manifest, checksum = (str(group.attrs[name]) for name in ("manifest", "checksum"))
        return Checkpoint(manifest, np.asarray(group["numbers"], float).ravel(), checksum)
    except DAMAGE:
        return UNREADABLE
