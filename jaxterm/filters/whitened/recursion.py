"""The filter of a state that is observed directly: `v = x + N(0, C)`.

For each component of the shock, from its predicted law `N(m, P)`:

    N = (P + C)^-1        u = N (v - m)        m <- v - C u        P <- C - C N C

and its weight is multiplied by `det(N)^1/2 exp(-u' (v - m) / 2)`. AMF(1) then merges the components
into one normal law. With one component that is the Kalman filter.
"""

from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxterm.filters.gaussians import Gaussian, GaussianMixture
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.state_space import StateSpace
from jaxterm.filters.whitened.coordinates import Collapsed, Coordinates, Density, WhitenedModel
from jaxterm.numerics import entrywise as ew
from jaxterm.numerics.entrywise import Lower, Matrix, Vector
from jaxterm.numerics.trees import take


class Law(NamedTuple):
    """A mean and a covariance, entry by entry, or any such pair of a vector and a matrix."""

    mean: Vector
    cov: Lower

    @classmethod
    def of(cls, law: Gaussian) -> "Law":
        return cls(ew.of_vector(law.mean), ew.of_symmetric(law.cov))

    def mapped(self, matrix: Matrix) -> "Law":
        return Law(ew.matvec(matrix, self.mean), ew.sandwich(matrix, self.cov))

    def times_noise(self, data: Collapsed) -> "Law":
        """Mapped by `C`."""
        return self if data.noise_cov is None else self.mapped(ew.in_full(data.noise_cov))

    def to_gaussian(self) -> Gaussian:
        return Gaussian(ew.to_array(self.mean), ew.to_array(ew.in_full(self.cov)))


class Date(NamedTuple):
    """What the filter keeps of a date."""

    before: Law
    filtered: Law
    innovations: Sequence[Law]
    """Each component's `u` and `N`. On a blank date they are those that leave its law as it is."""
    shares: Vector
    """The components' probabilities."""


@partial(jax.jit, static_argnames="gaps")
def whitened_filter(ssm: StateSpace, y: Float[Array, "T n"], gaps: bool) -> FilterResult:
    """The filter on checked inputs that are within its `limits`."""
    coordinates = Coordinates.of(ssm)
    densities, dates = forward(coordinates.model(ssm), *coordinates.collapse(ssm, y, gaps))
    inverse, transition = ew.of_matrix(coordinates.inverse), ew.of_matrix(ssm.transition)
    moved = dates.before.mapped(inverse).mapped(transition)
    return FilterResult(
        densities.log_total(),
        densities.logs(),
        ew.add(moved, Law.of(ssm.shock.moments())).to_gaussian(),
        dates.filtered.mapped(inverse).to_gaussian(),
        ew.to_array(dates.shares) if isinstance(ssm.shock, GaussianMixture) else None,
    )


def forward(model: WhitenedModel, data: Collapsed, residuals: Density) -> tuple[Density, Date]:
    """Each date's density and what else is kept of it, with an axis of dates on every entry."""
    transition, log_weights = ew.of_matrix(model.transition), ew.of_vector(model.log_weights)
    shocks = [Law.of(take(model.components, b)) for b in range(len(log_weights))]

    def step(state: Law, today: Collapsed) -> tuple[Law, tuple[Density, Date]]:
        moved = state.mapped(transition)
        each = (_innovation(ew.add(moved, shock), today) for shock in shocks)
        innovations, densities = zip(*each, strict=True)
        shares, density = _weigh(log_weights, densities)
        filtered = merged(shares, [updated(x, today) for x in innovations])
        return filtered, (density, Date(state, filtered, innovations, shares))

    states, dates = lax.scan(step, Law.of(model.initial), data)[1]
    determinants = jnp.where(data.seen, states.determinant * residuals.determinant, 1.0)
    exponents = jnp.where(data.seen, states.exponent + residuals.exponent, 0.0)
    return Density(determinants, exponents), dates


def updated(innovation: Law, today: Collapsed) -> Law:
    """A component's filtered law."""
    mean, cov = innovation.times_noise(today)
    return Law(ew.subtract(today.values, mean), _plus_noise(ew.negated(cov), today))


def merged(shares: Vector, laws: Sequence[Law]) -> Law:
    """The mean and covariance of a mixture."""
    if len(laws) == 1:
        return laws[0]
    mean = ew.weighted_sum(shares, [law.mean for law in laws])
    covs = [ew.add(law.cov, ew.outer_square(ew.subtract(law.mean, mean))) for law in laws]
    return Law(mean, ew.weighted_sum(shares, covs))


def _innovation(predicted: Law, today: Collapsed) -> tuple[Law, Density]:
    precision, determinant = ew.inverse(_plus_noise(predicted.cov, today))
    error = ew.subtract(today.values, predicted.mean)
    scaled = ew.matvec(ew.in_full(precision), error)
    observed = Law(scaled, precision), Density(determinant, -ew.dot(error, scaled) / 2)
    unchanged = Law(error, _plus_noise(ew.negated(predicted.cov), today))
    return ew.where(today.seen, observed, (unchanged, Density(jnp.ones(()), jnp.zeros(()))))


def _weigh(log_weights: Vector, densities: Sequence[Density]) -> tuple[Vector, Density]:
    """The components' probabilities given the values, and the mixture's density."""
    if len(densities) == 1:
        return [jnp.ones(())], densities[0]
    exponents = ew.add(log_weights, [x.exponent for x in densities])
    top = reduce(jnp.maximum, exponents)
    pairs = zip(densities, exponents, strict=True)
    masses = [lax.rsqrt(x.determinant) * jnp.exp(exponent - top) for x, exponent in pairs]
    reciprocal = 1 / ew.total(masses)
    return ew.scaled(reciprocal, masses), Density(reciprocal**2, top)


def _plus_noise(matrix: Lower, today: Collapsed) -> Lower:
    if today.noise_cov is None:
        return ew.with_diagonal(matrix, [1.0] * len(matrix))
    return ew.add(matrix, today.noise_cov)
