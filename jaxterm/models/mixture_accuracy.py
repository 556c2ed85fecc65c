"""Whether a mixture model's own filter gives a good likelihood.

AMF(k) forgets all but the last `k` shocks. That loses little if each date's data pin the state
down. Where they do not, as with rare and permanent breaks under noise, no small `k` will do.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.data.panel import YieldPanel
from jaxterm.filters.checks import checked_model
from jaxterm.filters.components import component_count
from jaxterm.filters.gaussian_sum import gaussian_sum_filter
from jaxterm.models.curve_model import Model
from jaxterm.models.padding import padded
from jaxterm.numerics.compilation import compiled
from jaxterm.parameters.declaration import Params

_COMPONENTS = 64
_MATTERS = 0.5
"""In log-likelihood: as much as one standard error of one parameter."""


def mixture_cautions(model: Model, params: Params, panel: YieldPanel) -> list[str]:
    """A warning if the model's likelihood at `params` is far from the Gaussian-sum filter's."""
    if model.max_components is not None or not _has_mixture_shock(model, params, panel):
        return []
    gaps = np.asarray(_gaps(model, params, padded(model, panel)))
    # Errors of either sign may cancel in the total here, and would not at other parameters.
    error = max(abs(gaps.sum()), np.linalg.norm(gaps))
    if not error > _MATTERS:
        return []
    return [
        f"The approximate mixture filter is a poor likelihood here: it is about {error:.2g} from "
        "the Gaussian-sum filter's at these estimates. The data leave the factors uncertain, so "
        "the mixture's weights may be far off, and a larger k may not help. Give the model "
        f"max_components={_COMPONENTS} (the command: --max-components), which runs that filter. "
        "In a model of your own, set it as a class attribute in place of overriding filter."
    ]


def _has_mixture_shock(model: Model, params: Params, panel: YieldPanel) -> bool:
    """From shapes alone, so that other models compile nothing."""

    def weights(params: Params) -> Array:
        if not model.describes_rates:
            return jnp.zeros(
                component_count(checked_model(model.state_space(params, panel), len(panel)))
            )
        if model.given_by_state_space:
            return jnp.asarray(model.state_space(params, panel).shock.as_mixture().weights)
        return jnp.asarray(model.dynamics(params, panel.usual_step).shock.as_mixture().weights)

    try:
        return jax.eval_shape(weights, params).shape[-1] > 1
    except NotImplementedError:  # A model may have a `filter` and nothing else.
        return False


@compiled(static_argnums=0, once=True)
def _gaps(model: Model, params: Params, panel: YieldPanel) -> Float[Array, " T"]:
    """By date. They are zero for a model that takes the best linear filter on purpose."""
    result = model.filter(params, panel)
    ssm = checked_model(model.state_space(params, panel), len(panel))
    if result.component_probabilities is None:
        return 0 * result.log_densities
    components = max(_COMPONENTS, component_count(ssm))
    better = gaussian_sum_filter(ssm, panel.observations, components)
    return better.log_densities - result.log_densities
