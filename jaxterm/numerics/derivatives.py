"""Functions whose derivatives come from elsewhere than their own code."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float

Result = TypeVar("Result")


def with_derivatives_of(
    reference: Callable[..., Result], function: Callable[..., Result]
) -> Callable[..., Result]:
    """`function`, which is differentiated as `reference`. The two must be equal."""

    def rule(primals: tuple, tangents: tuple) -> tuple[Result, Result]:
        leaves, structure = jax.tree.flatten(primals)
        moving = _nonzero(tangents)

        def moved(changed: dict[int, Array]) -> Result:
            arguments = jax.tree.unflatten(structure, [changed.get(*x) for x in enumerate(leaves)])
            return _batched_alike(reference(*arguments), primals)

        return jax.jvp(moved, ({i: leaves[i] for i in moving},), (moving,))

    wrapped = jax.custom_jvp(lambda *arguments: _batched_alike(function(*arguments), arguments))
    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def with_gradient(value_and_gradient: Callable, value: Float[Array, ""], arguments: tuple) -> Array:
    """`value`, as a function of `arguments` whose gradient `value_and_gradient(*arguments)` gives.

    Unlike a `custom_vjp`, it serves forward mode as well.
    """
    return value


def _gradient_rule(value_and_gradient: Callable, primals: tuple, tangents: tuple) -> tuple:
    value, gradient = value_and_gradient(*primals[1])
    slopes = jax.tree.leaves(gradient)
    changes = ((slopes[i] * x).sum() for i, x in _nonzero(tangents[1]).items())
    return value, sum(changes, jnp.zeros_like(value))


with_gradient.defjvp(_gradient_rule, symbolic_zeros=True)


def _batched_alike(result: Result, arguments: tuple) -> Result:
    """`result`, in which under `vmap` every array has the batch as its first axis.

    JAX takes for granted that a function and its derivative's rule have the same batch axes.
    """
    always = jnp.stack([jnp.isnan(x).ravel()[0] for x in jax.tree.leaves(arguments)]).any() | True
    return jax.tree.map(lambda x: jnp.where(always, x, 0), result)


def _nonzero(tangents: Any) -> dict[int, Array]:
    """By their place among the leaves."""
    leaves = enumerate(jax.tree.leaves(tangents))
    return {i: x for i, x in leaves if not isinstance(x, SymbolicZero)}
