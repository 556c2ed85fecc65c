"""The base of the models' particle proposals."""

from dataclasses import field
from typing import Any

from jaxtyping import Array, Int

from jaxterm.data.panel import YieldPanel
from jaxterm.filters.particles import Particles, Proposal
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params

Moved = tuple[Particles, Int[Array, " N"]]
"""What a step returns: the new particles, and each one's ancestor."""


@pytree
class ModelProposal(Proposal):
    """A proposal for one model, at given parameters and on one panel."""

    params: Params
    panel: YieldPanel
    model: Any = field(metadata={"static": True})
