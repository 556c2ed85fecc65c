"""The likelihood and the filtered factors of the exact model, by simulation."""

import jax
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, require_count, require_memory
from jaxterm.filters.checks import require_finite
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.recursion import FilterResult
from jaxterm.models.curve_model import Model, require_model
from jaxterm.models.identity import snapshot
from jaxterm.numerics.arrays import as_key, is_concrete
from jaxterm.parameters.declaration import Params


def particle_filter(
    key: PRNGKeyArray | int,
    model: Model,
    params: Params,
    panel: YieldPanel | ArrayLike,
    particles: int = 1000,
) -> FilterResult:
    """Filter CIR, a volatility model or heavy-tailed Nelson-Siegel without approximating its law.

    It takes `jit` and `vmap`, but has no useful gradient. A linear Gaussian model gets the Kalman
    filter, which is exact.

    Args:
        key: A JAX random key, or a whole number as a seed.
        model: The model.
        params: Its parameters, by name.
        panel: The yields, or one series for a model of one.
        particles: The number of particles.

    Returns:
        The log-likelihood, its terms by date, and the factors' predicted and filtered moments. The
        likelihood is unbiased, so its logarithm is low by about half its variance. Run several keys
        to see that variance.

    Raises:
        InputError: If the model has no particle filter, or no particle can reach the data.
    """
    require_model(model)
    require_count("particles", particles, 2)
    key, panel = as_key(key), model.prepare(panel)
    model, params = snapshot(model), model._checked(params, panel)
    if model.particle_proposal is None:
        if model.has_curve and not model.quasi_likelihood:
            ssm, observe = jax.eval_shape(model.filter_inputs, params, panel)
            if observe is None and isinstance(ssm.shock, Gaussian):
                return model.filter(params, panel)
        raise InputError(f"{model} has no particle filter: use model.filter(params, panel).")
    require_memory(f"{particles:,} particles", particles, 1000)
    if not model.has_curve and is_concrete(panel):
        model.check(panel)
    result = _filter(key, model, params, panel, int(particles))
    require_finite(result.log_densities, "The log-density", "no particle can reach the data")
    return result


def filter_and_path(
    key: PRNGKeyArray, model: Model, params: Params, panel: YieldPanel, particles: int
) -> tuple[FilterResult, Float[Array, "T d"]]:
    """On checked inputs. The path is one draw given all dates."""
    return model.particle_proposal(params, panel, model).run(key, particles)


@jax.jit(static_argnums=(1, 4))
def _filter(
    key: PRNGKeyArray, model: Model, params: Params, panel: YieldPanel, particles: int
) -> FilterResult:
    return filter_and_path(key, model, params, panel, particles)[0]
