"""Independent compiled calls on all cores. XLA releases the interpreter lock while it works."""

import contextvars
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import jax

Item = TypeVar("Item")
Result = TypeVar("Result")

_SETTINGS = [x for x in vars(jax).values() if isinstance(x, type(jax.enable_x64))]
"""Those of JAX's settings that a `with` block can change, which it does for its own thread only."""


def chosen_device() -> Any:
    """The device that the user has set as `jax.default_device`, or None."""
    chosen = jax.default_device.value
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str) else chosen


def on_accelerator() -> bool:
    device = chosen_device()
    return (jax.default_backend() if device is None else device.platform) != "cpu"


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def jax_settings(values: dict[Any, Any]) -> Iterator[None]:
    """Give each of JAX's settings in `values` that value, in this thread only."""
    with ExitStack() as stack:
        for setting, value in values.items():
            if setting.value != value:
                stack.enter_context(setting(value))
        yield


def on_all_cores(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`[function(item) for item in items]`, under the caller's settings of JAX and NumPy.

    An error or Ctrl-C cancels the items still waiting.
    """
    if len(items) < 2 or jax.config.values["jax_disable_jit"]:
        return [function(item) for item in items]
    settings, context = {x: x.value for x in _SETTINGS}, contextvars.copy_context()

    def as_caller(item: Item) -> Result:
        with jax_settings(settings):
            return context.copy().run(function, item)

    pool = ThreadPoolExecutor(core_count())
    try:
        return list(pool.map(as_caller, items))
    finally:
        pool.shutdown(cancel_futures=True)
