"""A nonlinear observation function, replaced by its tangent at a state `m`.

    observe(x) ~ observe(m) + Z (x - m),        Z = d observe / dx at m.

A `Lineariser`, such as `sigma_points.SigmaPoints`, has a rule of its own in place of the tangent.
When it comes with such a function, a `StateSpace` holds zeros as its `loading` and its `offset`.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxterm.filters.gaussians import Gaussian, SwitchingMixture, following
from jaxterm.filters.state_space import StateSpace, ranks, scan_dates
from jaxterm.filters.steps import predict
from jaxterm.numerics.linalg import matmul, matvec
from jaxterm.numerics.trees import prepend, pytree, take

Observe = Callable[[Float[Array, " d"]], Float[Array, " n"]]
"""To pass through `jit`, it must be a pytree, such as a `jax.tree_util.Partial`."""


class Lineariser:
    """An observation function that makes each date's linear model itself."""

    def __call__(self, state: Float[Array, " d"]) -> Float[Array, " n"]:
        raise NotImplementedError

    def linearise(
        self,
        today: StateSpace,
        predicted: Gaussian,
        y: Float[Array, " n"],
        point: Float[Array, " d"] | None,
    ) -> StateSpace:
        """`today` with its offset, loading and noise. `point` is the state of `ByDate`."""
        raise NotImplementedError


class ByDate(NamedTuple):
    """What an observation function may have for each date."""

    states: Float[Array, "*time d"] | None = None
    """The state at which to linearise it. Where that is NaN, the filter uses its predicted mean."""
    weights: Float[Array, "*time n m"] | None = None
    """Those of its `m` values in each of the `n` observed series."""

    def combined(
        self, values: Float[Array, " m"], loading: Float[Array, "m d"]
    ) -> tuple[Array, Array]:
        """One date's offset and loading."""
        if self.weights is None:
            return values, loading
        return matvec(self.weights, values), matmul(self.weights, loading)


@pytree
class ObserveByDate:
    """An observation function with its `ByDate`."""

    observe: Observe
    by_date: ByDate

    def __call__(self, state: Float[Array, " d"]) -> Float[Array, " m"]:
        return self.observe(state)


def split_by_date(observe: Observe) -> tuple[Observe, ByDate]:
    """The plain function, and what came with it."""
    if isinstance(observe, ObserveByDate):
        return observe.observe, observe.by_date
    return observe, ByDate()


def linearisation_point(predicted: Array, given: Array | None) -> Array:
    """The given state where there is one, and elsewhere the predicted state."""
    return predicted if given is None else jnp.where(jnp.isnan(given), predicted, given)


def tangent(
    observe: Observe, state: Float[Array, " d"]
) -> tuple[Float[Array, " n"], Float[Array, "n d"]]:
    """The offset and the loading of `observe`, linearised at `state`.

    A function may supply its own linearisation, as a method `tangent`.
    """
    if hasattr(observe, "tangent"):
        return observe.tangent(state)
    loading, value = jax.jacfwd(lambda x: (y := observe(x), y), has_aux=True)(state)
    return value - matvec(loading, state), loading


@jax.jit
def along(ssm: StateSpace, observe: Observe, states: Float[Array, "T d"]) -> StateSpace:
    """The linear model whose observation equation is `observe` linearised at each date's state."""
    observe, by_date = split_by_date(observe)

    def one(state: Array, date: ByDate) -> tuple[Array, Array]:
        return date.combined(*tangent(observe, linearisation_point(state, date.states)))

    offset, loading = jax.vmap(one)(states, by_date)
    return ssm._replace(offset=offset, loading=loading)


def linearise_date(
    observe: Observe,
    today: StateSpace,
    last: Gaussian,
    shares: Float[Array, " B"] | None,
    y: Float[Array, " n"],
    date: ByDate,
) -> StateSpace:
    """One date's linear model, from the last date's filtered law and regime probabilities."""
    predicted = predict(last, today.transition, following(today.shock, shares).moments())
    if isinstance(observe, Lineariser):
        return observe.linearise(today, predicted, y, date.states)
    point = linearisation_point(predicted.mean, date.states)
    offset, loading = date.combined(*tangent(observe, point))
    return today._replace(offset=offset, loading=loading)


@jax.jit
def along_filter(
    ssm: StateSpace,
    observe: Observe,
    y: Float[Array, "T n"],
    filtered: Gaussian,
    shares: Float[Array, "T B"] | None,
) -> StateSpace:
    """The linear model that a filter of `y` took, from its results and its checked inputs.

    The same filter gives the same results on it, with no `observe`.
    """
    observe, by_date = split_by_date(observe)
    first_shares = ssm.shock.initial if isinstance(ssm.shock, SwitchingMixture) else None
    later = filtered, None if first_shares is None else shares
    last = prepend((ssm.initial, first_shares), take(later, slice(-1)))

    def one(_: None, today: StateSpace, date: tuple) -> tuple[None, tuple]:
        linear = linearise_date(observe, today, *date)
        return None, (linear.offset, linear.loading, linear.noise_var)

    offset, loading, noise_var = scan_dates(one, None, ssm, ranks(ssm), (*last, y, by_date))[1]
    return ssm._replace(offset=offset, loading=loading, noise_var=noise_var)
