"""The sampler of the affine model of the short rate and its variance (Stroud et al., 4.2).

    y_t = offset + loading_0 r_t + loading_1 v_t + N(0, diag(noise_sd^2))
    r_{t+1} = drift + decay r_t + N(0, floor + slope v_t)

and `v` is a square-root process; their (14)-(16). The variance is updated by the auxiliary mixture,
and the rate by the backward sampler. Yields tie the two together, so the moves of the whole path
and of the parameters change both at once.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.smoothing import draw_path
from jaxterm.filters.state_space import StateSpace
from jaxterm.inference.mcmc.sampler import Info
from jaxterm.inference.moves import auxiliary_mixture as mixture
from jaxterm.inference.moves.non_centred import State
from jaxterm.inference.moves.transport import Path, levels
from jaxterm.models.shared.level_variance import at_levels
from jaxterm.models.shared.level_variance_gibbs import LevelVarianceSampler
from jaxterm.models.shared.square_root import Steps
from jaxterm.models.shared.square_root_gibbs import Observations, next_steps, update_variance
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params


class _Inputs(NamedTuple):
    """What the two observations of a date's variance depend on, given the rate.

    The yields collapse to `information ~ N(precision v, precision)`, and the rate's next shock is
    normal with the variance of `rate_step`.
    """

    precision: Array
    rate_step: Steps


def _moments(v: Float[Array, ""], row: _Inputs) -> tuple[Float[Array, " 2"], Float[Array, " 2"]]:
    """The means and variances of the collapsed yields and the shock."""
    _, shock_variance = row.rate_step.moments(v)
    return jnp.array([row.precision * v, 0.0]), jnp.array([row.precision, shock_variance])


@pytree
class AffineVolatilityGibbs(LevelVarianceSampler):
    warmup = 300
    sweeps = 4
    parameter_moves = 8

    def path_tuning(self, path: Path, root: Float[Array, "p p"]) -> mixture.Tuning:
        return mixture.Tuning.around(path[:, 1], 0.1)

    def update_path(
        self, key: PRNGKeyArray, params: Params, state: State, adapting: Array
    ) -> tuple[State, Info]:
        variance_key, rate_key = jax.random.split(key)
        state, rate = self.variance(variance_key, params, state, adapting)
        return self.short_rate(rate_key, params, state), {"accept_blocks": rate}

    def variance(
        self, key: PRNGKeyArray, params: Params, state: State, adapting: Array
    ) -> tuple[State, Array]:
        """Update the variance, of which the yields and the rate's next step are observations."""
        rate, log_v = state.path.T
        process = self.model.variance_process(params, self.target.data.step)
        observed = self._observations(params, rate)
        log_v, tuning, accepted = update_variance(key, process, observed, log_v, state, adapting)
        return state._replace(path=jnp.stack([rate, log_v], axis=1), own=tuning), accepted

    def short_rate(self, key: PRNGKeyArray, params: Params, state: State) -> State:
        """Draw the rate given the variance, under which the model is linear and Gaussian."""
        panel, factors = self.target.data, levels(state.path, self.model.positive_factors)
        ssm, slopes = self.model.level_form(params, panel)
        joint = at_levels(ssm, slopes, factors[:-1])
        shock = joint.shock.moments()
        ssm = StateSpace(
            Gaussian(joint.initial.mean[:1], joint.initial.cov[:1, :1]),
            joint.transition[..., :1, :1],
            Gaussian(shock.mean[..., :1], shock.cov[..., :1, :1]),
            joint.loading[:, :1],
            joint.noise_var,
            jnp.asarray(joint.offset)[None] + jnp.outer(factors[1:, 1], joint.loading[:, 1]),
        )
        return state._replace(path=state.path.at[:, :1].set(draw_path(key, ssm, panel.yields)))

    def _observations(self, params: Params, rate: Float[Array, " T+1"]) -> Observations:
        panel = self.target.data
        offset, loading = self.model.pricing(params, panel.maturities)
        on_rate, on_variance = loading.T
        errors = panel.yields - offset[None] - jnp.outer(rate[1:], on_rate)
        noise = self.model.measurement_error(params, panel).variances
        weights = ~jnp.isnan(errors) * (on_variance / noise)[None]
        precision = weights @ on_variance
        observed = precision > 0
        information = jnp.where(observed, (weights * jnp.nan_to_num(errors)).sum(1), jnp.nan)
        steps = self.model.rate_steps(params, panel.step).over(len(panel))
        shocks = rate[1:] - steps.drift - steps.decay * rate[:-1]
        # The first state has no yields, and the last no shock after it.
        y = jnp.stack([jnp.append(np.nan, information), jnp.append(shocks, np.nan)], axis=1)
        rows = _Inputs(jnp.append(1.0, jnp.where(observed, precision, 1)), next_steps(steps))
        return Observations(_moments, y, rows)
