"""The life of compiled programs: on disk between runs, and in memory up to a limit."""

import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax

from jaxterm._process import require_own_process
from jaxterm._settings import COMPILATION_EVENT
from jaxterm.numerics.disk_cache import DiskCache

MOST_MAPPINGS = 12_000
"""The limit on new memory mappings. A program holds hundreds, and Linux allows 65,530 in all."""
MOST_PROGRAMS = 500

_JITTED = type(jax.jit(abs))


class _CompilationMonitor:
    """Counts JAX's compilations and opens the disk cache for each, from jaxterm's first call on."""

    def __init__(self) -> None:
        self.listening = False
        self.compiled = self.counted = 0
        self.mappings = _mappings()
        self.disk = DiskCache()
        self.lock = threading.Lock()

    def listen(self) -> None:
        if not self.listening:
            jax.monitoring.register_event_duration_secs_listener(self.after_compiling)
            jax.monitoring.register_scalar_listener(self.before_compiling)
            self.listening = True

    def before_compiling(self, event: str, value: float, **details: object) -> None:
        if event == COMPILATION_EVENT:
            self.disk.open()

    def after_compiling(self, event: str, duration_secs: float, **details: object) -> None:
        if event == COMPILATION_EVENT:
            self.compiled += 1
            self.disk.close()

    def bound_memory(self) -> None:
        if self.counted == self.compiled:
            return
        self.counted = self.compiled
        if self.compiled > MOST_PROGRAMS or _mappings() > self.mappings + MOST_MAPPINGS:
            for function in _own_jitted_functions():
                function.clear_cache()
            self.compiled = self.counted = 0
            self.mappings = _mappings()


def prepare_process() -> None:
    """Prepare the process for a computation: refuse a fork, and manage compiled programs.

    It is cheap, unless something has been compiled since the last call.
    """
    require_own_process()
    with _MONITOR.lock:
        _MONITOR.listen()
        _MONITOR.bound_memory()


def _own_jitted_functions() -> Iterator[Any]:
    """The jitted functions of our modules and classes. One made inside a function is missed."""
    for name, module in list(sys.modules.items()):
        if name.startswith("jaxterm."):
            classes = [value for value in list(vars(module).values()) if isinstance(value, type)]
            for owner in (module, *classes):
                for value in list(vars(owner).values()):
                    if isinstance(value, _JITTED) and value.__module__.startswith("jaxterm."):
                        yield value


def _mappings() -> int:
    """The number of this process's memory mappings, or zero on a system that does not tell."""
    try:
        return Path("/proc/self/maps").read_bytes().count(b"\n")
    except OSError:
        return 0


_MONITOR = _CompilationMonitor()
