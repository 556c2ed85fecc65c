"""The pricing model in terms of its own yields at a few maturities, which are the factors.

Those yields are `x = origin + loading @ z` for the chain `z`, so any rate that is linear in the
chain is linear in them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.models.gaussian import chain
from jaxterm.models.measurement import Linear
from jaxterm.models.shared import periods
from jaxterm.numerics.linalg import sandwich
from jaxterm.parameters.declaration import Params

ANCHORS = {1: (5,), 2: (1, 10), 3: (0.5, 2, 10), 4: (0.5, 2, 5, 10), 5: (0.25, 1, 3, 5, 10)}
"""The maturities whose yields are the factors, by the number of factors."""


def at_anchors(factors: int, values: tuple[float, float, float]) -> Float[np.ndarray, " d"]:
    """Values that are given for three factors, interpolated to the maturities of any number."""
    return np.interp(np.log(ANCHORS[factors]), np.log(ANCHORS[3]), values)


class Rotation(NamedTuple):
    origin: Float[Array, " d"]
    loading: Float[Array, "d d"]
    to_chain: Float[Array, "d d"]
    """The inverse of `loading`."""
    cov: Float[Array, "d d"]
    """That of the chain's shock."""

    def of_factors(self, offset: Float[Array, " n"], loading: Float[Array, "n d"]) -> Linear:
        """Rates that are linear in the chain, as a function of the factors."""
        rotated = loading @ self.to_chain
        return Linear(offset - rotated @ self.origin, rotated)

    def pricing_step(self, params: Params) -> tuple[Float[Array, " d"], Float[Array, "d d"]]:
        """The factors' intercept and transition under the pricing measure."""
        persistence, step = params["pricing_persistence"], periods.step_of(params)
        in_chain = jnp.diag(persistence) + step * np.eye(len(persistence), k=1)
        transition = self.loading @ in_chain @ self.to_chain
        drift = step * params["pricing_drift"] * self.loading[:, -1]
        return self.origin - transition @ self.origin + drift, transition


def rotated_bonds(params: Params, years: Float[np.ndarray, " n"]) -> tuple[chain.Bonds, Rotation]:
    """The chain's bonds of those maturities, and the way from the chain to the factors."""
    d, step = len(params["pricing_persistence"]), periods.step_of(params)
    anchors = np.array(ANCHORS[d], float)
    both = chain.bonds(params["pricing_persistence"], step, jnp.concatenate([anchors, years]))
    own = jax.tree.map(lambda x: x[:d], both)
    loading = own.exposure / anchors[:, None]
    to_chain = jnp.linalg.inv(loading)
    cov = sandwich(to_chain, params["shock_cov"][:d, :d])
    origin = own.constant(params["pricing_drift"], cov, step) / anchors
    return jax.tree.map(lambda x: x[d:], both), Rotation(origin, loading, to_chain, cov)


def gaussian_yields(params: Params, years: Float[np.ndarray, " n"]) -> tuple[Linear, Rotation]:
    """The yields that hold without a lower bound."""
    bonds, rotation = rotated_bonds(params, years)
    constant = bonds.constant(params["pricing_drift"], rotation.cov, periods.step_of(params))
    return rotation.of_factors(constant / years, bonds.exposure / years[:, None]), rotation
