"""The figures and the opening table of a `StateSpaceModel`, in the data's own units."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxterm.data.display import Table
from jaxterm.report.figures import BAND, BLUE, GREY, banded, drawable, fanned, panels
from jaxterm.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 8


def forecasts(result: Result, steps: int = 12) -> Table:
    fan = result.forecast(steps, quantiles=(0.05, 0.95), parameter_uncertainty=True)
    chosen = fan.iloc[[0, 2, 5, steps - 1]].rename(index=lambda x: str(x).removesuffix(" 00:00:00"))
    rows: dict[str, Any] = {name: chosen.xs(name, axis=1, level=1) for name in chosen["mean"]}
    frame = pd.concat(rows)[["mean", "5%", "95%"]].rename_axis(index=[None, None], columns=None)
    return Table("Forecasts", frame, ".5g", note=f"Quantiles cover {fan.attrs['band']}.")


def draw_fit(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    frame = drawable(result.fitted(shown, **BAND))
    for axes, name in zip(panels(figure, shown, ""), shown, strict=True):
        _observed(axes, result, name)
        banded(axes, frame, name, 1)


def draw_states(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    frame = drawable(result.factors(**BAND))
    names = result.model.plotted_factors(list(frame["mean"]))[:MOST_PANELS]
    for axes, name in zip(panels(figure, names, ""), names, strict=True):
        banded(axes, frame, name, 1)


def draw_errors(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    errors = drawable(result.standardised_errors())
    for axes, name in zip(panels(figure, shown, "deviations"), shown, strict=True):
        for level in (-2, 0, 2):
            axes.axhline(level, color=GREY, lw=0.6, ls=":" if level else "-")
        axes.plot(errors[name], color=BLUE, lw=0.8)


def draw_forecast(figure: "Figure", result: Result, shown: list[str], steps: int) -> None:
    fan = drawable(result.forecast(steps, shown, parameter_uncertainty=True))
    for axes, name in zip(panels(figure, shown, ""), shown, strict=True):
        _observed(axes, result, name, last=max(4 * steps, 24))
        fanned(axes, fan, name)


def _observed(axes: "Axes", result: Result, name: str, last: int = 0) -> None:
    series = drawable(result.panel.to_frame())[name].iloc[-last:]
    sparse = np.mean(series.isna()) > 0.2
    axes.plot(series, "." if sparse else "-", color="0.6", lw=1.2, label="observed")
