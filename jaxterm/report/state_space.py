"""The figures of a `StateSpaceModel`, in the data's own units."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxterm.report.figures import BAND, BLUE, GREY, banded, drawable, fanned, panels, trace
from jaxterm.report.request import Request

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 8


def draw_fit(figure: "Figure", request: Request) -> None:
    frame, shown = drawable(request.window.cut(request.fitted)), request.shown
    observed = request.window.cut(request.result.panel.to_frame())
    for axes, name in zip(panels(figure, shown, ""), shown, strict=True):
        _observed(axes, observed, name)
        banded(axes, frame, name, 1)


def draw_states(figure: "Figure", request: Request) -> None:
    frame = drawable(request.window.cut(request.result.factors(**BAND)))
    names = request.result.model.plotted_factors(list(frame["mean"]))[:MOST_PANELS]
    for axes, name in zip(panels(figure, names, ""), names, strict=True):
        banded(axes, frame, name, 1)


def draw_errors(figure: "Figure", request: Request) -> None:
    errors, shown = (
        drawable(request.window.cut(request.result.standardised_errors())),
        request.shown,
    )
    for axes, name in zip(panels(figure, shown, "deviations"), shown, strict=True):
        for level in (-2, 0, 2):
            axes.axhline(level, color=GREY, lw=0.6, ls=":" if level else "-")
        trace(axes, errors[name], color=BLUE, lw=0.8)


def draw_forecast(figure: "Figure", request: Request) -> None:
    fan, shown = drawable(request.window.cut(request.forecast)), request.shown
    past = request.before_forecast(request.result.panel.to_frame())
    for axes, name in zip(panels(figure, shown, ""), shown, strict=True):
        _observed(axes, past, name)
        fanned(axes, fan, name)


def _observed(axes: "Axes", frame: pd.DataFrame, name: str) -> None:
    series = drawable(frame)[name]
    sparse = len(series) < 2 or np.mean(series.isna()) > 0.2
    axes.plot(series, "." if sparse else "-", color="0.6", lw=1.2, label="observed")
