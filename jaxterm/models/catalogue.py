"""The built-in models, by the names that the command knows them by.

A family's `__init__` lists its `MODELS`, each as "module.Class", and any `FLAGS` of its own. Models
that the command does not take are `PYTHON_ONLY`.
"""

from importlib import import_module

from jaxterm.models import (
    affine_volatility,
    cir,
    components,
    gaussian,
    mixture,
    nelson_siegel,
    vasicek,
    volatility,
)
from jaxterm.models.flags import SHARED_FLAGS

FAMILIES = (
    components,
    mixture,
    gaussian,
    vasicek,
    cir,
    nelson_siegel,
    affine_volatility,
    volatility,
)

MODELS = {name: f"{x.__name__}.{path}" for x in FAMILIES for name, path in x.MODELS.items()}
FLAGS = SHARED_FLAGS | {k: flag for x in FAMILIES for k, flag in getattr(x, "FLAGS", {}).items()}


def model_class(name: str) -> type:
    return _imported(MODELS[name])


def all_classes() -> list[type]:
    others = (f"{x.__name__}.{path}" for x in FAMILIES for path in getattr(x, "PYTHON_ONLY", ()))
    return [_imported(path) for path in (*MODELS.values(), *others)]


def _imported(path: str) -> type:
    module, _, cls = path.rpartition(".")
    return getattr(import_module(module), cls)
