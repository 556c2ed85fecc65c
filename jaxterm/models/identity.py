"""When two models are the same model.

Compiled programs are cached by model. A dataclass compares only its fields, so two instances of a
subclass that keeps attributes of its own would share one program. Models compare all their state.
"""

import copy
from functools import cached_property
from typing import Any, TypeVar

import jax
import numpy as np
import pandas as pd

from jaxterm.numerics.arrays import is_concrete

AnyModel = TypeVar("AnyModel")


def attributes(model: object) -> dict[str, Any]:
    """The instance's attributes, but for those that are computed from the others and kept."""
    cls, found = type(model), dict(vars(model))
    for owner in cls.__mro__:
        slots = vars(owner).get("__slots__", ())
        for name in [slots] if isinstance(slots, str) else slots:
            if not name.startswith("__") and hasattr(model, name):
                found[name] = getattr(model, name)
    return {
        k: x for k, x in found.items() if not isinstance(getattr(cls, k, None), cached_property)
    }


def same_model(model: object, other: object) -> bool:
    return type(model) is type(other) and _key(attributes(model)) == _key(attributes(other))


def model_hash(model: object) -> int:
    return hash((type(model), _key(attributes(model))))


def snapshot(model: AnyModel) -> AnyModel:
    """A copy that later changes to `model` do not reach, or `model` itself if it cannot change."""
    if not hasattr(model, "parameters") or isinstance(model, type):  # The caller will refuse it.
        return model
    state, declared = attributes(model), vars(type(model)).get("__dataclass_params__")
    copies = {name: _copied(value) for name, value in state.items()}
    if declared and declared.frozen and all(copies[name] is state[name] for name in state):
        return model
    model = copy.copy(model)
    for name, value in copies.items():
        object.__setattr__(model, name, value)
    return model


def _key(value: Any) -> object:
    """Equal for equal values, whether or not they can be hashed themselves."""
    if isinstance(value, dict):
        return frozenset((name, _key(x)) for name, x in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(_key, value))
    if isinstance(value, set):
        return frozenset(value)
    if isinstance(value, pd.DataFrame | pd.Series):
        return _key([np.asarray(x) for x in (value, *value.axes)])
    if isinstance(value, np.ndarray | jax.Array) and is_concrete(value):
        array = np.asarray(value)
        entries = _key(array.tolist()) if array.dtype == object else array.tobytes()
        return array.dtype.str, array.shape, entries
    try:
        hash(value)
    except TypeError:
        inner = vars(value) if hasattr(value, "__dict__") and is_concrete(value) else id(value)
        return type(value), _key(inner)
    return value


def _copied(value: Any) -> Any:
    if type(value) is dict:
        return {name: _copied(x) for name, x in value.items()}
    if type(value) is list:
        return list(map(_copied, value))
    return value.copy() if isinstance(value, np.ndarray | set | pd.DataFrame | pd.Series) else value
