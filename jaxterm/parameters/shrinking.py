"""Coordinates that are nearly linear, and shrink a matrix just enough to keep it stationary.

    A = anchor + (I - 10 step z - anchor) exp(-step g),        g = width log(1 + memory / usual),

where `memory = step (|I|^2 + |A|^2 + |A^2|^2 + ...)`. Well inside the stationary set `g` is small.
At its edge `g` grows without limit, smoothly even where roots meet, so every `z` has its `A`.

The anchor is a stationary matrix that has the fixed entries, which therefore do not move. If it is
zero, as it is when they all are, the map reaches every stationary matrix with those entries. If
not, the smallest `g` is taken. The map then misses any matrix near the edge of the set that
shrinking would make more persistent.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from scipy.linalg import solve_discrete_lyapunov

from jaxterm.numerics.linalg import matmul, sandwich
from jaxterm.parameters.constraints import Constraint, Mapped, Mask, Values

_WIDTH, _USUAL = 0.12, 100.0
"""A speed per year, and a memory in years."""
_NARROW = 0.004
"""The width if a diagonal entry is fixed. It may hold a root in place while the others shrink."""
_UNIT = 10.0
"""Yields move so much alike that speeds this large can cancel, and are no sign of flatness."""
_DOUBLINGS, _BISECTIONS = 42, 56
_LEAST, _MOST = 2.0**-16, 2.0**20
"""The range over which `g` is doubled until it is large enough."""
_SEARCHES = 8


class Shrinking(Constraint):
    """A matrix `shift + scales * A`, for which `transition(A)` is stationary."""

    @property
    def _step(self) -> float:
        return 1 / 12

    @property
    def _scales(self) -> Values | float:
        return 1.0

    def _shift(self, size: int) -> Values | float:
        return 0.0

    def _transition(self, a: Any, library: ModuleType) -> Any:
        return a

    def completed(self, values: Values) -> Values:
        if np.isinf(values).any():
            return values
        anchor = self._anchor(self._plain(values))
        return np.where(np.isnan(values), self._natural(anchor), values)

    def _shrunk(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        step, width, free = self._step, _width(pinned), ~pinned
        anchor = self._plain(pins) if pinned.any() else 0.0
        away = jnp.where(free, jnp.eye(len(z)) - _UNIT * step * z - anchor, 0.0)

        def excess(g: Array, sum_of_squares: Callable = _sum_of_squares) -> Array:
            transition = self._transition(anchor + away * jnp.exp(-step * g), jnp)
            return g - _shrinkage(step * sum_of_squares(transition), width, jnp)

        def is_enough(g: Array) -> Array:
            return excess(g, _until_negligible) >= 0

        def bisect(_: Callable, high: Array) -> Array:
            def halve(i: Array, g: Array) -> Array:
                lower = g - high * 0.5 ** (i + 1)
                return jnp.where(is_enough(lower), lower, g)

            if pinned.any():
                high = lax.while_loop(lambda g: ~is_enough(g) & (g < _MOST), lambda g: 2 * g, high)
            return lax.fori_loop(0, _BISECTIONS, halve, high)

        ample = lax.stop_gradient(jnp.log1p((away**2).sum()) / (2 * step) + 1)
        first = jnp.full_like(ample, _LEAST) if pinned.any() else ample
        g = lax.custom_root(excess, first, bisect, lambda linear, y: y / linear(jnp.ones_like(y)))
        slope = jax.jvp(excess, (g,), (jnp.ones_like(g),))[1]
        log_volume = int(free.sum()) * (np.log(_UNIT * step) - step * g) - jnp.log(slope)
        if pinned.any():
            log_volume += np.log(np.abs(np.broadcast_to(self._scales, z.shape)[free])).sum()
        return self._natural(anchor + away * jnp.exp(-step * g)), log_volume

    def _unshrunk(self, value: Values, pinned: Mask) -> Values:
        step, eye, a = self._step, np.eye(len(value)), self._plain(value)
        anchor = self._anchor(np.where(pinned, a, np.nan))
        if (radius := self._radius(a)) >= 1 and not pinned.any():
            a = a * np.exp(-step * _WIDTH) / radius
        elif radius >= 1:
            limit = max(np.exp(-step * _WIDTH), (1 + self._radius(anchor)) / 2)
            nearer = (anchor + share * (a - anchor) for share in np.linspace(1, 0, 501))
            a = next(x for x in nearer if self._radius(x) < limit)
        memory = step * np.trace(solve_discrete_lyapunov(self._transition(a, np), eye))
        g = _shrinkage(memory, _width(pinned), np)
        return (eye - anchor - (a - anchor) * np.exp(step * g)) / (_UNIT * step)

    def _anchor(self, fixed: Values) -> Values:
        """With zero in place of NaN, or else the most stationary matrix that a search finds."""
        free, rng = np.isnan(fixed), np.random.default_rng(0)

        def filled(entries: np.ndarray) -> Values:
            matrix = fixed.copy()
            matrix[free] = entries
            return matrix

        def loss(entries: np.ndarray) -> float:
            return self._radius(filled(entries)) + entries @ entries / 100

        entries = np.zeros(free.sum())
        for _ in range(_SEARCHES):
            if self._radius(filled(entries)) < 1:
                break
            from scipy.optimize import minimize

            entries = minimize(loss, rng.normal(0, 0.5, len(entries)), method="Nelder-Mead").x
        return filled(entries)

    def _radius(self, a: Values) -> float:
        try:
            return np.abs(np.linalg.eigvals(self._transition(a, np))).max()
        except np.linalg.LinAlgError:
            return np.inf

    def _plain(self, value: Any) -> Any:
        return (value - self._shift(len(value))) / self._scales

    def _natural(self, a: Any) -> Any:
        return self._shift(len(a)) + a * self._scales


def _width(pinned: Mask) -> float:
    return _NARROW if np.diag(pinned).any() else _WIDTH


def _shrinkage(memory: Array, width: float, library: ModuleType) -> Array:
    """`g` above. Its second term keeps roots away from one by more than rounding error."""
    return width * (library.log1p(memory / _USUAL) + memory / (1e4 * _USUAL))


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
