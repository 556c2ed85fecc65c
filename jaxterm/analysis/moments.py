"""The law of a measurement, given estimates of the factors. Each draw has its own measurement.

A linear measurement of a normal law is normal. Any other is evaluated on fixed points of each law.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from scipy.special import ndtri

from jaxterm.analysis.bands import Distribution
from jaxterm.analysis.states import StateEstimates
from jaxterm.filters.linearisation import tangent
from jaxterm.models.measurement import Linear, Measurement
from jaxterm.numerics.compilation import compiled, shared_length
from jaxterm.numerics.cubature import normal_points
from jaxterm.numerics.linalg import psd_root

Levels = Float[np.ndarray, " q"]

_POINTS = 128


def mean(states: StateEstimates, measurement: Measurement) -> Float[np.ndarray, "T n"]:
    if not isinstance(measurement, Linear):
        return _nonlinear_distribution(states, measurement, np.zeros(0)).mean
    offset, loading = np.asarray(measurement.offset), np.asarray(measurement.loading)
    return np.tensordot(states.mean, loading, ((0, 2), (0, 2))) / len(loading) + offset.mean(0)


def distribution(states: StateEstimates, measurement: Measurement, levels: Levels) -> Distribution:
    if not isinstance(measurement, Linear):
        return _nonlinear_distribution(states, measurement, levels)
    offset, loading = np.asarray(measurement.offset), np.asarray(measurement.loading)
    return linear_distribution(states, offset[:, None], loading[:, None], levels)


def linear_distribution(
    states: StateEstimates,
    offset: Float[np.ndarray, "K #T n"],
    loading: Float[np.ndarray, "K #T n d"],
    levels: Levels,
) -> Distribution:
    """For a measurement that may vary by date."""
    rows = zip(np.moveaxis(offset, 2, 0), np.moveaxis(loading, 2, 0), strict=True)
    columns = [_one_column(states, shift, row, levels) for shift, row in rows]
    return Distribution(*(np.stack(x, axis=-1) for x in zip(*columns, strict=True)))


@compiled(once=True)
def slopes(measurement: Measurement, factors: Float[np.ndarray, "K d"]) -> Float[Array, "n d"]:
    """The measurement's derivative at each draw's factors, averaged."""
    return lax.map(lambda draw: tangent(*draw)[1], (measurement, factors)).mean(0)


def _one_column(
    states: StateEstimates,
    shift: Float[np.ndarray, "K #T"],
    row: Float[np.ndarray, "K #T d"],
    levels: Levels,
) -> tuple[np.ndarray, ...]:
    """A date on which it loads on a state that is still diffuse has an infinite deviation."""
    means, variances = shift + np.einsum("ktd,ktd->kt", states.mean, row), np.zeros((1, 1))
    unknown = np.zeros(means.shape[1], bool)
    if (cov := states.cov) is not None:
        if (diffuse := np.isinf(np.diagonal(cov, 0, 2, 3))).any():
            unknown, cov = (diffuse & (row != 0)).any((0, 2)), np.where(np.isinf(cov), 0.0, cov)
        variances = np.maximum(np.einsum("ktde,ktd,kte->kt", cov, row, row), 0)
    centre = means.mean(0)
    sd = np.sqrt(np.mean((means - centre) ** 2 + variances, axis=0))
    if len(means) == 1:
        quantiles = centre + sd * ndtri(levels)[:, None]
    else:
        # One point from each draw's law, at evenly spread probabilities in a fixed order.
        order = np.random.default_rng(0).permutation(len(means))
        points = means + np.sqrt(variances) * ndtri((order + 0.5) / len(means))[:, None]
        quantiles = np.quantile(points, levels, axis=0)
    return centre, np.where(unknown, np.inf, sd), np.where(unknown, np.nan, quantiles)


def _nonlinear_distribution(
    states: StateEstimates, measurement: Measurement, levels: Levels
) -> Distribution:
    count, dates, size = states.mean.shape
    if states.cov is None:
        points = np.zeros((count, 1, size))
    else:
        # The draws share out one set of points, in pairs that lie opposite each other.
        each = -(-_POINTS // (2 * count))
        half = np.split(normal_points(2 * each * count, size)[0], 2)[0]
        half = half[None] if count == 1 else half[: each * count].reshape(count, each, size)
        points = np.concatenate([half, -half], axis=1)
    rows = np.minimum(np.arange(shared_length(dates) if dates > 1 else 1), dates - 1)
    laws = (x if x is None else x[:, rows] for x in (states.mean, states.cov))
    values = np.asarray(_values(measurement, *laws, points))[:, :dates]
    values = values.swapaxes(1, 2).reshape(-1, values.shape[1], values.shape[3])
    if count == 1 and states.cov is not None:
        quantiles = _quantiles_by_index(values, points[0], levels)
    else:
        quantiles = np.quantile(values, levels, axis=0)
    return Distribution(values.mean(0), values.std(0), quantiles)


@compiled
def _values(
    measurement: Measurement, means: Array, covs: Array | None, points: Float[Array, "K m d"]
) -> Float[Array, "K T m n"]:
    def of_draw(draw: tuple) -> Array:
        own, means, covs, points = draw

        def on_date(law: tuple) -> Array:
            centre, cov = law
            return own(centre[None] + (points if cov is None else points @ psd_root(cov).T))

        return lax.map(on_date, (means, covs))

    return lax.map(of_draw, (measurement, jnp.asarray(means), covs, points))


def _quantiles_by_index(
    values: Float[np.ndarray, "m T n"], points: Float[np.ndarray, "m d"], levels: Levels
) -> Float[np.ndarray, "q T n"]:
    """Pair the sorted values with their sorted linear index, whose quantiles are known.

    That is exact for a monotone function of one index, which a yield nearly is.
    """
    direction = np.tensordot(points, values - values.mean(0), (0, 0))
    direction[0] += ~direction.any(0)
    index = np.sort(np.tensordot(points, direction / np.linalg.norm(direction, axis=0), 1), axis=0)
    ordered, found = np.sort(values, axis=0), np.empty((len(levels), *values.shape[1:]))
    for i, score in enumerate(ndtri(levels)):
        above = np.clip((index < score).sum(0, keepdims=True), 1, len(index) - 1)
        (u0, u1), (v0, v1) = (
            [np.take_along_axis(x, at, 0)[0] for at in (above - 1, above)] for x in (index, ordered)
        )
        found[i] = v0 + (v1 - v0) * (score - u0) / (u1 - u0)
    return found
