"""The auxiliary mixture for a vector state, with full covariances.

    y_t ~ N(f_t(x_t), V_t(x_t)),        x_{t+1} ~ N(g_t(x_t), W_t(x_t))

The kernels depend only on `index @ x`, one or two linear combinations through which the functions
are nonlinear. For two, each knot of one is paired with each knot of the other. The block update
itself is in `auxiliary_mixture`.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.smoothing import draw_path
from jaxterm.filters.state_space import StateSpace
from jaxterm.inference.moves.auxiliary_mixture import Knots, Scalars, knot_weights, update_blocks
from jaxterm.numerics.linalg import matvec, outer, psd_root

Path = Float[Array, "N d"]


class Equations(NamedTuple):
    """The vector form of `auxiliary_mixture.Equations`. A diagonal variance may be a vector."""

    first: Gaussian
    observation: Callable[[Array, Any], tuple[Array, Array]]
    evolution: Callable[[Array, Any], tuple[Array, Array]]
    y: Float[Array, "N n"]
    inputs: Any
    positive: Bool[np.ndarray, " d"]
    index: Float[Array, "m d"]  # type: ignore[assignment]


class _Linear(NamedTuple):
    """At one knot and date: `values = rows @ x + N(0, I)` for data and kernel, and a step."""

    values: Array
    rows: Array
    constant: Array
    transition: Array
    shock: Gaussian


def update_path(
    key: PRNGKeyArray,
    equations: Equations,
    knots: list[Knots],
    mean_path: Path,
    length: Array,
    path: Path,
) -> tuple[Path, Float[Array, ""]]:
    """One sweep, with the model linearised at the states on each knot nearest to `mean_path`."""
    pairs = np.array(list(itertools.product(*(range(len(x.centres)) for x in knots)))).T
    shape = (pairs.shape[1], len(path))
    each = [
        Knots(*(jnp.broadcast_to(x[picks], shape) for x in of_index))
        for of_index, picks in zip(knots, pairs, strict=True)
    ]
    kernels = jax.tree.map(lambda *x: jnp.stack(x, -1), *each)
    by_date = jax.vmap(partial(_linearised, equations))
    by_knot = jax.vmap(by_date, (0, None, None, None))
    linear = by_knot(kernels, mean_path, equations.y, equations.inputs)

    def weights_at(x: Path) -> tuple[Array, Scalars]:
        logs = jax.vmap(jax.vmap(_log_density), (0, None, None))(linear, x, _next(x))
        return knot_weights(logs, exact_terms(equations, x))

    return update_blocks(key, linear, weights_at, partial(_propose, equations.first), length, path)


def exact_terms(equations: Equations, path: Path) -> Scalars:
    """For each date, the log-density of its observations and of the next state."""

    def on_date(x: Array, y: Array, next_state: Array, row: Any) -> Array:
        total = _normal_log_density(y, *equations.observation(x, row))
        total += _normal_log_density(next_state, *equations.evolution(x, row))
        return jnp.where((equations.positive & (x <= 0)).any(), -jnp.inf, total)

    return jax.vmap(on_date)(path, equations.y, _next(path), equations.inputs)


def _linearised(equations: Equations, kernel: Knots, near: Array, y: Array, row: Any) -> _Linear:
    index, (centre, width, log_weight) = equations.index, kernel
    x = near + matvec(jnp.linalg.pinv(index), centre - matvec(index, near))
    mean, variance, slope = _moments_and_slope(equations.observation, x, row)
    table = jnp.column_stack([slope, y - mean + matvec(slope, x)])
    table, constant = _whitened(table, variance, ~jnp.isnan(y))
    mean, variance, slope = _moments_and_slope(equations.evolution, x, row)
    return _Linear(
        jnp.append(table[:, -1], centre / width),
        jnp.vstack([table[:, :-1], index / width[:, None]]),
        constant + (log_weight - jnp.log(width)).sum(),
        slope,
        Gaussian(mean - matvec(slope, x), variance if variance.ndim == 2 else jnp.diag(variance)),
    )


def _moments_and_slope(equation: Callable, x: Array, row: Any) -> tuple[Array, Array, Array]:
    return *equation(x, row), jax.jacfwd(lambda x: equation(x, row)[0])(x)


def _log_density(linear: _Linear, x: Array, next_state: Array) -> Float[Array, ""]:
    squares = ((linear.values - matvec(linear.rows, x)) ** 2).sum() / 2
    mean = matvec(linear.transition, x) + linear.shock.mean
    return linear.constant - squares + _normal_log_density(next_state, mean, linear.shock.cov)


def _normal_log_density(value: Array, mean: Array, variance: Array) -> Float[Array, ""]:
    errors, constant = _whitened((value - mean)[:, None], variance, ~jnp.isnan(value))
    return constant - (errors**2).sum() / 2


def _whitened(table: Float[Array, "n k"], variance: Array, observed: Array) -> tuple[Array, Array]:
    """The rows whitened, or zero where not `observed`, and the log-density's constant."""
    table = jnp.where(observed[:, None], table, 0.0)
    if variance.ndim == 1:
        sd = jnp.sqrt(jnp.where(observed, variance, 1.0))
        table = table / sd[:, None]
    else:
        cov = jnp.where(outer(observed, observed), variance, jnp.eye(len(observed)))
        root, rows = psd_root(cov), []
        for j in range(len(observed)):
            rows.append(table[j] / root[j, j])
            table = table - outer(root[:, j], rows[-1])
        table, sd = jnp.stack(rows), jnp.diagonal(root)
    return table, -jnp.log(sd).sum() - observed.sum() * np.log(2 * np.pi) / 2


def _next(path: Path) -> Path:
    return jnp.concatenate([path[1:], jnp.full_like(path[:1], jnp.nan)])


def _propose(first: Gaussian, key: PRNGKeyArray, linear: _Linear, fixed: Path) -> Path:
    """A draw from the linear model of the chosen knots, through the states that are `fixed`."""
    (count, size), noisy = fixed.shape, linear.values.shape[1]
    # A step with no memory leads into the first date, and gives it the law `first`.
    steps = (jnp.zeros((size, size)), first), (linear.transition, linear.shock)
    transition, shock = jax.tree.map(lambda a, b: jnp.concatenate([a[None], b[:-1]]), *steps)
    loading = jnp.concatenate([linear.rows, jnp.tile(jnp.eye(size), (count, 1, 1))], axis=1)
    noise_var = jnp.append(jnp.ones(noisy), jnp.zeros(size))
    ssm = StateSpace(first, transition, shock, loading, noise_var, jnp.zeros_like(noise_var))
    drawn = draw_path(key, ssm, jnp.hstack([linear.values, fixed]))[1:]
    return jnp.where(jnp.isnan(fixed), drawn, fixed)
