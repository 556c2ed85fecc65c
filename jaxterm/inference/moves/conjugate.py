"""Draws from a conjugate law, with a Metropolis step if the prior is of another family.

A proposal from the posterior under the prior `assumed` is accepted with probability

    min(1, h(proposed) / h(current)),        h = prior / assumed.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.inference.moves import metropolis
from jaxterm.numerics.variates import gamma
from jaxterm.parameters.priors import InverseGamma, OnVariance
from jaxterm.parameters.space import Slot


def prior_correction(slot: Slot, assumed: Callable, proposed: Array, current: Array) -> Array:
    """The log Metropolis ratio for a proposal that took `assumed` as the prior."""

    def log_ratio_at(value: Array) -> Array:
        true, proposal = slot.prior_at(value), assumed(value)
        return true - proposal if true.shape == proposal.shape else true.sum() - proposal.sum()

    return log_ratio_at(proposed) - log_ratio_at(current)


def draw_sds(
    key: PRNGKeyArray,
    slot: Slot,
    current: Float[Array, "*shape"],
    counts: Float[Array, " m"],
    squares: Float[Array, " m"],
    fallback: OnVariance,
) -> Float[Array, "*shape"]:
    """Standard deviations, each given a count of normal errors and the sum of their squares.

        sd^2 ~ InverseGamma(shape + count / 2, scale + squares / 2)

    `fallback` gives the shape and scale if the parameter's own prior is not of this family.
    """
    prior = slot.parameter.prior
    conjugate = isinstance(prior, OnVariance) and isinstance(prior.prior, InverseGamma)
    assumed: Any = prior if conjugate else fallback
    shape, scale = assumed.prior.arguments()
    draw_key, accept_key = jax.random.split(key)
    precision = gamma(draw_key, shape + counts / 2, scale + squares / 2).reshape(current.shape)
    proposed = jnp.where(slot.free, precision**-0.5, current)
    if conjugate:
        return proposed
    log_ratio = prior_correction(slot, assumed, proposed, current)
    return metropolis.decide(accept_key, log_ratio, proposed, current)[0]
