"""Stroud, Müller and Polson's block update of a scalar state with state-dependent variances.

    y_t ~ N(f_t(x_t), diag V_t(x_t)),        x_{t+1} ~ N(g_t(x_t), W_t(x_t))

Around each knot `mu_k` the means are linearised and the variances fixed, which gives a Gaussian
model `p_k`. One indicator a date serves both equations. It is drawn in proportion to

    a_t(k) = weight_k N(x_t; mu_k, sigma_k) p_k(y_t | x_t) p_k(x_{t+1} | x_t).

Given the indicators the backward sampler proposes a path, which is accepted with probability
`min(1, w(proposal) / w(current))`, where `w(x) = p(x, y) / (p(x_0) prod_t sum_k a_t(k))`. Their
printed (8) is this ratio upside down, and a factor short.

The state is fixed at regularly spaced dates. That cuts the path into independent blocks, which are
all proposed in one backward pass and accepted one by one.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.smoothing import draw_path
from jaxterm.filters.state_space import StateSpace
from jaxterm.inference.moves import metropolis
from jaxterm.numerics.trees import take

Scalars = Float[Array, " N"]

_KERNEL_WIDTH = 0.7
_TARGET_RATE = 0.6


class Equations(NamedTuple):
    """A model over `N` dates, whose first state has about the mean and variance `first`.

    `observation(x, row)` gives `f` and `V`, and `evolution(x, row)` gives `g` and `W`, where `row`
    is that date's row of `inputs`. If the model is only nearly Gaussian, `exact(path)` gives the
    log-density of the first state followed by those of the transitions.
    """

    first: tuple[ArrayLike, ArrayLike]
    observation: Callable[[Array, Any], tuple[Array, Array]]
    evolution: Callable[[Array, Any], tuple[Array, Array]]
    y: Float[Array, "N n"]
    inputs: Any = None
    exact: Callable[[Scalars], Scalars] | None = None
    positive: bool = False


class Knots(NamedTuple):
    """The mixture's normal kernels, by knot and date. The date axis may have length one."""

    centres: Float[Array, "K N"]
    widths: Float[Array, "K N"]
    log_weights: Float[Array, "K N"]

    @classmethod
    def at(cls, centres: Float[Array, "K N"]) -> "Knots":
        """Kernels that add up to about one, and a faint wide one that lets outliers return."""
        gaps, span = jnp.asarray(jnp.gradient(centres, axis=0)), centres[-1:] - centres[:1]
        return cls(
            jnp.concatenate([centres, centres[len(centres) // 2][None]]),
            jnp.concatenate([_KERNEL_WIDTH * gaps, span / 2]),
            jnp.log(jnp.concatenate([gaps, span / 500])),
        )


class Tuning(NamedTuple):
    """Running moments of the path, which place adaptive knots, and the length of a block."""

    mean: Any
    variance: Any
    log_length: Any

    @classmethod
    def around(cls, path: Scalars | np.ndarray, sd: Any) -> "Tuning":
        return cls(path, sd**2 * jnp.ones_like(path), jnp.log(20.0))

    def spread(self, count: int) -> Float[Array, "K N"]:
        """Points over the mean plus and minus three standard deviations (their section 2.4)."""
        return self.mean[None] + np.linspace(-3, 3, count)[:, None] * jnp.sqrt(self.variance)[None]

    def adapted(self, path: Scalars, rate: Array, weight: Array, adapting: Array) -> "Tuning":
        """The tuning after a sweep with acceptance `rate`, which has `weight` in the moments."""
        error, weight = path - self.mean, weight * adapting
        longest = np.log(2 * len(path))
        length = metropolis.tuned(self.log_length, 5 * (rate - _TARGET_RATE), adapting, longest)
        variance = self.variance + weight * (error**2 - self.variance)
        return Tuning(self.mean + weight * error, variance, jnp.maximum(length, np.log(2.0)))

    @property
    def length(self) -> Array:
        return jnp.round(jnp.exp(self.log_length)).astype(int)


class _Linear(NamedTuple):
    """`N(offset + slope x, variance)` at each knot and date."""

    offset: Array
    slope: Array
    variance: Array

    def log_density(self, value: Array, x: Array) -> Array:
        return normal_log_density(value, self.offset + self.slope * x, self.variance)


class _Auxiliary(NamedTuple):
    """The kernels and the linear equations `p_k`, by knot and date."""

    knots: Knots
    observation: _Linear
    evolution: _Linear

    @classmethod
    def of(cls, equations: Equations, knots: Knots) -> "_Auxiliary":
        knots = Knots(*(jnp.broadcast_to(x, (len(x), len(equations.y))) for x in knots))
        observation = _linearised(equations.observation, knots.centres, equations.inputs)
        evolution = _linearised(equations.evolution, knots.centres, equations.inputs)
        return cls(knots, observation, evolution)

    def weights_at(self, equations: Equations, x: Scalars) -> tuple[Float[Array, "K N"], Scalars]:
        """`knot_weights` at the path `x`."""
        knots = self.knots
        logs = knots.log_weights + normal_log_density(x[None], knots.centres, knots.widths**2)
        logs += self.observation.log_density(equations.y[None], x[None, :, None]).sum(2)
        logs += self.evolution.log_density(_next(x)[None], x[None])
        return knot_weights(logs, exact_terms(equations, x))


def update_path(
    key: PRNGKeyArray, equations: Equations, knots: Knots, length: Array, path: Scalars
) -> tuple[Scalars, Float[Array, ""]]:
    """One sweep in blocks of `length` dates. Returns the path and the mean acceptance rate."""
    auxiliary = _Auxiliary.of(equations, knots)
    weights_at, propose = partial(auxiliary.weights_at, equations), partial(_propose, equations)
    return update_blocks(key, auxiliary, weights_at, propose, length, path)


def update_blocks(
    key: PRNGKeyArray, linear: Any, weights: Callable, propose: Callable, length: Array, path: Array
) -> tuple[Array, Float[Array, ""]]:
    """The three steps of their section 2.2: draw the indicators, propose a path, and decide.

    `linear` holds the linear models by knot and date. `weights(path)` gives `knot_weights`.
    `propose(key, chosen, fixed)` draws a path through the entries of `fixed` that are not NaN.
    """
    uniform_key, path_key = jax.random.split(key)
    choosing, accepting = jax.random.uniform(uniform_key, (2, len(path) + 1))
    shift, dates = (choosing[0] * length).astype(int) + 1, np.arange(len(path))
    blocks, place = jnp.divmod(dates + shift, length)
    sums, old = weights(path)
    indicators = (sums[:-1] < (choosing[1:] * sums[-1])[None]).sum(0)
    chosen, by_date = take(linear, (indicators, dates)), jax.vmap(jnp.where)
    proposed = propose(path_key, chosen, by_date(place == 0, path, path * jnp.nan))
    rates = metropolis.acceptance(block_ratios(weights(proposed)[1], old, blocks))
    return by_date(accepting[blocks] < rates, proposed, path), rates.mean()


def knot_weights(logs: Float[Array, "K N"], exact: Scalars) -> tuple[Float[Array, "K N"], Scalars]:
    """The running sums of `a_t(k)` over `k` up to a scale, and each date's term of `log w`."""
    top = logs.max(0)
    sums = jnp.stack(list(itertools.accumulate(jnp.exp(logs - top[None]))))
    return sums, exact - top - jnp.log(sums[-1])


def block_ratios(proposed: Scalars, current: Scalars, blocks: Int[Array, " N"]) -> Scalars:
    """For each date, the log acceptance ratio of its block, from the dates' terms of `log w`."""
    return jax.ops.segment_sum(proposed - current, blocks, len(blocks) + 1, True)[blocks]


def exact_terms(equations: Equations, path: Scalars) -> Scalars:
    """For each date, the log-density of its observations and of the next state."""
    terms = observation_terms(equations, path)
    if equations.positive:
        terms = jnp.where(path > 0, terms, -jnp.inf)
    if equations.exact is None:
        mean, variance = jax.vmap(equations.evolution)(path, equations.inputs)
        return terms + normal_log_density(_next(path), mean, variance)
    exact = equations.exact(path)
    first = exact[0] - normal_log_density(path[0], *equations.first)
    return (terms + jnp.append(exact[1:], 0.0)).at[0].add(first)


def observation_terms(equations: Equations, path: Scalars) -> Scalars:
    mean, variance = jax.vmap(equations.observation)(path, equations.inputs)
    return normal_log_density(equations.y, mean, variance).sum(1)


def normal_log_density(value: Array, mean: ArrayLike, variance: ArrayLike) -> Array:
    """The log-density of each value, or zero where the value is missing."""
    missing = jnp.isnan(value)
    squares = (jnp.where(missing, 0.0, value) - mean) ** 2
    return jnp.where(missing, 0.0, -(jnp.log(2 * np.pi * variance) + squares / variance) / 2)


def _next(path: Scalars) -> Scalars:
    return jnp.append(path[1:], jnp.nan)


def _linearised(function: Callable, centres: Float[Array, "K N"], inputs: Any) -> _Linear:
    def at(x: Array, row: Any) -> _Linear:
        (mean, variance), (slope, _) = jax.jvp(lambda x: function(x, row), (x,), (jnp.ones(()),))
        return _Linear(mean - slope * x, slope, variance)

    return jax.vmap(jax.vmap(at), (0, None))(centres, inputs)


def _propose(equations: Equations, key: PRNGKeyArray, linear: _Auxiliary, fixed: Array) -> Scalars:
    """A draw from the linear model of the chosen knots, through the states that are `fixed`."""
    kernel, observation, evolution = linear
    missing = jnp.isnan(equations.y)
    weight = jnp.where(missing, 0.0, observation.slope / observation.variance)
    information = (weight * jnp.where(missing, 0.0, equations.y - observation.offset)).sum(1)
    variance = 1 / ((weight * observation.slope).sum(1) + kernel.widths**-2)
    value = variance * (information + kernel.centres / kernel.widths**2)
    free = jnp.isnan(fixed)
    # A step with no memory leads into the first date, and gives it the law `first`.
    first_mean, first_variance = equations.first
    into = (first_mean, 0.0, first_variance)
    drift, slope, spread = (jnp.append(a, b[:-1]) for a, b in zip(into, evolution, strict=True))
    ssm = StateSpace(
        Gaussian(jnp.zeros(1), jnp.ones((1, 1))),
        slope[:, None, None],
        Gaussian(drift[:, None], spread[:, None, None]),
        jnp.ones((1, 1)),
        jnp.where(free, variance, 0.0)[:, None],
        jnp.zeros(1),
    )
    drawn = draw_path(key, ssm, jnp.where(free, value, fixed)[:, None])[1:, 0]
    return jnp.where(free, drawn, fixed)
