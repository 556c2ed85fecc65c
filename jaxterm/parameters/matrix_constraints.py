"""Constraints on square matrices: correlation, covariance, transition, mean reversion, chain."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy.linalg import solve_discrete_lyapunov

from jaxterm.numerics.arrays import ROUNDING, is_covariance
from jaxterm.numerics.linalg import lyapunov_operator, outer, psd_root
from jaxterm.parameters.constraints import Constraint, Interval, Mapped, Mask, Simplex, Values
from jaxterm.parameters.shrinking import Shrinking


@dataclass(frozen=True)
class Correlation(Constraint):
    """The constraint of a correlation matrix.

    It is built from partial correlations `tanh(z)` (Lewandowski et al. 2009).
    """

    expected = "a correlation matrix"
    entrywise = False

    def distinct(self, shape: tuple[int, ...]) -> Mask:
        return np.tri(shape[0], k=-1, dtype=bool)

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        size = len(z)
        z = jnp.tril(z, -1)
        log_unexplained = 2 * (np.log(2) - z - jax.nn.softplus(-2 * z))
        left = jnp.exp((log_unexplained @ np.tri(size, k=-1).T) / 2)
        root = (jnp.tanh(z) + np.eye(size)) * left
        powers = np.tri(size, k=-1) * (size - np.arange(size)) / 2
        corr = jnp.where(np.eye(size, dtype=bool), 1.0, root @ root.T)
        return corr, (powers * log_unexplained).sum()

    def inverse(self, value: Values, pinned: Mask) -> Values:
        shrink = max(0.0, 1e-12 - np.linalg.eigvalsh(value).min())
        root = np.linalg.cholesky((value + shrink * np.eye(len(value))) / (1 + shrink))
        left = np.sqrt(np.cumsum(root[:, ::-1] ** 2, axis=1)[:, ::-1])
        return np.arctanh(np.tril(root, -1) / np.where(left > 0, left, 1))

    def allows(self, value: Values) -> bool:
        return is_covariance(value) and bool(np.abs(np.diag(value) - 1).max() <= ROUNDING)


@dataclass(frozen=True)
class Covariance(Constraint):
    """The constraint of a covariance matrix, built from log deviations and partial correlations."""

    expected = "a covariance matrix"
    entrywise = False

    def distinct(self, shape: tuple[int, ...]) -> Mask:
        return np.tri(shape[0], dtype=bool)

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        corr, log_volume = Correlation().forward(z, pins, pinned)
        log_sd, size = jnp.diagonal(z), len(z)
        log_volume += (size + 1) * log_sd.sum() + size * np.log(2)
        return corr * outer(jnp.exp(log_sd), jnp.exp(log_sd)), log_volume

    def inverse(self, value: Values, pinned: Mask) -> Values:
        variances = np.diag(value)
        sd = np.sqrt(np.maximum(variances, ROUNDING**2 * variances.max() + np.finfo(float).tiny))
        corr = np.where(np.eye(len(sd)), 1, value / np.outer(sd, sd))
        return Correlation().inverse(corr, pinned) + np.diag(np.log(sd))

    def allows(self, value: Values) -> bool:
        return is_covariance(value)


@dataclass(frozen=True)
class Stationary(Shrinking):
    """The constraint of a transition matrix, whose eigenvalues all lie inside the unit circle.

    For any `B`, take `L L' = I + B B'` and `A = B L^-1`. Then `S = L L'` solves `S = A S A' + I`,
    so `A` is stationary, and each stationary `A` comes from one `B`. With `B = sinh(z)`, the
    distance of a root from one falls exponentially in `z`.

    Single entries may be fixed. The others are then shrunk just enough to keep it stationary.
    """

    expected = "a matrix with all eigenvalues inside the unit circle"

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        if pinned.any():
            return self._shrunk(z, pins, pinned)
        size, b = len(z), jnp.sinh(z)
        root = psd_root(jnp.eye(size) + b @ b.T)
        a = jax.scipy.linalg.solve_triangular(root, b.T, lower=True, trans="T").T
        log_det = jnp.linalg.slogdet(lyapunov_operator(a))[1]
        log_volume = log_det - size * jnp.log(jnp.diagonal(root)).sum()
        return a, log_volume + jnp.log(jnp.cosh(z)).sum()

    def inverse(self, value: Values, pinned: Mask) -> Values:
        if pinned.any():
            return self._unshrunk(value, pinned)
        radius = np.abs(np.linalg.eigvals(value)).max()
        a = value if radius < 1 - 1e-9 else value * 0.999 / radius
        return np.arcsinh(a @ np.linalg.cholesky(solve_discrete_lyapunov(a, np.eye(len(a)))))

    def allows(self, value: Values) -> bool:
        return bool(np.abs(np.linalg.eigvals(value)).max() < 1)


@dataclass(frozen=True)
class Stable(Shrinking):
    """The constraint of a mean-reversion matrix, whose eigenvalues all have a positive real part.

    It is the Cayley transform `K = (I - A) (I + A)^-1` of a stationary `A`. Single entries may be
    fixed, as in `Stationary`.
    """

    expected = "a matrix whose eigenvalues all have a positive real part"

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        if pinned.any():
            return self._shrunk(z, pins, pinned)
        a, log_volume = Stationary().forward(z, pins, pinned)
        eye, size = jnp.eye(len(z)), len(z)
        log_volume += size**2 * np.log(2) - 2 * size * jnp.linalg.slogdet(eye + a)[1]
        return 2 * jnp.linalg.inv(eye + a) - eye, log_volume

    def inverse(self, value: Values, pinned: Mask) -> Values:
        if pinned.any():
            return self._unshrunk(value, pinned)
        eye = np.eye(len(value))
        return Stationary().inverse(2 * np.linalg.pinv(eye + value) - eye, pinned)

    def allows(self, value: Values) -> bool:
        return bool(np.linalg.eigvals(value).real.min() > 0)

    @property
    def _scales(self) -> float:
        return -1 / self._step

    def _shift(self, size: int) -> Values:
        return np.eye(size) / self._step

    def _transition(self, a: Any, library: ModuleType) -> Any:
        """The Cayley transform of `K step / 2`, for `a = I - K step`. It is near `exp(-K step)`."""
        eye = np.eye(len(a))
        return library.linalg.solve(3 * eye - a, eye + a)


@dataclass(frozen=True)
class Diagonal(Constraint):
    """A diagonal matrix, whose diagonal has the constraint `entries`."""

    entries: Interval

    @property
    def expected(self) -> str:  # type: ignore[override]
        return f"a diagonal matrix, with entries {self.entries.expected}"

    def distinct(self, shape: tuple[int, ...]) -> Mask:
        return np.eye(shape[0], dtype=bool)

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        own = jnp.diagonal(pins), np.diag(pinned)
        values, log_slopes = self.entries.forward(jnp.diagonal(z), *own)
        return jnp.diag(jnp.where(own[1], own[0], values)), jnp.diag(log_slopes)

    def inverse(self, value: Values, pinned: Mask) -> Values:
        return np.diag(self.entries.inverse(np.diag(value), np.diag(pinned)))

    def allows(self, value: Values) -> bool:
        diagonal = np.diag(value)
        return np.array_equal(value, np.diag(diagonal)) and self.entries.allows(diagonal)

    def completed(self, values: Values) -> Values:
        inside = min(self.entries.low + 1, (self.entries.low + self.entries.high) / 2)
        return np.where(np.isnan(values), inside * np.eye(len(values)), values)


@dataclass(frozen=True)
class Stochastic(Constraint):
    """The matrix of a Markov chain: each row sums to one, and each entry is at least `least`."""

    least: float = 0.0
    expected = "non-negative and sum to one in each row"
    entrywise = False
    guard = True

    def free(self, pinned: Mask) -> Mask:
        return ~np.eye(len(pinned), dtype=bool) & ~pinned

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        rows, log_volumes = jax.vmap(lambda row: Simplex(self.least).forward(row, pins, pinned))(z)
        return rows, log_volumes.sum()

    def inverse(self, value: Values, pinned: Mask) -> Values:
        logs = np.array([Simplex(self.least).inverse(row, pinned) for row in value])
        return logs - np.diag(logs)[:, None]

    def allows(self, value: Values) -> bool:
        return value.ndim == 2 and all(map(Simplex().allows, value))
