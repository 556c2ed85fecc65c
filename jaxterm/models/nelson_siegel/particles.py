"""The particle filter of the Nelson-Siegel model with heavy-tailed errors (Chen and Liu 2000).

Given each date's mixing variable `u`, the model is Gaussian, so a particle is a Kalman filter. The
part of the yields that no factors could explain says most of what is known of `u`, and gives a
proposal. Every tenth particle is proposed from the prior, which keeps the weights bounded.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.filters.gaussians import Gaussian, GaussianMixture
from jaxterm.filters.observations import (
    CollapsedObservation,
    Observations,
    collapse_all_series,
    prepare_measurement,
)
from jaxterm.filters.particles import Particles, resample
from jaxterm.filters.smoothing import path_from_normals
from jaxterm.filters.state_space import StateSpace
from jaxterm.filters.steps import predict, update
from jaxterm.models.shared.proposal import ModelProposal, Moved
from jaxterm.numerics.trees import pytree, take

_CELL = 0.05
_EDGES = _CELL * np.arange(-500, 401)
"""The edges of the cells of `log u`. One is at zero, where the slash law ends."""
_FROM_PRIOR = 0.1


class _Date(NamedTuple):
    """One date's collapsed observation at `u = 1`.

    `observed` counts the yields, and `residual` is the sum of squares that no factors can explain.
    """

    observation: CollapsedObservation
    observed: Array
    residual: Array


@pytree
class HeavyTailedProposal(ModelProposal):
    def dates(self) -> _Date:
        measurement, y = prepare_measurement(self._gaussian(), jnp.asarray(self.panel.yields))
        observation = jax.vmap(collapse_all_series, (None, 0))(measurement, y)
        observed = ~jnp.isnan(y)
        residual = -2 * observation.constant - observed @ measurement.log_normalizer
        return _Date(observation, observed.sum(1), residual)

    def start(self, key: PRNGKeyArray, count: int) -> Particles:
        laws = jax.tree.map(lambda x: jnp.repeat(x[..., None], count, -1), self._gaussian().initial)
        return Particles(laws, jnp.full(count, -np.log(count)))

    def filtered(self, particles: Particles) -> Gaussian:
        laws = (jnp.moveaxis(x, -1, 0) for x in particles.states)
        return GaussianMixture(jax.nn.softmax(particles.log_weights), *laws).moments()

    def predicted(self, particles: Particles, date: _Date) -> Gaussian:
        ssm = self._gaussian()
        return predict(self.filtered(particles), ssm.transition, ssm.shock.moments())

    def path(self, key: PRNGKeyArray, lineage: Gaussian) -> Float[Array, "T 3"]:
        normals = jax.random.normal(key, (len(self.panel) + 1, 3))
        return path_from_normals(self._gaussian(), lineage, normals)[1:]

    def step(self, key: PRNGKeyArray, particles: Particles, date: _Date) -> Moved:
        keys, count, ssm = jax.random.split(key, 4), len(particles.log_weights), self._gaussian()
        law = self.model.measurement_error(self.params, self.panel)
        middles = _EDGES[:-1] + _CELL / 2
        prior = law.tails.log_density(middles, law.tail)
        tilt = (jnp.maximum(date.observed - 3, 0) * middles - date.residual * np.exp(middles)) / 2
        informed = (1 - _FROM_PRIOR) * jax.nn.softmax(prior + tilt)
        log_proposal = jnp.log(informed + _FROM_PRIOR * jax.nn.softmax(prior))
        cells = jax.random.permutation(keys[0], resample(keys[1], log_proposal, count)[0])
        log_u = jnp.asarray(_EDGES)[cells] + _CELL * jax.random.uniform(keys[2], (count,))
        picks, log_weight = resample(keys[3], particles.log_weights, count)

        def updated(state: Gaussian, log_u: Array) -> tuple[Gaussian, Array]:
            (rows, values, _), constant = date.observation.observations, date.observation.constant
            constant += (date.observed * log_u - date.residual * jnp.expm1(log_u)) / 2
            root = jnp.exp(log_u / 2)
            scaled = CollapsedObservation(Observations(rows * root, values * root), constant)
            return update(predict(state, ssm.transition, ssm.shock.moments()), scaled)

        ancestors = take(particles.states, (..., picks))
        laws, log_likelihood = jax.vmap(updated, -1, -1)(ancestors, log_u)
        ratios = law.tails.log_density(log_u, law.tail) + np.log(_CELL) - log_proposal[cells]
        return Particles(laws, log_weight + log_likelihood + ratios), picks

    def _gaussian(self) -> StateSpace:
        return self.model.filter_inputs(self.params, self.panel)[0]
