"""Potter's square-root update, for dates on which a large variance meets tiny noise.

With `P = L L'` and one observation `v = z x + N(0, h)`, let `f = L' z` and `S = f'f + h`. Then

    m <- m + L f (v - z m) / S        L <- L - L f f' / (S + sqrt(h S)).

The usual update subtracts from `P`. Where it shrinks a variance by a factor `r`, its relative error
is `eps r`, and the variance can turn negative. Here the error is `eps sqrt(r)`, and `L L'` is a
square. This form is slower, so the update step takes it only on the dates that need it.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.observations import Observations
from jaxterm.numerics.linalg import matmul, matvec, outer, psd_root


def lost_digits(before: Float[Array, "d d"], after: Float[Array, "d d"]) -> Bool[Array, ""]:
    """Whether an update of the covariance cancelled half the digits of a variance, or gave NaN."""
    least = jnp.finfo(before.dtype).eps ** 0.5 * jnp.diagonal(before)
    return ~(jnp.diagonal(after) >= least).all()


def square_root_update(
    state: Gaussian, observations: Observations
) -> tuple[Gaussian, Float[Array, ""]]:
    """The updated law, and minus twice the log-density without its `2 pi` terms."""

    def take_one(carry: tuple, observation: Observations) -> tuple[tuple, None]:
        (mean, root, deviance), (row, value, noise) = carry, observation
        noise = jnp.ones(()) if noise is None else noise
        seen = matvec(root.T, row)
        variance, cross = (seen**2).sum() + noise, matvec(root, seen)
        error = value - (row * mean).sum()
        root -= outer(cross, seen) / (variance + jnp.sqrt(noise) * jnp.sqrt(variance))
        deviance += jnp.log(variance) + error**2 / variance
        return (mean + cross * (error / variance), root, deviance), None

    first = state.mean, psd_root(state.cov, unroll=False), jnp.zeros(())
    mean, root, deviance = lax.scan(take_one, first, observations)[0]
    return Gaussian(mean, matmul(root, root.T)), deviance
