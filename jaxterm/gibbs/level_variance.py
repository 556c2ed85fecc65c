"""What the exact samplers of square-root yield-curve models share."""

from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.data.panel import YieldPanel
from jaxterm.filters.smoothing import smooth
from jaxterm.gibbs.blocks import conditional_log_likelihood, yield_record
from jaxterm.gibbs.carried import CarriedSampler, State
from jaxterm.gibbs.transport import Path, Transport, levels
from jaxterm.inference.modes import Mode, dispersed, find_modes
from jaxterm.inference.sampler import Record, Setup, pytree
from jaxterm.inference.space import Target
from jaxterm.models.level_variance import LevelVarianceModel
from jaxterm.models.parameter import Params

_BARRIER_WIDTH = 1.5
_LEAST_LEVEL = 1e-3


@pytree
class LevelVarianceSampler(CarriedSampler):
    """The approximation is the quasi-likelihood's, with variances taken at the guide path."""

    def transport(self, params: Params, guide: Path) -> Transport:
        panel, shapes = self.target.data, self.model.shapes_at_zero(params)
        guide += _LEAST_LEVEL * (guide.mean(0, keepdims=True) + _LEAST_LEVEL**5)
        ssm = self.model.state_space_at(params, panel, guide[:-1])
        # A factor that the yields push against zero cannot follow them, and the other factors have
        # to. An observation of it at its usual level, about as precise as that is small, says so.
        positive = np.flatnonzero(self.model.positive)
        usual = guide[1:, positive]
        noise_var = jnp.broadcast_to(ssm.noise_var, panel.yields.shape)
        ssm = ssm._replace(
            loading=jnp.concatenate([ssm.loading, np.eye(len(shapes))[positive]]),
            offset=jnp.pad(ssm.offset, (0, len(positive))),
            noise_var=jnp.concatenate([noise_var, (_BARRIER_WIDTH * usual) ** 2], axis=1),
        )
        y = jnp.concatenate([panel.yields, usual], axis=1)
        return Transport.of(ssm, y, jax.tree.map(lambda a: jnp.minimum(a, 1.0), shapes))

    def log_joint(self, params: Params, path: Path) -> Float[Array, ""]:
        panel = self.target.data
        fit = conditional_log_likelihood(self.model, params, panel, self.guide_at(params, path)[1:])
        return fit + self.model.path_log_densities(params, path, panel.step).sum()

    def guide_at(self, params: Params, path: Path) -> Path:
        return levels(path, self.model.positive)

    def record(self, key: PRNGKeyArray, state: State) -> Record:
        factors = levels(state.path[1:], self.model.positive)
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
        """Chains start in different modes of the quasi-likelihood, which may rank them wrongly."""
        sampler, modes = cls(target, model), find_modes(target, points, model.canonical)
        states = []
        for chain in range(chains):
            mode = modes[chain % len(modes)]
            z, path = start_near(jax.random.fold_in(key, chain), model, target, mode)
            states.append(sampler.state_at(z, path, mode.basis))
        return Setup(sampler, states)


def start_near(
    key: PRNGKeyArray, model: LevelVarianceModel, target: Target, mode: Mode
) -> tuple[np.ndarray, Path]:
    """Coordinates near a mode of the quasi-likelihood, and the smoothed path there."""
    z = dispersed(key, target, mode, 1)[0].z
    return z, _positive_path(model, target.space.values_at(z), target.data)


@jax.jit(static_argnums=0)
def _positive_path(model: LevelVarianceModel, params: Params, panel: YieldPanel) -> Path:
    mean, cov = smooth(model.state_space(params, panel), panel.yields)
    floor = jnp.sqrt(jnp.abs(jnp.diagonal(cov, axis1=1, axis2=2)).mean(0, keepdims=True)) / 3
    path = jnp.where(np.array(model.positive)[None], jnp.log(jnp.maximum(mean, floor)), mean)
    return jnp.concatenate([path[:1], path])
