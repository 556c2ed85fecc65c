"""The linear state-space model, and loops over its dates.

    x_t = transition @ x_{t-1} + shock_t          x_0 ~ initial
    y_t = offset + loading @ x_t + noise_t        noise_t ~ N(0, S noise_corr S), S^2 = noise_var

Row `t` of a field with a time axis belongs to row `t` of `y`: its transition and shock lead *into*
that date.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxterm.filters.gaussians import (
    Diffuse,
    Gaussian,
    GaussianMixture,
    NoiseMixture,
    Shock,
    SwitchingMixture,
)
from jaxterm.numerics.linalg import outer

Carry = TypeVar("Carry")
Fields = TypeVar("Fields")


class Dynamics(NamedTuple):
    """The state equation `x_t = transition @ x_{t-1} + shock_t`, without an observation equation.

    `transition` and `shock` may have a leading axis that runs over dates, as in `StateSpace`.

    Args:
        initial: The `Gaussian` law of the state one step before the first date.
        transition: The transition matrix, of shape (states, states).
        shock: A `Gaussian`, `GaussianMixture` or `SwitchingMixture`. Its mean is the drift.
    """

    initial: Gaussian
    transition: Float[Array, "*time d d"]
    shock: Shock


class StateSpace(NamedTuple):
    """A linear state-space model, whose shocks and noise may be Gaussian or mixtures.

        x_t = transition @ x_{t-1} + shock_t
        y_t = offset + loading @ x_t + noise_t

    Every field but `initial` and `noise_corr` may vary over time, with a leading axis that runs
    over the rows of `y`. The transition and shock of row `t` lead into that date.

    Args:
        initial: The `Gaussian` law of the state one step before the first observation, or a
            `Diffuse` start.
        transition: The transition matrix, of shape (states, states).
        shock: A `Gaussian`, `GaussianMixture` or `SwitchingMixture`. Its mean is the drift.
        loading: The observation matrix, of shape (series, states).
        noise_var: The noise's variances, of shape (series,), or one for all. Zero is allowed.
            A `NoiseMixture` gives the noise fat tails.
        offset: The observations' intercepts, of shape (series,), or one for all.
        noise_corr: The noise's correlation matrix, of full rank. By default the identity.

    Examples:
        A local level model, which is a random walk observed with noise:

        >>> ssm = jt.StateSpace(
        ...     initial=jt.Gaussian(np.zeros(1), np.eye(1)),
        ...     transition=np.eye(1),
        ...     shock=jt.Gaussian(np.zeros(1), np.eye(1)),
        ...     loading=np.eye(1),
        ...     noise_var=1.0,
        ... )
        >>> result = jt.kalman_filter(ssm, np.array([[1.0], [np.nan], [3.0]]))
        >>> np.asarray(result.filtered.cov).ravel().round(2)
        array([0.67, 1.67, 0.73])
    """

    initial: Gaussian | Diffuse
    transition: Float[Array, "*time d d"]
    shock: Shock
    loading: Float[Array, "*time n d"]
    noise_var: Float[Array, "*time n"] | NoiseMixture
    offset: Float[Array, "*time n"] | float = 0.0
    noise_corr: Float[Array, "n n"] | None = None


def with_normal_noise(ssm: StateSpace) -> StateSpace:
    """The model whose noise is normal, with the mean and covariance that it has in `ssm`.

    Where a `NoiseMixture`'s means differ, they move the series together. That correlation can vary
    over time, and then so does the `noise_corr` of the result.
    """
    noise = ssm.noise_var
    if not isinstance(noise, NoiseMixture):
        return ssm
    mean, variances = noise.moments()
    offset = jnp.add(*jnp.broadcast_arrays(ssm.offset, mean))
    normal = ssm._replace(noise_var=variances, offset=offset)
    if jnp.ndim(noise.means) == 0 or variances.shape[-1] == 1:
        return normal
    means = jnp.asarray(noise.means)
    between = GaussianMixture(noise.weights, means, jnp.zeros((1, 1, 1))).moments().cov
    scales = lax.rsqrt(jnp.where(variances > 0, variances, 1.0))
    corr = jnp.multiply(*jnp.broadcast_arrays(between, outer(scales, scales)))
    diagonal = jnp.broadcast_to(jnp.eye(corr.shape[-1], dtype=bool), corr.shape)
    return normal._replace(noise_corr=jnp.where(diagonal, 1.0, corr))


def with_normal_errors(ssm: StateSpace) -> StateSpace:
    """The Gaussian model with the same first two moments, whose filter is the best linear one."""
    return with_normal_noise(ssm)._replace(shock=ssm.shock.moments())


def ranks(ssm: StateSpace) -> StateSpace:
    """The number of axes that each field has when it does not vary over time."""
    vector, matrix, matrices = cast(tuple[Array, ...], (1, 2, 3))
    shock: Shock = Gaussian(vector, matrix)
    if isinstance(ssm.shock, GaussianMixture):
        shock = GaussianMixture(vector, matrix, matrices)
    elif isinstance(ssm.shock, SwitchingMixture):
        shock = SwitchingMixture(matrix, matrix, matrices, vector)
    initial: Gaussian | Diffuse = Gaussian(vector, matrix)
    if isinstance(ssm.initial, Diffuse):
        rest = None if ssm.initial.rest is None else Gaussian(vector, matrix)
        initial = Diffuse(ssm.initial.flat, rest)
    mixed_noise = isinstance(ssm.noise_var, NoiseMixture)
    return StateSpace(
        initial=initial,
        transition=matrix,
        shock=shock,
        loading=matrix,
        noise_var=NoiseMixture(vector, matrix, matrix) if mixed_noise else vector,
        offset=vector,
        noise_corr=None if ssm.noise_corr is None else matrix,
    )


def is_constant(ssm: StateSpace) -> bool:
    """Whether no field of a checked model varies over time."""
    return [x.ndim for x in jax.tree.leaves(ssm)] == jax.tree.leaves(ranks(ssm))


def scan_dates(
    step: Callable[[Carry, Fields, Any], tuple[Carry, Any]],
    carry: Carry,
    fields: Fields,
    constant_ranks: Any,
    inputs: Any,
    reverse: bool = False,
) -> tuple[Carry, Any]:
    """`lax.scan` of `step(carry, that date's fields, that date's inputs)`.

    Constant fields stay outside the loop, so they are never copied once per date. The step is
    recomputed in the backward pass, which keeps only the carry in memory and is also faster.
    An adjoint by hand would save at most a third, and serve only a Gaussian likelihood's total.
    """
    leaves, structure = jax.tree.flatten(fields)
    pairs = zip(leaves, jax.tree.leaves(constant_ranks), strict=True)
    varying = {i: leaf for i, (leaf, rank) in enumerate(pairs) if leaf.ndim > rank}

    def body(carry: Carry, date: tuple[dict[int, Array], Any]) -> tuple[Carry, Any]:
        rows, own_inputs = date
        today = jax.tree.unflatten(structure, [rows.get(i, x) for i, x in enumerate(leaves)])
        return step(carry, today, own_inputs)

    body = jax.checkpoint(body, prevent_cse=False)
    return lax.scan(body, carry, (varying, inputs), reverse=reverse)


def noise_variances(ssm: StateSpace) -> Float[Array, "*time n"]:
    """The noise's variances, which for a mixture are the overall ones."""
    noise = ssm.noise_var
    return noise.moments()[1] if isinstance(noise, NoiseMixture) else noise
