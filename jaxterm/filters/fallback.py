"""A quicker form of a filter where it is accurate, and the general filter elsewhere.

Under `jit` the choice is made when the program runs, and under `vmap` once for the whole batch.
A quick form gives values and the log-likelihood's gradient. All other derivatives are the general
filter's.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.state_space import StateSpace
from jaxterm.numerics.derivatives import with_derivatives_of, with_gradient
from jaxterm.numerics.linalg import anywhere_in_batch

Found = TypeVar("Found")
Run = Callable[[StateSpace, Float[Array, "T n"]], Found]
Attempt = Run[tuple[Bool[Array, ""], Found]]
"""Gives whether its result is accurate, and that result."""
Score = tuple[StateSpace, Float[Array, "T n"]]
"""The log-likelihood's gradient in every array of the model, and in the observations."""

FEWEST_DATES = 32
"""On fewer, a second filter is not worth compiling."""


def or_general(attempt: Attempt[Found], general: Run[Found]) -> Run[Found]:
    def chosen(ssm: StateSpace, y: Float[Array, "T n"]) -> Found:
        accurate, found = attempt(ssm, y)
        return lax.cond(anywhere_in_batch(~accurate), lambda: general(ssm, y), lambda: found)

    return with_derivatives_of(general, chosen)


def with_quick_gradient(
    total: Float[Array, ""],
    attempt: Attempt[tuple[Array, Score]],
    general: Run[FilterResult],
    ssm: StateSpace,
    y: Float[Array, "T n"],
) -> Float[Array, ""]:
    """The log-likelihood `total`, differentiated by `attempt` wherever that is accurate."""
    score = or_general(attempt, jax.value_and_grad(lambda *x: general(*x).log_likelihood, (0, 1)))
    return with_gradient(score, lax.stop_gradient(total), (ssm, y))


def if_possible(possible: Bool[Array, ""], run: Run[Found], ssm: StateSpace, y: Array) -> Found:
    """Zeros, at no cost, unless it is possible for the whole batch."""
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(run, ssm, y))
    return lax.cond(anywhere_in_batch(~possible), lambda: blank, lambda: run(ssm, y))


def with_symmetric_covariances(ssm: StateSpace) -> StateSpace:
    """Then every form shares a covariance's slope equally between its two triangles."""
    leaves, structure = jax.tree.flatten(ssm.shock)
    leaves[-1] = (leaves[-1] + leaves[-1].mT) / 2
    return ssm._replace(shock=jax.tree.unflatten(structure, leaves))
