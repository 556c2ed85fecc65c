"""What the exact samplers of square-root yield-curve models share.

    log p(x, y) = sum_t log p(y_t | x_t) + log p(x_0) + sum_t log p(x_t | x_{t-1})

with the exact transitions. The Gaussian quasi-likelihood gives only starts and proposals.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.data.panel import YieldPanel
from jaxterm.filters.kalman import kalman
from jaxterm.filters.smoothing import backward_laws, smooth
from jaxterm.inference.mcmc.modes import Mode, dispersed_starts, find_modes
from jaxterm.inference.mcmc.sampler import Record, Setup
from jaxterm.inference.moves.non_centred import NonCentredSampler, State
from jaxterm.inference.moves.transport import Path, Transport, levels
from jaxterm.inference.target import Target
from jaxterm.models.shared.level_variance import LevelVarianceModel, at_levels, earlier_means
from jaxterm.models.shared.mode_masses import leave_negligible_modes, mode_share_warnings
from jaxterm.models.shared.pricing_errors import conditional_log_likelihood, yield_record
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params

_BARRIER_WIDTH = 1.5
_MIN_LEVEL = 1e-3
_SKEWED = 0.1
_NEGLIGIBLE = np.log(1000)


class _MeanPath(NamedTuple):
    """Running means of the factors' levels, and of the path, which has logs of positive factors."""

    level: Path
    path: Path

    def pseudo_observations(self, positive: np.ndarray) -> tuple[Path, Path]:
        """The mean levels of the `positive` factors, and a standard deviation around each."""
        level, path = self.level[:, positive], self.path[:, positive]
        mean_level = level + _MIN_LEVEL * (level.mean(0, keepdims=True) + _MIN_LEVEL**5)
        # This is about half the squared coefficient of variation, and large near zero.
        skew = jnp.maximum(jnp.log(mean_level) - path, 1e-6)
        return mean_level, _BARRIER_WIDTH * mean_level * (1 + _SKEWED / skew)


@pytree
class LevelVarianceSampler(NonCentredSampler):
    """The approximation is the quasi-likelihood's, with two changes for factors near zero.

    A shock's variance is evaluated at no less than half of that date's mean level. And since such a
    factor cannot follow the yields, it gets a pseudo-observation at its mean level, whose standard
    deviation shrinks with that level.
    """

    retune, mode_warnings = leave_negligible_modes, mode_share_warnings

    @property
    def path_width(self) -> int:
        return len(self.model.positive_factors)

    def transport(self, params: Params, reference: _MeanPath) -> Transport:
        model, panel = self.model, self.target.data
        positive = np.flatnonzero(model.positive_factors)
        selection = np.eye(self.path_width)[positive]
        mean_level, widths = reference.pseudo_observations(positive)
        ssm, slopes = model.level_form(params, panel)
        noise_var = jnp.broadcast_to(ssm.noise_var, panel.yields.shape)
        ssm = ssm._replace(
            loading=jnp.concatenate([ssm.loading, selection]),
            offset=jnp.pad(ssm.offset, (0, len(positive))),
            noise_var=jnp.hstack([noise_var, widths[1:] ** 2]),
        )
        y, min_level = jnp.hstack([panel.yields, mean_level[1:]]), mean_level[:-1] / 2 @ selection
        filtered = kalman(ssm, y, slopes, min_level, guarded=False).filtered
        ssm = at_levels(ssm, slopes, jnp.maximum(earlier_means(ssm, filtered), min_level))
        shapes = jax.tree.map(lambda a: jnp.minimum(a, 1.0), model.shapes_at_zero(params))
        return Transport(*backward_laws(ssm, filtered), shapes)

    def log_joint(self, params: Params, path: Path) -> Float[Array, ""]:
        panel, factors = self.target.data, levels(path[1:], self.model.positive_factors)
        fit = conditional_log_likelihood(self.model, params, panel, factors)
        return fit + self.model.path_log_densities(params, path, panel.step).sum()

    def reference_at(self, params: Params, path: Path) -> _MeanPath:
        return _MeanPath(levels(path, self.model.positive_factors), path)

    def record(self, key: PRNGKeyArray, state: State) -> Record:
        factors = levels(state.path[1:], self.model.positive_factors)
        return yield_record(self.model, self.params(state), self.target.data, factors)

    @classmethod
    def set_up(
        cls,
        key: PRNGKeyArray,
        model: LevelVarianceModel,
        target: Target,
        points: Iterable[np.ndarray],
        chains: int,
    ) -> Setup:
        """Chains start in different modes of an approximation, which may rank them wrongly."""
        sampler = cls(target, model)
        target = replace(target, log_densities=_PositiveQuasiLikelihood(model))
        modes = find_modes(target, points, model.canonical, every=True)
        # With no factor piled up at zero the approximation is close, and its ranking holds.
        if min(jax.tree.leaves(model.shapes_at_zero(target.space.values_at(modes[0].z)))) >= 1:
            modes = [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NEGLIGIBLE]
        states = []
        for chain in range(chains):
            mode = modes[chain % len(modes)]
            z, path = start_near(jax.random.fold_in(key, chain), model, target, mode)
            states.append(sampler.state_at(z, path, mode.basis))
        untried = (
            f"The posterior may have {len(modes)} separate modes, and the chains started in "
            f"{chains}. With chains={len(modes)} each gets one."
        )
        return Setup(sampler, states, (untried,) if len(modes) > chains else ())


@dataclass(frozen=True)
class _PositiveQuasiLikelihood:
    """The quasi-likelihood, times the filter's probability that each factor is positive.

    Without that, its highest modes let factors go negative and lie far from the exact posterior's.
    """

    model: LevelVarianceModel

    def __call__(self, params: Params, panel: YieldPanel) -> Float[Array, " T"]:
        result = self.model.filter(params, panel)
        positive = np.flatnonzero(self.model.positive_factors)
        mean = result.filtered.mean[:, positive]
        variance = result.filtered.cov[:, positive, positive]
        scores = mean / jnp.sqrt(jnp.maximum(variance, 0.0) + (1e-3 * mean) ** 2)
        return result.log_densities + jax.scipy.special.log_ndtr(scores).sum(1)


def start_near(
    key: PRNGKeyArray, model: LevelVarianceModel, target: Target, mode: Mode
) -> tuple[np.ndarray, Path]:
    """Coordinates near a mode of the quasi-likelihood, and the smoothed path there."""
    z = dispersed_starts(key, target, mode, 1)[0].z
    return z, _positive_path(model, target.space.values_at(z), target.data)


@compiled(static_argnums=0, once=True)
def _positive_path(model: LevelVarianceModel, params: Params, panel: YieldPanel) -> Path:
    mean, cov = smooth(model.state_space(params, panel), panel.yields)
    floor = jnp.sqrt(jnp.abs(jnp.diagonal(cov, axis1=1, axis2=2)).mean(0, keepdims=True)) / 3
    positive = np.array(model.positive_factors)[None]
    path = jnp.where(positive, jnp.log(jnp.maximum(mean, floor)), mean)
    return jnp.concatenate([path[:1], path])
