"""Forecasts of inflation, over each future period and over the year that ends with it."""

import numpy as np
import pandas as pd
from jaxtyping import Float, PRNGKeyArray

from jaxterm.analysis.bands import Distribution
from jaxterm.analysis.forecasting import distribution
from jaxterm.analysis.forecasting.distribution import ForecastRequest
from jaxterm.analysis.states import StateEstimates
from jaxterm.data.panel import YieldPanel
from jaxterm.data.price_index import PriceIndex

COLUMNS = pd.Index(["inflation", "year_on_year"], name="series")


def predictive_distribution(
    request: ForecastRequest,
    origin: StateEstimates,
    panel: YieldPanel,
    key: PRNGKeyArray | int,
    paths: int,
    levels: Float[np.ndarray, " q"],
) -> Distribution:
    """The means are exact wherever those of the periods are."""
    own = distribution.predictive_distribution(request, origin, key, paths, levels)
    past = _last_year(panel, own.mean[0, 0])
    mean = _year_on_year(past, own.mean.T)[0]
    drawn = _year_on_year(past, distribution.draw_paths(request, origin, key, paths)[..., 0])
    yearly = mean, drawn.std(0), np.quantile(drawn - drawn.mean(0) + mean, levels, axis=0)
    return Distribution(*(np.append(x, y[..., None], -1) for x, y in zip(own, yearly, strict=True)))


def _last_year(panel: YieldPanel, expected: float) -> Float[np.ndarray, " year"]:
    """Each period's inflation as published. One for which none is gets the `expected` rate."""
    index, year = panel.block(PriceIndex), round(1 / panel.usual_step)
    rates = panel.inflation.reset_index(drop=True)
    if index.columns and (covered := round(year * index.years(panel.calendar))) > 1:
        rates = rates.bfill(limit=covered - 1)
    return rates.reindex(range(len(rates) - year, len(rates))).fillna(expected).to_numpy()


def _year_on_year(
    past: Float[np.ndarray, " year"], future: Float[np.ndarray, "paths steps"]
) -> Float[np.ndarray, "paths steps"]:
    sums = np.hstack([np.tile(past, (len(future), 1)), future]).cumsum(1)
    return (sums[:, len(past) :] - sums[:, : -len(past)]) / len(past)
