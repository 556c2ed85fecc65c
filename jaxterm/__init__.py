"""Differentiable filters in JAX for any state-space model, and yield-curve models built on them.

The public names are listed in `jaxterm._public` and load on first use, so that the command can
print its help without importing JAX.
"""

import importlib
from typing import TYPE_CHECKING

from jaxterm import _process, _settings

__version__ = "0.3.0"

_settings.apply()
_process.watch_forks()

if TYPE_CHECKING:
    from jaxterm._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            with _process.without_collection():
                public = importlib.import_module("jaxterm._public")
            if name == "__all__":
                return public.__all__
            if name in public.EXPORTS:
                return public.EXPORTS[name]
        raise AttributeError(f"module 'jaxterm' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
