"""The log-likelihood, with its parameters and data, that the optimiser and the samplers take."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxterm.numerics.arrays import is_concrete
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.entry_points import trace_error
from jaxterm.numerics.masks import masked_as_nan
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.space import Coordinates, Space


@dataclass(frozen=True)
class Shortcut:
    """Quicker ways to a target's log-likelihood and its gradient. Each must be hashable."""

    total: Callable[[Params, Any], Float[Array, ""]]
    """The sum of the terms, at any parameters."""
    terms_or_nan: Callable[[Params, Any], Float[Array, " T"]]
    """The terms, or NaN where this way is not accurate. Only their sum may be differentiated."""
    has_margin: Callable[[Params, Any], bool]
    """Whether the parameters are far from any at which `terms_or_nan` gives up."""


@pytree
class Target:
    """A log-likelihood to maximise or to sample under. Only arrays count as data for `jit`.

    `log_densities(params, data)` gives the total or its independent terms. `derived(params, data)`
    gives further quantities to report. Both must be hashable.
    """

    log_densities: Callable[[Params, Any], Array] = field(metadata={"static": True})
    derived: Callable[[Params, Any], Params] | None = field(metadata={"static": True})
    space: Space
    data: Any
    with_prior: bool = field(default=False, metadata={"static": True})
    shortcut: Shortcut | None = field(default=None, metadata={"static": True})

    def terms(self, z: Coordinates) -> tuple[Float[Array, ""], tuple[Float[Array, " T"], Params]]:
        """The log-density at `z`, with the likelihood's terms and the parameters."""
        params, prior = (
            self.space.constrain_with_prior(z) if self.with_prior else self.space.penalised(z)
        )
        terms = jnp.ravel(self.log_densities(params, self.data))
        return terms.sum() + prior, (terms, params)

    def log_density(self, z: Coordinates) -> Float[Array, ""]:
        return self.terms(z)[0]

    def by_shortcut(self) -> "Target":
        """With terms that may be NaN. It compiles in half the time of `by_total`."""
        terms = self.shortcut.terms_or_nan if self.shortcut else self.log_densities
        return replace(self, log_densities=terms, shortcut=None)

    def by_total(self) -> "Target":
        """With the total as its one term, if that is quicker."""
        total = self.shortcut.total if self.shortcut else self.log_densities
        return replace(self, log_densities=total, shortcut=None)

    def reported(self, params: Params) -> Params:
        """The parameters, followed by the derived quantities."""
        return {**params, **(self.derived(params, self.data) if self.derived else {})}


log_density_at = compiled(Target.log_density)
terms_at = jax.jit(Target.terms)
"""Jitted so that it is traced once, for its shapes and for its gradient."""


@dataclass(frozen=True)
class _UserFunction:
    """A user's log-likelihood, which takes `data` only if there is any."""

    function: Callable[..., Array]

    def __call__(self, params: Params, data: Any) -> Array:
        return self.function(params) if data is None else self.function(params, data)


def user_target(caller: str, function: Callable[..., Array], space: Space, data: Any) -> Target:
    """The target of a user's log-likelihood, which must not close over a traced value."""
    target = Target(_UserFunction(function), None, space, masked_as_nan(data))
    closed_over = jax.make_jaxpr(terms_at)(target, np.zeros(space.size)).consts
    if not is_concrete(target, closed_over):
        raise trace_error(caller)
    return target


def same_log_density(found: ArrayLike, saved: ArrayLike) -> bool:
    """Whether they agree up to rounding, which differs between machines and releases of JAX."""
    slack = np.finfo(jax.dtypes.canonicalize_dtype(float)).eps ** 0.5
    return bool(np.allclose(found, saved, slack, slack))
