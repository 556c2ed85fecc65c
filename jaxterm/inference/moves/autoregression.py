"""Blocks for a stationary vector autoregression given its path (Abanto-Valle et al., (16)-(18)).

    x_0 ~ N(mean, S),     x_t - mean = A (x_{t-1} - mean) + N(0, W),     S = A S A' + W

Each block proposes from the conjugate law. A Metropolis step then accounts for what that leaves
out: the law of `x_0`, stationarity, and a prior of another family.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxterm.filters.gaussians import Gaussian
from jaxterm.inference.moves import metropolis
from jaxterm.inference.moves.conjugate import prior_correction
from jaxterm.numerics.linalg import stationary_cov
from jaxterm.numerics.variates import inverse_wishart
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.priors import InverseWishart, Normal
from jaxterm.parameters.space import Slot

Path = Float[Array, "T+1 d"]


def draw_mean(
    key: PRNGKeyArray, params: Params, path: Path, slot: Slot, assumed: Normal
) -> tuple[Array, Array]:
    """Draw the mean by their (16), which includes the law of `x_0`.

    Each block proposes under the conjugate prior `assumed`, and returns the new value and the
    acceptance probability.
    """
    a, w, current = params["transition"], params["shock_cov"], params["mean"]
    reversion, first = jnp.eye(len(a)) - a, jnp.linalg.inv(stationary_cov(a, w))
    weighted = jnp.linalg.solve(w, reversion).T
    precision = (len(path) - 1) * weighted @ reversion + first
    information = weighted @ (path[1:] - path[:-1] @ a.T).sum(0) + first @ path[0]
    draw_key, accept_key = jax.random.split(key)
    proposed = _draw_free_entries(draw_key, precision, information, assumed, current, slot.free)
    log_ratio = prior_correction(slot, assumed, proposed, current).sum()
    return metropolis.decide(accept_key, log_ratio, proposed, current)


def draw_transition(
    key: PRNGKeyArray, params: Params, path: Path, slot: Slot, assumed: Normal
) -> tuple[Array, Array]:
    """Draw `A` by their (17): a regression of each state on the one before, as in (18)."""
    centred, inverse = path - params["mean"][None], jnp.linalg.inv(params["shock_cov"])
    precision = jnp.kron(inverse, centred[:-1].T @ centred[:-1])
    information = (inverse @ centred[1:].T @ centred[:-1]).ravel()
    draw_key, accept_key = jax.random.split(key)
    current = params["transition"]
    proposed = _draw_free_entries(draw_key, precision, information, assumed, current, slot.free)
    return _accept_or_reject(accept_key, params, proposed, path[0], slot, assumed)


def draw_shock_cov(
    key: PRNGKeyArray, params: Params, path: Path, slot: Slot, assumed: InverseWishart
) -> tuple[Array, Array]:
    """Draw `W`, proposing from `InverseWishart(degrees + T, scale + shocks' shocks)`.

    For a diagonal `W` that density is a product of inverse gamma laws.
    """
    degrees, scale = assumed.arguments()
    centred = path - params["mean"][None]
    shocks = centred[1:] - centred[:-1] @ params["transition"].T
    draw_key, accept_key = jax.random.split(key)
    degrees, scale = degrees + len(shocks), scale + shocks.T @ shocks
    if np.tril(slot.free, -1).any():
        proposed = inverse_wishart(draw_key, degrees, scale)
    else:
        gammas = jax.random.gamma(draw_key, (degrees + len(scale) - 1) / 2, (len(scale),))
        drawn = jnp.diag(jnp.diagonal(scale) / (2 * gammas))
        proposed = jnp.where(slot.free, drawn, params["shock_cov"])
    return _accept_or_reject(accept_key, params, proposed, path[0], slot, assumed)


def _accept_or_reject(
    key: PRNGKeyArray,
    params: Params,
    proposed: Array,
    start: Float[Array, " d"],
    slot: Slot,
    assumed: Normal | InverseWishart,
) -> tuple[Array, Array]:
    """Accept by the ratio of the densities of `x_0`, their `g(A, W)`, and of the priors."""

    def log_start(value: Array) -> Array:
        changed = params | {slot.name: value}
        cov = stationary_cov(changed["transition"], changed["shock_cov"])
        # The solution is positive definite exactly when the transition is stationary. Otherwise
        # this is NaN, and the proposal is rejected.
        return Gaussian(params["mean"], cov).log_density(start)

    current = params[slot.name]
    new, old = jax.vmap(log_start)(jnp.stack([proposed, current]))
    log_ratio = new - old + prior_correction(slot, assumed, proposed, current).sum()
    return metropolis.decide(key, log_ratio, proposed, current)


def _draw_free_entries(
    key: PRNGKeyArray,
    precision: Float[Array, "m m"],
    information: Float[Array, " m"],
    prior: Normal,
    current: Array,
    free: Bool[np.ndarray, "..."],
) -> Array:
    """A draw of the free entries from a likelihood in information form and a normal prior."""
    mean, sd = (np.broadcast_to(x, current.shape).ravel() for x in prior.arguments())
    index = np.flatnonzero(free)
    fixed = jnp.where(free, 0.0, current).ravel()
    information = (information - precision @ fixed + mean / sd**2)[index]
    root = jnp.linalg.cholesky((precision + np.diag(sd**-2.0))[np.ix_(index, index)])
    whitened = jax.scipy.linalg.solve_triangular(root, information, lower=True)
    whitened += jax.random.normal(key, whitened.shape)
    draw = jax.scipy.linalg.solve_triangular(root, whitened, lower=True, trans="T")
    return fixed.at[index].set(draw).reshape(current.shape)
