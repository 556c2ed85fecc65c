"""Scale mixtures of normal errors (Abanto-Valle, Lachos and Ghosh, section 2 and appendix).

A date's `m` errors are normal with their variances divided by `u`. Given their squared
standardised length `D`, the density of `u` is its prior's times `u^(m/2) exp(-u D / 2)`:

    law               prior of u                  u given the errors
    t                 Gamma(nu/2, nu/2)           Gamma((nu + m)/2, (nu + D)/2)             (19)
    slash             Beta(nu, 1)                 Gamma(nu + m/2, D/2), below one           (22)
    variance-gamma    InverseGamma(nu/2, nu/2)    GIG((m - nu)/2, D, nu)                    (24)

`nu` is the parameter `tail`, within the paper's bounds. The smaller it is, the heavier the tails.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.numerics.variates import gamma, generalized_inverse_gaussian, truncated_gamma
from jaxterm.parameters.constraints import Interval
from jaxterm.parameters.declaration import Parameter
from jaxterm.parameters.priors import Gamma, log_gamma_density


class Tails(NamedTuple):
    """One law of the mixing variables."""

    tail: Parameter
    log_density: Callable[[Array, Array], Float[Array, " T"]]
    """Of `log u` given `nu`."""
    draw_given: Callable[[PRNGKeyArray, Array, Array, Array], Float[Array, " T"]]
    """(key, nu, m, D) -> u."""
    inflation: Callable[[Array], Array]
    """`E[1 / u]`, by which the errors' variance exceeds `noise_sd^2`."""

    def draw(self, key: PRNGKeyArray, tail: Float[Array, ""], count: int) -> Float[Array, " count"]:
        """From the prior, which is the law given no errors."""
        return self.draw_given(key, tail, jnp.zeros(count), jnp.zeros(count))


TAILS = {
    "t": Tails(
        Parameter((), Interval(2, 40), Gamma(2, 0.1)),
        lambda log_u, nu: log_gamma_density(log_u, nu / 2, nu / 2),
        lambda key, nu, m, length: gamma(key, (nu + m) / 2, (nu + length) / 2),
        lambda nu: nu / (nu - 2),
    ),
    "slash": Tails(
        Parameter((), Interval(1), Gamma(1, 0.1)),
        lambda log_u, nu: jnp.where(log_u <= 0, jnp.log(nu) + nu * log_u, -jnp.inf),
        lambda key, nu, m, length: truncated_gamma(key, nu + m / 2, length / 2),
        lambda nu: nu / (nu - 1),
    ),
    "variance-gamma": Tails(
        Parameter((), Interval(0, 40), Gamma(2, 0.1)),
        lambda log_u, nu: log_gamma_density(-log_u, nu / 2, nu / 2),
        lambda key, nu, m, length: generalized_inverse_gaussian(key, (m - nu) / 2, length, nu),
        jnp.ones_like,
    ),
}
