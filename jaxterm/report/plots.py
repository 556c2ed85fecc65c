"""Figures of a result, with rates in percent and errors in basis points."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jaxterm.analysis import curves
from jaxterm.analysis.history import on_one_date
from jaxterm.data.arguments import Maturities
from jaxterm.data.bonds.block import Bonds
from jaxterm.data.bonds.panel import BondPanel
from jaxterm.data.maturities import as_maturities, label
from jaxterm.errors import InputError, require_choice
from jaxterm.models.curve_model import require_curve
from jaxterm.parameters.labels import entry_draws, entry_labels
from jaxterm.parameters.space import Space
from jaxterm.report import inflation, state_space
from jaxterm.report.bonds import draw_bonds
from jaxterm.report.calibration import calibration
from jaxterm.report.figures import (
    BAND,
    BLUE,
    GREY,
    ORANGE,
    banded,
    drawable,
    fanned,
    panels,
    titled,
)
from jaxterm.results.backtest import Backtest
from jaxterm.results.posterior import Posterior
from jaxterm.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_TRACES, _FINE, _COARSE = 12, 120, 20
_ABOUT = np.linspace(0.5, 1.5, _FINE)


def plot(
    result: Result | Backtest,
    kind: str = "fit",
    maturities: Maturities | None = None,
    steps: int = 12,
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
            `"term-premium"`, `"shadow-rate"`, `"regimes"`, `"macro"`, `"bonds"`, `"breakeven"` or
            `"inflation"`. A posterior also has `"traces"`, `"outlier-weights"` and `"jumps"`.
        maturities: Years, or labels such as `"10Y"`. By default the shortest, 2Y and 10Y.
        steps: The number of dates in a forecast.

    Returns:
        A matplotlib figure, which a notebook shows and `savefig` writes.

    Raises:
        InputError: If the result has nothing of that kind.

    Examples:
        >>> panel = jt.example_yields().select(start="1985", maturities=["3M", 1, 5, 10])
        >>> jt.plot(jt.fit(jt.Vasicek(1), panel, starts=1), "curve").savefig("curve.png")
    """
    if isinstance(result, Backtest):
        require_choice("kind", "calibration" if kind == "fit" else kind, ["calibration"])
        return calibration(result, maturities)
    if not isinstance(result, Result):
        raise InputError(
            f"plot takes a result of jt.fit, jt.sample or jt.backtest, got {type(result).__name__}."
        )
    require_choice("kind", kind, plots := plots_of(result))
    if not result.model.describes_rates:
        shown = list(result._estimated.series(maturities))[: state_space.MOST_PANELS]
    elif maturities is None and kind == "breakeven":
        shown = inflation.usual_maturity(result.panel)
    elif maturities is None:
        shown = usual_maturities(result.panel.labels)
    else:
        shown = list(map(label, as_maturities(maturities)))
    title, draw, _ = plots[kind]
    with titled(title) as figure:
        draw(figure, result, shown, steps)
    return figure


def plots_of(result: Result) -> dict[str, "Plot"]:
    return PLOTS if result.model.describes_rates else STATE_SPACE_PLOTS


def usual_maturities(labels: tuple[str, ...]) -> list[str]:
    """The shortest, 2Y and 10Y. The middle one and the longest stand in for those that lack."""
    stand_ins = {"2Y": len(labels) // 2, "10Y": len(labels) - 1}
    places = {labels.index(name) if name in labels else i for name, i in stand_ins.items()}
    return [labels[i] for i in sorted({0, *places})]


def by_method(split: pd.DataFrame, part: str, title: str) -> "Figure":
    """One column of a table by date, maturity and method, with a line for each method."""
    maturities = list(split.index.unique("maturity"))
    with titled(title) as figure:
        for axes, name in zip(panels(figure, maturities, "percent"), maturities, strict=True):
            axes.axhline(0, color=GREY, lw=0.6)
            for method, rows in split.xs(name, level="maturity").groupby("method", sort=False):
                axes.plot(100 * rows[part].droplevel("method"), label=method)
    return figure


def _observed(axes: "Axes", result: Result, name: str, last: int = 0) -> None:
    if name in result.panel.labels:
        series = result.panel.to_frame()[name].iloc[-last:].dropna()
        axes.plot(series, color="0.6", lw=2, label=_observed_name(result))


def _observed_name(result: Result) -> str:
    return "each date's own curve" if isinstance(result.panel, BondPanel) else "observed"


def _fit(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    fitted = 100 * result.fitted(shown)
    for axes, name in zip(panels(figure, shown, "percent"), shown, strict=True):
        _observed(axes, result, name)
        axes.plot(fitted[name], color=ORANGE, label="fitted")


def _factors(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    frame = result.factors(**BAND)
    names = list(frame["mean"])
    for axes, name in zip(panels(figure, names, "percent"), names, strict=True):
        plain = "variance" in name or name in result.panel.macro
        banded(axes, frame, name, 1 if plain else 100)
        axes.set_ylabel("own units" if plain else "percent")


def _across(figure: "Figure", result: Result) -> tuple["Axes", np.ndarray]:
    """Axes over the maturities, and as many of those as the model can price."""
    years, model = result.panel.maturities, require_curve(result.model)
    if not model.whole_periods or model.interpolates:
        years = np.linspace(years[0], years[-1], _FINE) if len(years) > 1 else years * _ABOUT
    figure.set_size_inches(8, 3.6)
    return figure.add_subplot(xlabel="maturity in years"), years


def _curve(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    (axes, years), observed = _across(figure, result), result.panel.to_frame().dropna(how="all")
    row = result.panel.dates.get_loc(date := observed.index[-1])
    fitted = 100 * on_one_date(result._estimated, curves.yields, years, row)
    axes.plot(
        result.panel.maturities, observed.loc[date], "o", color="0.5", label=_observed_name(result)
    )
    axes.plot(years, fitted, color=ORANGE, lw=1.5, label="fitted")
    if result.model.arbitrage_free:
        some = years[np.unique(np.linspace(0, len(years) - 1, _COARSE).astype(int))]
        expected = 100 * on_one_date(result._estimated, curves.expected_rates, some, row)
        axes.plot(some, expected, "--", color=BLUE, lw=1.5, label="average expected short rate")
    axes.set(title=f"{date:%Y-%m-%d}", ylabel="percent")


def _loadings(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    axes, years = _across(figure, result)
    loadings = result.loadings(years).loc[:, lambda x: x.any()]  # Some have no part in prices.
    for name, loading in loadings.items():
        size = 10 ** np.floor(np.log10(max(loading.abs().max(), 1.0)))
        axes.plot(years, loading / size, lw=1.5, label=name if size == 1 else f"{name} / {size:g}")
    axes.set(ylabel="change in yield per unit of factor")


def _residuals(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    residuals = 1e4 * result._yield_residuals("smoothed")
    if absent := [name for name in shown if name not in residuals]:
        raise InputError(f"Only the panel's maturities have residuals, and it lacks {absent[0]}.")
    for axes, name in zip(panels(figure, shown, "basis points"), shown, strict=True):
        axes.axhline(0, color=GREY, lw=0.6)
        axes.plot(
            residuals[name].dropna(),
            color=BLUE,
            lw=0.7,
            label=f"{_observed_name(result)} less fitted",
        )


def _forecast(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    maturities = shown if result.model.has_curve else None
    fan = result.forecast(steps, maturities, parameter_uncertainty=True).mul(100)
    for axes, name in zip(panels(figure, shown, "percent"), shown, strict=True):
        _observed(axes, result, name, last=max(4 * steps, 24))
        fanned(axes, fan, name)


def _macro(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    fan = result.forecast(steps, of="macro", parameter_uncertainty=True)
    past = result.panel.macro.iloc[-max(4 * steps, 24) :]
    for axes, name in zip(panels(figure, list(past), "own units"), past, strict=True):
        axes.plot(past[name].dropna(), color="0.6", lw=2, label="observed")
        fanned(axes, fan, name)


def _shadow_rate(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    frame, shortest = result.shadow_rate(**BAND), result.panel.labels[0]
    (axes,) = panels(figure, [f"Under the {frame.columns.names[1]}"], "percent")
    axes.plot(
        result.panel.to_frame()[shortest].dropna(), color="0.6", lw=2, label=f"{shortest} yield"
    )
    axes.axhline(100 * frame.attrs["lower_bound"], color=GREY, lw=0.6, ls="--", label="bound")
    banded(axes, frame, "shadow_rate")


def _regimes(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    shares = drawable(result.regime_probabilities()).iloc[:, 1:]
    for axes, name in zip(panels(figure, list(shares), "probability"), shares, strict=True):
        axes.fill_between(shares.index, shares[name], color=BLUE, alpha=0.6, lw=0, step="mid")
        axes.set_ylim(0, 1)


def _term_premium(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    frame = result.term_premium(shown, **BAND)
    for axes, name in zip(panels(figure, shown, "percent"), shown, strict=True):
        banded(axes, frame, name)
        # With zero in view, a constant premium looks constant and not like its rounding error.
        axes.axhline(0, color=GREY, lw=0.6)


def _traces(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    posterior = _posterior(result)
    if posterior.summary().empty:
        raise InputError("Every parameter is fixed, so there are no traces to plot.")
    table, arrays = posterior.summary(), posterior.draws | posterior.derived
    slowest = set(table["ess_bulk"].fillna(0).nsmallest(_MOST_TRACES).index)
    names = [name for name in table.index if name in slowest]
    space = Space.of(result.model.parameters(result.panel))
    entries = entry_labels(space, {name: x.shape[2:] for name, x in arrays.items()})
    rows = -(-len(names) // 2)
    figure.set_size_inches(8, 1 + 1.3 * rows)
    for i, name in enumerate(names):
        axes = figure.add_subplot(rows, 2, i + 1, title=name)
        for chain, draws in enumerate(entry_draws(arrays, entries[name])):
            axes.plot(draws, lw=0.4, alpha=0.7, label=f"chain {chain}")
        axes.set_xlabel("draw" if i >= len(names) - 2 else "")


def _outlier_weights(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    weights = _posterior(result).outlier_weights()
    (axes,) = panels(figure, ["A date with a small weight is an outlier"], "weight")
    axes.semilogy(weights, ".", color=BLUE, label="posterior mean")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")


def _jumps(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    jumps = _posterior(result).jumps()
    rate, probability = panels(figure, ["rate", "jump"], "percent")
    _observed(rate, result, result.panel.labels[0])
    probability.vlines(jumps.index, 0, jumps["probability"], color=BLUE, lw=0.7)
    probability.set(ylabel="probability", ylim=(0, 1))


def _posterior(result: Result) -> Posterior:
    if not isinstance(result, Posterior):
        raise InputError("This plot needs a result of jt.sample.")
    return result


def has_curve(result: Result) -> bool:
    return result.model.has_curve


def _has_latent(name: str) -> Callable[[Result], bool]:
    return lambda result: isinstance(result, Posterior) and name in result._latents


def _has_regimes(result: Result) -> bool:
    model = result.model
    if not has_curve(result) or not model.has_likelihood:
        return False
    params = result._estimated.first_draw
    return len(model.dynamics(params, result.panel.usual_step).shock.as_mixture().means) > 1


class Plot(NamedTuple):
    title: str
    draw: Callable[["Figure", Result, list[str], int], None]
    applies: Callable[[Result], bool] = lambda result: True


PLOTS = {
    "curve": Plot("The latest curve", _curve, has_curve),
    "bonds": Plot(
        "Bonds and the fitted curve", draw_bonds, lambda x: bool(x.panel.block(Bonds).columns)
    ),
    "term-premium": Plot("Term premium", _term_premium, lambda x: x.model.arbitrage_free),
    "forecast": Plot("Forecast", _forecast),
    "breakeven": Plot(
        "The breakeven rate's parts", inflation.draw_split, inflation.has_real_yields
    ),
    "inflation": Plot("Forecast of inflation", inflation.draw_forecast, inflation.has_real_yields),
    "macro": Plot(
        "Forecast of the macro series", _macro, lambda x: not x.panel.macro.columns.empty
    ),
    "shadow-rate": Plot(
        "Shadow rate", _shadow_rate, lambda x: has_curve(x) and x.model.short_rate_bound is not None
    ),
    "regimes": Plot("Probability of each regime but the calmest", _regimes, _has_regimes),
    "fit": Plot("Observed and fitted yields", _fit, has_curve),
    "residuals": Plot("Pricing errors", _residuals, has_curve),
    "factors": Plot("Smoothed factors", _factors),
    "loadings": Plot("Factor loadings", _loadings, has_curve),
    "traces": Plot(
        "Draws of the quantities that mix slowest",
        _traces,
        lambda x: isinstance(x, Posterior) and not x.summary().empty,
    ),
    "outlier-weights": Plot("Outlier weights", _outlier_weights, _has_latent("weight")),
    "jumps": Plot("Jump probabilities", _jumps, _has_latent("jump")),
}
STATE_SPACE_PLOTS = {
    "fit": Plot("Observed values and their smoothed signal", state_space.draw_fit),
    "forecast": Plot("Forecast", state_space.draw_forecast),
    "states": Plot("Smoothed states", state_space.draw_states),
    "factors": Plot("Smoothed states", state_space.draw_states, lambda _: False),
    "regimes": Plot(
        "Probability of each component but the first",
        _regimes,
        lambda x: x._estimated.filtered_states("filtered").shares is not None,
    ),
    "residuals": Plot("Standardised one-step errors", state_space.draw_errors),
    "traces": PLOTS["traces"],
}
