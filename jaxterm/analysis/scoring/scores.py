"""A model's forecasts from one date, scored by its own predictive law against what followed."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import log_ndtr, logsumexp, ndtr
from jax.scipy.stats import norm
from jaxtyping import Array, Float

from jaxterm.analysis.scoring.crps import mixture_crps, sample_crps
from jaxterm.analysis.scoring.predictive import laws_ahead, thinned
from jaxterm.data.panel import YieldPanel
from jaxterm.filters.components import Components
from jaxterm.filters.simulation import draw
from jaxterm.models.curve_model import Model
from jaxterm.models.direct_forecasts import DirectForecasts
from jaxterm.models.measurement import Linear, Measurement
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.cubature import normal_points
from jaxterm.numerics.linalg import matvec, psd_root
from jaxterm.parameters.declaration import Params

_POINTS, _LINES, _LAWS = 4096, 32, 128
_KNOTS = np.linspace(-6, 6, 97)
_PATHS, _TAIL, _BANDWIDTH, _STRIDE = 20_000, 0.01, 0.15, 5


class Scores(NamedTuple):
    """By horizon and maturity. `probability` is that of a yield no higher than the outcome."""

    mean: Any
    log_density: Any
    probability: Any
    crps: Any


@compiled(static_argnums=(0, 4))
def model_scores(
    model: Model,
    params: Params,
    known: YieldPanel,
    origin: int,
    horizons: tuple[int, ...],
    outcomes: Float[np.ndarray, "h n"],
    direct: DirectForecasts | None = None,
) -> Scores:
    result = model.filter(params, known)
    start, shares = jax.tree.map(
        lambda x: x[origin], (result.filtered, result.component_probabilities)
    )
    motion, step = model.law_of_motion(params).after(shares), known.step
    step = step if isinstance(step, float) else step[origin + 1 + np.arange(max(horizons))]
    curve = model.curve(params, known.maturities, known.step)
    sd = model.measurement_error(params, known).sd
    if motion.is_linear:
        score = _linear_scores if isinstance(curve, Linear) else _nonlinear_scores
        ahead = motion.over(step) if direct is None else direct.dynamics(start)
        laws = laws_ahead(start, ahead, horizons)
        return lax.map(lambda x: score(curve, sd, *x), (laws, outcomes))

    def path(key: Array) -> Array:
        first_key, path_key = jax.random.split(key)
        drawn = motion.draw_future(path_key, draw(first_key, start, 1)[0], step, max(horizons))
        return curve(drawn[np.array(horizons) - 1])

    values = lax.map(path, jax.random.split(jax.random.key(0), _PATHS), batch_size=50)
    return jax.vmap(jax.vmap(_drawn_scores, (1, 0, 0)), (1, None, 0))(
        values, sd, jnp.asarray(outcomes)
    )


def _linear_scores(curve: Any, sd: Array, laws: Components, outcomes: Array) -> Scores:
    log_weights, (mean, cov) = laws
    means, weights = curve(mean), jnp.exp(log_weights)
    sds = jnp.sqrt(jnp.einsum("ni,kij,nj->kn", curve.loading, cov, curve.loading) + sd[None] ** 2)
    terms = log_weights[:, None] + norm.logpdf(outcomes[None], means, sds)
    below = weights @ ndtr((outcomes[None] - means) / sds)
    crps = jax.vmap(mixture_crps, (None, 1, 1, 0))(weights, means, sds, outcomes)
    return Scores(weights @ means, logsumexp(terms, 0), below, crps)


def _nonlinear_scores(curve: Measurement, sd: Array, laws: Components, outcomes: Array) -> Scores:
    """The noise is far narrower than the law, so points alone would miss the outcome.

    Each density is a mean over lines in the direction in which that yield moves most.
    """
    log_weights, (means, covs) = laws if len(laws.log_weights) == 1 else thinned(laws, _LAWS)
    (count, size), roots, weights = means.shape, jax.vmap(psd_root)(covs), jnp.exp(log_weights)
    points = normal_points(_POINTS // count, size, count)
    feet = normal_points(max(_LINES, count), size)[0]
    # Successive laws are alike, so they get feet that lie opposite each other.
    feet = np.stack(np.split(feet, 2), 1).reshape(count, -1, size)
    values = curve(means[:, None] + points @ roots.mT)

    def log_density(column: Array) -> Array:
        def of_law(mean: Array, root: Array, feet: Array, slope: Array) -> Array:
            slope = jnp.where(slope.any(), slope, 1.0)
            unit = (slope / jnp.linalg.norm(slope))[None]
            lines = (feet - feet @ unit.T * unit)[:, None, :] + (_KNOTS[:, None] * unit)[None]
            states = jax.vmap(jax.vmap(lambda x: mean + matvec(root, x)))(lines)
            each = jax.vmap(_along_line, (0, None, None))
            return logsumexp(each(curve(states)[..., column], sd[column], outcomes[column]))

        own = values[..., column] - values[..., column].mean(1, keepdims=True)
        slopes = jnp.einsum("kpd,kp->kd", points, own)
        terms = lax.map(lambda x: of_law(*x), (means, roots, feet, slopes))
        return logsumexp(log_weights + terms) - np.log(feet.shape[1])

    below = ndtr((outcomes[None, None] - values) / sd[None, None])
    densities = lax.map(log_density, jnp.arange(len(outcomes)))
    shares, flat = (
        jnp.repeat(weights, values.shape[1]) / values.shape[1],
        values.reshape(-1, len(sd)),
    )
    crps = jax.vmap(sample_crps, (None, 1, 0, 0))(shares, flat, sd, outcomes)
    return Scores(weights @ values.mean(1), densities, weights @ below.mean(1), crps)


def _along_line(values: Float[Array, " m"], sd: Array, outcome: Array) -> Float[Array, ""]:
    """The log-density of `f(u) + sd N(0, 1)`, for normal `u` and `f` straight between the knots."""
    slope = jnp.diff(values) / np.diff(_KNOTS)
    error, variance = outcome - (values[:-1] - slope * _KNOTS[:-1]), sd**2 + slope**2
    # Given the outcome `u` is normal on each piece, of which the first and last have no end.
    centre, width = slope * error / variance, sd / jnp.sqrt(variance)
    edges = np.r_[-1e3, _KNOTS[1:-1], 1e3]
    low, high = (edges[:-1] - centre) / width, (edges[1:] - centre) / width
    near, far = log_ndtr(jnp.minimum(high, -low)), log_ndtr(jnp.minimum(low, -high))
    mass = near + jnp.log1p(-jnp.exp(jnp.minimum(far - near, 0.0)))
    return logsumexp(mass - (jnp.log(2 * np.pi * variance) + error**2 / variance) / 2)


def _drawn_scores(values: Float[Array, " paths"], sd: Array, outcome: Array) -> Scores:
    """For a law that only draws describe: a kernel density, with exponential tails past the draws.

    The draws are pulled together by as much as the kernel is wider than the noise. The probability
    needs no kernel, which would leak past a floor.
    """
    mean, ordered, few = values.mean(), jnp.sort(values), round(_TAIL * len(values))
    spaced = ordered[_STRIDE // 2 :: _STRIDE]
    crps = sample_crps(jnp.full(len(spaced), 1 / len(spaced)), spaced, sd, outcome)
    quartiles = ordered[len(values) // 4], ordered[-len(values) // 4]
    width = jnp.maximum(
        sd, _BANDWIDTH * jnp.minimum(values.std(), (quartiles[1] - quartiles[0]) / 1.35)
    )
    ordered = mean + (ordered - mean) * jnp.sqrt(1 - (width**2 - sd**2) / values.var())
    inside = jnp.clip(outcome, ordered[few], ordered[-few - 1])

    def kernel(at: Array) -> Array:
        return logsumexp(norm.logpdf(at, ordered, width)) - np.log(len(values))

    excess = jnp.where(
        outcome < mean, ordered[few] - ordered[:few], ordered[-few:] - ordered[-few - 1]
    )
    tail = jnp.log(_TAIL / excess.mean()) - jnp.abs(outcome - inside) / excess.mean()
    # Where the law ends sharply, as at a floor, the noise makes the tail.
    beyond = (outcome != inside) & (excess.mean() > width)
    log_density = jnp.where(beyond, tail, kernel(outcome))
    return Scores(mean, log_density, ndtr((outcome - values) / sd).mean(), crps)
