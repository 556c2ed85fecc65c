"""Variances that move over time, the short end's apart from the long end's.

Two independent indices `h_short` and `h_long`, of mean zero and variance one, each follow an
autoregression. They scale the variance of the shock to each yield factor:

    log variance_i = constant_i + short_exposure[i] h_short + long_exposure[i] h_long.

`shock_cov` holds the long-run mean variances, and the correlations, which are constant. Prices use
it on every date, so volatility is unspanned.

Each index takes a few values, as in Rouwenhorst's (1995) approximation: it counts how many of
several independent two-state chains are up. So the shock is a switching mixture with a component
for each pair of values, which AMF filters with exact gradients.

A sample shows only the levels of volatility that it happens to hold, and plain estimates leave no
room for others. So `fit` too obeys the priors here, whose centres suit the US and the euro area.
"""

from functools import reduce
from math import comb

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.filters.gaussians import SwitchingMixture
from jaxterm.models.gaussian.rotation import at_anchors
from jaxterm.models.shared.units import Unit
from jaxterm.parameters.constraints import Positive, Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.priors import LogNormal, Normal

LEVELS = {"short": 5, "long": 3}
NAMES = [f"short {i}, long {j}" for i, j in np.ndindex(*LEVELS.values())]
"""Those of the components. Level 0 is the calmest."""
UNITS = {
    "variance_reversion": Unit("per year", 1, ()),
    "short_exposure": Unit("log variance"),
    "long_exposure": Unit("log variance"),
}

_EXPOSURE_SD, _LOG_SPEED_SD = 0.1, 0.3


def typical(factors: int) -> Params:
    return {
        "variance_reversion": np.array([0.3, 0.4]),
        "short_exposure": at_anchors(factors, (2.0, 1.4, 0.3)),
        "long_exposure": at_anchors(factors, (0.0, 0.5, 0.7)),
    }


def declarations(names: tuple[str, ...]) -> dict[str, Parameter]:
    centres = typical(len(names))
    prior = LogNormal(centres.pop("variance_reversion"), _LOG_SPEED_SD)
    declared = {"variance_reversion": Parameter((2,), Positive(), prior, labels=tuple(LEVELS))}
    for name, centre in centres.items():
        declared[name] = Parameter(centre.shape, Real(), Normal(centre, _EXPOSURE_SD), labels=names)
    return declared


def shock(
    params: Params, drift: Float[Array, " d"], step: Float[Array, ""] | float
) -> SwitchingMixture:
    flips = -jnp.expm1(-step * params["variance_reversion"]) / 2
    short, long = map(_rouwenhorst, LEVELS.values(), flips)
    weights, indices = _components()
    variances = jnp.exp(indices @ jnp.stack([params["short_exposure"], params["long_exposure"]]))
    scales = jnp.sqrt(variances / (weights @ variances)[None])
    scales = jnp.pad(scales, ((0, 0), (0, len(drift) - scales.shape[1])), constant_values=1.0)
    covs = scales[:, :, None] * params["shock_cov"][None] * scales[:, None, :]
    means = jnp.broadcast_to(drift, scales.shape)
    return SwitchingMixture(jnp.kron(short, long), means, covs, jnp.asarray(weights))


def _components() -> tuple[Float[np.ndarray, " B"], Float[np.ndarray, "B 2"]]:
    """Each component's long-run probability, and its values of the two indices."""
    counts = [levels - 1 for levels in LEVELS.values()]
    weights = [np.array([comb(n, up) for up in range(n + 1)]) / 2**n for n in counts]
    values = np.meshgrid(*(np.linspace(-1, 1, n + 1) * n**0.5 for n in counts), indexing="ij")
    return np.kron(*weights), np.column_stack([x.ravel() for x in values])


def _rouwenhorst(levels: int, flip: Float[Array, ""]) -> Float[Array, "levels levels"]:
    """Each row is the law of the next count: the chains that stay up, and those that come up."""
    down, up = jnp.stack([1 - flip, flip]), jnp.stack([flip, 1 - flip])
    rows = ([up] * count + [down] * (levels - 1 - count) for count in range(levels))
    return jnp.stack([reduce(jnp.convolve, chains) for chains in rows])
