"""A portfolio's forecast profit on past dates, beside the profit that followed.

Each date is forecast as `portfolio.py` forecasts the last one, with the latest refit's parameters.
A filter looks only backwards, so one pass serves all the dates up to the next refit.
"""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jaxterm.analysis.risk.coverage import as_level, paths_needed
from jaxterm.analysis.risk.valuation import CurveGrid, Valuation
from jaxterm.data.holdings import Holdings, Payments, as_portfolio
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError
from jaxterm.filters.gaussians import Gaussian
from jaxterm.models.curve_model import Model, require_curve
from jaxterm.models.direct_forecasts import DirectForecasts, DirectLaw
from jaxterm.models.law_of_motion import Step
from jaxterm.models.measurement import Measurement
from jaxterm.models.padding import padded
from jaxterm.numerics.compilation import compiled
from jaxterm.parameters.declaration import Params

PATHS = 5000

_LEVELS = np.array([0.95, 0.975, 0.99])
_COLUMNS = ["value", "profit", "probability", *(f"value_at_risk_{100 * x:g}%" for x in _LEVELS)]


def as_scored_level(given: object) -> float:
    if paths_needed(level := as_level(given)) > PATHS:
        raise InputError(
            f"A backtest's forecasts have {PATHS:,} paths, so level must be at most 0.999, got "
            f"{level:g}."
        )
    return level


class RiskScorer:
    """Gathers the forecasts of one refit after another. Only dates before `stop` are outcomes."""

    def __init__(
        self,
        model: Model,
        panel: YieldPanel,
        holdings: Holdings,
        first: int,
        stop: int,
        horizons: tuple[int, ...],
    ) -> None:
        require_curve(model)
        self._panel, self._stop, self._horizons = panel, stop, horizons
        self._days = np.asarray(panel.calendar.days).tolist()
        self._payments = Payments(as_portfolio(holdings), self._days[first])
        longest = self._payments.on(self._days[first]).years[-1]
        self._grid = CurveGrid.covering(longest, model, panel)
        self._rows: list[tuple] = []

    def score(self, model: Model, params: Params, seen: slice, dates: int) -> None:
        """Forecast from the last date that the refit has `seen`, and from `dates` in all."""
        panel, grid = self._panel, self._grid
        origins = range(seen.stop - 1, min(seen.stop - 1 + dates, self._stop))
        known = panel.known_on(slice(seen.start, origins.stop + max(self._horizons)))
        curve, factors, shares, fitted = jax.device_get(
            _filtered(model, params, padded(model, known), tuple(grid.years.tolist()))
        )
        direct = model.direct_forecasts(panel.known_on(seen), max(self._horizons))
        errors = grid.errors(fitted[: len(panel)], slice(None))
        curves = np.hstack([fitted[: len(panel)], grid.filled(errors)])
        for row in origins:
            if not (ahead := self._scored_horizons(curves, row)):
                continue
            step = self._steps_after(row)
            start = factors[row], None if shares is None else shares[row]
            later = _yields_ahead(model, params, direct, curve, *start, step, row, self._horizons)
            moves = dict(zip(self._horizons, np.asarray(later) - fitted[row], strict=True))
            past = errors[seen.start : row + 1]
            self._rows += self._scores(row, {h: moves[h] for h in ahead}, curves, past)

    def table(self) -> pd.DataFrame:
        """A row for each origin and horizon."""
        if not self._rows:
            raise InputError(
                "The portfolio is never at risk: it is empty or all cash at every horizon, or no "
                "two dates that far apart have yields. Give longer holdings or shorter horizons."
            )
        table = pd.DataFrame(self._rows, columns=["origin", "horizon", *_COLUMNS])
        table["origin"] = self._panel.dates[table["origin"].to_numpy(int)]
        return table.set_index(["origin", "horizon"]).astype(float)

    def _scored_horizons(self, curves: Float[np.ndarray, "T G+n"], row: int) -> list[int]:
        """Those with an observed curve at both ends."""
        within = (h for h in self._horizons if row + h < self._stop)
        return [h for h in within if np.isfinite(curves[[row, row + h]]).all()]

    def _steps_after(self, row: int) -> Step:
        step = self._panel.step
        if isinstance(step, float):
            return step
        return step[np.minimum(row + 1 + np.arange(max(self._horizons)), len(step) - 1)]

    def _scores(
        self,
        row: int,
        model_moves: dict[int, Float[np.ndarray, "paths G"]],
        curves: Float[np.ndarray, "T G+n"],
        past_errors: Float[np.ndarray, "R n"],
    ) -> Iterator[tuple]:
        flows, rng = self._payments.on(self._days[row]), np.random.default_rng(row)
        if not flows.totals.any():
            return
        times = np.broadcast_to(self._steps_after(row), max(self._horizons)).cumsum()
        for horizon, moves in model_moves.items():
            valuation = Valuation(flows, self._grid, curves[row], times[horizon - 1])
            if times[horizon - 1] >= flows.years[-1]:  # All is cash by then, so nothing is at risk.
                continue
            changes = rng.choice(self._grid.error_changes(past_errors, horizon), PATHS)
            drawn = valuation.profits(np.hstack([moves, changes]))
            (profit,) = valuation.profits((curves[row + horizon] - curves[row])[None])
            probability = ((drawn < profit).sum() + 0.5) / (PATHS + 1)
            yield row, horizon, valuation.value, profit, probability, *np.quantile(-drawn, _LEVELS)


@compiled(static_argnums=(0, 3))
def _filtered(
    model: Model, params: Params, known: YieldPanel, years: tuple[float, ...]
) -> tuple[Measurement, Float[Array, "T d"], Float[Array, "T B"] | None, Float[Array, "T G"]]:
    """The curve, and each date's factors, probabilities of the regimes and fitted yields."""
    result, curve = model.filter(params, known), model.curve(params, np.array(years), known.step)
    factors = result.filtered.mean
    positive = np.broadcast_to(model.positive_factors, factors.shape)
    factors = jnp.where(positive & (factors < 0), 0.0, factors)
    return curve, factors, result.component_probabilities, curve(factors)


@compiled(static_argnums=(0, 8))
def _yields_ahead(
    model: Model,
    params: Params,
    direct: DirectForecasts | None,
    curve: Measurement,
    start: Float[Array, " d"],
    shares: Float[Array, " B"] | None,
    step: Step,
    seed: int,
    horizons: tuple[int, ...],
) -> Float[Array, "h paths G"]:
    motion = model.law_of_motion(params).after(shares)
    if direct is not None:
        known = Gaussian(start, jnp.zeros((len(start), len(start))))
        motion = DirectLaw(model, params, ahead=direct.dynamics(known))

    def path(key: Array) -> Array:
        return curve(motion.draw_future(key, start, step, max(horizons))[np.array(horizons) - 1])

    return jax.vmap(path, out_axes=1)(jax.random.split(jax.random.key(seed), PATHS))
