"""Rates that a lower bound holds up (Wu and Xia 2016), as a measurement.

    m(x) = linear(x) + weights @ call(excess(x), variance)
    call(m, s^2) = E max(m + s N(0, 1), 0) = m Phi(m / s) + s phi(m / s)

Where `x` is normal, a call's mean is a call again, with `excess`'s variance added to its own. So
expected rates and surveys have closed forms too.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxterm.models.measurement import Columns, Horizons, Linear, Measurement, Weights
from jaxterm.numerics.trees import pytree

CLEAR_OF_BOUND = 0.1
"""Searches for the factors start this much higher, because a floor leaves them no slope."""


@pytree
class Bounded(Measurement):
    linear: Linear
    weights: Float[Array, "n m"]
    excess: Linear
    variance: Float[Array, " m"]

    def __call__(self, factors: Float[Array, "*batch d"]) -> Float[Array, "*batch n"]:
        if factors.ndim > 1:
            return jax.vmap(self)(factors)
        calls = self._calls(factors)[0]
        return _at(self.linear, factors) + (self.weights * calls[None, :]).sum(1)

    def tangent(
        self, factors: Float[Array, " d"]
    ) -> tuple[Float[Array, " n"], Float[Array, "n d"]]:
        """The offset and the loading that touch it there, for a fraction of `jacfwd`'s work."""
        _, above, bend = self._calls(factors)
        offset = (self.weights * (above * self.excess.offset + bend)[None, :]).sum(1)
        slopes = self.weights * above[None, :]
        columns = [(slopes * column[None, :]).sum(1) for column in self.excess.loading.T]
        return self.linear.offset + offset, self.linear.loading + jnp.stack(columns, 1)

    def combine(self, weights: Weights, columns: Columns) -> "Bounded":
        rows = (weights[:, :, None] * jnp.asarray(self.weights)[columns]).sum(1)
        return replace(self, linear=self.linear.combine(weights, columns), weights=rows)

    def stack(self, other: Measurement) -> Measurement:
        if isinstance(other, Linear):
            none = jax.tree.map(lambda x: x[:0], (self.excess, self.variance))
            other = Bounded(other, jnp.zeros((len(other.offset), 0)), *none)
        if not isinstance(other, Bounded):
            return super().stack(other)
        return Bounded(
            self.linear.stack(other.linear),  # type: ignore[arg-type]
            jax.scipy.linalg.block_diag(self.weights, other.weights),
            self.excess.stack(other.excess),  # type: ignore[arg-type]
            jnp.concatenate([self.variance, other.variance]),
        )

    def expected(self, horizons: Horizons) -> "Bounded":
        loading = self.excess.loading
        added = jnp.einsum("mi,sij,mj->sm", loading, horizons.shock.cov, loading)
        return Bounded(
            self.linear.expected(horizons),
            jnp.kron(jnp.eye(len(added)), self.weights),
            self.excess.expected(horizons),
            (self.variance[None, :] + added).ravel(),
        )

    def _calls(self, factors: Float[Array, " d"]) -> tuple[Array, Array, Array]:
        """Each call's value, its slope, and its second term."""
        excess, sd = _at(self.excess, factors), jnp.sqrt(self.variance)
        above, density = _normal_law(excess * lax.rsqrt(self.variance))
        return excess * above + sd * density, above, sd * density


def _at(linear: Linear, factors: Float[Array, " d"]) -> Float[Array, " n"]:
    return linear.offset + (linear.loading * factors[None, :]).sum(1)


@jax.custom_jvp
def _normal_law(z: Array) -> tuple[Array, Array]:
    """`erf` takes a third of the time of `erfc`, whose relative accuracy is not needed."""
    return (1 + lax.erf(z * 0.5**0.5)) / 2, jnp.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


@_normal_law.defjvp
def _normal_law_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple, tuple]:
    """Both slopes reuse the density."""
    below, density = _normal_law(*primals)
    return (below, density), (density * tangents[0], -primals[0] * density * tangents[0])
