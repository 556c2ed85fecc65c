"""Figures of a result, with rates in percent and errors in basis points."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from jaxterm.analysis.forecasting.distribution import require_few
from jaxterm.data.arguments import Date, Maturities
from jaxterm.data.bonds.block import Bonds
from jaxterm.data.maturities import as_maturities, label
from jaxterm.errors import InputError, require_choice
from jaxterm.report import cross_section, forecasts, history, inflation, sampling, state_space
from jaxterm.report.bonds import draw_bonds
from jaxterm.report.calibration import calibration
from jaxterm.report.figures import WIDTH, titled
from jaxterm.report.request import Request
from jaxterm.report.window import Window
from jaxterm.results.backtest import Backtest
from jaxterm.results.posterior import Posterior
from jaxterm.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_VARIATION = 0.01


def plot(
    result: Result | Backtest,
    kind: str = "fit",
    maturities: Maturities | None = None,
    steps: int = 12,
    *,
    start: Date | None = None,
    end: Date | None = None,
) -> "Figure":
    """Draw a fit, a posterior or a backtest, with rates in percent and errors in basis points.

    A `StateSpaceModel` is drawn in its data's units. Its kinds are `"fit"`, `"states"`,
    `"residuals"`, `"forecast"`, `"regimes"` and `"traces"`, and `maturities` takes the names of its
    series.

    A backtest has one kind, `"calibration"`, which it also gets by default. For each horizon it
    shows where the outcomes fell in the model's predictive laws and in the adaptive walk's, over
    all its maturities or those given. Forecasts that are calibrated give a flat histogram.

    Args:
        result: A result of `jt.fit`, `jt.sample` or `jt.backtest`.
        kind: `"fit"`, `"curve"`, `"factors"`, `"loadings"`, `"residuals"`, `"forecast"`,
            `"policy-path"`, `"changes"`, `"term-premium"`, `"volatility"`, `"trend"`,
            `"shadow-rate"`, `"regimes"`, `"macro"`, `"bonds"`, `"breakeven"` or `"inflation"`. A
            posterior also has `"traces"`, `"outlier-weights"` and `"jumps"`.
        maturities: Years, or labels such as `"10Y"`. By default the shortest, 2Y and 10Y, and
            for `"changes"` all the panel's.
        steps: The number of dates in a forecast.
        start: The first date to show, as in `select`: a year such as `"2020"` counts from its
            start. `"changes"` shows the move since then, and by default the last one.
        end: The last date to show, inclusive. `"curve"` and `"bonds"` show the window's last date.
            The estimates stay those from all the dates.

    Returns:
        A matplotlib figure, which a notebook shows and `savefig` writes.

    Raises:
        InputError: If the result has nothing of that kind, the window holds no date, or a window
            is given for a kind that has no dates.

    Examples:
        >>> panel = jt.example_yields().select(start="1985", maturities=["3M", 1, 5, 10])
        >>> jt.plot(jt.fit(jt.Vasicek(1), panel, starts=1), "curve").savefig("curve.png")
    """
    if isinstance(result, Backtest):
        require_choice("kind", "calibration" if kind == "fit" else kind, ["calibration"])
        _refuse_window("calibration", Window(start, end))
        return calibration(result, maturities)
    if not isinstance(result, Result):
        raise InputError(
            f"plot takes a result of jt.fit, jt.sample or jt.backtest, got {type(result).__name__}."
        )
    require_choice("kind", kind, plots := plots_of(result))
    if kind == "regimes" and result.model.has_many_regimes and result.model.has_curve:
        kind = "volatility"
    window, chosen = Window(start, end, result.model.describes_rates), plots[kind]
    if chosen.dates is None:
        _refuse_window(kind, window)
    elif not window.is_open:
        dates = result.panel.to_frame().dropna(how="all").index
        if chosen.dates == "future":
            require_few(1, steps, 1)
            dates = dates.append(result._estimated.periodic_panel.following(steps).dates)
        window.require_any(dates)
    return chosen.figure(Request(result, shown_in(result, kind, maturities), steps, window))


def plots_of(result: Result) -> dict[str, "Plot"]:
    return PLOTS if result.model.describes_rates else STATE_SPACE_PLOTS


def shown_in(result: Result, kind: str, maturities: Maturities | None = None) -> list[str]:
    """The labels of the maturities, or the names of the series, that a plot shows."""
    if not result.model.describes_rates:
        return list(result._estimated.series(maturities))[: state_space.MOST_PANELS]
    if maturities is not None:
        return list(map(label, as_maturities(maturities)))
    if kind == "breakeven":
        return inflation.usual_maturity(result.panel)
    labels = result.panel.labels
    return list(labels) if kind == "changes" else usual_maturities(labels)


def usual_maturities(labels: tuple[str, ...]) -> list[str]:
    """The shortest, 2Y and 10Y. The middle one and the longest stand in for those that lack."""
    stand_ins = {"2Y": len(labels) // 2, "10Y": len(labels) - 1}
    places = {labels.index(name) if name in labels else i for name, i in stand_ins.items()}
    return [labels[i] for i in sorted({0, *places})]


def _refuse_window(kind: str, window: Window) -> None:
    if not window.is_open:
        raise InputError(f"The {kind!r} plot has no axis of dates. Leave start and end out.")


def has_curve(result: Result) -> bool:
    return result.model.has_curve


def _has_latent(name: str) -> Callable[[Result], bool]:
    return lambda result: isinstance(result, Posterior) and name in result._latents


def _has_regimes(result: Result) -> bool:
    model = result.model
    if not has_curve(result) or not model.has_likelihood or model.has_many_regimes:
        return False
    params = result._estimated.first_draw
    return len(model.dynamics(params, result.panel.usual_step).shock.as_mixture().means) > 1


def _volatility_varies(result: Result) -> bool:
    if not has_curve(result):
        return False
    try:
        volatility = result.volatility(shown_in(result, "volatility")).to_numpy()
    except InputError:
        return False
    return bool((np.ptp(volatility, axis=0) > _LEAST_VARIATION * volatility.mean(0)).any())


class Plot(NamedTuple):
    title: str
    draw: Callable[["Figure", Request], None]
    applies: Callable[[Result], bool] = lambda result: True
    """Whether a report has it."""
    dates: Literal["past", "future"] | None = "past"
    """How far a window may reach, if it takes one."""

    def figure(self, request: Request, width: float = WIDTH) -> "Figure":
        with titled(self.title, width) as figure:
            self.draw(figure, request)
        return figure


PLOTS = {
    "curve": Plot("The curve and its fit", cross_section.draw_curve, has_curve),
    "bonds": Plot(
        "Bonds and the fitted curve", draw_bonds, lambda x: bool(x.panel.block(Bonds).columns)
    ),
    "changes": Plot(
        "What moved the yields", cross_section.draw_changes, lambda x: x.model.arbitrage_free
    ),
    "policy-path": Plot(
        "The expected path of the short rate", forecasts.draw_policy_path, has_curve, "future"
    ),
    "term-premium": Plot(
        "Term premium", history.draw_term_premium, lambda x: x.model.arbitrage_free
    ),
    "forecast": Plot("Forecast", forecasts.draw_forecast, dates="future"),
    "breakeven": Plot(
        "The breakeven rate's parts", inflation.draw_split, inflation.has_real_yields
    ),
    "inflation": Plot(
        "Forecast of inflation", inflation.draw_forecast, inflation.has_real_yields, "future"
    ),
    "macro": Plot(
        "Forecast of the macro series",
        forecasts.draw_macro,
        lambda x: not x.panel.macro.columns.empty,
        "future",
    ),
    "shadow-rate": Plot(
        "Shadow rate",
        history.draw_shadow_rate,
        lambda x: has_curve(x) and x.model.short_rate_bound is not None,
    ),
    "trend": Plot("Trend", history.draw_trend, lambda x: has_curve(x) and x.model.has_trend),
    "regimes": Plot(
        "Probability of each regime but the calmest", history.draw_regimes, _has_regimes
    ),
    "volatility": Plot("Volatility of the yields", history.draw_volatility, _volatility_varies),
    "fit": Plot("Observed and fitted yields", history.draw_fit, has_curve),
    "residuals": Plot("Pricing errors", history.draw_residuals, has_curve),
    "factors": Plot("Smoothed factors", history.draw_factors),
    "loadings": Plot("Factor loadings", cross_section.draw_loadings, has_curve, None),
    "traces": Plot(
        "Draws of the quantities that mix slowest",
        sampling.draw_traces,
        lambda x: isinstance(x, Posterior) and not x.summary().empty,
        None,
    ),
    "outlier-weights": Plot(
        "Outlier weights", sampling.draw_outlier_weights, _has_latent("weight")
    ),
    "jumps": Plot("Jump probabilities", sampling.draw_jumps, _has_latent("jump")),
}
STATE_SPACE_PLOTS = {
    "fit": Plot("Observed values and their smoothed signal", state_space.draw_fit),
    "forecast": Plot("Forecast", state_space.draw_forecast, dates="future"),
    "states": Plot("Smoothed states", state_space.draw_states),
    "factors": Plot("Smoothed states", state_space.draw_states, lambda _: False),
    "regimes": Plot(
        "Probability of each component but the first",
        history.draw_regimes,
        lambda x: x._estimated.filtered_states("filtered").shares is not None,
    ),
    "residuals": Plot("Standardised one-step errors", state_space.draw_errors),
    "traces": PLOTS["traces"],
}
