"""The sampler of the stochastic volatility model (Stroud, Müller and Polson, section 3.1).

    y_t ~ N(drift - exp(x_t) / 2, exp(x_t))
    x_t - mean = persistence (x_{t-1} - mean) + shock_sd N(0, 1)

A sweep updates `x` in blocks by the auxiliary mixture, then as a whole, and then the parameters
in the non-centred parametrisation.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.inference.mcmc.sampler import Info, Record
from jaxterm.inference.moves import auxiliary_mixture as mixture
from jaxterm.inference.moves.non_centred import State
from jaxterm.inference.moves.one_series import Expansion, OneSeriesSampler
from jaxterm.inference.moves.transport import Path, Transport
from jaxterm.models.series_model import local_variance
from jaxterm.models.shared.mode_masses import leave_negligible_modes, mode_share_warnings
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params

_KNOTS = 7


@pytree
class VolatilityGibbs(OneSeriesSampler):
    warmup = 500
    path_moves = 1
    retune, mode_warnings = leave_negligible_modes, mode_share_warnings

    def equations(self, params: Params) -> mixture.Equations:
        initial, transition, shock = self.model.dynamics(params, 1.0)

        def observation(x: Array, row: None) -> tuple[Array, Array]:
            return self.model.return_moments(params, x[None])

        def evolution(x: Array, row: None) -> tuple[Array, Array]:
            return shock.mean[0] + transition[0, 0] * x, shock.cov[0, 0]

        y = jnp.concatenate([np.full((1, 1), np.nan), self.target.data.yields])
        return mixture.Equations((initial.mean[0], initial.cov[0, 0]), observation, evolution, y)

    def log_joint(self, params: Params, path: Path) -> Float[Array, ""]:
        equations = self.equations(params)
        first = mixture.normal_log_density(path[0, 0], *equations.first)
        return first + mixture.exact_terms(equations, path[:, 0]).sum()

    def reference_at(self, params: Params, path: Path) -> Expansion:
        equations = self.equations(params)
        return Expansion.of(lambda x: mixture.observation_terms(equations, x).sum(), path[:, 0])

    def transport(self, params: Params, reference: Expansion) -> Transport:
        return reference.transport(self.model.dynamics(params, 1.0), 1e-4, (None,))

    def path_tuning(self, path: Path, root: Float[Array, "p p"]) -> mixture.Tuning:
        return mixture.Tuning.around(path[:, 0], 0.5)

    def update_path(
        self, key: PRNGKeyArray, params: Params, state: State, adapting: Array
    ) -> tuple[State, Info]:
        knots = mixture.Knots.at(state.own.spread(_KNOTS))
        equations, length = self.equations(params), state.own.length
        path, rate = mixture.update_path(key, equations, knots, length, state.path[:, 0])
        tuning = state.own.adapted(path, rate, state.proposal.weight(), adapting)
        return state._replace(path=path[:, None], own=tuning), {"accept_blocks": rate}

    def record(self, key: PRNGKeyArray, state: State) -> Record:
        stats = {"last_factors": state.path[-1], "block_length": state.own.length}
        return Record(self.params(state), {"factors": state.path[1:]}, stats)

    def first_path(self, params: Params) -> Path:
        returns = np.asarray(self.target.data.yields[:, 0])
        return np.log(local_variance(np.append(np.nan, returns), np.exp(params["mean"])))[:, None]
