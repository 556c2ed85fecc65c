"""Pytrees: classes that pass through `jit`, and array operations applied to every leaf."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np

Class = TypeVar("Class", bound=type)
Tree = TypeVar("Tree")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def pytree(cls: Class) -> Class:
    """Make a frozen dataclass whose fields are data to `jit`, unless marked static."""
    jax.tree_util.register_dataclass(dataclass(frozen=True)(cls))
    return cls


def take(tree: Tree, index: int | slice | tuple | jax.Array | np.ndarray | None) -> Tree:
    """`leaf[index]` for every leaf."""
    return jax.tree.map(lambda x: x[index], tree)


def prepend(first: Tree, rest: Tree) -> Tree:
    """Every leaf of `rest`, with the leaf of `first` as a new first row."""
    return jax.tree.map(lambda x, y: jnp.concatenate([x[None], y]), first, rest)
