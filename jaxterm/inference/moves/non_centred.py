"""A sampler that moves the parameters in a non-centred parametrisation of the state path.

Given the path, the parameters can hardly move, because the data and the path's increments determine
them closely. So the path is written as `x = transport(u; parameters)`, and the parameters move at
fixed `u`. If the model were Gaussian, that would integrate the path out exactly. The Metropolis
step uses the exact density of `(parameters, u)`, so the approximation affects only the mixing:

    p(parameters, u | y) ∝ p(parameters) p(x, y | parameters) |det dx / du|

The Gaussian approximation is built around a reference, such as the path's mean, which is averaged
over warm-up and then fixed. A subclass supplies the approximation, the exact density and
`update_path`.
"""

from dataclasses import field
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxterm.inference.mcmc.sampler import Info, Sampler
from jaxterm.inference.moves import metropolis
from jaxterm.inference.moves.metropolis import AdaptiveProposal, Point, Variates
from jaxterm.inference.moves.transport import Path, Transport
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params


class State(NamedTuple):
    z: Float[Array, " p"]
    """The parameters' unconstrained coordinates."""
    path: Path
    guide: Any
    """The reference of the Gaussian approximation: the running mean of `reference_at`."""
    proposal: AdaptiveProposal
    log_path_step: Float[Array, ""]
    """The logarithm of the step size in `whole_path`."""
    own: Any
    """The tuning of the subclass's moves, which starts as `path_tuning`."""


@pytree
class NonCentredSampler(Sampler):
    """A sweep runs `update_path`, `whole_path` and `parameters`, in that order."""

    model: Any = field(metadata={"static": True})

    parameter_moves: ClassVar[int] = 4
    path_moves: ClassVar[int] = 2
    interweaves: ClassVar[bool] = False
    """Whether the parameters also move at a fixed path, which is cheap where it works."""

    @property
    def path_width(self) -> int:
        return 1

    def transport(self, params: Params, reference: Any) -> Transport:
        """The map from `u` to the path, under the Gaussian approximation at `reference`."""
        raise NotImplementedError

    def log_joint(self, params: Params, path: Path) -> Float[Array, ""]:
        """The exact log-density of the path and the data."""
        raise NotImplementedError

    def reference_at(self, params: Params, path: Path) -> Any:
        """The statistic of one draw whose running mean is the reference."""
        raise NotImplementedError

    def path_tuning(self, path: Path, root: Float[Array, "p p"]) -> Any:
        """The first value of `State.own`."""
        return ()

    def update_path(
        self, key: PRNGKeyArray, params: Params, state: State, adapting: Array
    ) -> tuple[State, Info]:
        """The subclass's moves of the path, at fixed parameters."""
        raise NotImplementedError

    def step(
        self, key: PRNGKeyArray, state: State, adapting: Bool[Array, ""]
    ) -> tuple[State, Info]:
        given_key, model_key, path_key, move_key = jax.random.split(key, 4)
        if self.interweaves and self.target.space.size:
            state = self.parameters_given_path(given_key, state)
        params = self.params(state)
        state, model_info = self.update_path(model_key, params, state, adapting)
        state = self.adapt_reference(params, state, adapting)
        state, normals, path_info = self.whole_path(path_key, params, state, adapting)
        state, info = self.parameters(move_key, state, normals, adapting)
        return state, model_info | path_info | info

    def adapt_reference(self, params: Params, state: State, adapting: Array) -> State:
        def averaged() -> Any:
            return state.proposal.averaged(state.guide, self.reference_at(params, state.path))

        return state._replace(guide=lax.cond(adapting, averaged, lambda: state.guide))

    def whole_path(
        self, key: PRNGKeyArray, params: Params, state: State, adapting: Array
    ) -> tuple[State, Point, Info]:
        """Preconditioned Crank-Nicolson moves, `u' = sqrt(1 - size^2) u + size N(0, I)`.

        At size one the proposal is independent of the old path. The result includes `u` and its
        log-density, from which the parameters' moves start.
        """
        transport, size = self.transport(params, state.guide), jnp.exp(state.log_path_step)

        def point_at(u: Path) -> Point:
            path, log_jacobian = transport.to_path(u)
            return Point(u, self.log_joint(params, path) + log_jacobian, path)

        def move(here: Point, variates: Variates) -> tuple[Point, Array]:
            there = point_at(jnp.sqrt(1 - size**2) * here.position + size * variates.noise)
            # The proposal leaves the standard normal law unchanged, so that law is divided out.
            correction = (there.position**2 - here.position**2).sum() / 2
            log_ratio = there.log_density - here.log_density + correction
            return metropolis.decide_with(variates.uniform, log_ratio, there, here)

        start = point_at(transport.to_normals(state.path))
        if not self.path_moves:
            return state._replace(path=start.path), start, {}
        normal_key, accept_key = jax.random.split(key)
        normals = jax.random.normal(normal_key, (self.path_moves, *state.path.shape))
        uniforms = jax.random.uniform(accept_key, (self.path_moves,))
        end, rates = lax.scan(move, start, Variates(normals, uniforms))
        tuned = metropolis.tuned(state.log_path_step, 3 * (rates.mean() - 0.35), adapting)
        state = state._replace(path=end.path, log_path_step=tuned)
        return state, end, {"accept_path": rates.mean()}

    def parameters(
        self, key: PRNGKeyArray, state: State, normals: Point, adapting: Array
    ) -> tuple[State, Info]:
        """Moves of all parameters at once, at the `u` that `whole_path` gave."""
        proposal, space = state.proposal, self.target.space
        if not space.size:
            # The running means still need the count of sweeps.
            counted = proposal._replace(sweeps=proposal.sweeps + adapting)
            return state._replace(proposal=counted), {"log_density": normals.log_density}

        def point_at(z: Array) -> Point:
            params, prior = space.constrain_with_prior(z)
            path, log_jacobian = self.transport(params, state.guide).to_path(normals.position)
            return Point(z, self.log_joint(params, path) + log_jacobian + prior, path)

        _, prior = space.constrain_with_prior(state.z)
        start = Point(state.z, normals.log_density + prior, state.path)
        end, rates = proposal.run(key, point_at, start, self.parameter_moves)
        proposal = proposal.adapted(end.position, rates, adapting)
        state = state._replace(z=end.position, path=end.path, proposal=proposal)
        return state, {"log_density": end.log_density, "accept_parameters": rates.mean()}

    def parameters_given_path(self, key: PRNGKeyArray, state: State) -> State:
        """A random walk in each coordinate, on the scale of its marginal posterior."""

        def log_density(z: Array) -> Array:
            params, prior = self.target.space.constrain_with_prior(z)
            return self.log_joint(params, state.path) + prior

        step_key, accept_key = jax.random.split(key)
        spread = jnp.linalg.norm(state.proposal.fitted.root, axis=1)
        steps = jnp.diag(2.4 * spread * jax.random.normal(step_key, spread.shape))
        uniforms = jax.random.uniform(accept_key, spread.shape)
        z, _ = metropolis.random_walk(log_density, state.z, steps, uniforms)
        return state._replace(z=z)

    def params(self, state: State) -> Params:
        return self.target.space.constrain(state.z)[0]

    def position(self, state: State) -> Float[Array, " p"]:
        return state.z

    def blank_state(self) -> State:
        z = np.zeros(self.target.space.size)
        path = np.zeros((len(self.target.data) + 1, self.path_width))
        return jax.eval_shape(self.state_at, z, path, np.diag(z))

    @jax.jit
    def state_at(self, z: Array, path: Path, root: Float[Array, "p p"]) -> State:
        """A state whose proposal starts with the covariance `root @ root.T`."""
        params = self.target.space.constrain(z)[0]
        reference, tuning = self.reference_at(params, path), self.path_tuning(path, root)
        return State(z, path, reference, AdaptiveProposal.around(z, root), jnp.log(0.2), tuning)
