"""Plots across the maturities: curves, their moves, and loadings."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxterm.analysis import curves
from jaxterm.analysis.history import on_one_date
from jaxterm.data.arguments import as_bound, as_days
from jaxterm.data.maturities import as_maturities
from jaxterm.models.curve_model import require_curve
from jaxterm.report.figures import BLUE, GREY, ORANGE
from jaxterm.report.history import observed_name
from jaxterm.report.request import Request
from jaxterm.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PARTS = {"expectations": "expected rates", "premium": "term premium", "pricing_error": "other"}
"""The columns of `Result.changes` that add up to the change, in plain words."""

_PART_COLOURS = (BLUE, ORANGE, "0.7")
_EARLIER_STYLES = (("0.6", ":"), (ORANGE, "--"), ("#6aa5d8", "-"))
_FINE, _COARSE, _TICKS_PER_INCH = 120, 20, 2
_ABOUT = np.linspace(0.5, 1.5, _FINE)


def _across(figure: "Figure", result: Result) -> tuple["Axes", np.ndarray]:
    """Axes over the maturities, and as many of those as the model can price."""
    years, model = result.panel.maturities, require_curve(result.model)
    if not model.whole_periods or model.interpolates:
        years = np.linspace(years[0], years[-1], _FINE) if len(years) > 1 else years * _ABOUT
    return figure.add_subplot(xlabel="maturity in years"), years


def draw_curve(figure: "Figure", request: Request) -> None:
    result = request.result
    (axes, years), observed = _across(figure, result), request.observed
    row = result.panel.dates.get_loc(date := observed.index[-1])
    fitted = 100 * on_one_date(result._estimated, curves.yields, years, row)
    axes.plot(
        result.panel.maturities, observed.loc[date], "o", color="0.5", label=observed_name(result)
    )
    axes.plot(years, fitted, color=ORANGE, lw=1.5, label="fitted")
    if result.model.arbitrage_free:
        some = years[np.unique(np.linspace(0, len(years) - 1, _COARSE).astype(int))]
        expected = 100 * on_one_date(result._estimated, curves.expected_rates, some, row)
        axes.plot(some, expected, "--", color=BLUE, lw=1.5, label="average expected short rate")
    axes.set(title=f"{date:%Y-%m-%d}", ylabel="percent")


def draw_loadings(figure: "Figure", request: Request) -> None:
    result = request.result
    axes, years = _across(figure, result)
    loadings = result.loadings(years).loc[:, lambda x: x.any()]  # Some have no part in prices.
    for name, loading in loadings.items():
        size = 10 ** np.floor(np.log10(max(loading.abs().max(), 1.0)))
        axes.plot(years, loading / size, lw=1.5, label=name if size == 1 else f"{name} / {size:g}")
    axes.set(ylabel="change in yield per unit of factor")


def draw_curves(figure: "Figure", observed: pd.DataFrame) -> None:
    """A curve for each row, in percent. The first is the latest, and at most three follow."""
    axes = figure.add_subplot(xlabel="maturity in years", ylabel="percent")
    observed = observed.set_axis(as_maturities(list(observed.columns)), axis=1)
    (name, latest), *earlier = observed.iterrows()
    axes.plot(latest.dropna(), "o-", color=BLUE, lw=2, ms=3, zorder=3, label=name)
    for (name, curve), (colour, dashes) in zip(
        earlier, _EARLIER_STYLES[: len(earlier)][::-1], strict=True
    ):
        axes.plot(curve.dropna(), ".", color=colour, ls=dashes, lw=1.4, ms=2, label=name)


def draw_changes(figure: "Figure", request: Request) -> None:
    """Over the window, from the last date on or before its start. Without one, the last move."""
    dates, since = request.result.panel.to_frame().dropna(how="all").index, None
    if request.window.start is not None:
        passed = np.searchsorted(as_days(dates), as_bound(request.window.start, "start"), "right")
        since = dates[max(int(passed) - 1, 0)]
    moves = request.result.changes(request.shown, since, until=request.observed.index[-1])
    draw_moves(figure, 1e4 * moves)
    figure.axes[0].set_title(
        f"From {moves.attrs['since']:%Y-%m-%d} to {moves.attrs['until']:%Y-%m-%d}"
    )


def draw_moves(figure: "Figure", moves: pd.DataFrame) -> None:
    """A bar for each row, in basis points: its parts stacked, or the whole if it has none."""
    axes, places = figure.add_subplot(ylabel="basis points"), np.arange(len(moves))
    if "premium" in moves:
        rises, falls = np.zeros((2, len(moves)))
        for (column, name), colour in zip(PARTS.items(), _PART_COLOURS, strict=True):
            part = moves[column].to_numpy()
            axes.bar(places, part, 0.6, np.where(part < 0, falls, rises), color=colour, label=name)
            rises, falls = rises + np.maximum(part, 0), falls + np.minimum(part, 0)
        axes.plot(
            places, moves["change"], "D", color="black", mec="white", ms=6, label="whole move"
        )
    else:
        axes.bar(places, moves["change"], 0.6, color=BLUE)
    axes.use_sticky_edges = False
    axes.axhline(0, color=GREY, lw=0.6)
    every = int(np.ceil(len(moves) / (_TICKS_PER_INCH * figure.get_figwidth())))
    axes.set_xticks(places[::every], moves.index[::every])
    axes.grid(False, axis="x")
    axes.set_axisbelow(True)
