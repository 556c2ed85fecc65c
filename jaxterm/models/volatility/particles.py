"""Particle filters for one series. Each proposes the variance from its transition law."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.particles import Particles, moments, resample
from jaxterm.filters.simulation import draw
from jaxterm.models.shared.proposal import ModelProposal, Moved
from jaxterm.models.shared.square_root import folded_moments
from jaxterm.numerics.trees import pytree


@pytree
class VolatilityProposal(ModelProposal):
    def dates(self) -> Float[Array, " T"]:
        return jnp.asarray(self.panel.yields)[:, 0]

    def start(self, key: PRNGKeyArray, count: int) -> Particles:
        initial = self.model.dynamics(self.params, 1.0).initial
        return Particles(draw(key, initial, count).T, jnp.full(count, -np.log(count)))

    def predicted(self, particles: Particles, date: Array) -> Gaussian:
        _, transition, shock = self.model.dynamics(self.params, 1.0)
        means = shock.mean[None] + transition * particles.states
        return moments(particles.log_weights, means, shock.cov)

    def step(self, key: PRNGKeyArray, particles: Particles, date: Array) -> Moved:
        (pick_key, shock_key), count = jax.random.split(key), len(particles.log_weights)
        _, transition, shock = self.model.dynamics(self.params, 1.0)
        picks, log_weight = resample(pick_key, particles.log_weights, count)
        states = transition * particles.states[:, picks] + draw(shock_key, shock, count).T
        mean, variance = self.model.return_moments(self.params, states[0])
        log_density = norm.logpdf(date, mean, jnp.sqrt(variance))
        return Particles(states, log_weight + jnp.where(jnp.isnan(date), 0.0, log_density)), picks


@pytree
class ShortRateProposal(ModelProposal):
    """A change of the rate is an observation of the variance before it. The first rate is given."""

    def dates(self) -> tuple[Float[Array, " T"], Array]:
        return jnp.asarray(self.panel.yields)[:, 0], jnp.arange(len(self.panel)) > 0

    def start(self, key: PRNGKeyArray, count: int) -> Particles:
        process = self.model.variance_process(self.params)
        v = jax.vmap(process.draw_first)(jax.random.split(key, count))
        rates = jnp.full(count, self.panel.yields[0, 0])
        return Particles(jnp.stack([rates, v]), jnp.full(count, -np.log(count)))

    def predicted(self, particles: Particles, date: tuple) -> Gaussian:
        (rate, v), probability = particles.states, self.params.get("jump_probability", 0.0)
        first, second = 0.0, 0.0
        for jumped, share in ((False, 1 - probability), (True, probability)):
            mean, variance = self.model.step_moments(self.params, rate, v, jumped)
            first += share * jnp.exp(mean + variance / 2)
            second += share * jnp.exp(2 * mean + 2 * variance)
        of_rate = jnp.where(date[1], first, rate), date[1] * (second - first**2)
        of_variance = folded_moments(*self.model.variance_process(self.params).steps.moments(v))
        means, variances = map(jnp.stack, zip(of_rate, of_variance, strict=True))
        return moments(particles.log_weights, means, variances)

    def step(self, key: PRNGKeyArray, particles: Particles, date: tuple) -> Moved:
        (pick_key, shock_key), (rate, has_change) = jax.random.split(key), date
        pair, v = jnp.stack([particles.states[0, 0], rate]), particles.states[1]
        density = jax.vmap(lambda v: self.model.change_log_densities(self.params, pair, v[None])[0])
        log_likelihood = jnp.where(has_change, density(v) - jnp.log(rate), 0.0)
        picks, log_weight = resample(pick_key, particles.log_weights + log_likelihood, len(v))
        mean, variance = self.model.variance_process(self.params).steps.moments(v[picks])
        v = jnp.abs(mean + jnp.sqrt(variance) * jax.random.normal(shock_key, v.shape))
        return Particles(
            jnp.stack([jnp.full_like(v, rate), v]), jnp.full_like(v, log_weight)
        ), picks
