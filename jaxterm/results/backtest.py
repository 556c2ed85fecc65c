"""Out-of-sample forecasts from refits that know only the past.

Each window is the whole panel with the other dates blanked, so windows share compiled programs.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jaxterm.analysis.risk.backtest import RiskScorer, as_scored_level
from jaxterm.analysis.risk.coverage import breach_table
from jaxterm.analysis.scoring import summary
from jaxterm.analysis.scoring.random_walk import adaptive_walk_scores, random_walk_scores, walk_step
from jaxterm.analysis.scoring.scores import model_scores
from jaxterm.analysis.scoring.state_space import state_space_scores
from jaxterm.data.arguments import Date
from jaxterm.data.display import Table, as_html
from jaxterm.data.holdings import Holdings
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import MOST_REPEATS, InputError, announce, require_count
from jaxterm.inference.optimiser.maximum import UNGUARDED, Maximum, find_maximum, starting_points
from jaxterm.inference.target import Target
from jaxterm.models.curve_model import Model
from jaxterm.models.identity import snapshot
from jaxterm.models.mixture_accuracy import mixture_cautions
from jaxterm.models.own_state_space import for_predictions
from jaxterm.models.padding import padded
from jaxterm.numerics.arrays import precision_warnings
from jaxterm.numerics.copies import copied_on_access
from jaxterm.numerics.progress import progress_bar
from jaxterm.parameters.declaration import Params
from jaxterm.results.saving import json_file
from jaxterm.results.saving.header import header
from jaxterm.results.targets import guesses, model_target, require_estimable, with_padding
from jaxterm.results.two_step import two_step_estimates

_MOST_HORIZONS = 10**4
_OFF_PLACE = 0.25
"""In periods. A holiday moves a date by less."""
_SHOWN = {
    "rmse_bp": ("RMSE in bp", "model"),
    "benchmark_rmse_bp": ("RMSE in bp", "walk"),
    "rmse_p_value": ("RMSE in bp", "p"),
    "log_score": ("log score", "model"),
    "benchmark_log_score": ("log score", "walk"),
    "log_score_p_value": ("log score", "p"),
    "coverage": ("in 90% band", "model"),
    "benchmark_coverage": ("in 90% band", "walk"),
    "forecasts": ("forecasts", ""),
}
_TESTS = {
    "kupiec_p_value": "Kupiec",
    "independence_p_value": "independence",
    "christoffersen_p_value": "Christoffersen",
}


@copied_on_access("forecasts", "refits", "profits")
@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """Out-of-sample forecasts from `jt.backtest`. `print` it for their scores.

    Attributes:
        model: The model.
        forecasts: A row for each origin, horizon and maturity: the `observed` yield, the model's
            `forecast` and the `random_walk`'s in decimals per year, and their scores. The
            scores of the adaptive walk, which has the same forecast, start with `adaptive_walk_`.
        refits: A row for each origin: the estimates, and whether the search converged.
        warnings: Reasons to distrust the result.
        profits: With a portfolio, a row for each origin and horizon: its `value`, the `profit`
            that followed, the forecast `probability` of a lower one, and the value at risk at
            three levels. Amounts are in the units of the face values. Without one it is None.
    """

    model: Model
    forecasts: pd.DataFrame
    refits: pd.DataFrame
    warnings: tuple[str, ...]
    _every: int = 1
    profits: pd.DataFrame | None = None

    _SAVED: ClassVar = {
        "forecasts": json_file.DATED_TABLE,
        "refits": json_file.DATED_TABLE,
        "warnings": json_file.TEXTS,
        "_every": json_file.COUNT,
        "profits": json_file.optional(json_file.DATED_TABLE),
    }

    def save(self, path: str | Path) -> None:
        """Write the forecasts, the refits and the model as JSON, for `jt.load`.

        Args:
            path: The file. It is replaced only once the new one is whole.

        Raises:
            InputError: If the file cannot be written.
        """
        json_file.write(path, header("backtest", self.model), self, self._SAVED)

    def summary(self, band: float = 0.9, against: "str | Backtest | None" = None) -> pd.DataFrame:
        """The accuracy of the model's forecasts and a rival's, and tests of the difference.

        Args:
            band: The probability of the central band whose coverage is counted.
            against: The rival, whose columns then start with `benchmark_`. `"adaptive-walk"` is a
                random walk with heavy tails, whose variance follows recent changes, and
                `"random-walk"` has one variance for all time. Another backtest is compared on the
                origins, horizons and maturities that both have. By default the rival is the random
                walk, and its columns start with `random_walk_`.

        Returns:
            A row for each horizon and maturity. `rmse_bp` and `crps_bp`, the continuous ranked
            probability score, are in basis points, and lower is better. For a `StateSpaceModel`
            they are `rmse` and `crps`, in the data's units. `log_score` is the
            mean log-density of the decimal yield, and higher is better. `coverage` is the share of
            outcomes in the band. Each `_dm` is a Diebold-Mariano statistic, positive if the model
            is better, and `_p_value` is two-sided. Judge by the p-value, as the statistic's law has
            few degrees of freedom. Both are NaN for fewer than 8 forecasts, or for fewer than
            5 times as many as overlap.

        Raises:
            InputError: If `band` does not lie between 0 and 1, the rival is unknown, or two
                backtests have no forecast in common or different outcomes.
        """
        if isinstance(band, bool) or not isinstance(band, Real) or not 0 < float(band) < 1:
            raise InputError(f"band must lie between 0 and 1, such as 0.9, got {band!r}.")
        ours, every = summary.scores_of(self.forecasts), self._every
        if isinstance(against, Backtest):
            ours, theirs = summary.in_common(ours, summary.scores_of(against.forecasts))
            every = math.lcm(every, against._every)
        elif against is None or (isinstance(against, str) and against in summary.WALKS):
            theirs = summary.scores_of(self.forecasts, against or "random-walk")
        else:
            got = repr(against) if isinstance(against, str) else f"a {type(against).__name__}"
            raise InputError(
                "against must be 'adaptive-walk', 'random-walk' or a result of jt.backtest, got "
                f"{got}."
            )
        prefix = "random_walk_" if against is None else "benchmark_"
        return summary.score_table(ours, theirs, prefix, band, every, self.model.describes_rates)

    def risk(self, level: float = 0.99) -> pd.DataFrame:
        """Count the losses that exceeded the portfolio's value at risk, and test them.

        Args:
            level: The probability that a loss stays under the value at risk, up to 0.999.

        Returns:
            A row for each horizon, with the number of `forecasts`, of `breaches` and of those
            `expected`. `kupiec_p_value` tests the breaches' rate, `independence_p_value` whether
            they cluster, and `christoffersen_p_value` both. Each is small where the model fails.
            They use only forecasts that do not overlap, whose number is `tested`.

        Raises:
            InputError: If the backtest had no portfolio, or `level` is out of range.
        """
        if (profits := self.profits) is None:
            raise InputError(
                "This backtest has no portfolio. Give one, as in jt.backtest(model, panel, "
                "portfolio={5: 100.0})."
            )
        return breach_table(profits["probability"], as_scored_level(level))

    def __repr__(self) -> str:
        return self._as_text()

    def _as_text(self, against: str | None = None, level: float = 0.99) -> str:
        tables = (table.as_text() for table in self._tables(against, level))
        warnings = (f"Warning: {warning}" for warning in self.warnings)
        return "\n\n".join([self._head(), *tables, *warnings])

    def _repr_html_(self) -> str:
        return as_html(self._head(), self.warnings, self._tables())

    def _head(self) -> str:
        first, last = self.refits.index.astype(str)[[0, -1]]
        return f"{self.model}, refitted at {len(self.refits)} origins from {first} to {last}"

    def _tables(self, against: str | None = None, level: float = 0.99) -> list[Table]:
        if self.profits is None:
            return [self._scores(against)]
        key = f"Breaches of the portfolio's {100 * level:g}% value at risk, and the tests' p-values"
        return [self._scores(against), Table(key, self.risk(level).rename(columns=_TESTS), ".2f")]

    def _scores(self, against: str | None = None) -> Table:
        walk = against.removesuffix("-walk") if against else "adaptive"
        key = f"walk is the {walk} walk, and p the Diebold-Mariano p-value of the difference."
        shown, style = _SHOWN, ".2f"
        if not self.model.describes_rates:
            shown = {
                k.removesuffix("_bp"): (a.removesuffix(" in bp"), b) for k, (a, b) in shown.items()
            }
            style = ".3g"
        columns = pd.MultiIndex.from_tuples(shown.values())
        table = self.summary(against=f"{walk}-walk")
        return Table(key, table[list(shown)].set_axis(columns, axis=1), style)


def backtest(
    model: Any,
    panel: Any,
    first: Date | None = None,
    horizons: int | Iterable[int] = (1, 6, 12),
    window: int | None = None,
    every: int = 1,
    *,
    fixed: Params | None = None,
    starts: int = 8,
    progress: bool | None = None,
    portfolio: Holdings | None = None,
) -> Backtest:
    """Refit at each origin, starting from the last fit, and forecast `horizons` dates ahead.

    Args:
        model: The model to refit.
        panel: The data, as in `fit`. A last date that is over a quarter of a period from its usual
            place, as in an unfinished month, is not scored.
        first: The last date of the first fit. By default that takes half the dates.
        horizons: How many dates ahead to forecast.
        window: How many dates each fit keeps. By default all up to its origin.
        every: The number of dates from one origin to the next.
        fixed: Values to hold, as in `fit`.
        starts: The number of starts for the first fit, and for any refit that ends badly.
        progress: Whether to show a progress bar.
        portfolio: Holdings, as in a fit's `risk`. Their profit is forecast on every date from the
            first origin on, with the latest refit's parameters, for the result's `risk`. A zero
            that is given by its maturity has that maturity afresh on each date.

    Returns:
        The forecasts and outcomes in decimals per year, their scores, and each refit's estimates.

    Raises:
        InputError: If nothing is left to forecast, a fit would have too few dates, or a holding
            is invalid or has matured by the first origin.

    Examples:
        >>> panel = jt.example_yields().select(start="1985", maturities=["3M", 1, 5, 10])
        >>> tested = jt.backtest(jt.Vasicek(1), panel, first="1989", horizons=1, starts=1)
        >>> int(tested.summary().loc[(1, "10Y"), "forecasts"])
        14
    """
    model = snapshot(model)
    panel, ahead = model_target(model, panel, fixed).data, _as_horizons(horizons)
    require_count("every", every)
    require_count("window", len(panel) if window is None else window)
    scored = _scored_dates(panel)
    origins = _origins(panel, scored, first, window, min(ahead), every)
    steps = tuple(sorted({int(x) for x in ahead if origins[0] + x < scored}))
    scorer = None
    if portfolio is not None:
        scorer = RiskScorer(model, panel, portfolio, origins[0], scored, steps)
    maxima: list[Maximum] = []
    tables = []
    out_of_reach: list[str] = []
    with progress_bar("Refitting", len(origins), progress) as advance:
        for origin in origins:
            seen = slice(max(origin + 1 - window, 0) if window else 0, origin + 1)
            known = model_target(model, _window(model, panel, seen, max(steps)), fixed)
            maxima.append(_refit(model, known, maxima[-1].params if maxima else None, starts))
            params = maxima[-1].params
            predictor, inconsistent = for_predictions(model, params, panel)
            tables.append(_scored(predictor, params, panel, known.data, seen, steps))
            if scorer:
                scorer.score(predictor, params, seen, every)
            reached = np.arange(len(panel)) <= origin + max(steps)
            until = panel.with_observations(np.where(reached[:, None], panel.observations, np.nan))
            out_of_reach = out_of_reach or model.reach_cautions(params, until)
            advance(1)
    dates = panel.dates[list(origins)].rename("origin")
    refits = pd.DataFrame([found.summary()["estimate"] for found in maxima], dates)
    refits["converged"] = [found.converged for found in maxima]
    refits["inside_safeguards"] = list(map(_inside, maxima))
    faults = {"converged": "did not converge", "inside_safeguards": "ended on a safeguard"}
    cautions = (
        *precision_warnings(),
        *model.data_cautions(panel),
        *out_of_reach,
        *inconsistent,
        *mixture_cautions(model, params, known.data),
        *(
            f"{(~refits[name]).sum()} of {len(origins)} refits {fault}: see refits[{name!r}]."
            for name, fault in faults.items()
            if not refits[name].all()
        ),
    )
    announce(cautions)
    profits = scorer.table() if scorer else None
    return Backtest(model, pd.concat(tables, keys=dates), refits, cautions, every, profits)


def _window(model: Model, panel: YieldPanel, seen: slice, ahead: int) -> YieldPanel:
    """Blank rows before a rolling window would decay a diffuse start, so they are cut off."""
    known = panel.known_on(seen)
    if model.describes_rates or not seen.start:
        return known
    rows = slice(seen.start, seen.stop + ahead)
    return known.on_rows(rows).lengthened(rows.stop - rows.start)


def _as_horizons(horizons: int | Iterable[int]) -> list[int]:
    listed = horizons if isinstance(horizons, Iterable) else [horizons]
    ahead = list(itertools.islice(listed, _MOST_HORIZONS + 1))
    if len(ahead) > _MOST_HORIZONS:
        raise InputError(f"horizons may list at most {_MOST_HORIZONS:,}, got more.")
    for horizon in ahead or [0]:
        require_count("horizons", horizon, most=MOST_REPEATS)
    return ahead


def _scored_dates(panel: YieldPanel) -> int:
    """All, but for a last date that is too far from its usual place to be a whole horizon ahead."""
    steps = panel.calendar.uneven_steps(1)
    if panel.frequency is None or steps is None:
        return len(panel)
    return len(panel) - 1 if abs(steps[0] / panel.calendar.period - 1) > _OFF_PLACE else len(panel)


def _origins(
    panel: YieldPanel, scored: int, first: Date | None, window: int | None, nearest: int, every: int
) -> range:
    count = max(len(panel) // 2, window or 0)
    if first is not None:
        count = panel.dates.get_loc(panel.select(end=first).dates[-1]) + 1
    if count + nearest > scored:
        raise InputError(
            f"The first fit takes {count} of the {len(panel)} dates, which leaves nothing to "
            f"forecast {nearest} ahead. Choose an earlier first, or a shorter window or horizon."
        )
    return range(count - 1, scored - nearest, every)


def _refit(model: Model, target: Target, last: Params | None, starts: int) -> Maximum:
    """From the last estimates, or afresh if there are none or that ends badly."""
    require_estimable(model, target)
    if model.two_step:
        return two_step_estimates(model, target)
    longer, plan = with_padding(model, target), (False, model.canonical)
    found = [find_maximum(longer, [target.space.unconstrain(last)], 1, *plan)] if last else []
    if not (found and found[0].converged and _inside(found[0])):
        points = starting_points(target.space, guesses(model, target), last)
        found.append(find_maximum(longer, points, starts, *plan))
    return max(found, key=lambda x: (x.converged, _inside(x), x.log_likelihood))


def _inside(maximum: Maximum) -> bool:
    return not any(UNGUARDED in warning for warning in maximum.warnings)


def _scored(
    model: Model,
    params: Params,
    panel: YieldPanel,
    known: YieldPanel,
    seen: slice,
    horizons: tuple[int, ...],
) -> pd.DataFrame:
    rows = seen.stop - 1 + np.array(horizons)
    within, rows = rows < _scored_dates(panel), np.minimum(rows, len(panel) - 1)
    outcomes = panel.values[rows]
    origin = np.searchsorted(known.calendar.days, panel.calendar.days[seen.stop - 1]).item()
    asked = (model, params, padded(model, known), origin, horizons, outcomes)
    if model.describes_rates:
        ours = model_scores(*asked, model.direct_forecasts(known, max(horizons)))
    else:
        ours = state_space_scores(*asked)
    walk = random_walk_scores(panel.values[seen], horizons, outcomes)
    adaptive = adaptive_walk_scores(panel.values[seen], horizons, outcomes, walk_step(panel))
    columns = summary.score_columns(outcomes, ours, walk, adaptive)
    index = pd.MultiIndex.from_product(
        [np.array(horizons)[within], panel.labels],
        names=["horizon", "maturity" if model.describes_rates else "series"],
    )
    return pd.DataFrame({name: np.asarray(x)[within].ravel() for name, x in columns.items()}, index)
