"""The yields given the factors, which every sampler of a yield-curve model needs.

    y_t ~ N(yields(x_t), diag(noise_sd^2) / u_t)

The weight `u_t` is one unless the errors have heavy tails. Missing cells are left out.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.data.panel import YieldPanel
from jaxterm.inference.mcmc.sampler import Record
from jaxterm.inference.moves.conjugate import draw_sds
from jaxterm.inference.target import Target
from jaxterm.models.curve_model import Model
from jaxterm.models.shared.noise import NOISE_PRIOR, noise_groups
from jaxterm.parameters.declaration import Params


def pricing_errors(
    model: Model, params: Params, panel: YieldPanel, factors: Float[Array, "T d"]
) -> Float[Array, "T n"]:
    """Observed less model yields, with zero at missing cells."""
    errors = panel.yields - model.curve(params, panel.maturities, panel.step)(factors)
    return jnp.where(jnp.isnan(panel.yields), 0.0, errors)


@jax.jit(static_argnums=0)
def conditional_log_likelihood(
    model: Model,
    params: Params,
    panel: YieldPanel,
    factors: Float[Array, "T d"],
    weights: Float[Array, " T"] | None = None,
) -> Float[Array, ""]:
    """The log-density of the yields given the factors. A date's weight divides its variances."""
    observed, sd = ~jnp.isnan(panel.yields), model.measurement_error(params, panel).sd
    squares = pricing_errors(model, params, panel, factors) ** 2
    scaling = 0.0 if weights is None else observed.sum(1) @ jnp.log(weights)
    totals = squares.sum(0) if weights is None else weights @ squares
    return (scaling - (observed.sum(0) * jnp.log(2 * np.pi * sd**2) + totals / sd**2).sum()) / 2


def yield_record(
    model: Model, params: Params, panel: YieldPanel, factors: Float[Array, "T d"], **latents: Array
) -> Record:
    """What is kept of a draw of a yield-curve model. Forecasts start from `last_factors`."""
    fit = conditional_log_likelihood(model, params, panel, factors, latents.get("weight"))
    stats = {"conditional_log_likelihood": fit, "last_factors": factors[-1]}
    return Record(params, {"factors": factors, **latents}, stats)


def draw_noise_sd(
    key: PRNGKeyArray, noise: str | tuple, target: Target, params: Params, squares: Array
) -> Params:
    """The parameters with `noise_sd` drawn given the squared errors, by date and maturity."""
    panel, slot, current = target.data, target.space.slot("noise_sd"), params["noise_sd"]
    if not slot.free.any():
        return params
    in_group = np.eye(current.size)[noise_groups(noise, panel)]
    counts = (~jnp.isnan(panel.yields)).sum(0) @ in_group
    sd = draw_sds(key, slot, current, counts, squares.sum(0) @ in_group, NOISE_PRIOR)
    return params | {"noise_sd": sd}
