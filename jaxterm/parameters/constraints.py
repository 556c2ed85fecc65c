"""Constraints: smooth maps from unconstrained coordinates onto a parameter's range.

A parameter's coordinates are an array of its own shape, of which only the `free` entries count.
So each coordinate belongs to one entry, and a summary can mark the entry that reached a bound.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy.special import logit

from jaxterm.errors import InputError
from jaxterm.numerics.arrays import ROUNDING

Mask = Bool[np.ndarray, "*shape"]
Values = Float[np.ndarray, "*shape"]
Mapped = tuple[Float[Array, "*shape"], Float[Array, "..."]]
"""A value and the log-determinant of the map, whole or as one term for each coordinate."""


class Constraint:
    """The base of all constraints.

    The user may fix entries. `pinned` is the mask of those entries, and `pins` holds their values.
    """

    expected: ClassVar[str] = "finite"
    entrywise: ClassVar[bool] = True
    """Whether some entries may be fixed while others are estimated."""
    guard: ClassVar[bool] = False
    """Whether the bounds are a safeguard, as opposed to the edge of what is possible."""
    bound_is_ordinary: ClassVar[bool] = False
    """Whether an estimate on the bound is a usual finding, which needs no warning."""
    folded: ClassVar[bool] = False
    """Whether the map is even, like `abs`, so that the bound lies at coordinate zero."""

    def distinct(self, shape: tuple[int, ...]) -> Mask:
        """The entries that are neither copies of others nor constant."""
        return np.ones(shape, bool)

    def free(self, pinned: Mask) -> Mask:
        """The entries that have a coordinate."""
        return self.distinct(pinned.shape) & ~pinned

    def forward(self, z: Float[Array, "*shape"], pins: Array, pinned: Mask) -> Mapped:
        """The value at the coordinates `z`, and the log-determinant of the Jacobian."""
        raise NotImplementedError

    def inverse(self, value: Values, pinned: Mask) -> Values:
        """The coordinates of `value`, or of a value nearby if it is out of range."""
        raise NotImplementedError

    def allows(self, value: Values) -> bool:
        """Whether the value is valid. Orderings and safeguards bind only in estimation."""
        return True

    def completed(self, values: Values) -> Values | None:
        """The fixed values with valid ones for NaN, if the range ties the entries together.

        `forward` gets it as `pins`. It is out of range if no such values were found.
        """
        return None

    def is_principal(self, z: Float[np.ndarray, "N free"]) -> Bool[np.ndarray, " N"]:
        """For each row, whether `inverse` would give it, of all coordinates with the same value."""
        return np.all(z >= 0, axis=1) if self.folded else np.ones(len(z), bool)


@dataclass(frozen=True)
class Real(Constraint):
    """The constraint of a parameter that may be any real number.

    Args:
        scale: The parameter's typical size, in its own units. The search moves `value / scale`.
    """

    scale: float = 1.0

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        return self.scale * z, jnp.full(z.shape, np.log(self.scale))

    def inverse(self, value: Values, pinned: Mask) -> Values:
        return value / self.scale


@dataclass(frozen=True)
class NonNegative(Constraint):
    """The constraint of a parameter that is zero or more, such as a deviation that may vanish.

    The map `scale * |sinh(z)|` is logarithmic well above `scale`. A density that depends on the
    square is smooth across `z = 0`, so the bound is reached as fast as any interior maximum.

    Args:
        scale: The size, in the parameter's own units, below which the map is nearly linear.
    """

    scale: float = 1.0
    expected = "zero or more"
    folded = True

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        return self.scale * jnp.abs(jnp.sinh(z)), jnp.log(self.scale * jnp.cosh(z))

    def inverse(self, value: Values, pinned: Mask) -> Values:
        # At exactly zero the gradient vanishes by symmetry, and a search could not leave.
        return np.arcsinh(np.maximum(value / self.scale, ROUNDING))

    def allows(self, value: Values) -> bool:
        return bool(np.all(value >= 0))


@dataclass(frozen=True)
class Interval(Constraint):
    """The constraint of a parameter that lies strictly between two bounds.

    Args:
        low: The lower bound, which must be finite.
        high: The upper bound, which may be infinite.
        order: `"increasing"` or `"decreasing"` keeps a vector's entries sorted during estimation.

    Raises:
        InputError: If `low` is not finite and below `high`, `order` is unknown, or a decreasing
            interval has no finite `high`.
    """

    low: float = 0.0
    high: float = np.inf
    order: str | None = None

    def __post_init__(self) -> None:
        if not -np.inf < self.low < self.high:
            raise InputError(f"Interval needs a finite low under high, got {self}.")
        if self.order not in (None, "increasing", "decreasing"):
            raise InputError(f"order must be 'increasing' or 'decreasing', got {self.order!r}.")
        if self.order == "decreasing" and self.high == np.inf:
            raise InputError("A decreasing Interval needs a finite high.")

    @property
    def expected(self) -> str:  # type: ignore[override]
        return f"above {self.low:g}" + (f" and below {self.high:g}" if self.high < np.inf else "")

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        if self.order is None:
            return toward(z, self.low, self.high)
        last, values, log_slopes = jnp.asarray(self._ends()[0]), [], []
        for i in range(len(z)):
            value, log_slope = toward(z[i], last, self._limit(i, pins, pinned))
            last = pins[i] if pinned[i] else value
            values.append(last)
            log_slopes.append(log_slope)
        return jnp.stack(values), jnp.stack(log_slopes)

    def inverse(self, value: Values, pinned: Mask) -> Values:
        if self.order is None:
            return coordinate_toward(value, self.low, self.high)
        previous = [self._ends()[0], *value[:-1]]
        limits = [self._limit(i, value, pinned) for i in range(len(value))]
        return np.array(list(map(coordinate_toward, value, previous, limits)))

    def allows(self, value: Values) -> bool:
        return not np.any((value <= self.low) | (value >= self.high))

    def _ends(self) -> tuple[float, float]:
        return (self.low, self.high) if self.order == "increasing" else (self.high, self.low)

    def _limit(self, i: int, pins: Array | Values, pinned: Mask) -> Array | float:
        """How far entry `i` may go: to the next fixed entry, or to the end of the interval."""
        later = np.flatnonzero(pinned[i + 1 :])
        return pins[i + 1 + later[0]] if len(later) else self._ends()[1]


@dataclass(frozen=True)
class Positive(Interval):
    """The constraint of a parameter above zero, which is estimated as its logarithm."""

    low: float = field(default=0.0, init=False, repr=False)
    high: float = field(default=np.inf, init=False, repr=False)
    order: str | None = field(default=None, init=False, repr=False)


@dataclass(frozen=True)
class Simplex(Constraint):
    """The constraint of a vector of weights that sum to one.

    Args:
        least: The smallest weight that estimation allows, as a guard against empty components.
    """

    least: float = 0.0
    expected = "non-negative and sum to one"
    entrywise = False
    guard = True

    def free(self, pinned: Mask) -> Mask:
        return (np.arange(len(pinned)) > 0) & ~pinned

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        spare, log_shares = 1 - len(z) * self.least, jax.nn.log_softmax(z)
        log_volume = log_shares.sum() + (len(z) - 1) * np.log(spare)
        return self.least + spare * jnp.exp(log_shares), log_volume

    def inverse(self, value: Values, pinned: Mask) -> Values:
        logs = np.log(np.maximum(value - self.least, ROUNDING))
        return logs - logs[0]

    def allows(self, value: Values) -> bool:
        return bool(value.min() >= 0 and abs(value.sum() - 1) <= ROUNDING)


def toward(z: Array, start: Array | float, end: Array | float) -> Mapped:
    """Map `z` into the interval from `start` to `end`: logistically, or by `exp` if unbounded."""
    if isinstance(end, float) and end == np.inf:
        return start + jnp.exp(z), z
    # Stopping short of the ends keeps a saturated value inside the open interval after rounding.
    share = jnp.clip(jax.nn.sigmoid(z), 1e-14, 1 - 1e-14)
    log_slope = jnp.log(jnp.abs(end - start)) - jax.nn.softplus(z) - jax.nn.softplus(-z)
    return start + (end - start) * share, log_slope


def coordinate_toward(value: Values, start: Values | float, end: Array | float) -> Values:
    """The inverse of `toward`. A value out of range is put a little way inside."""
    if np.all(np.isinf(end)):
        gap = value - start
        return np.log(np.where(gap > 0, gap, 0.05 * np.maximum(np.abs(start), ROUNDING)))
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.nan_to_num(np.asarray(value - start) / (end - start), nan=0.5)
    return logit(np.select([share < 0, share > 1], [0.05, 0.95], np.clip(share, 1e-12, 1 - 1e-12)))
