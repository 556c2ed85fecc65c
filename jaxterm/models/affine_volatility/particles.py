"""The particle filter of the affine model of the short rate and its variance.

Given the last factors, the next are normal but for the variance's reflection at zero. That is a sum
of two normal laws cut at zero, and so is its product with the yields' density. So ancestors are
picked by their exact predictive density, and the factors are drawn from their exact law.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr
from jax.scipy.stats import norm
from jaxtyping import Array, PRNGKeyArray

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.particles import Particles, moments, resample
from jaxterm.models.shared.level_variance_particles import LevelVarianceProposal, YieldLikelihood
from jaxterm.models.shared.proposal import Moved
from jaxterm.models.shared.square_root import Steps, folded_moments
from jaxterm.numerics import entrywise
from jaxterm.numerics.trees import pytree, take
from jaxterm.numerics.variates import truncated_normal


class _Date(NamedTuple):
    likelihood: YieldLikelihood
    rate: Steps
    variance: Steps

    def next_moments(self, states: Array) -> tuple[list[Array], list[Array]]:
        """The means and the variances of the next factors, before reflection."""
        mean, variance = self.variance.moments(states[1])
        return [self.rate.moments(states[0])[0], mean], [self.rate.moments(states[1])[1], variance]


@pytree
class AffineVolatilityProposal(LevelVarianceProposal):
    def dates(self) -> _Date:
        model, params, panel = self.model, self.params, self.panel
        rate = model.rate_steps(params, panel.step).over(len(panel))
        variance = model.variance_process(params, panel.step).steps.over(len(panel))
        return _Date(YieldLikelihood.of(model, params, panel), rate, variance)

    def predicted(self, particles: Particles, date: _Date) -> Gaussian:
        means, variances = date.next_moments(particles.states)
        means[1], variances[1] = folded_moments(means[1], variances[1])
        return moments(particles.log_weights, jnp.stack(means), jnp.stack(variances))

    def step(self, key: PRNGKeyArray, particles: Particles, date: _Date) -> Moved:
        pick_key, rate_key, variance_key = jax.random.split(key, 3)
        count, twice = len(particles.log_weights), jnp.tile(particles.states, (1, 2))
        means, variances = date.next_moments(twice)
        means[1] *= np.repeat([1.0, -1.0], count)
        precision = entrywise.with_diagonal(date.likelihood.precision, [1 / x for x in variances])
        root = entrywise.cholesky(precision)
        steps = entrywise.solve(root, date.likelihood.slopes(means))
        centres = [a + b for a, b in zip(means, steps, strict=True)]
        masses = date.likelihood.at(centres) + log_ndtr(centres[1] * root[1][1]) + np.log(2 * np.pi)
        for j in range(2):
            masses += norm.logpdf(steps[j], 0, jnp.sqrt(variances[j])) - jnp.log(root[j][j])
        picks, log_weight = resample(pick_key, masses + jnp.tile(particles.log_weights, 2), count)
        centres, root = take((centres, root), picks)
        variance = truncated_normal(variance_key, centres[1], 1 / root[1][1])
        rate = centres[0] + entrywise.shift_given(root, 0, [variance, variance - centres[1]])
        rate += jax.random.normal(rate_key, (count,)) / root[0][0]
        return Particles(jnp.stack([rate, variance]), jnp.full(count, log_weight)), picks % count
