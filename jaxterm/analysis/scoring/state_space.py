"""The forecasts of a `StateSpaceModel` from one date, scored by its own predictive law."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logsumexp, ndtr
from jax.scipy.stats import norm
from jaxtyping import Float

from jaxterm.analysis.forecasting.state_space import after
from jaxterm.analysis.scoring.crps import mixture_crps
from jaxterm.analysis.scoring.predictive import laws_ahead
from jaxterm.analysis.scoring.scores import Scores
from jaxterm.analysis.signals import signal_of
from jaxterm.data.dataset import Dataset
from jaxterm.filters.gaussians import NoiseMixture
from jaxterm.filters.state_space import Dynamics
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.trees import take
from jaxterm.parameters.declaration import Params


@compiled(static_argnums=(0, 4))
def state_space_scores(
    model: Any,
    params: Params,
    known: Dataset,
    origin: int,
    horizons: tuple[int, ...],
    outcomes: Float[np.ndarray, "h n"],
) -> Scores:
    """The law is a sum of normal ones, over the shocks' components and then the noise's."""
    result, steps = model.filter(params, known), max(horizons)
    last, shares = take((result.filtered, result.component_probabilities), origin)
    ssm = after(model.checked_state_space(params, known), origin, steps, last, shares)
    signal = signal_of(ssm, steps)
    noise: tuple = jnp.ones((steps, 1)), signal.noise_mean[:, None], signal.noise_var[:, None]
    if isinstance(mixture := ssm.noise_var, NoiseMixture):
        shape = (steps, mixture.variances.shape[-2], outcomes.shape[1])
        moments = (jnp.broadcast_to(x, shape) for x in (mixture.means, mixture.variances))
        noise = jnp.broadcast_to(mixture.weights, shape[:2]), *moments

    def score(horizon: tuple) -> Scores:
        (log_weights, laws), (offset, loading, weights, noise_means, noise_vars), outcome = horizon
        means = (offset[None] + laws.mean @ loading.T)[:, None] + noise_means[None]
        variances = jnp.einsum("ni,kij,nj->kn", loading, laws.cov, loading)
        sds = jnp.sqrt(variances[:, None] + noise_vars[None])
        shares = (jnp.exp(log_weights)[:, None] * weights[None])[..., None]
        density = logsumexp(norm.logpdf(outcome[None, None], means, sds), (0, 1), shares)
        below = ndtr((outcome[None, None] - means) / sds)
        centres, widths = (x.reshape(shares.size, -1) for x in (means, sds))
        crps = jax.vmap(mixture_crps, (None, 1, 1, 0))(shares.ravel(), centres, widths, outcome)
        return Scores((shares * means).sum((0, 1)), density, (shares * below).sum((0, 1)), crps)

    laws = laws_ahead(last, Dynamics(last, ssm.transition, ssm.shock), horizons)
    at_horizons = take((signal.offset, signal.loading, *noise), np.array(horizons) - 1)
    return lax.map(score, (laws, at_horizons, jax.device_put(outcomes)))
