"""What surrounds each public call: JAX's standard promotion rules, and clear errors under a trace.

The library multiplies floats by masks and counts, and broadcasts across ranks. A user may forbid
both in their own code, so each public call restores JAX's defaults while it runs. `jax.grad` traces
a `custom_jvp` rule after that call has returned, so such a rule must obey the strict settings.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

import jax
import numpy as np

from jaxterm._process import require_own_process
from jaxterm.errors import InputError
from jaxterm.numerics.arrays import is_concrete
from jaxterm.numerics.threads import jax_settings

PROMOTION: dict[Any, str] = {
    jax.numpy_dtype_promotion: "standard",
    jax.numpy_rank_promotion: "allow",
}

_DECORATED = (staticmethod, classmethod)
_SPECIAL_METHODS = ("__init__", "__call__", "__str__", "_repr_html_")


def entry_point(function: Callable, traceable: bool = True) -> Callable:
    """Wrap a public function so that it runs under JAX's standard promotion rules.

    A function is not `traceable` if it reads the numbers that it computes. Its failures under a
    trace are then explained by an `InputError`.
    """

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        with jax_settings(PROMOTION):
            try:
                return function(*args, **kwargs)
            except (TypeError, ValueError, IndexError) as error:
                if traceable or isinstance(error, InputError) or not _is_traced(args, kwargs):
                    raise
                raise trace_error(function.__name__) from error

    return call


def wrap_methods(cls: type, traceable: bool = True) -> None:
    """Make an entry point of each public method and property, inherited ones included."""
    for owner in cls.__mro__:
        if not owner.__module__.startswith("jaxterm."):
            continue
        for name, member in list(vars(owner).items()):
            if name.startswith("_") and name not in _SPECIAL_METHODS:
                continue
            if _needs_wrapping(member):
                setattr(owner, name, entry_point(member, traceable))
            elif isinstance(member, property) and member.fget and _needs_wrapping(member.fget):
                setattr(owner, name, member.getter(entry_point(member.fget, traceable)))
            elif isinstance(member, _DECORATED) and _needs_wrapping(member.__func__):
                setattr(owner, name, type(member)(entry_point(member.__func__, traceable)))


def refusing_traces(function: Callable) -> Callable:
    """`function`, which first refuses to run under `jit` or on traced arguments."""

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if _is_traced(args, kwargs):
            raise trace_error(f"jt.{function.__name__}")
        return function(*args, **kwargs)

    return call


def trace_error(name: str) -> InputError:
    return InputError(
        f"{name} needs concrete numbers, and was called under a JAX trace (jit, grad, vmap, scan "
        "or jt.replicate). Call it outside, in a Python loop if there are several data sets: it "
        "compiles its own work. Filters, Model.log_likelihood and Fit.estimator() can be traced."
    )


def _is_traced(*arguments: Any) -> bool:
    """Under `jit` even a constant becomes a tracer. Under `grad` and `vmap` only arguments do."""
    require_own_process()
    if not is_concrete(jax.device_put(np.zeros(()))):
        return True
    try:
        return not is_concrete(arguments)
    except (TypeError, ValueError):  # Keys that cannot be sorted, which the caller will refuse.
        return False


def _needs_wrapping(member: Any) -> bool:
    """Public classes share bases, whose methods must be wrapped once."""
    return inspect.isfunction(member) and member.__code__.co_filename != __file__
