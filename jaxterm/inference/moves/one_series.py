"""What the samplers of one series with a latent variance share.

The approximation replaces each date's likelihood by a Gaussian one. Its slope and curvature are
the log-likelihood's, averaged over warm-up, which is the condition for the best normal fit to the
posterior (Opper and Archambeau 2009).
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from jaxterm.filters.state_space import Dynamics, StateSpace
from jaxterm.inference.mcmc.modes import generator
from jaxterm.inference.mcmc.sampler import Setup
from jaxterm.inference.moves.auxiliary_mixture import Scalars
from jaxterm.inference.moves.non_centred import NonCentredSampler
from jaxterm.inference.moves.transport import Path, Transport
from jaxterm.inference.target import Target
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params

_START_SD = 0.3


class Expansion(NamedTuple):
    """The state, with the slope and the curvature there of each date's log-likelihood."""

    state: Scalars
    slope: Scalars
    curvature: Scalars

    @classmethod
    def of(cls, log_likelihood: Callable[[Scalars], Array], state: Scalars) -> "Expansion":
        slope, second = jax.jvp(jax.grad(log_likelihood), (state,), (jnp.ones_like(state),))
        return cls(state, slope, -second)

    def transport(self, dynamics: Dynamics, min_precision: ArrayLike, shapes: tuple) -> Transport:
        """The transport given Gaussian pseudo-observations that have this slope and curvature."""
        variance = 1 / jnp.maximum(self.curvature, min_precision)
        y = (self.state + variance * self.slope)[1:, None]
        ssm = StateSpace(*dynamics, jnp.ones((1, 1)), variance[1:][:, None], jnp.zeros(1))
        return Transport.of(ssm, y, shapes)


@pytree
class OneSeriesSampler(NonCentredSampler):
    parameter_moves = 3

    def first_path(self, params: Params) -> Path:
        """A rough path from the data, at which a chain starts."""
        raise NotImplementedError

    @classmethod
    def set_up(
        cls,
        key: PRNGKeyArray,
        model: Any,
        target: Target,
        points: Iterable[np.ndarray],
        chains: int,
    ) -> Setup:
        """Chains start around the model's first guess."""
        sampler, centre, rng = cls(target, model), next(iter(points)), generator(key)
        root, states = _START_SD / 3 * np.eye(len(centre)), []
        for _ in range(chains):
            z = centre + _START_SD * rng.normal(size=len(centre))
            states.append(sampler.state_at(z, sampler.first_path(target.space.values_at(z)), root))
        return Setup(sampler, states)
