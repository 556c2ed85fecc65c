"""A remedy for label switching: each draw's factors are sorted by their speed under pricing.

Yields determine that speed sharply, so the order is stable from draw to draw.
"""

from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np

from jaxterm.inference.mcmc.sampler import Record
from jaxterm.models.cir.transition import pricing_speed
from jaxterm.parameters.space import Space

if TYPE_CHECKING:
    from jaxterm.models.cir.model import CIR


def order_factors(model: "CIR", space: Space, record: Record) -> Record:
    """Sort the factors, unless fixed values, priors or the first state's law tell them apart."""
    params, latents, stats = record
    per_factor = [slot for slot in space.slots if slot.name != "noise_sd"]
    first = model.first_state.arguments() if model.first_state else []
    fixed = any(slot.pinned.any() for slot in per_factor)
    if model.factors == 1 or fixed or any(map(np.ptp, first)):
        return record

    def reordered(order: jnp.ndarray) -> dict:
        return params | {slot.name: params[slot.name][order] for slot in per_factor}

    order = jnp.argsort(pricing_speed(params))
    symmetric = jnp.abs(space.log_prior(reordered(order)) - space.log_prior(params)) < 1e-8
    order = jnp.where(symmetric, order, jnp.arange(model.factors))
    latents = {name: x[:, order] for name, x in latents.items()}
    return Record(reordered(order), latents, stats | {"last_factors": stats["last_factors"][order]})
