"""Unconstrained coordinates of a model's parameters, for users' own optimisers and samplers."""

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxterm.errors import InputError
from jaxterm.numerics.arrays import ROUNDING, as_floats, is_concrete
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params, checked_params, require_known
from jaxterm.parameters.space import Coordinates, Space


@pytree
class FreeCoordinates:
    """A model's parameters as one vector `z`, every value of which gives valid parameters.

    `to_params` and `log_prior` work under `jit`, `grad` and `vmap`.
    """

    _space: Space

    @property
    def size(self) -> int:
        """The length of `z`. Fixed entries have no coordinate."""
        return self._space.size

    def to_params(self, z: Coordinates) -> Params:
        """The parameters, by name, at the coordinates `z` of shape (size,)."""
        return _constrain(self._space, self._checked(z))[0]

    def log_prior(self, z: Coordinates) -> Float[Array, ""]:
        """The priors' log-density as a density of `z`, so with the Jacobian, up to a constant."""
        return _with_prior(self._space, self._checked(z))[1]

    def to_free(self, params: Params) -> Float[np.ndarray, " p"]:
        """The inverse of `to_params`, for concrete values. Fixed entries are ignored."""
        space = self._space
        require_known("params", params, space.declared)
        if not is_concrete(params, space):
            raise InputError("to_free takes concrete values. Call it outside jit, grad and vmap.")
        held = {slot.name: space.pins[slot.name] for slot in space.slots if slot.pinned.all()}
        params = checked_params({**params, **held}, space.declared)
        z = space.unconstrain(params)
        for name, value in space.values_at(z).items():
            given = np.asarray(params[name])
            moved = np.abs(value - given) > 100 * ROUNDING * max(np.abs(given).max(), 1e-4)
            if (moved & ~space.slot(name).pinned).any():
                raise InputError(
                    f"{name} is {given.tolist()}, which is out of the order or the safeguards that "
                    f"estimation keeps. A value within them is {value.tolist()}."
                )
        return z

    def _checked(self, z: Coordinates) -> Coordinates:
        z = as_floats("z", z)
        if z.shape != (self.size,):
            raise InputError(f"z must have shape ({self.size},), got {z.shape}. Use jax.vmap.")
        return z


_constrain, _with_prior = jax.jit(Space.constrain), jax.jit(Space.constrain_with_prior)
