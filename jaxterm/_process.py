"""The state of the process: its garbage collector, and forks, in which JAX would wait for ever.

A fork copies only the thread that calls it, so a backend that had started is left with no workers.
"""

import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from jaxterm.errors import InputError

_started_at_fork = _forked_after_start = False


@contextmanager
def without_collection() -> Iterator[None]:
    """Pause the garbage collector. Imports and traces make many objects that all stay alive."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def watch_forks() -> None:
    """Note each later fork, and one that came before jaxterm was imported."""
    global _forked_after_start
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_before_fork, after_in_child=_in_child)
    _forked_after_start = _backend_started() and _lacks_workers()


def require_own_process() -> None:
    """Refuse to compute in a process that was forked after JAX had started."""
    if _forked_after_start:
        raise InputError(
            "This process was forked after JAX had started, and JAX cannot compute in it. Start "
            'workers with "spawn": multiprocessing.get_context("spawn").Pool(), or '
            'ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")).'
        )


def _before_fork() -> None:
    global _started_at_fork
    _started_at_fork = _backend_started()


def _in_child() -> None:
    global _forked_after_start
    _forked_after_start = _started_at_fork


def _backend_started() -> bool:
    """Whether JAX's backend has started.

    Asking for devices would start it. But once it has started, JAX refuses to change their number.
    """
    config = getattr(sys.modules.get("jax"), "config", None)
    if config is None:
        return False
    count = config.values["jax_num_cpu_devices"]
    try:
        config.update("jax_num_cpu_devices", abs(count) + 1)
    except RuntimeError:
        return True
    config.update("jax_num_cpu_devices", count)
    return False


def _lacks_workers() -> bool:
    """Whether every thread is Python's own, as far as the system tells."""
    try:
        return len(os.listdir("/proc/self/task")) <= threading.active_count()
    except OSError:
        return False
