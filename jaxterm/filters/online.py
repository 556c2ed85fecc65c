"""Filtering one date at a time, for data that arrive as time passes.

A step is the batch filter's own loop, run over a single date from the carry that it left.
"""

from dataclasses import field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxterm.errors import InputError
from jaxterm.filters import components
from jaxterm.filters.amf import amf_start, amf_step, checked_degree
from jaxterm.filters.checks import (
    checked_model,
    require_independent,
    require_observable,
)
from jaxterm.filters.components import COMPONENT_LIMIT, component_count, memory_within
from jaxterm.filters.diffuse import DiffusePart
from jaxterm.filters.gaussian_sum import gaussian_sum_step
from jaxterm.filters.gaussians import SwitchingMixture, finite_part
from jaxterm.filters.kalman import kalman_step
from jaxterm.filters.mixture_smoothing import SMOOTHER_COMPONENTS
from jaxterm.filters.recursion import FilterResult, continue_scan, reported
from jaxterm.filters.state_space import StateSpace, with_normal_errors
from jaxterm.numerics.arrays import as_floats, is_concrete
from jaxterm.numerics.trees import pytree, take

_METHODS = ("kalman", "amf", "gaussian-sum")


@pytree
class FilterState:
    """All that a filter keeps of the dates so far. `depth` is AMF's degree or the sum's memory."""

    carry: Any
    diffuse: DiffusePart | None
    method: str = field(metadata={"static": True})
    depth: int = field(metadata={"static": True})
    layout: str = field(metadata={"static": True})


def filter_start(
    ssm: StateSpace,
    method: str = "kalman",
    *,
    k: int | None = None,
    max_components: int | None = None,
) -> FilterState:
    """Start a filter that takes one date at a time, through `filter_step`.

    Args:
        ssm: The model on the first date, a `StateSpace` with no time axis.
        method: `"kalman"`, `"amf"` or `"gaussian-sum"`, for the results of `kalman_filter`,
            `amf_filter` or `gaussian_sum_filter`.
        k: The degree of `"amf"`. By default 1.
        max_components: The most components that `"gaussian-sum"` carries. By default 64.

    Returns:
        The filter's state before the first date, a pytree whose shapes never change.

    Raises:
        InputError: If the model is invalid, or the method does not take it or those options.
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise InputError(f'method must be "kalman", "amf" or "gaussian-sum", got {method!r}.')
    if k is not None and method != "amf":
        raise InputError(f'k is an option of method="amf", but method is "{method}".')
    if max_components is not None and method != "gaussian-sum":
        raise InputError(
            f'max_components is an option of method="gaussian-sum", but method is "{method}".'
        )
    ssm = checked_model(ssm, None)
    carry: Any
    if method == "kalman":
        require_independent(ssm, "The Kalman filter", 'method="amf"')
        depth, carry = 0, jax.tree.map(jnp.asarray, finite_part(ssm.initial))
    elif method == "amf":
        depth = int(checked_degree(1 if k is None else k, ssm, COMPONENT_LIMIT))
        carry = amf_start(ssm, depth)
    else:
        limit = SMOOTHER_COMPONENTS if max_components is None else max_components
        depth = memory_within(ssm, COMPONENT_LIMIT, limit)
        carry = components.initial(ssm, component_count(ssm) ** depth)
    return FilterState(carry, DiffusePart.of(ssm.initial), method, depth, _layout(ssm, method))


def filter_step(
    state: FilterState, ssm: StateSpace, y: ArrayLike
) -> tuple[FilterState, FilterResult]:
    """Take one more date into a filter, at a cost that does not grow with the dates so far.

    It is a pure function, so it can be the body of a `jax.lax.scan`.

    Args:
        state: What `filter_start` or the last `filter_step` returned.
        ssm: The model on this date, a `StateSpace` with no time axis. Its numbers may change from
            date to date. The state's first law is the one that `filter_start` was given.
        y: This date's observations, of shape (series,). NaN marks a missing value.

    Returns:
        The new state, and this date's row of the batch filter's `FilterResult`, with no axis for
        dates. Its `log_likelihood` and `log_densities` are both this date's term.

    Raises:
        InputError: If an argument is invalid, the model has other states or components than at
            the start, or the log-density is not finite.

    Examples:
        >>> one = np.ones((1, 1))
        >>> ssm = jt.StateSpace(jt.Diffuse(1), one, jt.Gaussian(np.zeros(1), one), one, 1.0)
        >>> state = jt.filter_start(ssm)
        >>> for value in [1.0, np.nan, 3.0]:
        ...     state, row = jt.filter_step(state, ssm, [value])
        ...     print(np.asarray(row.filtered.mean).round(2))
        [1.]
        [1.]
        [2.5]
    """
    if not isinstance(state, FilterState):
        raise InputError(
            "state must be what jt.filter_start returned, or the first of the two results of "
            f"jt.filter_step, got {type(state).__name__}."
        )
    ssm, values = checked_model(ssm, None), as_floats("y", y)
    if _layout(ssm, state.method) != state.layout:
        raise InputError(
            f"The filter was started with {state.layout}, but ssm has "
            f"{_layout(ssm, state.method)}. Call jt.filter_start with this model."
        )
    series = len(ssm.loading)
    if values.shape != (series,) and not (values.ndim == 0 and series == 1):
        raise InputError(
            f"y must hold one date, of shape ({series},), with a value for each row of loading, "
            f"got shape {values.shape}."
        )
    values = values.reshape(1, series)
    require_observable(ssm, values)
    state, row = _step(state, ssm, values)
    if is_concrete(row.log_densities) and not np.isfinite(row.log_densities):
        raise InputError(
            "This date's log-density is not finite. Either the state explodes (check transition), "
            "or zero variances leave an observation with no uncertainty at all."
        )
    return state, row


@jax.jit
def _step(
    state: FilterState, ssm: StateSpace, y: Float[Array, "1 n"]
) -> tuple[FilterState, FilterResult]:
    step: Any
    if state.method == "kalman":
        step, ssm = kalman_step, with_normal_errors(ssm)
    elif state.method == "amf":
        step = partial(amf_step, k=state.depth)
    else:
        step = partial(gaussian_sum_step, memory=state.depth)
    (carry, diffuse), (rows, phase) = continue_scan(step, state.carry, state.diffuse, ssm, y)
    row = take(reported(rows, phase), 0)
    return replace(state, carry=carry, diffuse=diffuse), FilterResult(row.log_density, *row)


def _layout(ssm: StateSpace, method: str) -> str:
    """In words, what fixes the shapes of the carry."""
    layout = f"{len(ssm.transition)} states"
    if method != "kalman":
        layout += f" and {component_count(ssm)} components"
    return layout + (" under a switching shock" if isinstance(ssm.shock, SwitchingMixture) else "")
