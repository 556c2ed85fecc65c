"""A portfolio's value at risk, expected shortfall and key-rate durations on the last date.

The curve moves as the model's anchored forecast does, plus a change of the pricing errors that is
drawn from their own past. With `L` the loss and `L_i` that of one holding,

    value at risk       VaR = the quantile of L,        with the shares  E[L_i | L = VaR]
    expected shortfall  E[L | L >= VaR],                with the shares  E[L_i | L >= VaR]
"""

import math
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
from jax.tree_util import Partial
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.analysis.estimated_model import EstimatedModel, maturity_labels
from jaxterm.analysis.forecasting.distribution import ForecastRequest, Shifts
from jaxterm.analysis.forecasting.tables import Forecaster
from jaxterm.analysis.pricing.anchor import known_origin, last_fitted, last_observed, linear_weights
from jaxterm.analysis.pricing.measure import evaluated, yields_of
from jaxterm.analysis.risk.coverage import as_level, paths_needed
from jaxterm.analysis.risk.valuation import RECENT_CHANGES, CurveGrid, Curves, Valuation
from jaxterm.analysis.states import StateEstimates
from jaxterm.data.arguments import Maturities
from jaxterm.data.holdings import CashFlows, Holdings, Payments, as_portfolio
from jaxterm.data.maturities import as_maturities
from jaxterm.errors import InputError, require_count
from jaxterm.models.curve_model import require_curve
from jaxterm.numerics.arrays import as_key
from jaxterm.numerics.batching import replicate_locally
from jaxterm.numerics.trees import take

_NO_VALUE = 1e-9
"""A net value that is this share of the gross one is lost in rounding."""


def contributions(
    estimated: EstimatedModel,
    holdings: Holdings,
    steps: int,
    level: float,
    paths: int,
    key: PRNGKeyArray | int,
    uncertainty: bool | None,
) -> pd.DataFrame:
    """Each holding's value, and its shares of the value at risk and the expected shortfall."""
    if (periods := estimated.periods) is not None:
        raise InputError(
            f"risk needs the dates that the model steps by, which are {periods.frequency}, but it "
            f"is applied to {estimated.panel.frequency} ones. Use fit.extend(panel) (the command: "
            "leave --frequency out), or fit the model to these dates."
        )
    portfolio, level = as_portfolio(holdings), as_level(level)
    require_count("paths", paths)
    if paths < paths_needed(level):
        raise InputError(
            f"Too few of {paths:,} paths lie beyond a level of {level:g}. Give "
            f"paths={paths_needed(level)} or more."
        )
    flows, grid, today = _on_last_date(estimated, portfolio)
    request = Forecaster.of(estimated, steps, grid.years, "yields", paths=paths).request
    model_key, error_key = jax.random.split(as_key(key))
    changes = _error_changes(estimated, grid, steps)
    rng = np.random.default_rng(jax.random.key_data(error_key).tolist())
    moves = np.hstack(
        [
            _model_moves(request, estimated.for_bands(uncertainty), model_key, paths),
            rng.choice(changes, paths),
        ]
    )
    valuation = Valuation(flows, grid, today, request.times[-1])
    at_risk, shortfall = _tail_shares(valuation, moves, level)
    value = flows.by_holding(valuation.prices)
    columns = {"value": value, "value_at_risk": at_risk, "expected_shortfall": shortfall}
    return pd.DataFrame(columns, portfolio.names)


def key_rate_durations(
    estimated: EstimatedModel, holdings: Holdings, maturities: Maturities | None
) -> pd.Series:
    flows, grid, today = _on_last_date(estimated, holdings)
    keys = estimated.panel.maturities if maturities is None else as_maturities(maturities)
    keys, present = np.unique(keys), flows.totals * Valuation(flows, grid, today, 0.0).prices
    if abs(present.sum()) <= _NO_VALUE * np.abs(present).sum():
        raise InputError(
            "The portfolio is worth nothing, so it has no duration. Give its long and its short "
            "holdings one after the other."
        )
    durations = flows.years * present @ linear_weights(flows.years, keys) / present.sum()
    return pd.Series(durations, maturity_labels(tuple(keys.tolist())), name="duration")


def _on_last_date(
    estimated: EstimatedModel, holdings: Holdings
) -> tuple[CashFlows, CurveGrid, Curves]:
    """The payments that are owed, and the observed curve."""
    model, panel = require_curve(estimated.model), estimated.panel
    last_observed(panel)
    day = int(panel.calendar.days[-1])
    flows = Payments(as_portfolio(holdings), day).on(day)
    grid = CurveGrid.covering(flows.years[-1], model, estimated.periodic_panel)
    fitted = last_fitted(estimated, grid.years).mean(0, keepdims=True)
    if not np.isfinite(fitted).all():
        raise InputError(
            f"Bond prices explode within {grid.years[-1]:g} years under these parameters. Leave "
            "out the longest holdings, or use another model."
        )
    return flows, grid, np.append(fitted, grid.filled(grid.errors(fitted, slice(-1, None))))


def _model_moves(
    request: ForecastRequest, source: EstimatedModel, key: PRNGKeyArray, paths: int
) -> Float[np.ndarray, "paths G"]:
    """The changes of the fitted yields up to the last of the request's dates."""
    fitted = last_fitted(source, np.array(request.asked.which))
    request = replace(request, shifts=Shifts(-fitted, fitted[:, :0]))
    one = Partial(_at_horizon, request, known_origin(source))
    return replicate_locally(one, key, paths, progress=False)


def _at_horizon(
    request: ForecastRequest, origin: StateEstimates, key: PRNGKeyArray
) -> Float[Array, " G"]:
    return request.draw(origin, key)[-1]


def _error_changes(
    estimated: EstimatedModel, grid: CurveGrid, steps: int
) -> Float[np.ndarray, "C n"]:
    """One draw of a posterior stands for all, as each would need a filter of its own."""
    model, panel = estimated.predictor(), estimated.panel
    if estimated.has_parameter_uncertainty:
        estimated = EstimatedModel(estimated.model, panel, take(estimated.draws, slice(-1, None)))
    rows = slice(-(RECENT_CHANGES + 2 * steps), None)
    states = estimated.filtered_states("filtered").on(rows)
    factors = np.where(model.positive_factors, np.maximum(states.mean[0], 0), states.mean[0])
    curve = yields_of(model, states, panel.calendar.period, grid.years)
    fitted = np.asarray(evaluated(curve, np.zeros(len(factors), int), factors))
    return grid.error_changes(grid.errors(fitted, rows), steps)


def _tail_shares(
    valuation: Valuation, moves: Curves, level: float
) -> tuple[Float[np.ndarray, " H"], Float[np.ndarray, " H"]]:
    """The shares of the value at risk, and those of the expected shortfall.

    The first mix the paths just under the quantile with those just over it, so that they add up.
    """
    losses = -valuation.profits(moves)
    if not np.isfinite(losses).all():
        raise InputError("Bond prices explode on some paths at this horizon. Ask for fewer steps.")
    order, at_risk = np.argsort(losses), np.quantile(losses, level)
    first = math.floor(level * (len(losses) - 1)) + 1
    width = math.ceil((len(losses) - first) / 2)
    under, over, tail = (
        -valuation.mean_profits(moves[order[part]])
        for part in (slice(first - width, first), slice(first, first + width), slice(first, None))
    )
    gap = over.sum() - under.sum()
    weight = np.clip((at_risk - under.sum()) / gap, 0, 1) if gap > 0 else 0.5
    return under + weight * (over - under), tail
