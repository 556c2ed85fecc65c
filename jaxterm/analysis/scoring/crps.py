"""The continuous ranked probability score (Gneiting and Raftery 2007). Lower is better.

    CRPS(F, y) = integral of (F(x) - [x >= y])^2 dx = E|X - y| - E|X - X'| / 2

`X` and `X'` are independent draws of `F`, and `E|X - X'| / 2` is the integral of `F (1 - F)`. The
score has the units of `y`, and for a point forecast it is the absolute error.
"""

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf
from jaxtyping import Array, Float
from scipy import special

_MOST_IN_PAIRS, _NODES, _REACH = 64, 40, 5.0


def normal_crps(z: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    """For the standard normal law."""
    distance = z * special.erf(z / np.sqrt(2)) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2)
    return distance - 1 / np.sqrt(np.pi)


def student_crps(z: Float[np.ndarray, "*shape"], degrees: float) -> Float[np.ndarray, "*shape"]:
    """For Student's law of scale one, with more than one degree of freedom."""
    whole = special.beta(0.5, degrees / 2)
    decline = (1 + z**2 / degrees) ** ((1 - degrees) / 2) - special.beta(0.5, degrees - 0.5) / whole
    tails = 2 * np.sqrt(degrees) / ((degrees - 1) * whole) * decline
    return z * (2 * special.stdtr(degrees, z) - 1) + tails


def mixture_crps(
    weights: Float[Array, " K"],
    means: Float[Array, " K"],
    sds: Float[Array, " K"],
    outcome: Float[Array, ""],
) -> Float[Array, ""]:
    """For a weighted sum of normal laws: exact for a few, and by quadrature for more."""
    distance = weights @ _mean_size(means - outcome, sds)
    if len(weights) <= _MOST_IN_PAIRS:
        pairs = _mean_size(means[:, None] - means[None], jnp.hypot(sds[:, None], sds[None]))
        return distance - weights @ pairs @ weights / 2
    # The nodes lie as close as the likely components need, and reach past the widest.
    centre, scale = weights @ means, jnp.exp(weights @ jnp.log(sds))
    end = jnp.arcsinh((jnp.abs(means - centre) + _REACH * sds).max() / scale)
    nodes = end * np.linspace(-1, 1, _NODES)
    gaps = (centre + scale * jnp.sinh(nodes))[:, None] - means[None]
    # `2 F - 1`, for which `erf` is several times quicker than `ndtr`.
    signs = (erf(gaps / (np.sqrt(2) * sds[None])) * weights[None]).sum(1)
    return distance - scale * (nodes[1] - nodes[0]) * jnp.cosh(nodes) @ (1 - signs**2) / 4


def sample_crps(
    weights: Float[Array, " K"],
    values: Float[Array, " K"],
    sd: Float[Array, ""],
    outcome: Float[Array, ""],
) -> Float[Array, ""]:
    """For weighted points, each of which gets its own quantile of a normal noise."""
    normals = special.ndtri((np.random.default_rng(0).permutation(len(values)) + 0.5) / len(values))
    values = values + sd * normals
    order = jnp.argsort(values)
    below = jnp.cumsum(weights[order])[:-1]
    return weights @ jnp.abs(values - outcome) - jnp.diff(values[order]) @ (below * (1 - below))


def _mean_size(mean: Array, sd: Array) -> Array:
    """`E|X|` for a normal `X`."""
    z = mean / sd
    return mean * erf(z / np.sqrt(2)) + sd * np.sqrt(2 / np.pi) * jnp.exp(-(z**2) / 2)
