"""The predict step and the update step, from which every filter and sampler is composed.

    predict:  m <- F m + a                    P <- F P F' + Q
    update:   m <- m + P Z' S^-1 (v - Z m)    P <- P - P Z' S^-1 Z P,    S = Z P Z' + H

for a shock `N(a, Q)` and observations `v = Z x + N(0, H)` with a diagonal `H`.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.observations import CollapsedObservation, DiffuseObservations, Observations
from jaxterm.filters.square_root import lost_digits, square_root_update
from jaxterm.numerics.linalg import (
    MEDIUM,
    SMALL,
    anywhere_in_batch,
    matmul,
    matvec,
    outer,
    sandwich,
)
from jaxterm.numerics.trees import take

_FEW_SERIES = 4

Updated = tuple[Gaussian, Float[Array, ""]]
"""The updated law, and minus twice the log-density without its `2 pi` terms."""


def predict(state: Gaussian, transition: Float[Array, "d d"], shock: Gaussian) -> Gaussian:
    """The law of the next state."""
    return Gaussian(
        matvec(transition, state.mean) + shock.mean, sandwich(transition, state.cov) + shock.cov
    )


def update(
    state: Gaussian, observation: CollapsedObservation, keep_positive: bool = True
) -> tuple[Gaussian, Float[Array, ""]]:
    """The law of the state given the observation, and the log-density of the observations.

    `keep_positive` turns to the square-root form where rounding calls for it. That form needs a
    true covariance, which the parallel filter's spans do not hold.
    """
    if observation.diffuse is not None:
        in_phase = anywhere_in_batch(observation.diffuse.in_phase)
        state = lax.cond(in_phase, _update_diffuse, lambda x, _: x, state, observation.diffuse)
    updated = _update_finite(state, observation)
    if keep_positive:
        updated = _with_accurate_values(updated, state, observation.all_observations())
    (mean, cov), deviance = updated
    log_density = observation.constant - deviance / 2
    if observation.tilt is None:
        return Gaussian(mean, cov), log_density
    # The tilt is zero, so terms of first order in it make every derivative exact.
    tilted = Gaussian(mean + matvec(cov, observation.tilt), cov)
    return tilted, log_density + (observation.tilt * mean).sum()


def _update_finite(state: Gaussian, observation: CollapsedObservation) -> Updated:
    """The usual update, on the precise series and then on the others."""
    first = jnp.zeros(())
    if observation.precise is not None:
        has_precise = anywhere_in_batch(observation.has_precise)
        state, first = lax.cond(has_precise, _update_loop, _skip, state, observation.precise)
    series, states = observation.observations.rows.shape
    fused = states <= SMALL or (states <= MEDIUM and series <= _FEW_SERIES)
    state, second = (_update_rows if fused else _update_block)(state, observation.observations)
    return state, first + second


def _with_accurate_values(usual: Updated, state: Gaussian, observations: Observations) -> Updated:
    """The usual update of `state`, or the square-root form's values if the usual one lost digits.

    Derivatives stay those of the usual form, since a singular covariance's root has none.
    """
    state, observations = lax.stop_gradient((state, observations))
    needed = lost_digits(state.cov, usual[0].cov)

    def replaced(old: Array, new: Array) -> Array:
        change = jnp.where(jnp.isfinite(old), old - lax.stop_gradient(old), 0.0)
        return jnp.where(needed, new + change, old)

    def recomputed(usual: Updated) -> Updated:
        return jax.tree.map(replaced, usual, square_root_update(state, observations))

    return lax.cond(anywhere_in_batch(needed), recomputed, lambda usual: usual, usual)


def _update_diffuse(state: Gaussian, diffuse: DiffuseObservations) -> Gaussian:
    """The finite part of the state's law after the diffuse observations (see `diffuse`)."""
    (rows, values, _), gain = diffuse.observations, diffuse.gain
    mean = state.mean + matvec(gain, values - matvec(rows, state.mean))
    return Gaussian(mean, _joseph(state.cov, gain, diffuse.observations))


def _joseph(
    cov: Float[Array, "d d"], gain: Float[Array, "d m"], observations: Observations
) -> Float[Array, "d d"]:
    """`(I - K Z) P (I - K Z)' + K H K'`, which holds for any gain and is a sum of two squares."""
    kept = jnp.eye(len(cov)) - matmul(gain, observations.rows)
    return sandwich(kept, cov) + sandwich(gain, observations.noise_cov())


def _update_scalar(state: Gaussian, observation: Observations) -> tuple[Gaussian, tuple]:
    """Update on one number. Also returns the innovation's variance and its standardised square."""
    (mean, cov), (row, value, noise) = state, observation
    cross = matvec(cov, row)
    variance = (1.0 if noise is None else noise) + (row * cross).sum()
    error = value - (row * mean).sum()
    state = Gaussian(mean + cross * (error / variance), cov - outer(cross, cross) / variance)
    return state, (variance, error**2 / variance)


def _update_rows(state: Gaussian, observations: Observations) -> Updated:
    """One scalar observation at a time, which needs no factorisation."""
    variances, squares = [], []
    for i in range(len(observations.rows)):
        state, (variance, square) = _update_scalar(state, take(observations, i))
        variances.append(variance)
        squares.append(square)
    return state, _deviance(jnp.stack(variances), jnp.stack(squares))


def _update_loop(state: Gaussian, observations: Observations) -> Updated:
    """`_update_rows` as a loop, which compiles sooner and runs slower. Most models never run it."""
    state, terms = lax.scan(_update_scalar, state, observations)
    return state, _deviance(*terms)


def _deviance(variances: Float[Array, " m"], squares: Float[Array, " m"]) -> Float[Array, ""]:
    """Minus twice the log-density of the innovations, without its `2 pi` terms."""
    # One logarithm of the variances' product would be a little quicker, but can overflow.
    return (jnp.log(variances) + squares).sum()


def _skip(state: Gaussian, observations: Observations) -> Updated:
    return state, jnp.zeros(())


def _update_block(state: Gaussian, observations: Observations) -> Updated:
    rows, values, _ = observations
    cross = rows @ state.cov
    root = jnp.linalg.cholesky(cross @ rows.T + observations.noise_cov())
    error = values - rows @ state.mean
    solved = solve_triangular(root, jnp.column_stack([cross, error]), lower=True)
    gain, error = solved[:, :-1], solved[:, -1]
    deviance = error @ error + 2 * jnp.log(jnp.diagonal(root)).sum()
    return Gaussian(state.mean + error @ gain, state.cov - gain.T @ gain), deviance
