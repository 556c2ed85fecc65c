"""Fewer and quicker compilations. Users wait for the compiler far longer than for the filters."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

Result = TypeVar("Result")

_SHORTEST, _LONG = 128, 4096

# Only jaxlib 0.10 still has the older code generator, which is the quicker to compile.
_QUICKER: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
_QUICKER = _QUICKER if jax.lib.__version__.startswith("0.10.") else {}
_LEVEL = "xla_backend_optimization_level"
"""Level 1 runs as fast as the default. Level 0 is three times slower, and suits what runs once."""


def compiled(function: Callable | None = None, *, once: bool = False, **options: Any) -> Any:
    """`jax.jit` with options that compile faster, for a function that is never called under `jit`.

    `once=True` optimises even less, which suits a program that runs only briefly.
    """
    if function is None:
        return partial(compiled, once=once, **options)
    return jax.jit(function, compiler_options=options_for(once), **options)


def options_for(once: bool) -> dict[str, Any]:
    if not once and _LEVEL in os.environ.get("XLA_FLAGS", ""):  # The user's own level wins.
        return dict(_QUICKER)
    return _QUICKER | {_LEVEL: 0 if once else 1}


def as_one_kernel(function: Callable[..., Result], *arguments: Any) -> Result:
    """`function(*arguments)` as a loop of one turn, which has no derivative.

    XLA compiles a small loop into one kernel. Outside a loop a CPU dispatches each operation on
    its own, which costs more than a short filter does.
    """

    def turn(carry: tuple) -> tuple:
        # The barriers keep the compiler from moving the work out of the loop, or unrolling it.
        done, inputs = lax.optimization_barrier((carry[0], arguments))
        return ~done, function(*inputs)

    function = jax.jit(function)
    blank = jax.tree.map(jnp.zeros_like, function.eval_shape(*arguments))
    first = lax.optimization_barrier(jnp.zeros((), bool)), blank
    return lax.while_loop(lambda carry: ~carry[0], turn, first)[1]


def shared_length(count: int) -> int:
    """The length to pad `count` to, so that series of similar lengths share one compilation.

    It is the next of 128, 256, 384, 512, 768, 1024, 1536 and so on, in finer steps once long.
    """
    step = max(_SHORTEST, 1 << max((count - 1).bit_length() - (5 if count > _LONG else 2), 0))
    return -(-count // step) * step
