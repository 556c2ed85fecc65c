"""A stationary transition matrix, in coordinates that are nearly linear.

The coordinates of `Stationary` curve as a root nears one, too sharply for NUTS to follow. Here

    I - 10 step z = A exp(step g(A)),        g = width log(1 + memory / usual),

where `memory = step (|I|^2 + |A|^2 + |A^2|^2 + ...)`. Well inside the stationary set `g` is small.
At its edge `g` grows without limit, smoothly even where roots meet, so every `z` has its `A`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from scipy.linalg import solve_discrete_lyapunov

from jaxterm.numerics.linalg import matmul, sandwich
from jaxterm.parameters.constraints import Mapped, Mask, Values
from jaxterm.parameters.matrix_constraints import Stationary

_WIDTH, _USUAL = 0.12, 100.0
"""A speed per year, and a memory in years."""
_UNIT = 10.0
"""Yields move so much alike that speeds this large can cancel, and are no sign of flatness."""
_DOUBLINGS, _BISECTIONS = 42, 56


@dataclass(frozen=True)
class Persistent(Stationary):
    """`Stationary` for a period of `step` years, and states whose sizes are as `units`."""

    step: float
    units: tuple[float, ...] = (1.0,)

    @property
    def scales(self) -> Float[np.ndarray, "d d"]:
        """The scale of each entry of the matrix. Their product is one."""
        return np.divide.outer(self.units, self.units)

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        plain = jnp.eye(len(z)) - _UNIT * self.step * z

        def excess(g: Array, sum_of_squares: Callable = _sum_of_squares) -> Array:
            return g - _shrinkage(self.step * sum_of_squares(plain * jnp.exp(-self.step * g)), jnp)

        def bisect(_: Callable, high: Array) -> Array:
            def halve(i: Array, g: Array) -> Array:
                lower = g - high * 0.5 ** (i + 1)
                return jnp.where(excess(lower, _until_negligible) >= 0, lower, g)

            return lax.fori_loop(0, _BISECTIONS, halve, high)

        high = lax.stop_gradient(jnp.log1p((plain**2).sum()) / (2 * self.step) + 1)
        g = lax.custom_root(excess, high, bisect, lambda linear, y: y / linear(jnp.ones_like(y)))
        slope = jax.jvp(excess, (g,), (jnp.ones_like(g),))[1]
        log_volume = z.size * (np.log(_UNIT * self.step) - self.step * g) - jnp.log(slope)
        return plain * jnp.exp(-self.step * g) * self.scales, log_volume

    def inverse(self, value: Values, pinned: Mask) -> Values:
        eye, value = np.eye(len(value)), value / self.scales
        radius = np.abs(np.linalg.eigvals(value)).max()
        a = value if radius < 1 else value * np.exp(-self.step * _WIDTH) / radius
        g = _shrinkage(self.step * np.trace(solve_discrete_lyapunov(a, eye)), np)
        return (eye - a * np.exp(self.step * g)) / (_UNIT * self.step)


def _shrinkage(memory: Array, library: ModuleType) -> Array:
    """`g` above. Its second term keeps roots away from one by more than rounding error."""
    return _WIDTH * (library.log1p(memory / _USUAL) + memory / (1e4 * _USUAL))


def _sum_of_squares(a: Float[Array, "d d"]) -> Float[Array, ""]:
    """The sum of the squared norms of all powers of `a`. It is not finite if `a` is explosive."""
    start = a, jnp.eye(len(a))
    return jnp.trace(lax.fori_loop(0, _DOUBLINGS, lambda _, x: _doubled(*x), start)[1])


def _until_negligible(a: Float[Array, "d d"]) -> Float[Array, ""]:
    """`_sum_of_squares` in a quarter of the time, with no derivative."""

    def adds_more(carry: tuple[int, tuple[Array, Array]]) -> Array:
        count, (power, _) = carry
        size = (power**2).sum()
        return (count < _DOUBLINGS) & (size > jnp.finfo(a.dtype).eps ** 2) & jnp.isfinite(size)

    start = 0, (a, jnp.eye(len(a)))
    power, total = lax.while_loop(adds_more, lambda x: (x[0] + 1, _doubled(*x[1])), start)[1]
    return jnp.where(jnp.isfinite((power**2).sum()), jnp.trace(total), jnp.inf)


def _doubled(power: Array, total: Array) -> tuple[Array, Array]:
    return matmul(power, power), total + sandwich(power, total)
