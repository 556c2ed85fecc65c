"""The whitened filter wherever it is accurate, and the general filter elsewhere.

Under `jit` the choice is made when the program runs, and under `vmap` once for the whole batch.
`score` gives the log-likelihood's gradient. All other derivatives are the general filter's.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.state_space import StateSpace
from jaxterm.filters.whitened.limits import (
    EXACT,
    FOR_SEARCH,
    fewest_values,
    has_suitable_shapes,
    is_within,
)
from jaxterm.filters.whitened.recursion import whitened_filter
from jaxterm.filters.whitened.score import Score, whitened_score
from jaxterm.numerics.arrays import is_concrete
from jaxterm.numerics.compilation import as_one_kernel
from jaxterm.numerics.derivatives import with_derivatives_of, with_gradient
from jaxterm.numerics.linalg import anywhere_in_batch

Found = TypeVar("Found")
Run = Callable[[StateSpace, Float[Array, "T n"]], Found]

_FEWEST_DATES = 32
"""On fewer, a second filter is not worth compiling."""


def whitened_or(
    general: Run[FilterResult], ssm: StateSpace, y: Float[Array, "T n"], gaps: bool = False
) -> FilterResult:
    """What `general`, the Kalman filter or AMF(1), gives on checked inputs.

    `gaps` says that a traced `y` is likely to have partly observed dates.
    """
    if len(y) < _FEWEST_DATES or not has_suitable_shapes(ssm):
        return general(ssm, y)
    if is_concrete(y):
        fewest, (series, states) = fewest_values(np.asarray(y)), ssm.loading.shape
        if fewest < states:
            return general(ssm, y)
        gaps = fewest < series
    return _either(general, gaps, ssm, y)


def log_densities_for_search(
    ssm: StateSpace, y: Float[Array, "T n"], gaps: bool
) -> Float[Array, " T"]:
    """The whitened filter's terms, or NaN where a search could not trust them.

    No general filter is compiled. Only the first derivative of their sum is right.
    """
    held = lax.stop_gradient(ssm)
    densities, (score, _) = whitened_score(held, y, gaps)
    changes = jax.tree.map(lambda slope, x, at: (slope * (x - at)).sum(), score, ssm, held)
    terms = jnp.where(is_within(FOR_SEARCH, held, y, gaps), densities.logs(), np.nan)
    return terms + sum(jax.tree.leaves(changes)) / len(y)


@partial(jax.jit, static_argnums=(0, 1))
def _either(
    general: Run[FilterResult], gaps: bool, ssm: StateSpace, y: Float[Array, "T n"]
) -> FilterResult:
    def general_score(ssm: StateSpace, y: Array) -> tuple[Array, Score]:
        return jax.value_and_grad(lambda *x: general(*x).log_likelihood, (0, 1))(ssm, y)

    def own_score(ssm: StateSpace, y: Array) -> tuple[Array, Score]:
        densities, score = whitened_score(ssm, y, gaps)
        return densities.log_total(), score

    ssm = _with_symmetric_covariances(ssm)
    result = _choice(general, partial(whitened_filter, gaps=gaps), gaps)(ssm, y)
    score = _choice(general_score, own_score, gaps)
    total = with_gradient(score, lax.stop_gradient(result.log_likelihood), (ssm, y))
    return result._replace(log_likelihood=total)


def _choice(general: Run[Found], whitened: Run[Found], gaps: bool) -> Run[Found]:
    def attempt(ssm: StateSpace, y: Float[Array, "T n"]) -> tuple[Bool[Array, ""], Found]:
        failed = anywhere_in_batch(~is_within(EXACT, ssm, y, gaps))
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(whitened, ssm, y))
        return failed, lax.cond(failed, lambda: blank, lambda: whitened(ssm, y))

    def chosen(ssm: StateSpace, y: Float[Array, "T n"]) -> Found:
        failed, found = as_one_kernel(attempt, ssm, y)
        return lax.cond(failed, lambda: general(ssm, y), lambda: found)

    return with_derivatives_of(general, chosen)


def _with_symmetric_covariances(ssm: StateSpace) -> StateSpace:
    """Then both filters share a covariance's slope equally between its two triangles."""
    leaves, structure = jax.tree.flatten(ssm.shock)
    leaves[-1] = (leaves[-1] + leaves[-1].mT) / 2
    return ssm._replace(shock=jax.tree.unflatten(structure, leaves))
