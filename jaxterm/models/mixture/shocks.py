"""The range of a mixture's standard deviations, and the cumulants that its shocks give yields."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.filters.gaussians import GaussianMixture
from jaxterm.numerics.linalg import outer
from jaxterm.parameters.constraints import (
    Constraint,
    Mapped,
    Mask,
    Values,
    coordinate_toward,
    toward,
)


@dataclass(frozen=True)
class ComponentDeviations(Constraint):
    """Standard deviations by component and factor.

    A factor that is not mixed has one for all components. A mixed factor's variances stay within
    `ratio` of each other, and those of the last mixed factor rise from component to component.
    """

    mixed: tuple[bool, ...]
    ratio: float
    expected = "positive"
    entrywise = False
    guard = True

    def distinct(self, shape: tuple[int, ...]) -> Mask:
        return (np.arange(shape[0]) == 0)[:, None] | np.array(self.mixed)

    def forward(self, z: Array, pins: Array, pinned: Mask) -> Mapped:
        logs, log_slopes = z[:1], [jnp.zeros_like(z[0])]
        for row in z[1:]:
            entry, log_slope = toward(row, *self._room(logs))
            logs = jnp.concatenate([logs, jnp.where(np.array(self.mixed), entry, z[0])[None]])
            log_slopes.append(log_slope)
        return jnp.exp(logs), logs + jnp.stack(log_slopes)

    def inverse(self, value: Values, pinned: Mask) -> Values:
        logs = np.log(value)
        rest = [coordinate_toward(logs[b], *self._room(logs[:b])) for b in range(1, len(logs))]
        return np.array([logs[0], *rest])

    def allows(self, value: Values) -> bool:
        return bool(np.all(value > 0))

    def _room(self, logs: Array | Values) -> tuple:
        """The range of the next component's log deviations, given those of the earlier ones."""
        width, mixed = np.log(self.ratio) / 2, np.flatnonzero(self.mixed)
        ordered = np.arange(len(self.mixed)) == mixed[-1]
        return logs.max(0) - width * ~ordered, logs.min(0) + width


def change_cumulants(
    shock: GaussianMixture, persistence: Float[Array, " d"], loading: Float[Array, "n d"]
) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
    """The variance and fourth cumulant of `loading @ (x_t - x_{t-1})` in the stationary law.

    A change is `u_t + (kappa - 1) (u_{t-1} + kappa u_{t-2} + ...)`. Cumulants of independent terms
    add, so each entry of the shock's cumulant tensor is multiplied by a geometric series.
    """
    weights, means, covs = shock
    second = covs + outer(means, means)
    cov = jnp.einsum("b,bij->ij", weights, second)
    pairs = jnp.einsum("b,bij,bkl->ijkl", weights, second, second) - _square(cov)
    # The loadings below make the tensor symmetric, so the three ways to pair indices are equal.
    fourth = 3 * pairs - 2 * jnp.einsum("b,bi,bj,bk,bl->ijkl", weights, *[means] * 4)
    decay, pull = outer(persistence, persistence), outer(1 - persistence, 1 - persistence)
    cov = cov * (1 + pull / (1 - decay))
    fourth = fourth * (1 + _square(pull) / (1 - _square(decay)))
    return (
        jnp.einsum("ij,ni,nj->n", cov, loading, loading),
        jnp.einsum("ijkl,ni,nj,nk,nl->n", fourth, *[loading] * 4),
    )


def _square(matrix: Float[Array, "d d"]) -> Float[Array, "d d d d"]:
    return jnp.einsum("ij,kl->ijkl", matrix, matrix)
