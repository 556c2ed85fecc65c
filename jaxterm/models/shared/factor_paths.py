"""Factor paths for a draw of the parameters, when the likelihood has them integrated out."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxterm.data.bonds.block import Bonds
from jaxterm.data.panel import YieldPanel
from jaxterm.filters.checks import checked_model
from jaxterm.filters.components import component_count, log_shares
from jaxterm.filters.gaussians import Gaussian, SwitchingMixture
from jaxterm.filters.mixture_smoothing import (
    SMOOTHER_COMPONENTS,
    draw_components,
    draw_path_and_components,
    kept_components,
)
from jaxterm.filters.smoothing import draw_path
from jaxterm.filters.state_space import StateSpace
from jaxterm.inference.mcmc.sampler import Record
from jaxterm.models.curve_model import Model
from jaxterm.models.shared.pricing_errors import yield_record
from jaxterm.numerics.linalg import matvec
from jaxterm.parameters.declaration import Params

_INDICATOR_SWEEPS = 12


@dataclass(frozen=True)
class FactorPaths:
    """Completes a draw of NUTS by backward sampling, on a panel that is blank after `dates`."""

    model: Model

    def __call__(self, dates: int, key: PRNGKeyArray, params: Params, panel: YieldPanel) -> Record:
        ssm = checked_model(self.model.state_space(params, panel), len(panel))
        if not self.model.describes_rates:
            return self._of_any_model(dates, key, params, ssm, panel)
        shares = self.model.filter(params, panel).component_probabilities
        stats = {}
        if shares is None or shares.shape[1] == 1:
            path = draw_path(key, ssm, panel.observations)
        else:
            y = jnp.asarray(panel.observations)
            if (kept := self.model.max_components) is not None:
                # Sweeps cannot move a permanent break, so they start from a joint draw.
                key, joint_key = jax.random.split(key)
                shares = jax.nn.one_hot(draw_components(joint_key, ssm, y, kept), shares.shape[1])
            path, chosen = draw_mixture_path(key, ssm, y, shares)
            if isinstance(ssm.shock, SwitchingMixture):
                stats["last_regime"] = jax.nn.one_hot(chosen[dates - 1], shares.shape[1])
        record = yield_record(self.model, params, panel, path[1:])
        if panel.block(Bonds).columns:  # The statistic of yields alone would mislead.
            record = record._replace(stats={})
        return record._replace(stats=record.stats | stats | {"last_factors": path[dates]})

    def _of_any_model(
        self, dates: int, key: PRNGKeyArray, params: Params, ssm: StateSpace, panel: YieldPanel
    ) -> Record:
        """Its shocks may be singular, which rules out sweeps, so the draw is a joint one."""
        most = max(self.model.max_components or SMOOTHER_COMPONENTS, component_count(ssm))
        kept = kept_components(ssm, len(panel), most)
        path, chosen = draw_path_and_components(key, ssm, panel.observations, kept)
        stats = {"last_factors": path[dates]}
        if isinstance(ssm.shock, SwitchingMixture):
            count = ssm.shock.means.shape[-2]
            regime = chosen[dates - 1] // (component_count(ssm) // count)
            stats["last_regime"] = jax.nn.one_hot(regime, count)
        return Record(params, {"factors": path[1:]}, stats)


def factor_paths(model: Model, panel: YieldPanel) -> Partial:
    """`FactorPaths` with the number of dates as data, so padded panels can share a program."""
    return Partial(FactorPaths(model), len(panel))


def draw_mixture_path(
    key: PRNGKeyArray, ssm: StateSpace, y: Float[Array, "T n"], shares: Float[Array, "T B"]
) -> tuple[Float[Array, "T+1 d"], Int[Array, " T"]]:
    """A path and its shocks' components, which start from the filter's probabilities.

    Those ignore what later data say of the path, so Gibbs sweeps between the two follow.
    """
    (count, components), size, shock = shares.shape, len(ssm.initial.mean), ssm.shock
    weights, means, covs = shock.as_mixture()
    weights = jnp.broadcast_to(weights, (count, components))
    rows = shock.switching if isinstance(shock, SwitchingMixture) else weights[:, None, :]
    switching = jnp.broadcast_to(rows, (count, components, components))
    means = jnp.broadcast_to(means, (count, components, size))
    covs = jnp.broadcast_to(covs, (count, components, size, size))
    transition = jnp.broadcast_to(ssm.transition, (count, size, size))
    density = jax.vmap(jax.vmap(Gaussian.log_density, (0, None)))

    def sweep(i: Array, carry: tuple) -> tuple:
        choice_key, path_key = jax.random.split(jax.random.fold_in(key, i))
        chosen = _sample_backward(choice_key, carry[0], switching)
        shock = Gaussian(*(x[jnp.arange(count), chosen] for x in (means, covs)))
        path = draw_path(path_key, ssm._replace(shock=shock), y)
        shocks = path[1:] - (transition * path[:-1, None, :]).sum(2)
        log_densities = density(Gaussian(means, covs), shocks)
        return _hamilton_filter(weights[0], switching, log_densities), path, chosen

    first = shares, jnp.zeros((count + 1, size)), jnp.zeros(count, int)
    return lax.fori_loop(0, _INDICATOR_SWEEPS, sweep, first)[1:]


def _hamilton_filter(
    first: Float[Array, " B"], switching: Float[Array, "T B B"], log_densities: Float[Array, "T B"]
) -> Float[Array, "T B"]:
    """Hamilton's filter."""

    def step(predicted: Array, date: tuple[Array, Array]) -> tuple[Array, Array]:
        shares = jax.nn.softmax(log_shares(predicted) + date[0])
        return matvec(date[1].T, shares), shares

    return lax.scan(step, first, (log_densities, jnp.roll(switching, -1, 0)))[1]


def _sample_backward(
    key: PRNGKeyArray, filtered: Float[Array, "T B"], switching: Float[Array, "T B B"]
) -> Int[Array, " T"]:
    """Draw the components backward in time, from their filtered probabilities."""

    def step(to_next: Array, date: tuple[Array, ...]) -> tuple[Array, Array]:
        shares, into, uniform = date
        edges = jnp.cumsum(shares * to_next)
        chosen = (uniform * edges[-1] >= edges[:-1]).sum()
        return into[:, chosen], chosen

    dates = filtered, switching, jax.random.uniform(key, (len(filtered),))
    return lax.scan(step, jnp.ones(filtered.shape[1]), dates, reverse=True)[1]
