"""The particle filter of the exact CIR model.

A factor's step is `scale Gamma(shape + Poisson(count))`, with `count = decay x / scale`. With a
shape under one it has a pole at zero, which no normal law covers. So its density is split in two:

    spike(x) = exp(-count) Gamma(x; shape, scale) exp(-x / width),        slab = the rest,

where `width` is the yields' resolution of that factor. For each particle, and each subset of
factors that are in their spike, Laplace's method gives the rough mass of the next date. Resampling
picks a particle and a subset together. The slabs are then drawn from logistic laws cut at zero,
around the saddlepoint of steps and yields together, and the weights correct to the exact density.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.particles import Particles, moments, resample
from jaxterm.models.cir.transition import gamma_shape, transition_scale
from jaxterm.models.shared.level_variance_particles import LevelVarianceProposal, YieldLikelihood
from jaxterm.models.shared.proposal import Moved
from jaxterm.numerics import entrywise
from jaxterm.numerics.bessel import log_poisson_gamma
from jaxterm.numerics.entrywise import Lower, Vector
from jaxterm.numerics.trees import pytree

_MAX_SPLIT, _SHARED_STEPS = 4, 14


class _Date(NamedTuple):
    """One date's likelihood and transition. `split` marks the factors that have a spike."""

    likelihood: YieldLikelihood
    shape: Float[Array, " d"]
    decay: Float[Array, " d"]
    scale: Float[Array, " d"]
    split: Bool[Array, " d"]
    log_gamma: Float[Array, " d"]
    """`gammaln(shape)`. Inside the loop XLA would compute it for each particle."""

    @property
    def sharpness(self) -> Float[Array, " d"]:
        """One over the `width`."""
        return jnp.sqrt(jnp.diagonal(self.likelihood.precision))


class _Laplace(NamedTuple):
    """Laplace's method on one date, given `decay x` and which factors are `in_spike`."""

    date: _Date
    decayed: Vector
    in_spike: Vector

    def newton(self, x: Vector) -> tuple[Vector, Lower, Array]:
        """A step toward the saddlepoint that keeps it positive, its precision, and the gain."""
        date, precisions = self.date, []
        slopes = date.likelihood.slopes(self.spikes_at_zero(x))
        for j, (value, past) in enumerate(zip(x, self.decayed, strict=True)):
            # The step's law, tilted to have this mean, has its scale multiplied by `ratio`.
            least, scale = jnp.maximum(date.shape[j], 1.0) * date.scale[j], date.scale[j]
            inverse = (least + jnp.sqrt(least**2 + 4 * past * value)) / (2 * value)
            slopes[j] = jnp.where(self.in_spike[j], 0.0, slopes[j] + (inverse - 1) / scale)
            precisions.append(inverse**3 / (scale * (least * inverse + 2 * past)))
        free, rows = [~in_spike for in_spike in self.in_spike], range(len(x))
        of_yields = date.likelihood.precision
        matrix = [[of_yields[i, j] * (free[i] & free[j]) for j in rows] for i in rows]
        root = entrywise.cholesky(entrywise.with_diagonal(matrix, precisions))
        steps = entrywise.solve(root, slopes)
        moved = [jnp.where(b > 0, a + b, a**2 / (a - b)) for a, b in zip(x, steps, strict=True)]
        gains = [(b - a) * g for a, b, g in zip(x, moved, slopes, strict=True)]
        return moved, root, sum(gains[1:], gains[0]) / 2

    def spikes_at_zero(self, x: Vector) -> Vector:
        return [jnp.where(self.in_spike[j], 0.0, value) for j, value in enumerate(x)]

    def spike_scales(self, x: Vector) -> Vector:
        """The scales of the spikes' gamma laws, once the yields' slopes have tilted them."""
        rates = 1 / self.date.scale + self.date.sharpness
        slopes = self.date.likelihood.slopes(self.spikes_at_zero(x))
        return [1 / jnp.maximum(a - b, a / 2) for a, b in zip(rates, slopes, strict=True)]

    def log_mass(self, x: Vector) -> tuple[Array, Vector]:
        """Laplace's approximation of the log mass, and the next step of Newton's method."""
        date, (moved, root, gain) = self.date, self.newton(x)
        total = date.likelihood.at(self.spikes_at_zero(x)) + gain
        for j, spike in enumerate(self.spike_scales(x)):
            shape, scale = date.shape[j], date.scale[j]
            count, v = self.decayed[j] / scale, x[j] / scale
            power = shape * _rough_log(jnp.where(self.in_spike[j], spike / scale, v)) - count
            slab = _log_rough_slab(date, j, count * v, x[j]) - _rough_log(x[j] * root[j][j])
            total += power + jnp.where(self.in_spike[j], 0.0, slab - v)
        return total, moved


def _rough_log(x: Array) -> Array:
    """A logarithm good to 1e-7, which XLA vectorises. The particles' weights undo the error."""
    fraction, power = jnp.frexp(x)
    s = (fraction - 0.5**0.5) / (fraction + 0.5**0.5)
    return (power - 0.5) * np.log(2) + 2 * s * (1 + s**2 * (1 / 3 + s**2 * (1 / 5 + s**2 / 7)))


def _log_rough_slab(date: _Date, j: int, product: Array, x: Array) -> Array:
    """`log(sqrt(2 pi) F)`, for a slab with the density `exp(-count - v) v^shape F / x`."""
    shape, split, depth = date.shape[j], date.split[j], x * date.sharpness[j]
    order = jnp.where(split, shape + 1, jnp.abs(shape - 1))
    r = jnp.sqrt(order**2 + 4 * product + 0.03)
    series = r - order * _rough_log((order + r) / 2)
    shoulder = depth / (1 + depth) * jnp.exp(-date.log_gamma[j] - jnp.where(split, series, 0.0))
    factor = jnp.where(split, product * lax.rsqrt(r) + np.sqrt(2 * np.pi) * shoulder, lax.rsqrt(r))
    return series + _rough_log(factor)


@pytree
class CIRProposal(LevelVarianceProposal):
    def dates(self) -> _Date:
        params = {name: jnp.reshape(x, (1, -1)) for name, x in self.params.items()}
        steps = jnp.broadcast_to(self.panel.step, len(self.panel))[:, None]
        shape = gamma_shape(params)
        split = (shape < 1) & (jnp.argsort(jnp.argsort(shape)) < _MAX_SPLIT)
        decay, scale = jnp.exp(-params["mean_reversion"] * steps), transition_scale(params, steps)
        rest = jnp.broadcast_arrays(shape, decay, scale, split, gammaln(shape))
        return _Date(YieldLikelihood.of(self.model, self.params, self.panel), *rest)

    def predicted(self, particles: Particles, date: _Date) -> Gaussian:
        decayed, drift = date.decay[:, None] * particles.states, (date.shape * date.scale)[:, None]
        variances = date.scale[:, None] * (drift + 2 * decayed)
        return moments(particles.log_weights, drift + decayed, variances)

    def step(self, key: PRNGKeyArray, particles: Particles, date: _Date) -> Moved:
        (size, count), (pick_key, draw_key) = particles.states.shape, jax.random.split(key)
        decayed = date.decay[:, None] * particles.states
        # A subset's number has one bit for each factor that is split.
        bits = jnp.cumsum(date.split) - date.split
        subsets = ((np.arange(2 ** min(size, _MAX_SPLIT))[None] >> bits[:, None]) & 1) == 1
        subsets &= date.split[:, None]
        # The mean particle's saddlepoints leave little to do for each of the others.
        mean = moments(particles.log_weights, decayed).mean
        shared = _Laplace(date, list(mean), list(subsets))
        x = [jnp.full(subsets.shape[1], value) for value in mean + date.scale]
        near = jnp.stack(lax.fori_loop(0, _SHARED_STEPS, lambda _, x: shared.newton(x)[0], x))

        def log_masses(subset: Array) -> tuple[Array, Vector]:
            every = _Laplace(date, list(decayed), list(subsets[:, subset]))
            x = every.newton(list(near[:, subset]))[0]
            # Without the barrier XLA computes a Newton step again for each array that needs it.
            return every.log_mass(lax.optimization_barrier(x))

        def if_possible(subset: Array) -> tuple[Array, Vector]:
            never = jnp.full(count, -jnp.inf)
            possible = subset < 2 ** date.split.sum()
            return lax.cond(possible, log_masses, lambda _: (never, [never] * size), subset)

        masses, x = lax.map(if_possible, jnp.arange(subsets.shape[1]))
        log_weights = jnp.where(jnp.isnan(masses), -jnp.inf, masses + particles.log_weights[None])
        picks, log_weight = resample(pick_key, log_weights.ravel(), count)
        subset, ancestors = jnp.divmod(picks, count)
        picked = _Laplace(date, list(decayed[:, ancestors]), list(subsets[:, subset]))
        states, log_ratios = _propose(draw_key, picked, [value.ravel()[picks] for value in x])
        return Particles(states, log_weight + log_ratios - masses.ravel()[picks]), ancestors


def _propose(key: PRNGKeyArray, laplace: _Laplace, x: Vector) -> tuple[Float[Array, "d N"], Array]:
    """The factors, and the log of their joint density with the yields over the proposal's."""
    date, (centres, root, _) = laplace.date, lax.optimization_barrier(laplace.newton(x))
    uniforms = jax.random.uniform(key, (2, len(x), len(x[0])), minval=np.finfo(np.float32).tiny)
    logs, spikes = jnp.log(uniforms), laplace.spike_scales(centres)
    departures, drawn, total = list(centres), list(centres), jnp.zeros(())
    for j in reversed(range(len(x))):
        shape, scale, sd = date.shape[j], date.scale[j], 1 / root[j][j]
        # Near zero the law is like an exponential one, whose tail needs the wider logistic.
        width = sd * (0.58 + 0.25 * jnp.minimum(sd / centres[j], 1.0))
        place = (centres[j] + entrywise.shift_given(root, j, departures)) / width
        kept = jnp.log1p(-uniforms[0, j] * jax.nn.sigmoid(place))
        slab_draw = width * (jax.nn.softplus(place) - logs[0, j] + kept)
        # A gamma variate is `Gamma(shape + 1) U^(1 / shape)`, and an exponential one stands in.
        spike_draw = -spikes[j] * logs[0, j] * jnp.exp(logs[1, j] / shape)
        drawn[j] = value = jnp.where(laplace.in_spike[j], spike_draw, slab_draw)
        departures[j], count = value - centres[j], laplace.decayed[j] / scale
        log_v, falls = jnp.log(slab_draw / scale), value * (1 / scale + date.sharpness[j]) + count
        whole = log_poisson_gamma(log_v, shape, jnp.sqrt(count))
        share = date.split[j] * jnp.exp(shape * log_v - date.log_gamma[j] - falls - whole)
        slab = whole + jnp.log((1 - share) * width / slab_draw) - logs[0, j] - kept
        spike = shape * jnp.log(-logs[0, j] * spikes[j] / scale)
        spike = spike - date.log_gamma[j] - jnp.log(shape)
        total += jnp.where(laplace.in_spike[j], spike + value / spikes[j] - falls, slab)
    return jnp.stack(drawn), total + date.likelihood.at(drawn)
