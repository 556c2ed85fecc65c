"""A quick smoother for a switching shock with many components, which differ only in variance.

The components' probabilities are smoothed as in Kim (1994), which takes later data to say nothing
of a component but through the next one. The states then come from the usual backward pass, with
each date's shock at its mean covariance under those probabilities. Both steps lose little where
each date's data show its shock well, as a yield curve's do.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxterm.filters.gaussians import Gaussian, SwitchingMixture
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.smoothing import backward_pass
from jaxterm.filters.state_space import StateSpace


def averaged_smoother(
    ssm: StateSpace, result: FilterResult
) -> tuple[Gaussian, Float[Array, "T B"]]:
    """The smoothed states and the components' probabilities, from a mixture filter's result."""
    shock, filtered = ssm.shock, result.component_probabilities
    assert isinstance(shock, SwitchingMixture)
    assert filtered is not None

    def backward(later: Array, now: Array) -> tuple[Array, Array]:
        predicted = now @ shock.switching
        smoothed = now * (shock.switching @ (later / jnp.where(predicted > 0, predicted, 1.0)))
        return smoothed, smoothed

    earlier = lax.scan(backward, filtered[-1], filtered[:-1], reverse=True)[1]
    shares = jnp.concatenate([earlier, filtered[-1:]])
    averaged = Gaussian(shares @ shock.means, jnp.einsum("tb,bij->tij", shares, shock.covs))
    return backward_pass(ssm._replace(shock=averaged), result.filtered), shares
