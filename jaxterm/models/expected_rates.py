"""Expected rates, and surveys as further rows of a model's measurement (Kim and Orphanides 2012).

    survey_t = the mean over its horizons s of E[y_{t+s} | x_t]  +  N(0, sd^2)

A model in discrete time interpolates to a horizon that falls between its periods.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxterm.data.panel import YieldPanel
from jaxterm.data.surveys import SurveyColumn
from jaxterm.filters.gaussians import SwitchingMixture
from jaxterm.models.bounded import Bounded
from jaxterm.models.law_of_motion import LawOfMotion
from jaxterm.models.measurement import Horizons, Measurement
from jaxterm.numerics.sums import on_nodes
from jaxterm.parameters.declaration import Params


def surveyed(
    surveys: tuple[SurveyColumn, ...],
    curve: Callable[[np.ndarray], Measurement],
    motion: LawOfMotion,
    period: float | None,
) -> Measurement:
    """The surveys as a function of the factors. `period` is None in continuous time."""
    maturities, column = np.unique([x.maturity for x in surveys], return_inverse=True)
    if period is not None:
        ahead = [np.round(x.horizons / period, 6) for x in surveys]
        times = np.arange(np.ceil(max(map(max, ahead))) + 1)
        shares = [np.maximum(1 - np.abs(x[:, None] - times), 0).mean(0) for x in ahead]
        return over_periods(curve(maturities), motion, period, np.array(shares), column)
    times = reduce(np.union1d, (x.horizons for x in surveys))
    shares = [np.isin(times, x.horizons) / len(x.horizons) for x in surveys]
    return _averaged(curve(maturities), motion.after_years(times), np.array(shares), column)


def over_periods(
    rates: Measurement,
    motion: LawOfMotion,
    step: float,
    shares: Float[np.ndarray, "m S"],
    column: Int[np.ndarray, " m"],
) -> Measurement:
    """For each row of `shares`, the mean over the periods ahead of one of the expected `rates`."""
    ahead = np.arange(shares.shape[1])
    if isinstance(rates, Bounded):  # Each period that is kept costs the filter time on every date.
        ahead, shares = on_nodes(shares)
    horizons = jax.tree.map(lambda x: x[ahead], motion.after_periods(ahead[-1] + 1, step))
    return _averaged(rates, horizons, shares, column)


def _averaged(
    rates: Measurement, horizons: Horizons, shares: np.ndarray, column: np.ndarray
) -> Measurement:
    columns = column[:, None] + (column.max() + 1) * np.arange(shares.shape[1])
    return rates.expected(horizons).combine(shares, columns)


def drift_cautions(model: Any, params: Params, panel: YieldPanel) -> list[str]:
    """Expected rates depend on the factors alone, so they miss a regime's own drift."""
    if "dynamics" not in model.replaced_methods:  # No built-in model has one.
        return []
    shock = model.dynamics(params, panel.usual_step).shock
    if not (isinstance(shock, SwitchingMixture) and np.ptp(shock.means, 0).any()):
        return []
    return [
        "The shock's mean switches with the regime, but expected rates, premia and surveys take "
        "its long-run mean on every date. Forecasts and scenarios do follow the regime."
    ]
