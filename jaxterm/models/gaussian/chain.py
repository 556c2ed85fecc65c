"""Bond prices of the Gaussian affine model in discrete time, with its factors in a chain.

Under the pricing measure, with a period of `step` years and the one-period rate `r = z[0]`,

    z_{t+1} = F z_t + step drift e + N(0, V),      F = diag(persistence) + step (ones above it),

where `e` picks the last factor. A bond of `n` periods costs `exp(-A_n - B_n' z)`:

    B_{n+1} = F' B_n + step e_0,        A_n = sum over j < n of  step drift B_j' e - B_j' V B_j / 2.

The rate's law depends on the eigenvalues through their symmetric functions alone. So it is smooth
where two are equal, as a diagonal `F` is not, and their order means nothing.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxterm.numerics.linalg import matmul, matvec, outer, sandwich
from jaxterm.parameters.constraints import Constraint, Mapped, Mask, Values
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.priors import Normal

_DIGITS = 15
"""Enough binary digits for a century of days."""
_SLOW = 0.02
"""A speed per year under which the coordinates are linear, so that they can pass zero."""


class Bonds(NamedTuple):
    """For each maturity, with `b_j = (B_j, 1)`: `B_n`, and the sum of `b_j b_j'` over `j < n`."""

    exposure: Float[Array, "n d"]
    products: Float[Array, "n d+1 d+1"]

    def constant(self, drift: Array, cov: Float[Array, "d d"], step: Any) -> Float[Array, " n"]:
        """`A_n`."""
        convexity = (self.products[:, :-1, :-1] * cov[None]).sum((1, 2)) / 2
        return step * drift * self.products[:, -2, -1] - convexity

    def forwards(
        self, persistence: Array, drift: Array, cov: Float[Array, "d d"], step: Any
    ) -> tuple[Float[Array, " n"], Float[Array, "n d"], Float[Array, " n"]]:
        """After whole periods: the forward rate's offset and loading, and the rate's variance."""
        b, eye = self.exposure, np.eye(len(cov) + 1)
        change = (_one_period(persistence, step) - eye)[:-1] / step
        offset = drift * b[:, -1] - (b @ cov * b).sum(1) / (2 * step)
        variance = (self.products * sandwich(change.T, cov)[None]).sum((1, 2))
        return offset, b @ change[:, :-1].T + change[None, :, -1], variance


def bonds(persistence: Float[Array, " d"], step: Any, years: Float[Array, " n"]) -> Bonds:
    origin = jnp.eye(len(persistence) + 1)[-1]
    return by_doubling(_one_period(persistence, step), origin, years / step)


def by_doubling(
    one: Float[Array, "d+1 d+1"], origin: Float[Array, " d+1"], periods: Float[Array, " n"]
) -> Bonds:
    """For `b_{j+1} = one @ b_j` from `origin`. Daily periods cost no more than monthly ones.

    Between whole periods the log price is linear, as if the forward rate held for its period.
    """
    size = len(origin)
    whole = jnp.floor(lax.stop_gradient(periods))
    part = periods - whole

    def prepend(block: tuple[Array, Array], rest: tuple[Array, Array]) -> tuple[Array, Array]:
        return matvec(block[0], rest[0]), block[1] + sandwich(block[0], rest[1])

    def digit(carry: tuple, _: None) -> tuple[tuple, None]:
        block, totals, left = carry
        odd, longer = left % 2 == 1, jax.vmap(prepend, (None, 0))(block, totals)
        totals = jax.tree.map(jax.vmap(jnp.where), (odd, odd), longer, totals)
        doubled = matmul(block[0], block[0]), block[1] + sandwich(*block)
        # An explosive block that no maturity needs must not overflow into the gradient.
        block = jax.tree.map(lambda a, b: jnp.where(left.max() > 1, a, b), doubled, block)
        return (block, totals, left // 2), None

    first = outer(origin, origin)
    totals = jnp.tile(origin, (len(periods), 1)), jnp.zeros((len(periods), size, size))
    b, products = lax.scan(digit, ((one, first), totals, whole), length=_DIGITS)[0][1]
    exposure = b + part[:, None] * (jax.vmap(matvec, (None, 0))(one, b) - b)
    return Bonds(exposure[:, :-1], products + part[:, None, None] * outer(b, b))


def _one_period(persistence: Float[Array, " d"], step: Any) -> Float[Array, "d+1 d+1"]:
    """The matrix that takes `b_j` to `b_{j+1}`."""
    size = len(persistence) + 1
    feeds = np.roll(np.eye(size), 1, axis=0) * (np.arange(size) < size - 1)[:, None]
    return jnp.diag(jnp.append(persistence, 1.0)) + step * feeds


@dataclass(frozen=True)
class Eigenvalues(Constraint):
    """Positive, largest first. Sorting folds the coordinates, which prices cannot feel.

    So a tie is an ordinary point of a smooth likelihood, and not a bound.
    """

    step: float
    expected = "positive"

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        free = np.flatnonzero(~pinned)
        z = z.at[free].set(jnp.sort(z[free]))
        log_value = -self.step * _SLOW * jnp.sinh(z)
        value = jnp.maximum(jnp.exp(log_value), np.finfo(np.float32).tiny)
        return value, log_value + jnp.log(self.step * _SLOW * jnp.cosh(z))

    def inverse(self, value: Values, pinned: Mask) -> Values:
        return np.arcsinh(-np.log(value) / (self.step * _SLOW))

    def allows(self, value: Values) -> bool:
        return bool(np.all(value > 0))

    def is_principal(self, z: np.ndarray) -> np.ndarray:
        return np.all(np.diff(z) >= 0, axis=1)

    def __call__(self, value: Array) -> Array:
        """The prior, with normal coordinates: speeds from just under zero to ten a year."""
        z = jnp.arcsinh(-jnp.log(value) / (self.step * _SLOW))
        return Normal(2.5, 2.0)(z) - jnp.log(value * jnp.cosh(z))


@dataclass(frozen=True)
class DriftScale:
    """Yields fix the drift divided by the product of the speeds, which this straightens."""

    step: float

    def __call__(self, params: Params) -> tuple[float, Array]:
        speeds = (1 - params["pricing_persistence"]) / self.step
        return 0.0, ((speeds**2 + 0.1**2) ** 0.5).prod()
