"""The short rate on the next dates, under the physical measure and without measurement error."""

from dataclasses import replace

import pandas as pd

from jaxterm.analysis import curves
from jaxterm.analysis.bands import Quantiles
from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.analysis.forecasting.quantities import Quantities
from jaxterm.analysis.forecasting.tables import Forecaster
from jaxterm.analysis.history import History
from jaxterm.models.curve_model import require_curve

_KEY, _PATHS = 0, 10_000


def policy_path(
    estimated: EstimatedModel, steps: int, quantiles: Quantiles, uncertainty: bool | None
) -> pd.DataFrame:
    """The table of `Result.policy_path`."""
    model, forecaster = (
        require_curve(estimated.model),
        Forecaster.of(estimated, steps, None, "yields"),
    )
    period = forecaster.request.step
    short_rate = Quantities("yields", (curves.short_maturity(model, period),))
    request = replace(forecaster.request, asked=short_rate)
    forecaster = forecaster._replace(request=request, columns=pd.Index(["short_rate"]))
    path = forecaster.forecast(_KEY, _PATHS, quantiles, uncertainty).droplevel(1, axis=1)
    if model.short_rate_bound is not None:  # The mean has a closed form, unlike the quantiles.
        ahead = curves.ForwardsOver(curves.expected_rates, period)
        path["mean"] = History(estimated).on_rows(ahead, tuple(request.times.tolist()), [-1])[0]
    return path.rename_axis(columns=None)
