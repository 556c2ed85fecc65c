"""The loop that all particle filters share.

A set of weighted particles stands for the filtered law. A step picks ancestors, moves them and
reweights them, so that the new weights sum to an unbiased estimate of `p(y_t | y_1, ..., y_{t-1})`.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.recursion import DateResult, FilterResult
from jaxterm.numerics.trees import take


class Particles(NamedTuple):
    """Weighted particles, which run along the last axis of every array in `states`."""

    states: Any
    log_weights: Float[Array, " N"]


class Proposal:
    """What a model supplies to the particle filter: how particles start, move and are weighted."""

    def dates(self) -> Any:
        """The inputs of `step`, as a pytree whose first axis runs over dates."""
        raise NotImplementedError

    def start(self, key: PRNGKeyArray, count: int) -> Particles:
        """The factors before the first date."""
        raise NotImplementedError

    def step(
        self, key: PRNGKeyArray, particles: Particles, date: Any
    ) -> tuple[Particles, Int[Array, " N"]]:
        """The next particles, and each particle's ancestor."""
        raise NotImplementedError

    def predicted(self, particles: Particles, date: Any) -> Gaussian:
        """The state's moments on `date`, from the particles of the date before."""
        raise NotImplementedError

    def filtered(self, particles: Particles) -> Gaussian:
        """The state's moments, from the particles of the same date."""
        return moments(particles.log_weights, particles.states)

    def path(self, key: PRNGKeyArray, lineage: Any) -> Float[Array, "T d"]:
        """The factors, from one particle's states on every date."""
        return lineage

    def run(self, key: PRNGKeyArray, count: int) -> tuple[FilterResult, Float[Array, "T d"]]:
        """The filter's result, and one draw of the whole path given all dates."""

        def advance(particles: Particles, inputs: tuple) -> tuple[Particles, tuple]:
            key, date = inputs
            moved, ancestors = self.step(key, particles, date)
            log_weights = jnp.where(jnp.isnan(moved.log_weights), -jnp.inf, moved.log_weights)
            total = logsumexp(log_weights)
            moved = Particles(moved.states, log_weights - total)
            row = DateResult(total, self.predicted(particles, date), self.filtered(moved))
            return moved, (row, moved.states, ancestors)

        def trace(particle: Array, date: tuple) -> tuple[Array, Any]:
            states, ancestors = date
            return ancestors[particle], take(states, (..., particle))

        start_key, last_key, path_key, key = jax.random.split(key, 4)
        dates = self.dates()
        inputs = jax.random.split(key, len(jax.tree.leaves(dates)[0])), dates
        last, (rows, states, ancestors) = lax.scan(advance, self.start(start_key, count), inputs)
        chosen = jax.random.categorical(last_key, last.log_weights).astype(ancestors.dtype)
        lineage = lax.scan(trace, chosen, (states, ancestors), reverse=True)[1]
        return FilterResult(rows.log_density.sum(), *rows), self.path(path_key, lineage)


def resample(
    key: PRNGKeyArray, log_weights: Float[Array, " M"], count: int
) -> tuple[Int[Array, " count"], Float[Array, ""]]:
    """Systematic resampling. Also gives the log weight of each one that is picked."""
    top = log_weights.max()
    # A loop is several times faster than XLA's cumulative sum on a CPU.
    total, edges = lax.scan(_running_sum, jnp.zeros(()), jnp.exp(log_weights - top))
    passed = jnp.floor(edges / total * count + jax.random.uniform(key)).astype(int)
    counts = jnp.zeros(count, int).at[passed[:-1]].add(1, mode="drop", indices_are_sorted=True)
    picks = lax.scan(_running_sum, jnp.zeros((), int), counts)[1]
    return picks, top + jnp.log(total / count)


def _running_sum(total: Array, term: Array) -> tuple[Array, Array]:
    total += term
    return total, total


def moments(
    log_weights: Float[Array, " N"], means: Float[Array, "d N"], variances: Array | None = None
) -> Gaussian:
    """The weighted mean and covariance of particles, each a point or a diagonal Gaussian."""
    weights = jax.nn.softmax(log_weights)[None]
    means = jnp.where(weights > 0, means, 0.0)
    mean = (weights * means).sum(1)
    apart = means - mean[:, None]
    cov = (weights * apart) @ apart.T
    if variances is None:
        return Gaussian(mean, cov)
    return Gaussian(mean, cov + jnp.diag(jnp.where(weights > 0, weights * variances, 0.0).sum(1)))
