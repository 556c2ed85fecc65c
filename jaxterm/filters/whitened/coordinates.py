"""The coordinates in which a date's data are the state plus standard normal noise.

Divide each series by its noise's deviation, and factorise the loadings that result as `U R`, with
orthonormal columns in `U`. The filter's state is `R x`. As in Jungbacker and Koopman (2015), a
date's data are collapsed into their least-squares estimate of it:

    v = C U' H^-1/2 (y - c) = R x + N(0, C),        C = (U' U)^-1,

where only the rows of the observed series count. So `C = I` on a complete date. The residuals of
that regression do not depend on the state.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxterm.filters.components import log_shares
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.state_space import StateSpace
from jaxterm.numerics import entrywise as ew
from jaxterm.numerics.entrywise import Lower, Vector
from jaxterm.numerics.linalg import matmul, matvec, outer, sandwich

_MOST_UNROLLED = 20
"""More series than this are projected by a library's matrix product."""


class WhitenedModel(NamedTuple):
    """The state equation of `R x`. `components` has a first axis for the shock's components."""

    initial: Gaussian
    transition: Float[Array, "d d"]
    log_weights: Float[Array, " B"]
    components: Gaussian


class Collapsed(NamedTuple):
    """`v` and `C`, entry by entry. `noise_cov` is None if no date is partly observed."""

    seen: Bool[Array, "*time"]
    values: Vector
    noise_cov: Lower | None


class Density(NamedTuple):
    """`determinant^-1/2 exp(exponent)`. A logarithm costs as much as a step, so it is put off."""

    determinant: Float[Array, "*time"]
    exponent: Float[Array, "*time"]

    def logs(self) -> Float[Array, " T"]:
        return self.exponent - jnp.log(self.determinant) / 2

    def log_total(self) -> Float[Array, ""]:
        """`logs().sum()` with one logarithm for four dates, whose product cannot overflow."""
        padded = jnp.pad(self.determinant, (0, -len(self.determinant) % 4), constant_values=1)
        a, b, c, d = jnp.split(padded, 4)
        return self.exponent.sum() - jnp.log(a * b * c * d).sum() / 2


class Coordinates(NamedTuple):
    """`U'`, `R` and the inverse of `R`."""

    basis: Float[Array, "d n"]
    root: Float[Array, "d d"]
    inverse: Float[Array, "d d"]

    @classmethod
    def of(cls, ssm: StateSpace) -> "Coordinates":
        """Modified Gram-Schmidt. The steps that turn the loadings into `U` turn `I` into `R^-1`."""
        loading = whitened_loading(ssm)
        series, states = loading.shape
        table = jnp.concatenate([loading, jnp.eye(states)])
        for j in range(states):
            products = matvec(table[:series].T, table[:series, j])
            column = table[:, j] * lax.rsqrt(products[j])
            later = jnp.where(np.arange(states) > j, products * lax.rsqrt(products[j]), 0.0)
            table = jnp.where(np.arange(states)[None] == j, column[:, None], table)
            table -= outer(column, later)
        basis = table[:series].T
        return cls(basis, matmul(basis, loading), table[series:])

    def law(self, law: Gaussian) -> Gaussian:
        """That of `R x`."""
        return Gaussian(matvec(self.root, law.mean), sandwich(self.root, law.cov))

    def model(self, ssm: StateSpace) -> WhitenedModel:
        weights, means, covs = ssm.shock.as_mixture()
        return WhitenedModel(
            self.law(Gaussian(ssm.initial.mean, ssm.initial.cov)),
            matmul(self.root, matmul(ssm.transition, self.inverse)),
            log_shares(weights / weights.sum()),
            jax.vmap(self.law)(Gaussian(means, covs)),
        )

    def collapse(
        self, ssm: StateSpace, y: Float[Array, "T n"], gaps: bool
    ) -> tuple[Collapsed, Density]:
        """Also each date's density of the residuals. `gaps` allows partly observed dates."""
        white, log_variances = (
            whitened_observations(ssm, y),
            jnp.log(2 * np.pi * jnp.asarray(ssm.noise_var)),
        )
        if gaps:
            return self._collapse_partial(white, ~jnp.isnan(y), log_variances)
        if white.shape[1] > _MOST_UNROLLED:
            projected = white @ self.basis.T
            values = ew.of_vector(projected.T)
            squares = ((white - projected @ self.basis) ** 2).sum(1)
        else:
            series, basis = ew.of_vector(white.T), ew.of_matrix(self.basis)
            values = ew.matvec(basis, series)
            residuals = ew.subtract(series, ew.matvec(ew.transposed(basis), values))
            squares = ew.dot(residuals, residuals)
        density = Density(jnp.ones(len(y)), -(log_variances.sum() + squares) / 2)
        return Collapsed(~jnp.isnan(y[:, 0]), values, None), density

    def noise_cov(self, observed: Bool[Array, "T n"]) -> tuple[Lower, Float[Array, " T"]]:
        """`C` and the determinant of its inverse. A blank date counts as complete."""
        counted = (observed | ~observed.any(1, keepdims=True)).astype(self.basis.dtype)
        products = ew.outer_square(ew.of_vector(self.basis))
        return ew.inverse(jax.tree.map(lambda column: counted @ column, products))

    def _collapse_partial(
        self, white: Float[Array, "T n"], observed: Bool[Array, "T n"], log_variances: Array
    ) -> tuple[Collapsed, Density]:
        noise_cov, determinant = self.noise_cov(observed)
        values = ew.matvec(ew.in_full(noise_cov), ew.of_vector(self.basis @ white.T))
        residuals = white - ew.to_array(values) @ self.basis
        deviance = jnp.where(observed, log_variances[None] + residuals**2, 0.0).sum(1)
        return Collapsed(observed.any(1), values, noise_cov), Density(determinant, -deviance / 2)


def whitened_loading(ssm: StateSpace) -> Float[Array, "n d"]:
    return ssm.loading * lax.rsqrt(jnp.asarray(ssm.noise_var))[:, None]


def whitened_observations(ssm: StateSpace, y: Float[Array, "T n"]) -> Float[Array, "T n"]:
    """Zero where `y` is missing."""
    centred = jnp.where(jnp.isnan(y), 0.0, y - jnp.asarray(ssm.offset)[None])
    return centred * lax.rsqrt(jnp.asarray(ssm.noise_var))[None]
