"""Futures under the pricing measure, each with its discount factors."""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.analysis.forecasting.distribution import ForecastRequest, require_few
from jaxterm.analysis.pricing.anchor import PricingErrors
from jaxterm.analysis.pricing.consistency import approximation_cautions
from jaxterm.analysis.pricing.measure import (
    PricingDynamics,
    pricing_dynamics,
    require_pricing_measure,
    yields_of,
)
from jaxterm.analysis.states import StateEstimates
from jaxterm.errors import announce
from jaxterm.models.measurement import Measurement
from jaxterm.models.shared.pricing_law import Factors, PricingLaw
from jaxterm.numerics.arrays import as_key
from jaxterm.numerics.compilation import compiled
from jaxterm.parameters.declaration import Params


def priced_paths(
    request: ForecastRequest,
    origin: StateEstimates,
    errors: Mapping[str, PricingErrors],
    key: PRNGKeyArray | int,
    paths: int,
) -> Float[np.ndarray, "paths steps n+1"]:
    """What the request asks for, and then the discount factor.

    `errors` shift the forward curves, by kind. They are empty unless the paths are anchored.
    """
    model, asked, steps = request.model, request.asked, len(request.future)
    require_pricing_measure(model)
    width = len(asked.which)
    require_few(paths, steps, width + 1)
    key, period = as_key(key), float(request.step)
    dynamics = pricing_dynamics(model, origin, period, period)
    if asked.kind == "yields":
        curves, tenor = yields_of(model, origin, period, asked.which), max(asked.which)
    else:
        curves, tenor = _measurements(request, origin.params), period
    announce(approximation_cautions(model, origin, period, dynamics, steps, tenor))
    drawn = np.empty((paths, steps, width + 1))
    others = _uneven_dynamics(request, origin, dynamics)
    for date, columns in enumerate(dynamics.walk(key, paths, steps, curves, others)):
        drawn[:, date] = np.column_stack(columns)
    if errors:
        draws = dynamics.draw_indices(paths)
        for date, time in enumerate(request.times):
            drawn[:, date, :-1] += errors[asked.kind].forward(time, asked.which)[draws]
            drawn[:, date, -1:] *= np.exp(-errors["yields"].growth([time]))[draws]
    if request.noise:
        params = {name: x[dynamics.draw_indices(paths)] for name, x in origin.params.items()}
        drawn[:, :, :-1] += np.asarray(_errors(request, params, jax.random.split(key, paths)))
    return drawn


def _uneven_dynamics(
    request: ForecastRequest, origin: StateEstimates, usual: PricingDynamics
) -> dict[int, PricingDynamics]:
    """By date, for the steps that are not the usual one."""

    @functools.cache
    def over(years: float) -> PricingDynamics:
        if not request.splits_periods:
            return pricing_dynamics(request.model, origin, request.step, years)
        count = math.ceil(years / usual.step)
        share = np.full((len(usual.start), 1), years / count / usual.step)
        law: Any = _PartOfPeriod(usual.law, share)
        return usual._replace(law=law, step=years / count, steps_per_date=count)

    steps = [] if request.uneven_steps is None else request.uneven_steps.tolist()
    return {date: over(years) for date, years in enumerate(steps) if years != request.step}


class _PartOfPeriod(NamedTuple):
    """A move with a `share` of the mean and of the variance of a whole period's."""

    whole: PricingLaw
    share: Float[np.ndarray, "paths 1"]

    def draw(self, rng: np.random.Generator, x: Factors) -> Factors:
        one, other, share = self.whole.draw(rng, x), self.whole.draw(rng, x), self.share
        # Their difference has no mean, and this solves (share + weight)^2 + weight^2 = share.
        weight = (np.sqrt(share * (2 - share)) - share) / 2
        return x + share * (one - x) + weight * (one - other)


@compiled(once=True)
def _measurements(request: ForecastRequest, draws: Params) -> Measurement:
    return lax.map(request.measurement, draws)


@compiled(once=True)
def _errors(
    request: ForecastRequest, draws: Params, keys: PRNGKeyArray
) -> Float[Array, "paths steps n"]:
    return jax.vmap(request.errors)(draws, keys)
