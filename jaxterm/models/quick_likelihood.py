"""A model's likelihood by the whitened filter, for the estimators that spend their time in it."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.data.dataset import Dataset
from jaxterm.filters.amf import first_degree_filter
from jaxterm.filters.state_space import StateSpace
from jaxterm.filters.whitened.dispatch import log_densities_for_search
from jaxterm.filters.whitened.limits import EXACT, fewest_values, has_suitable_shapes, is_within
from jaxterm.inference.target import Shortcut
from jaxterm.models.base_model import BaseModel
from jaxterm.numerics.compilation import compiled
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.space import Space


@dataclass(frozen=True)
class _Total:
    model: BaseModel
    gaps: bool

    def __call__(self, params: Params, data: Dataset) -> Float[Array, ""]:
        ssm = _linear_form(self.model, params, data)
        return first_degree_filter(ssm, jnp.asarray(data.observations), self.gaps).log_likelihood


@dataclass(frozen=True)
class _TermsOrNan:
    model: BaseModel
    gaps: bool

    def __call__(self, params: Params, data: Dataset) -> Float[Array, " T"]:
        ssm = _linear_form(self.model, params, data)
        return log_densities_for_search(ssm, jnp.asarray(data.observations), self.gaps)


@dataclass(frozen=True)
class _HasMargin:
    model: BaseModel
    gaps: bool

    def __call__(self, params: Params, data: Dataset) -> bool:
        return bool(_is_within_exact_limits(self.model, self.gaps, params, data))


def shortcut(model: BaseModel, space: Space, data: Dataset) -> Shortcut | None:
    """None unless the model and these data suit the whitened filter."""
    if not space.size or any(block.is_exact for block in data.blocks):
        return None
    params = {name: np.zeros(x.shape) for name, x in space.declared.items()}
    ssm = _linear_form.eval_shape(model, params, data)
    if ssm is None or not has_suitable_shapes(ssm):
        return None
    fewest, (series, states) = fewest_values(data.observations), ssm.loading.shape
    parts = (part(model, fewest < series) for part in (_Total, _TermsOrNan, _HasMargin))
    return Shortcut(*parts) if fewest >= states else None  # type: ignore[arg-type]


@compiled(static_argnums=(0, 1), once=True)
def _is_within_exact_limits(model: BaseModel, gaps: bool, params: Params, data: Dataset) -> Array:
    """Those of a search are a thousand times wider."""
    return is_within(EXACT, _linear_form(model, params, data), jnp.asarray(data.observations), gaps)


@jax.jit(static_argnums=0)
def _linear_form(model: BaseModel, params: Params, data: Dataset) -> StateSpace | None:
    return model.linear_form(params, data)
