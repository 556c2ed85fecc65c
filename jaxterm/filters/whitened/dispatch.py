"""The whitened filter within its limits, for the public filters and for searches."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxterm.filters import fallback
from jaxterm.filters.fallback import Run, Score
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
from jaxterm.filters.whitened.score import whitened_score
from jaxterm.numerics.arrays import is_concrete
from jaxterm.numerics.compilation import as_one_kernel


def whitened_or(
    general: Run[FilterResult], ssm: StateSpace, y: Float[Array, "T n"], gaps: bool = False
) -> FilterResult:
    """What `general`, the Kalman filter or AMF(1), gives on checked inputs.

    `gaps` says that a traced `y` is likely to have partly observed dates.
    """
    if len(y) < fallback.FEWEST_DATES or not has_suitable_shapes(ssm):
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
    def total_and_score(ssm: StateSpace, y: Array) -> tuple[Array, Score]:
        densities, score = whitened_score(ssm, y, gaps)
        return densities.log_total(), score

    def attempt(run: Run, ssm: StateSpace, y: Array) -> tuple:
        accurate = is_within(EXACT, ssm, y, gaps)
        return accurate, fallback.if_possible(accurate, run, ssm, y)

    filtered, scored = (
        partial(as_one_kernel, partial(attempt, run))
        for run in (partial(whitened_filter, gaps=gaps), total_and_score)
    )
    ssm = fallback.with_symmetric_covariances(ssm)
    result = fallback.or_general(filtered, general)(ssm, y)
    total = fallback.with_quick_gradient(result.log_likelihood, scored, general, ssm, y)
    return result._replace(log_likelihood=total)
