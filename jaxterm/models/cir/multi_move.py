"""The multi-move sampler of the exact CIR posterior, Frühwirth-Schnatter and Geyer's (20).

    p(x, parameters | y) ∝ p(y | x, parameters) p(x | parameters) p(parameters)

A sweep updates the factors one value at a time (`states`), then the whole path, and then the
parameters in the non-centred parametrisation (`inference.moves.non_centred`). With several factors,
the sweep begins with a Hamiltonian trajectory of parameters and path together (`hamiltonian`).
"""

import numpy as np
from jax import random
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.inference.mcmc.sampler import Info, Record
from jaxterm.inference.moves.non_centred import State
from jaxterm.inference.moves.transport import Path
from jaxterm.models.cir import hamiltonian
from jaxterm.models.cir.labels import order_factors
from jaxterm.models.cir.states import update_states
from jaxterm.models.shared.level_variance_gibbs import LevelVarianceSampler
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params


@pytree
class MultiMove(LevelVarianceSampler):
    """Single-site updates handle dates near zero, where the Gaussian approximation is poor."""

    warmup = 500
    takes_blank_dates = False  # With them, two factors took over twice as long to mix.

    def step(self, key: PRNGKeyArray, state: State, adapting: Array) -> tuple[State, Info]:
        if self.model.factors == 1:
            return super().step(key, state, adapting)
        first_key, last_key = random.split(key)
        state, rate = self.trajectory(first_key, state, adapting)
        state, info = super().step(last_key, state, adapting)
        return state, info | {"accept_trajectory": rate}

    def record(self, key: PRNGKeyArray, state: State) -> Record:
        return order_factors(self.model, self.target.space, super().record(key, state))

    def path_tuning(self, path: Path, root: Float[Array, "p p"]) -> hamiltonian.Tuning:
        return hamiltonian.Tuning.around(root)

    def update_path(
        self, key: PRNGKeyArray, params: Params, state: State, adapting: Array
    ) -> tuple[State, Info]:
        path, rates = update_states(key, self.model, params, self.target.data, state.path)
        return state._replace(path=path), {"accept_states": rates.mean()}

    def trajectory(self, key: PRNGKeyArray, state: State, adapting: Array) -> tuple[State, Array]:
        """One Hamiltonian move of the parameters and the path, and its acceptance rate."""
        model, panel, space = self.model, self.target.data, self.target.space
        mean_path, widths = state.guide.pseudo_observations(np.arange(model.factors))

        def coordinates(z: Array) -> hamiltonian.Coordinates:
            params = space.constrain(z)[0]
            return hamiltonian.Coordinates.of(model, params, panel, mean_path, widths**-2)

        def log_density(z: Array, e: Array) -> Array:
            params, prior = space.constrain_with_prior(z)
            path, log_jacobian = coordinates(z).to_path(e)
            return self.log_joint(params, path) + log_jacobian + prior

        e = coordinates(state.z).from_path(state.path)
        z, e, gradient, rate = hamiltonian.move(key, log_density, state.z, e, state.own)
        weight = state.proposal.weight(3.0 * len(z) + 1)
        tuning = state.own.adapted(gradient, rate, weight, adapting)
        return state._replace(z=z, path=coordinates(z).to_path(e)[0], own=tuning), rate
