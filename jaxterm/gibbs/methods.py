"""Which samplers each model has besides NUTS."""

from collections.abc import Callable, Iterable

import numpy as np
from jaxtyping import PRNGKeyArray

from jaxterm.gibbs import cir, cir_single_move, nelson_siegel
from jaxterm.inference.sampler import Setup
from jaxterm.inference.space import Target
from jaxterm.models.base import Model
from jaxterm.models.cir import CIR
from jaxterm.models.nelson_siegel import NelsonSiegel

SetUp = Callable[[PRNGKeyArray, Model, Target, Iterable[np.ndarray], int], Setup]

_SAMPLERS: dict[type, dict[str, Callable[..., Setup]]] = {
    NelsonSiegel: {"gibbs": nelson_siegel.set_up},
    CIR: {"gibbs": cir.MultiMove.set_up, "single-move": cir_single_move.set_up},
}


def own_samplers(model: Model) -> dict[str, SetUp]:
    """The samplers written for this very class, best first. A subclass may break them."""
    return _SAMPLERS.get(type(model), {})
