"""Calm and turbulent shocks with a given overall covariance `L L'`.

In component `b` the shock is `N(drift, L diag(s_b) L')`. Each `s_b` is `variance_ratios[b - 1]`
times the first, and their long-run mean is one. The component is drawn afresh each period by
`weights`, or follows a Markov chain by `switching`.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.filters.gaussians import (
    GaussianMixture,
    Shock,
    SwitchingMixture,
    stationary_probabilities,
)
from jaxterm.numerics.linalg import psd_root
from jaxterm.parameters.constraints import Interval, Simplex
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.matrix_constraints import Stochastic
from jaxterm.parameters.priors import Dirichlet, LogNormal

MOST_COMPONENTS = 20
_LEAST_WEIGHT, _LARGEST_RATIO = 0.01, 1e4
_LONGEST_SPELL = 50.0
"""In years, on average. Without it a regime that never comes could set the overall covariance."""


class _Safeguard(Interval):
    guard = True


def declarations(shocks: str, count: int, size: int, step: float) -> dict[str, Parameter]:
    ratios = _Safeguard(1 / _LARGEST_RATIO, _LARGEST_RATIO)
    if shocks == "mixture":
        chances = {"weights": Parameter((count,), Simplex(_LEAST_WEIGHT), Dirichlet(2))}
    else:
        chain = Stochastic(step / _LONGEST_SPELL / (count - 1))
        chances = {"switching": Parameter((count, count), chain, Dirichlet(2))}
    return chances | {"variance_ratios": Parameter((count - 1, size), ratios, LogNormal(3, 2))}


def long_run_weights(params: Params) -> Float[Array, " B"]:
    return (
        params["weights"] if "weights" in params else stationary_probabilities(params["switching"])
    )


def shock(params: Params, drift: Float[Array, " d"], cov: Float[Array, "d d"]) -> Shock:
    weights, root = long_run_weights(params), psd_root(jnp.asarray(cov))
    ratios = jnp.concatenate([jnp.ones((1, len(cov))), params["variance_ratios"]])
    covs = jnp.einsum("ij,bj,kj->bik", root, ratios / (weights @ ratios)[None], root)
    means = jnp.broadcast_to(drift, ratios.shape)
    if "weights" in params:
        return GaussianMixture(weights, means, covs)
    return SwitchingMixture(params["switching"], means, covs, weights)


def calmest_first(params: Params) -> Params:
    ratios = np.asarray(params["variance_ratios"])
    ratios = np.vstack([np.ones(ratios.shape[1]), ratios])
    order = np.argsort(np.log(ratios).sum(1), kind="stable")
    params = params | {"variance_ratios": ratios[order[1:]] / ratios[order[0]]}
    if "weights" in params:
        return params | {"weights": params["weights"][order]}
    return params | {"switching": params["switching"][np.ix_(order, order)]}


def first_guess(count: int, size: int, step: float) -> Params:
    """Rarer components are wider, and a spell lasts about a year."""
    shares, spread, kept = np.geomspace(1, 0.3, count), np.geomspace(1, 5, count), np.exp(-2 * step)
    return {
        "weights": shares / shares.sum(),
        "switching": kept * np.eye(count) + (1 - kept) * shares / shares.sum(),
        "variance_ratios": np.outer(spread[1:], np.ones(size)),
    }
