"""Plots that only a posterior has."""

from typing import TYPE_CHECKING

from jaxterm.errors import InputError
from jaxterm.parameters.labels import entry_draws, entry_labels
from jaxterm.parameters.space import Space
from jaxterm.report.figures import BLUE, panels
from jaxterm.report.history import draw_observed
from jaxterm.report.request import Request
from jaxterm.results.posterior import Posterior
from jaxterm.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TRACES = 12


def draw_traces(figure: "Figure", request: Request) -> None:
    posterior = _posterior(request.result)
    if posterior.summary().empty:
        raise InputError("Every parameter is fixed, so there are no traces to plot.")
    table, arrays = posterior.summary(), posterior.draws | posterior.derived
    slowest = set(table["ess_bulk"].fillna(0).nsmallest(_MOST_TRACES).index)
    names = [name for name in table.index if name in slowest]
    space = Space.of(posterior.model.parameters(posterior.panel))
    entries = entry_labels(space, {name: x.shape[2:] for name, x in arrays.items()})
    rows = -(-len(names) // 2)
    figure.set_figheight(1 + 1.3 * rows)
    for i, name in enumerate(names):
        axes = figure.add_subplot(rows, 2, i + 1, title=name)
        for chain, draws in enumerate(entry_draws(arrays, entries[name])):
            axes.plot(draws, lw=0.4, alpha=0.7, label=f"chain {chain}")
        axes.set_xlabel("draw" if i >= len(names) - 2 else "")


def draw_outlier_weights(figure: "Figure", request: Request) -> None:
    weights = request.window.cut(_posterior(request.result).outlier_weights())
    (axes,) = panels(figure, ["A date with a small weight is an outlier"], "weight")
    axes.plot(weights, ".", color=BLUE, label="posterior mean")
    if weights.max() > 10 * weights.min():  # A narrower axis of logarithms has too few ticks.
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")


def draw_jumps(figure: "Figure", request: Request) -> None:
    jumps = request.window.cut(_posterior(request.result).jumps())
    rate, probability = panels(figure, ["rate", "jump"], "percent")
    draw_observed(rate, request.result, request.observed, request.result.panel.labels[0])
    probability.vlines(jumps.index, 0, jumps["probability"], color=BLUE, lw=0.7)
    probability.set(ylabel="probability", ylim=(0, 1))


def _posterior(result: Result) -> Posterior:
    if not isinstance(result, Posterior):
        raise InputError("This plot needs a result of jt.sample.")
    return result
