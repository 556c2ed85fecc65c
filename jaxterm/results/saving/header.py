"""What every saved result begins with: its format and its model.

Nothing in a file is ever executed or imported: a model is looked up by name among the built-in
ones, and a user's own model has to be passed to `jt.load`.
"""

from collections.abc import Collection
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

import jaxterm
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError
from jaxterm.io.plain import Json, from_panel
from jaxterm.models.base_model import BaseModel
from jaxterm.models.catalogue import all_classes
from jaxterm.models.curve_model import Model
from jaxterm.models.identity import attributes, snapshot
from jaxterm.parameters.priors import Normal

FORMAT_VERSION = 3

_CLASSES = {cls.__name__: cls for cls in (*all_classes(), Normal)}


def header(kind: str, model: Model | None = None, applied_to: YieldPanel | None = None) -> Json:
    return {
        "format": f"jaxterm-{kind}",
        "format_version": FORMAT_VERSION,
        "jaxterm_version": jaxterm.__version__,
        "model": _from_option(model),
        "applied_to": None if applied_to is None else from_panel(applied_to),
    }


def kind_of(saved: Any, kinds: Collection[str]) -> str:
    """The kind of result that a file holds, once its header shows that this release can read it."""
    name = saved.get("format") if isinstance(saved, dict) else None
    if name not in [f"jaxterm-{kind}" for kind in kinds]:
        raise InputError("it was not written by jaxterm's save()")
    if saved["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"it has format version {saved['format_version']}, and this jaxterm reads up to "
            f"{FORMAT_VERSION}. Upgrade jaxterm"
        )
    return saved["format"].removeprefix("jaxterm-")


def model_of(saved: Json, given: Model | None) -> Model:
    spec = saved["model"]
    if given is None and not spec["built_in"]:
        raise InputError(
            f"its model, {spec['class']}, is not built in. Pass it as jt.load(path, model=...)"
        )
    model = _to_option(spec) if given is None else snapshot(given)
    # An option that came after the file was saved is not in it.
    found = _from_option(model)
    found["options"] = {name: found["options"].get(name) for name in spec["options"]}
    if given is not None and (found != spec or (spec["built_in"] and given != _to_option(spec))):
        raise InputError(f"it holds a {spec['class']} with options {spec['options']}, not {given}")
    return model


def _from_option(value: Any) -> Any:
    if isinstance(value, BaseModel | Normal):
        cls = type(value)
        names = [field.name for field in fields(value)] if is_dataclass(value) else []
        names += [name for name in attributes(value) if name not in names]
        options = {name: _from_option(getattr(value, name)) for name in names}
        return {
            "class": cls.__name__,
            "built_in": _CLASSES.get(cls.__name__) is cls,
            "options": options,
        }
    if isinstance(value, tuple):
        return [_from_option(entry) for entry in value]
    value = value.item() if isinstance(value, np.generic) else value
    # An option of a user's model may be anything, such as a function. Only its type is recorded.
    return value if value is None or isinstance(value, int | float | str) else type(value).__name__


def _to_option(saved: Any) -> Any:
    if isinstance(saved, dict):
        options = {name: _to_option(value) for name, value in saved["options"].items()}
        return _CLASSES[saved["class"]](**options)
    return tuple(map(_to_option, saved)) if isinstance(saved, list) else saved
