"""The Kalman filter and smoother as associative scans (Särkkä and García-Fernández 2021).

A span of dates from `s` to `t` is summed up by

    x_t | x_s, y_{s+1:t}  ~  N(A x_s + b, C),        p(y_{s+1:t} | x_s)  ∝  exp(-|v - R x_s|^2 / 2).

Two spans join by updating the first one's law with the second one's `(R, v)`, and predicting
through the second one's `(A, b, C)`. The paper carries `R'R` and `R'v`, in which a series with
little noise drowns the others; the rows themselves keep both. The smoother joins the laws of `x_t`
given `x_{t+1}`, which needs the predict step alone.

Given an exact `x_s`, a singular shock and a noiseless series can make `A` and `R` explode. So each
span adds a covariance `D_s` to its first state and takes `D_t` from its last. These cancel between
spans, so the result is exact, and they keep `R D_s R'` below `I`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float, Int

from jaxterm.errors import InputError
from jaxterm.filters.collapse import collapse
from jaxterm.filters.gaussians import Diffuse, Gaussian
from jaxterm.filters.observations import (
    CollapsedObservation,
    Observations,
    collapse_observation,
    prepare_measurement,
)
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.state_space import StateSpace, with_normal_noise
from jaxterm.filters.steps import predict, update
from jaxterm.numerics.linalg import SMALL, matmul, matvec, outer
from jaxterm.numerics.trees import prepend, take


class Span(NamedTuple):
    """How a span's last state follows from its first, and what its dates say about the first."""

    transition: Float[Array, "d d"]
    shock: Gaussian
    observation: CollapsedObservation | None = None


def checked_parallel(parallel: object) -> bool:
    """Validate the `parallel` argument, which chooses a program and so cannot be traced."""
    if not isinstance(parallel, bool | np.bool_):
        raise InputError(
            f"parallel must be True or False, got {parallel!r}. Under jit or vmap, fix it first "
            "with functools.partial."
        )
    return bool(parallel)


def can_be_parallel(ssm: StateSpace) -> bool:
    """Whether the scans here take the model. A span has no place for a diffuse part."""
    return not isinstance(ssm.initial, Diffuse)


@jax.jit
def parallel_filter(ssm: StateSpace, y: Float[Array, "T n"]) -> FilterResult:
    """The filter on checked inputs."""
    transitions, shocks = _dynamics(ssm, len(y))
    measurement, y = prepare_measurement(with_normal_noise(ssm), y)
    observation = jax.vmap(collapse_observation, (measurement.time_axes(), 0))(measurement, y)

    # With the whole initial covariance as D_0, the first span is an ordinary step.
    added = lax.stop_gradient(jax.vmap(_added_cov)(transitions, shocks.cov))
    added = prepend(ssm.initial.cov, added[:-1])
    dates = take((transitions, shocks, observation), slice(-1))
    spans = jax.vmap(_one_date)(*dates, added[:-1], added[1:])
    mean, cov = _scan(Gaussian(ssm.initial.mean, jnp.zeros_like(ssm.initial.cov)), spans)

    predicted = jax.vmap(predict)(Gaussian(mean, cov + added), transitions, shocks)
    filtered, log_densities = jax.vmap(update)(predicted, observation)
    return FilterResult(log_densities.sum(), log_densities, predicted, filtered)


@partial(jax.jit, static_argnames="reverse")
def parallel_smoother(
    ssm: StateSpace,
    y: Float[Array, "T n"],
    reverse: Callable[[Gaussian, Array, Gaussian], tuple[Array, Gaussian]],
) -> Gaussian:
    """The smoother on checked inputs. Pass `smoothing.reversed_dynamics` as `reverse`."""
    result, backwards = parallel_filter(ssm, y), slice(None, None, -1)
    filtered, later = result.filtered, slice(1, None)
    dynamics = take(_dynamics(ssm, len(y)), later)
    gains, rest = jax.vmap(reverse)(take(filtered, slice(-1)), *dynamics)
    # Gains can exceed one, so the scan carries the small distance from the filtered mean.
    revisions = jax.vmap(matvec)(gains, (filtered.mean - result.predicted.mean)[later])
    spans = take(Span(gains, Gaussian(revisions, rest.cov)), backwards)
    last = Gaussian(jnp.zeros_like(ssm.initial.mean), filtered.cov[-1])
    distance, cov = take(_scan(last, spans), backwards)
    return Gaussian(filtered.mean + distance, cov)


def _scan(start: Gaussian, spans: Span) -> Gaussian:
    """`start` and the law after each span. Each round joins the halves of blocks twice as long.

    The rounds have one shape, so the join is compiled once. `lax.associative_scan` does less
    arithmetic, but compiles the join twice for every round and is twice as deep.
    """
    count = len(spans.transition)
    index = jnp.arange(count // 2)

    @partial(jax.checkpoint, prevent_cse=False)
    def double(spans: Span, half: Int[Array, ""]) -> tuple[Span, None]:
        target = index + (index // half + 1) * half
        # Spare rows repeat a true pair, since a false one could put NaN into gradients.
        later = jnp.where(target < count, target, half)
        joined = jax.vmap(_join)(take(spans, later // half * half - 1), take(spans, later))
        return jax.tree.map(lambda x, new: x.at[target].set(new, mode="drop"), spans, joined), None

    if count > 1:
        spans = lax.scan(double, spans, 2 ** jnp.arange((count - 1).bit_length()))[0]
    laws = jax.vmap(predict, (None, 0, 0))(start, spans.transition, spans.shock)
    return prepend(start, laws)


def _added_cov(transition: Float[Array, "d d"], cov: Float[Array, "d d"]) -> Float[Array, "d d"]:
    """`D_t`: as large as one date's shock, so it adds no more rounding than an update does."""
    variances = jnp.diagonal(cov)
    # A state with no shock of its own inherits one, perhaps through a chain of others.
    for _ in range(len(cov) - 1):
        variances = jnp.where(variances > 0, variances, matvec(transition**2, variances))
    return jnp.diag(variances)


def _one_date(
    transition: Float[Array, "d d"],
    shock: Gaussian,
    observation: CollapsedObservation,
    added: Float[Array, "d d"],
    taken: Float[Array, "d d"],
) -> Span:
    shock = predict(Gaussian(jnp.zeros_like(shock.mean), added), transition, shock)
    transition, shock, observation = _condition(transition, shock, observation)
    return Span(transition, Gaussian(shock.mean, shock.cov - taken), _pool(observation))


def _join(first: Span, second: Span) -> Span:
    transition, shock, observation = first
    if observation is not None and second.observation is not None:
        transition, shock, later = _condition(transition, shock, second.observation)
        observation = _pool(observation, later)
    shock = predict(shock, second.transition, second.shock)
    return Span(matmul(second.transition, transition), shock, observation)


def _condition(
    transition: Float[Array, "d d"], shock: Gaussian, observation: CollapsedObservation
) -> tuple[Float[Array, "d d"], Gaussian, CollapsedObservation]:
    """Condition `transition @ x + shock` on an observation of that sum, without its constant."""
    observations, zero = observation.all_observations(), jnp.zeros(())
    rows, values, _ = observations
    # The updated mean is affine in the prior one, so each column moves as a mean would with v = 0.
    centred = CollapsedObservation(observations._replace(values=jnp.zeros_like(values)), zero)
    plain = partial(update, keep_positive=False)
    kept = jax.vmap(lambda x: plain(Gaussian(x, shock.cov), centred)[0].mean, 1, 1)(transition)
    error = predict(shock, -rows, Gaussian(values, observations.noise_cov()))
    white = _whiten(error.cov, jnp.column_stack([matmul(rows, transition), error.mean]))
    tilt = jnp.zeros(len(kept)) if observation.tilt is None else matvec(kept.T, observation.tilt)
    earlier = CollapsedObservation(Observations(white[:, :-1], white[:, -1]), zero, tilt)
    return kept, plain(shock, observation)[0], earlier


def _pool(*parts: CollapsedObservation) -> CollapsedObservation:
    """Combine whitened observations into as many rows as there are states, without the constant."""
    blocks = [part.observations for part in parts]
    table = jnp.concatenate([jnp.column_stack([x.rows, x.values]) for x in blocks])
    reduced, rest = collapse(table.T)
    tilt = rest[:-1] + sum(part.tilt for part in parts if part.tilt is not None)
    return CollapsedObservation(Observations(reduced[:, :-1], reduced[:, -1]), jnp.zeros(()), tilt)


def _whiten(cov: Float[Array, "m m"], table: Float[Array, "m p"]) -> Float[Array, "m p"]:
    """`table` divided on the left by the Cholesky factor of `cov`."""
    if len(cov) > SMALL:
        return solve_triangular(jnp.linalg.cholesky(cov), table, lower=True)
    rest, rows = jnp.concatenate([cov, table], axis=1), []
    for _ in cov:
        row = rest[0, 1:] * lax.rsqrt(rest[0, 0])
        rest = rest[1:, 1:] - outer(row[: len(rest) - 1], row)
        rows.append(row[len(rest) :])
    return jnp.stack(rows)


def _dynamics(ssm: StateSpace, dates: int) -> tuple[Float[Array, "T d d"], Gaussian]:
    """The transition and the shock's moments, with a row for each date."""
    (mean, cov), d = ssm.shock.moments(), len(ssm.initial.mean)
    shocks = Gaussian(jnp.broadcast_to(mean, (dates, d)), jnp.broadcast_to(cov, (dates, d, d)))
    return jnp.broadcast_to(ssm.transition, (dates, d, d)), shocks
