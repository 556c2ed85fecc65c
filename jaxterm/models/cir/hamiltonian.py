"""Hamiltonian moves of the CIR parameters and the whole path together.

With several factors, some rest at zero for years and then leap, and no Gaussian transport follows
them well enough for a random walk. A trajectory lets every value adjust as the parameters move. It
needs coordinates `e` of one scale, which date by date and from the last factor to the first are

    x = width softplus(w - bend exp(-w)),        w = centre / width + e.

`centre` is where the yields put the factor, given the parameters and the later factors, so `e`
hardly depends on those. Above zero `x` is linear in `e`, below it is exponential, and `bend` draws
in the long tail that a small shape gives `log x`. A factor that is mostly near zero is kept there
when the centres are computed. These choices affect only the mixing, as the density is exact.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.data.panel import YieldPanel
from jaxterm.inference.moves import metropolis
from jaxterm.inference.moves.transport import Path
from jaxterm.models.cir.transition import gamma_shape, transition_scale
from jaxterm.models.shared.level_variance_particles import YieldLikelihood
from jaxterm.numerics import entrywise
from jaxterm.numerics.entrywise import Lower, Vector
from jaxterm.parameters.declaration import Params

if TYPE_CHECKING:
    from jaxterm.models.cir.model import CIR

_SPIKE_AT, _LEAPFROG_STEPS, _Z_SCALE, _TARGET_RATE = -5.0, 32, 2.0, 0.75


class Coordinates(NamedTuple):
    """The map from `e` to the path, by date. `root` factorises the factors' precision on each."""

    centres: Vector
    root: Lower
    widths: Vector
    log_bends: Float[Array, " d"]

    @classmethod
    def of(
        cls, model: "CIR", params: Params, panel: YieldPanel, mean_path: Path, precisions: Path
    ) -> "Coordinates":
        """`precisions` are those of the pseudo-observations that keep factors near `mean_path`."""
        # The first state has no yields, and the date axis goes last.
        terms = YieldLikelihood.of(model, params, panel)
        terms = jax.tree.map(lambda x: jnp.moveaxis(jnp.concatenate([0 * x[:1], x]), 0, -1), terms)
        levels, scale = mean_path.T, transition_scale(params, jnp.mean(panel.step))[:, None]

        def root_with(extra: Array) -> Lower:
            diagonal = precisions.T + extra
            return entrywise.cholesky(entrywise.with_diagonal(terms.precision, diagonal))

        # A change of the parameters moves neighbouring dates alike, so those do not resist it.
        shift_root = root_with(1 / (levels.mean(1, keepdims=True) + scale) ** 2)
        shifts = entrywise.solve(shift_root, terms.slopes(list(levels)))
        root = root_with(2 / (scale * (2 * levels + scale)))  # The two neighbours' precision.
        widths = [lax.rsqrt(root[j][j] ** 2 - precisions[:, j]) for j in range(len(root))]
        log_bends = _SPIKE_AT + jnp.log1p(1 / gamma_shape(params))
        return cls([a + b for a, b in zip(levels, shifts, strict=True)], root, widths, log_bends)

    def to_path(self, e: Float[Array, "d T+1"]) -> tuple[Path, Float[Array, ""]]:
        """The logarithms of the factors, and the log-determinant of the map."""
        departures, columns, log_jacobian = list(e), list(e), jnp.zeros(())
        for j in reversed(range(len(e))):
            w = self._origin(j, departures) + e[j]
            bent = jnp.exp(self.log_bends[j] - w)
            u, shallow = w - bent, jnp.maximum(w - bent, -30.0)
            size = jax.nn.softplus(shallow)
            columns[j] = jnp.log(self.widths[j] * size) + u - shallow
            departures[j] = self.widths[j] * size - self.centres[j]
            log_jacobian += jnp.log((1 + bent) * jax.nn.sigmoid(shallow) / size).sum()
        return jnp.stack(columns, 1), log_jacobian

    def from_path(self, path: Path) -> Float[Array, "d T+1"]:
        """The inverse of `to_path`."""
        logs = path.T - jnp.log(jnp.stack(self.widths))
        sizes = jnp.exp(jnp.maximum(logs, -30.0))
        u = sizes + jnp.log(-jnp.expm1(-sizes)) + jnp.minimum(logs + 30, 0.0)
        # Newton's method for y + exp(y) = goal, where y = log(bend) - w, from above the root.
        goal = self.log_bends[:, None] - u
        y = jnp.where(goal > 1, jnp.log(jnp.maximum(goal, 1.0)), goal)
        y = lax.fori_loop(0, 8, lambda _, y: y - (y + jnp.exp(y) - goal) / (1 + jnp.exp(y)), y)
        departures = list(jnp.stack(self.widths) * sizes - jnp.stack(self.centres))
        origins = jnp.stack([self._origin(j, departures) for j in range(len(u))])
        return self.log_bends[:, None] - y - origins

    def _origin(self, j: int, departures: Vector) -> Float[Array, " T+1"]:
        return (self.centres[j] + entrywise.shift_given(self.root, j, departures)) / self.widths[j]


class Tuning(NamedTuple):
    """The step size, and the parameters' `mass` matrix: their gradient's mean outer product.

    That estimates the parameters' curvature at fixed `e`.
    """

    mass: Any
    log_step: Any

    @classmethod
    def around(cls, root: Float[Array, "p p"]) -> "Tuning":
        inverse = jnp.linalg.inv(root)
        return cls(4 * inverse.T @ inverse, jnp.log(0.05))

    def adapted(self, gradient: Array, rate: Array, weight: Array, adapting: Array) -> "Tuning":
        # One wild gradient on the way up must not freeze a direction for the rest of warm-up.
        length = gradient @ jnp.linalg.solve(self.mass, gradient)
        square = jnp.outer(gradient, gradient) * jnp.minimum(1, 10 * len(gradient) / length)
        mass = jnp.where(
            adapting & jnp.isfinite(length), self.mass + weight * (square - self.mass), self.mass
        )
        return Tuning(mass, metropolis.tuned(self.log_step, 4 * (rate - _TARGET_RATE), adapting))


def move(
    key: PRNGKeyArray,
    log_density: Callable[[Array, Array], Array],
    z: Float[Array, " p"],
    e: Float[Array, "d T+1"],
    tuning: Tuning,
) -> tuple[Array, Array, Array, Array]:
    """One trajectory. Returns its end `z` and `e`, the gradient in `z`, and the acceptance rate."""
    import blackjax

    size_key, key = jax.random.split(key)
    root = jnp.linalg.cholesky(tuning.mass)
    basis = _Z_SCALE * jnp.linalg.inv(root).T

    def whitened(position: Array) -> Array:
        value = log_density(z + basis @ position[: len(z)], position[len(z) :].reshape(e.shape))
        return jnp.where(jnp.isnan(value), -jnp.inf, value)

    # Short steps now and then get through the stiffest corners.
    step = jnp.exp(tuning.log_step) * jax.random.uniform(size_key, minval=0.4, maxval=1.3)
    here = blackjax.hmc.init(jnp.append(jnp.zeros_like(z), e), whitened)
    there, info = blackjax.hmc.build_kernel()(
        key, here, whitened, step, jnp.ones_like(here.position), _LEAPFROG_STEPS
    )
    (v, moved), gradient = jnp.split(there.position, [len(z)]), there.logdensity_grad[: len(z)]
    return z + basis @ v, moved.reshape(e.shape), root @ gradient / _Z_SCALE, info.acceptance_rate
