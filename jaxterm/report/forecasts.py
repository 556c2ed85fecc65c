"""Plots of future dates, after enough of the past to set them against."""

from typing import TYPE_CHECKING

from jaxterm.report.figures import BLUE, OBSERVED, ORANGE, fanned, panels, trace
from jaxterm.report.history import draw_observed, draw_shortest
from jaxterm.report.request import Request

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_forecast(figure: "Figure", request: Request) -> None:
    result, shown, window = request.result, request.shown, request.window
    fan = window.cut(request.forecast).mul(100)
    past = request.before_forecast(result.panel.to_frame())
    for axes, name in zip(panels(figure, shown, "percent"), shown, strict=True):
        draw_observed(axes, result, past, name)
        if name not in past and result.model.has_curve:
            fitted = 100 * result.fitted(name).loc[past.index, name]
            trace(axes, fitted, color=ORANGE, label="fitted")
        fanned(axes, fan, name)


def draw_macro(figure: "Figure", request: Request) -> None:
    result, steps, window = request.result, request.steps, request.window
    fan = window.cut(result.forecast(steps, of="macro", parameter_uncertainty=True))
    past = request.before_forecast(result.panel.macro)
    for axes, name in zip(panels(figure, list(past), "own units"), past, strict=True):
        trace(axes, past[name].dropna(), **OBSERVED, label="observed")
        fanned(axes, fan, name)


def draw_policy_path(figure: "Figure", request: Request) -> None:
    path = 100 * request.window.cut(request.policy_path)
    (axes,) = panels(figure, [""], "percent")
    past = request.before_forecast(request.result.panel.to_frame())
    draw_shortest(axes, past)
    if path.empty:
        return
    trace(axes, path["mean"], color=BLUE, lw=1.5, label="expected short rate")
    for low, high, opacity in ((25, 75, 0.3), (5, 95, 0.15)):
        edges, band = (path[f"{low}%"], path[f"{high}%"]), f"{high - low}% band"
        axes.fill_between(path.index, *edges, color=BLUE, alpha=opacity, lw=0, label=band)
