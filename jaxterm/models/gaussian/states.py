"""The model's states, in their order.

    yields, breakeven, macro series      the autoregression of `transition`, `mean` and `shock_cov`
    liquidity                            an autoregression of its own
    momentum, trend                      with `trend=True`

The breakeven rate and liquidity are there only if the panel has real yields. The parameters alone
say which states there are, since prices see no panel.
"""

import jax
import jax.numpy as jnp
from jax.scipy.linalg import block_diag
from jaxtyping import Array, Float

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.state_space import Dynamics
from jaxterm.models.measurement import Linear
from jaxterm.parameters.declaration import Params


def has_real_curve(params: Params) -> bool:
    return "inflation_drift" in params


def has_liquidity(params: Params) -> bool:
    return "liquidity_mean" in params


def state_count(params: Params) -> int:
    return len(params["shock_cov"]) + has_liquidity(params) + 2 * ("trend_volatility" in params)


def of_all_states(rates: Linear, params: Params, first: int = 0) -> Linear:
    """Rates that load on some states from the `first` on, with no loading on the others."""
    after = state_count(params) - first - rates.loading.shape[1]
    return Linear(rates.offset, jnp.pad(rates.loading, ((0, 0), (first, after))))


def with_own_state(
    dynamics: Dynamics, initial: tuple[Array, Array], persistence: Array, shock: tuple[Array, Array]
) -> Dynamics:
    """With a last state that is independent of the others. Laws are a mean and a variance."""

    def joined(law: Gaussian, own: tuple[Array, Array]) -> Gaussian:
        return Gaussian(jnp.append(law.mean, own[0]), _corner(law.cov, own[1]))

    old = dynamics.shock
    if isinstance(old, Gaussian):
        new = joined(old, shock)
    else:
        means, covs = jax.vmap(joined, (0, None))(Gaussian(old.means, old.covs), shock)
        new = old._replace(means=means, covs=covs)  # type: ignore[assignment]
    transition = _corner(dynamics.transition, persistence)
    return Dynamics(joined(dynamics.initial.moments(), initial), transition, new)


def _corner(matrix: Float[Array, "d d"], entry: Float[Array, ""]) -> Float[Array, "d+1 d+1"]:
    return block_diag(matrix, jnp.reshape(entry, (1, 1)))
