"""The Gaussian-sum filter for a mixture shock (Lemke 2005, appendix A).

It carries a component for each history of the last `memory` shocks, and merges those that differ
only in an older one. With a memory as long as the series, nothing is merged and it is exact. For a
shock that switches, a memory of one is Kim's (1994) filter.

Which components merge does not depend on the parameters, so the likelihood is smooth in them.
"""

from functools import partial

import jax
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxterm.filters import components
from jaxterm.filters.checks import checked_inputs, require_finite
from jaxterm.filters.components import Components, component_count, memory_within
from jaxterm.filters.linearisation import Observe
from jaxterm.filters.observations import CollapsedObservation
from jaxterm.filters.recursion import DateResult, FilterResult, run_filter
from jaxterm.filters.state_space import StateSpace


def gaussian_sum_filter(
    ssm: StateSpace, y: ArrayLike, max_components: int | None = None
) -> FilterResult:
    """Filter a model with mixture shocks, exactly or with a limit on the number of components.

    Args:
        ssm: The model, a `StateSpace`. Its shock may be a mixture or switch, and its noise may be a
            mixture. `B` is the product of their numbers of components.
        y: Observations of shape (dates, series). NaN marks a missing value.
        max_components: The most components to carry from date to date, which lets a series have
            any length. Merging keeps the mixture's mean and covariance. By default the filter is
            exact, which needs `B^T` components for `T` dates.

    Returns:
        The log-likelihood, the state's moments and the probabilities of the components.

    Raises:
        InputError: If the model or `y` is invalid, a date needs over 65,536 components, or a
            log-density is not finite.

    Examples:
        >>> one = np.ones((1, 1))
        >>> jumps = jt.GaussianMixture([0.9, 0.1], [[0.0], [0.0]], [0.01 * one, 25 * one])
        >>> ssm = jt.StateSpace(jt.Gaussian(np.zeros(1), one), one, jumps, one, noise_var=0.1)
        >>> y = np.array([[0.0], [0.1], [5.0]])  # The level jumps on the last date.
        >>> result = jt.gaussian_sum_filter(ssm, y)
        >>> np.asarray(result.filtered.mean)[:, 0].round(1)
        array([0. , 0.1, 5. ])
    """
    return merged_filter(ssm, y, max_components)


def merged_filter(
    ssm: StateSpace, y: ArrayLike, max_components: int | None, observe: Observe | None = None
) -> FilterResult:
    """`gaussian_sum_filter`, or with `observe` its extended form."""
    ssm, y = checked_inputs(ssm, y)
    result = _filter(ssm, y, memory_within(ssm, len(y) - 1, max_components), observe)
    require_finite(result.log_densities, "The log-density")
    return result


@partial(jax.jit, static_argnames="memory")
def _filter(
    ssm: StateSpace, y: Float[Array, "T n"], memory: int, observe: Observe | None
) -> FilterResult:
    """Histories that reach back before the first date are copies, which merge without loss."""
    first = components.initial(ssm, component_count(ssm) ** memory)
    return run_filter(partial(gaussian_sum_step, memory=memory), first, ssm, y, observe=observe)


def gaussian_sum_step(
    carried: Components, today: StateSpace, observation: CollapsedObservation, _: None, memory: int
) -> tuple[Components, DateResult]:
    """One date of the Gaussian-sum filter."""
    count = component_count(today)
    children = components.branch(carried, components.joint_shock(today))
    before, after = components.advance(children, today, observation)
    return components.merge(after, count**memory)[0], components.summarise(before, after, count)
