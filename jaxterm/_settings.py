"""The two process-wide settings that importing jaxterm makes, once JAX is imported too.

- float64 is turned on, unless `JAX_ENABLE_X64` is set. That is a call of `jax.config.update`, so a
  later call overrides it and no child process inherits it.
- `XLA_FLAGS` gains the size under which XLA's CPU backend compiles a whole loop into one kernel.
  Above it, each operation of each date is dispatched on its own, several times slower. Only the
  environment can set it for the user's own `jit`. XLA reads the variable once, when its backend
  starts, so the flag is taken out again at the first compilation.
"""

import os
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

COMPILATION_EVENT = "/jax/core/compile/backend_compile_duration"
"""`jax.monitoring` reports it as a scalar before each compilation, and as a duration after."""

_BACKEND_OPTIONS = "--xla_backend_extra_options="
_LOOP_OPTION = "xla_cpu_small_while_loop_byte_threshold"
_LOOP_BYTES = 2**20


def apply() -> None:
    """Make the settings now, or as soon as JAX is imported, which `jaxterm --help` never does."""
    if "jax" in sys.modules:
        _configure_jax()
    else:
        sys.meta_path.insert(0, _AfterImport("jax", _configure_jax))


def with_loop_threshold(flags: str) -> str:
    """The user's XLA flags with the loop threshold added."""
    # A value that does not start with a dash names a file of flags, which is not ours to edit.
    if _LOOP_OPTION in flags or (flags.strip() and not flags.lstrip().startswith("-")):
        return flags
    ours = f"{_LOOP_OPTION}={_LOOP_BYTES}"
    for opening in (f'{_BACKEND_OPTIONS}"', f"{_BACKEND_OPTIONS}'", _BACKEND_OPTIONS):
        if opening in flags:
            return flags.replace(opening, f"{opening}{ours},")
    return f"{flags} {_BACKEND_OPTIONS}{ours}".strip()


def _configure_jax() -> None:
    import jax

    if "JAX_ENABLE_X64" not in os.environ:
        jax.config.update("jax_enable_x64", True)
    original = os.environ.get("XLA_FLAGS")
    os.environ["XLA_FLAGS"] = extended = with_loop_threshold(original or "")

    def restore_flags(event: str, value: float, **details: object) -> None:
        if event == COMPILATION_EVENT and os.environ.get("XLA_FLAGS") == extended:
            if original is None:
                os.environ.pop("XLA_FLAGS", None)
            else:
                os.environ["XLA_FLAGS"] = original

    jax.monitoring.register_scalar_listener(restore_flags)


class _AfterImport:
    """An import hook that calls `action` once the module `name` has loaded, and removes itself."""

    def __init__(self, name: str, action: Callable[[], None]) -> None:
        self._name, self._action = name, action

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name != self._name:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if spec := finder.find_spec(name, path, target):
                self._loader: Any = spec.loader
                spec.loader = self  # type: ignore[assignment]
                return spec
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._loader.create_module(spec)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        sys.meta_path.remove(self)
        self._action()
