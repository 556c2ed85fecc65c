"""What the particle filters of square-root yield-curve models share: the yields, and the start."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.data.panel import YieldPanel
from jaxterm.filters.gaussians import Gaussian, finite_part
from jaxterm.filters.kalman import kalman
from jaxterm.filters.particles import Particles
from jaxterm.filters.smoothing import reversed_dynamics
from jaxterm.filters.steps import predict
from jaxterm.models.curve_model import Model
from jaxterm.models.shared.level_variance import at_levels
from jaxterm.models.shared.proposal import ModelProposal
from jaxterm.numerics.trees import pytree, take
from jaxterm.parameters.declaration import Params


class YieldLikelihood(NamedTuple):
    """`log p(y_t | x) = constant + b @ x - x @ precision @ x / 2`, with `b` the `information`."""

    constant: Float[Array, "*time"]
    information: Float[Array, "*time d"]
    precision: Float[Array, "*time d d"]

    @classmethod
    def of(cls, model: Model, params: Params, panel: YieldPanel) -> "YieldLikelihood":
        offset, loading = model.pricing(params, panel.maturities)
        variances = model.measurement_error(params, panel).variances
        observed = ~jnp.isnan(panel.yields)
        weights = observed / variances[None]
        centred = jnp.where(observed, panel.yields, 0.0) - offset[None]
        constant = -((weights * centred**2).sum(1) + observed @ jnp.log(2 * np.pi * variances)) / 2
        products = loading[:, :, None] * loading[:, None, :]
        return cls(constant, (weights * centred) @ loading, jnp.tensordot(weights, products, 1))

    def slopes(self, x: list[Array]) -> list[Array]:
        """The gradient on one date. `x` has an array for each factor."""
        rows = zip(self.information, self.precision, strict=True)
        return [b - sum(row[k] * x[k] for k in range(len(x))) for b, row in rows]

    def at(self, x: list[Array]) -> Array:
        """The log-likelihood on one date."""
        terms = zip(x, self.information, self.slopes(x), strict=True)
        return self.constant + sum(value * (b + slope) for value, b, slope in terms) / 2


@pytree
class LevelVarianceProposal(ModelProposal):
    def start(self, key: PRNGKeyArray, count: int) -> Particles:
        """Draw each factor from an even mixture of its prior and its law given the first yields.

        The prior alone may be a hundred times wider than one step.
        """
        model, params, step = self.model, self.params, jnp.ravel(self.panel.step)[0]
        prior_key, normal_key, pick_key = jax.random.split(key, 3)
        first = jax.vmap(model.law_of_motion(params).draw_first, (0, None))
        from_prior = first(jax.random.split(prior_key, count), step)
        positive = np.array(model.positive_factors)[None]
        mean, cov = self._given_first_yields()
        mean, sd = mean[None], 1.5 * jnp.sqrt(jnp.diagonal(cov))[None]
        from_yields = mean + sd * jax.random.normal(normal_key, from_prior.shape)
        picks_prior = jax.random.bernoulli(pick_key, 0.5, from_prior.shape)
        x = jnp.where(picks_prior, from_prior, from_yields)
        x = jnp.where(positive, jnp.maximum(jnp.abs(x), jnp.finfo(x.dtype).tiny ** 0.5), x)
        as_path = jnp.where(positive, jnp.log(x), x)
        density = jax.vmap(lambda x: model.path_log_densities(params, jnp.stack([x, x]), step)[0])
        prior = density(as_path)
        mirrored = jnp.where(positive, norm.logpdf(-x, mean, sd), -jnp.inf)
        proposal = jnp.logaddexp(norm.logpdf(x, mean, sd), mirrored) + positive * as_path
        ratios = np.log(2) - jax.nn.softplus(proposal - prior)
        return Particles(x.T, ratios.sum(1) - np.log(count))

    def _given_first_yields(self) -> Gaussian:
        """The quasi-likelihood's law of the factors before the first date, given that date."""
        ssm, slopes = self.model.level_form(self.params, self.panel)
        after = take(kalman(ssm, self.panel.yields, slopes).filtered, 0)
        ssm = at_levels(ssm, slopes, jnp.abs(after.mean)[None].repeat(len(self.panel), 0))
        transition = ssm.transition.reshape(-1, *ssm.transition.shape[-2:])[0]
        shock = jax.tree.map(lambda x: x[0], ssm.shock)
        return predict(after, *reversed_dynamics(finite_part(ssm.initial), transition, shock))
