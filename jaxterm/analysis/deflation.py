"""The probability that the price index will be lower some time ahead, on each date.

Mean inflation over the next `n` periods is its expectation, which is linear in the factors, plus

    the sum over s of  w_s' u_{t+s},        w_s' = the sum over j from s to n of  b' A^(j - s) / n,

plus the index's own noise. Here `b` loads inflation on the factors, `A` is their transition and `u`
their shock. Given the components of a mixture shock that sum is normal, so those are simulated.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array, Float
from scipy.special import ndtr

from jaxterm.analysis import curves
from jaxterm.analysis.estimated_model import EstimatedModel, maturity_labels
from jaxterm.analysis.inflation import expected_inflation, require_real_yields
from jaxterm.data.arguments import Maturities
from jaxterm.filters.gaussians import SwitchingMixture
from jaxterm.models.real_curve import RealCurveModel
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.sums import first_terms
from jaxterm.numerics.trees import take
from jaxterm.parameters.declaration import Params

_HISTORIES, _STRATA, _MOST_DRAWS = 4096, 64, 200


class _Law(NamedTuple):
    loading: Float[Array, " d"]
    transition: Float[Array, "d d"]
    covs: Float[Array, "B d d"]
    chances: Float[Array, "B B"]
    """Of the next component, given today's."""


def deflation_probability(
    estimated: EstimatedModel, horizons: Maturities, kind: str
) -> pd.DataFrame:
    require_real_yields(estimated)
    years, model, period = estimated.years(horizons), estimated.model, estimated.period
    states = estimated.filtered_states(kind)
    states = take(states, slice(None, None, -(-len(states.mean) // _MOST_DRAWS)))
    means = curves.for_each_draw(expected_inflation, model, states.params, years, period)
    laws = jax.device_get((means, _laws(model, states.params, period)))
    histories = max(_HISTORIES // len(states.mean), 4 * _STRATA) // _STRATA * _STRATA

    total, rng = np.zeros((len(estimated.panel), len(years))), np.random.default_rng(0)
    for draw in range(len(states.mean)):
        own, (expected, law) = take(states, draw), take(laws, draw)
        mean = expected.offset + own.mean @ expected.loading.T
        assert own.cov is not None
        known = np.einsum("ni,tij,nj->tn", expected.loading, own.cov, expected.loading)
        shares = np.ones((len(mean), 1)) if own.shares is None else own.shares
        for i, span in enumerate(years):
            shocks = _shock_variances(
                rng, law, first_terms(np.array([span / period]))[0], histories
            )
            variance = (
                known[:, i, None, None] + shocks + own.params["inflation_noise_sd"] ** 2 / span
            )
            total[:, i] += (shares * ndtr(-mean[:, i, None, None] / np.sqrt(variance)).mean(2)).sum(
                1
            )
    columns = maturity_labels(years).rename("horizon")
    return pd.DataFrame(total / len(states.mean), estimated.panel.dates, columns)


@compiled(static_argnums=(0, 2), once=True)
def _laws(model: RealCurveModel, draws: Params, period: float) -> _Law:
    def of_draw(params: Params) -> _Law:
        _, transition, shock = model.dynamics(params, period)
        weights, _, covs = shock.as_mixture()
        switches = isinstance(shock, SwitchingMixture)
        chances = shock.switching if switches else jnp.tile(weights, (len(weights), 1))  # type: ignore[union-attr]
        return _Law(model.inflation_rate(params).loading[0], transition, covs, chances)

    return lax.map(of_draw, draws)


def _shock_variances(
    rng: np.random.Generator,
    law: _Law,
    shares: Float[np.ndarray, " S"],
    histories: int,
) -> Float[np.ndarray, "B strata"]:
    """For each of today's components, equally likely variances of the sum above."""
    loading, transition, covs, chances = law
    weight, terms = np.zeros(len(loading)), []
    for share in shares[::-1]:
        weight = share * loading + weight @ transition
        terms.append(covs @ weight @ weight)
    if len(covs) == 1:
        return np.sum(terms).reshape(1, 1)
    component = np.repeat(np.arange(len(covs))[:, None], histories, 1)
    edges, variances = chances.cumsum(1)[:, :-1], np.zeros(component.shape)
    for term in terms[::-1]:
        component = (rng.random((histories, 1)) >= edges[component]).sum(2)
        variances += term[component]
    return np.sort(variances).reshape(len(covs), _STRATA, -1).mean(2)
