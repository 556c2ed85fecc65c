"""Plots over the panel's own dates."""

from typing import TYPE_CHECKING

import pandas as pd

from jaxterm.data.bonds.panel import BondPanel
from jaxterm.errors import InputError
from jaxterm.report.figures import (
    BAND,
    BLUE,
    GREY,
    OBSERVED,
    ORANGE,
    banded,
    drawable,
    panels,
    titled,
    trace,
)
from jaxterm.report.request import Request
from jaxterm.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def observed_name(result: Result) -> str:
    return "each date's own curve" if isinstance(result.panel, BondPanel) else "observed"


def draw_observed(axes: "Axes", result: Result, observed: pd.DataFrame, name: str) -> None:
    if name in observed:
        trace(axes, observed[name].dropna(), **OBSERVED, label=observed_name(result))


def draw_shortest(axes: "Axes", observed: pd.DataFrame) -> None:
    trace(axes, observed.iloc[:, 0].dropna(), **OBSERVED, label=f"{observed.columns[0]} yield")


def draw_fit(figure: "Figure", request: Request) -> None:
    result, shown = request.result, request.shown
    fitted = 100 * request.window.cut(result.fitted(shown))
    for axes, name in zip(panels(figure, shown, "percent"), shown, strict=True):
        draw_observed(axes, result, request.observed, name)
        trace(axes, fitted[name], color=ORANGE, label="fitted")


def draw_factors(figure: "Figure", request: Request) -> None:
    frame = request.window.cut(request.result.factors(**BAND))
    names = list(frame["mean"])
    for axes, name in zip(panels(figure, names, "percent"), names, strict=True):
        plain = "variance" in name or name in request.result.panel.macro
        banded(axes, frame, name, 1 if plain else 100)
        axes.set_ylabel("own units" if plain else "percent")


def draw_residuals(figure: "Figure", request: Request) -> None:
    result, shown = request.result, request.shown
    residuals = 1e4 * request.window.cut(result._yield_residuals("smoothed"))
    if absent := [name for name in shown if name not in residuals]:
        raise InputError(f"Only the panel's maturities have residuals, and it lacks {absent[0]}.")
    meaning = f"{observed_name(result)} less fitted"
    for axes, name in zip(panels(figure, shown, "basis points"), shown, strict=True):
        axes.axhline(0, color=GREY, lw=0.6)
        trace(axes, residuals[name].dropna(), color=BLUE, lw=0.7, label=meaning)


def draw_term_premium(figure: "Figure", request: Request) -> None:
    frame, shown = request.window.cut(request.term_premium), request.shown
    for axes, name in zip(panels(figure, shown, "percent"), shown, strict=True):
        banded(axes, frame, name)
        # With zero in view, a constant premium looks constant and not like its rounding error.
        axes.axhline(0, color=GREY, lw=0.6)


def draw_shadow_rate(figure: "Figure", request: Request) -> None:
    frame = request.window.cut(request.result.shadow_rate(**BAND))
    (axes,) = panels(figure, [f"Under the {frame.columns.names[1]}"], "percent")
    draw_shortest(axes, request.observed)
    axes.axhline(100 * frame.attrs["lower_bound"], color=GREY, lw=0.6, ls="--", label="bound")
    banded(axes, frame, "shadow_rate")


def draw_trend(figure: "Figure", request: Request) -> None:
    frame = request.window.cut(request.result.trend(**BAND))
    (axes,) = panels(figure, ["The level that the short rate reverts to"], "percent")
    draw_shortest(axes, request.observed)
    banded(axes, frame, "trend")


def draw_volatility(figure: "Figure", request: Request) -> None:
    shown = request.shown
    frame = 1e4 * request.window.cut(request.result.volatility(shown))
    for axes, name in zip(panels(figure, shown, "basis points"), shown, strict=True):
        trace(axes, frame[name], color=BLUE, label="standard deviation of shocks, at a yearly rate")
        axes.set_ylim(0, 1.08 * frame[name].max() or None)


def draw_regimes(figure: "Figure", request: Request) -> None:
    shares = drawable(request.window.cut(request.result.regime_probabilities())).iloc[:, 1:]
    for axes, name in zip(panels(figure, list(shares), "probability"), shares, strict=True):
        axes.fill_between(shares.index, shares[name], color=BLUE, alpha=0.6, lw=0, step="mid")
        axes.set_ylim(0, 1)


def by_method(split: pd.DataFrame, part: str, title: str, width: float) -> "Figure":
    """One column of a table by date, maturity and method, with a line for each method."""
    maturities = list(split.index.unique("maturity"))
    with titled(title, width) as figure:
        for axes, name in zip(panels(figure, maturities, "percent"), maturities, strict=True):
            axes.axhline(0, color=GREY, lw=0.6)
            for method, rows in split.xs(name, level="maturity").groupby("method", sort=False):
                axes.plot(100 * rows[part].droplevel("method"), label=method)
    return figure
