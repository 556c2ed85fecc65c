"""A model's likelihood and factors by the whitened filter, for the models that it suits."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.data.dataset import Dataset
from jaxterm.filters.amf import first_degree_filter
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.smoothing import backward_pass
from jaxterm.filters.state_space import StateSpace
from jaxterm.filters.whitened.dispatch import log_densities_for_search
from jaxterm.filters.whitened.limits import (
    EXACT,
    FOR_SEARCH,
    FOR_STATES,
    Limits,
    fewest_values,
    has_suitable_shapes,
    is_within,
)
from jaxterm.filters.whitened.recursion import whitened_filter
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
    params = {name: np.zeros(x.shape) for name, x in space.declared.items()}
    if not space.size or (gaps := _gaps_if_suitable(model, params, data)) is None:
        return None
    return Shortcut(_Total(model, gaps), _TermsOrNan(model, gaps), _HasMargin(model, gaps))


def quick_states(model: BaseModel, params: Params, data: Dataset, rough: bool) -> Callable | None:
    """`_WhitenedStates`, if the model is normal, and it and these data suit the whitened filter.

    `rough` asks for five digits, which is more than a band over many draws needs.
    """
    gaps = _gaps_if_suitable(model, params, data)
    if gaps is None or not isinstance(_linear_form.eval_shape(model, params, data).shock, Gaussian):
        return None
    return _WhitenedStates(model, gaps, FOR_SEARCH if rough else FOR_STATES)


@dataclass(frozen=True)
class _WhitenedStates:
    """The factors' laws of each kind, whose means are NaN if they would not be accurate."""

    model: BaseModel
    gaps: bool
    limits: Limits

    def __call__(self, params: Params, data: Dataset) -> dict[str, tuple]:
        ssm, y = _linear_form(self.model, params, data), jnp.asarray(data.observations)
        result, trusted = (
            whitened_filter(ssm, y, self.gaps),
            is_within(self.limits, ssm, y, self.gaps),
        )
        laws = {
            "smoothed": backward_pass(ssm, result.filtered),
            "filtered": result.filtered,
            "predicted": result.predicted,
        }
        return {
            kind: (jnp.where(trusted, mean, np.nan), cov, None)
            for kind, (mean, cov) in laws.items()
        }


def _gaps_if_suitable(model: BaseModel, params: Params, data: Dataset) -> bool | None:
    """Whether any date is partly observed. Only the shapes of `params` count."""
    if any(block.is_exact for block in data.blocks):
        return None
    ssm = _linear_form.eval_shape(model, params, data)
    if ssm is None or not has_suitable_shapes(ssm):
        return None
    fewest, (series, states) = fewest_values(data.observations), ssm.loading.shape
    return fewest < series if fewest >= states else None


@compiled(static_argnums=(0, 1), once=True)
def _is_within_exact_limits(model: BaseModel, gaps: bool, params: Params, data: Dataset) -> Array:
    """Those of a search are a thousand times wider."""
    return is_within(EXACT, _linear_form(model, params, data), jnp.asarray(data.observations), gaps)


@jax.jit(static_argnums=0)
def _linear_form(model: BaseModel, params: Params, data: Dataset) -> StateSpace | None:
    return model.linear_form(params, data)
