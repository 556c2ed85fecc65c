"""Futures under the pricing measure, each with its discount factors."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.analysis.beliefs import Beliefs
from jaxterm.analysis.forecasts import Outlook, require_few
from jaxterm.numerics.arrays import as_key
from jaxterm.numerics.compilation import compiled
from jaxterm.parameters.declaration import Params
from jaxterm.pricing.measure import economy_of, require_pricing_measure, yields_of


def priced_paths(
    outlook: Outlook, origin: Beliefs, key: Any, paths: int
) -> Float[np.ndarray, "paths steps n+1"]:
    """What the outlook asks for, and then the discount factor."""
    model, years, steps = outlook.model, outlook.maturities, len(outlook.future)
    require_pricing_measure(model)
    width = origin.mean.shape[-1] if years is None else len(years)
    require_few(paths, steps, width + 1)
    key, period = as_key(key), float(outlook.step)
    economy = economy_of(model, origin, period, period)
    curves = None if years is None else yields_of(model, origin, period, years)
    drawn = np.empty((paths, steps, width + 1))
    for date, columns in enumerate(economy.walk(key, paths, steps, curves)):
        drawn[:, date] = np.column_stack(columns)
    if outlook.noise:
        params = {name: x[economy.members(paths)] for name, x in origin.params.items()}
        drawn[:, :, :-1] += np.asarray(_errors(outlook, params, jax.random.split(key, paths)))
    return drawn


@compiled(once=True)
def _errors(outlook: Outlook, members: Params, keys: PRNGKeyArray) -> Float[Array, "paths steps n"]:
    return jax.vmap(outlook.errors)(members, keys)
