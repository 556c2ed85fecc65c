"""One self-contained HTML page about a result, or about the premia of several methods."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from jaxterm.data.display import Table, paragraphs
from jaxterm.errors import InputError
from jaxterm.io.files import require_writable
from jaxterm.report import headlines, inflation, markup, opening
from jaxterm.report.history import by_method
from jaxterm.report.plots import Plot, plots_of, shown_in
from jaxterm.report.request import Request
from jaxterm.report.window import Window
from jaxterm.results.estimates import estimates
from jaxterm.results.fit import Fit
from jaxterm.results.posterior import Posterior
from jaxterm.results.result import Result

_PARTS = {"premium": "Term premium", "expected": "Average expected short rate"}
_RECENT_YEARS, _RECENT_ROWS, _MOST_RECENT_SHARE = 5, 60, 2 / 3
_LEADING: dict[str, Callable[[Request], Table]] = {
    "term-premium": headlines.latest_split,
    "forecast": headlines.forecasts,
    "breakeven": inflation.latest_split,
    "curve": headlines.latest_curve,
}
"""The plots that follow the opening, each beside its table."""
_LATEST = ("macro", "bonds")
_IN_THE_OPENING = ("changes", "policy-path")


def write_report(result: Result, path: str | Path, title: str | None = None) -> None:
    """Write one self-contained HTML page about a result, in percent, to read or to print.

    Its first screen is for someone who is no modeller: any warnings, the curve now and earlier,
    what moved and why, the policy path, and how sure all that is. Recent premia and forecasts
    follow, then plots of the whole sample, and last the estimates.

    Args:
        result: A result of `jt.fit` or `jt.sample`, or of their `apply` or `extend`.
        path: The file. It is replaced only once the new one is whole.
        title: Plain text. By default it is like "The yield curve on 28 February 1991".

    Raises:
        InputError: If the title is not text, or the file cannot be written.
    """
    if not isinstance(result, Result) or not isinstance(result._original, Fit | Posterior):
        raise InputError(f"A report needs a fit or a posterior, got {type(result).__name__}.")
    if not isinstance(title, str | None):
        raise InputError(f"title must be text, such as 'Weekly rates', got {title!r}.")
    require_writable(path)
    model, panel = result.model, result.panel
    plots = {
        kind: plot
        for kind, plot in plots_of(result).items()
        if kind not in _IN_THE_OPENING and plot.applies(result)
    }
    if not model.describes_rates and panel.inputs.shape[1]:  # A forecast needs their future values.
        del plots["forecast"]
    requests = {kind: _request(result, kind) for kind in plots_of(result)}
    if model.has_curve:
        body = opening.of_curve(result, requests["term-premium"], requests["forecast"])
    else:
        body = opening.of_series(result, requests["forecast"] if "forecast" in plots else None)
    body += [*_sections(result, plots, requests), _estimates(result)]
    facts = [headlines.source(panel)] if model.describes_rates else []
    title = title or opening.default_title(result)
    markup.write_page(path, title, facts, result.warnings, body)  # type: ignore[attr-defined]


def write_premia(
    path: Path, head: list[str], warnings: list[str], latest: pd.DataFrame, split: pd.DataFrame
) -> None:
    """The page of `jaxterm premium`. The first line of `head` is its title."""
    latest = latest.set_axis([" ".join(row) for row in latest.index])
    images = [
        markup.image(title, by_method(split, part, title, markup.COLUMN_INCHES))
        for part, title in _PARTS.items()
    ]
    body = [
        markup.table(Table("The latest split, in percent", latest, ".2f")),
        _section(images),
        markup.tag("section", [markup.heading("Methods and data"), *paragraphs(head[2:], ())]),
    ]
    markup.write_page(path, head[0], head[1:2], warnings, body)


def _request(result: Result, kind: str) -> Request:
    panel, rates = result.panel, result.model.describes_rates
    if kind == "term-premium" and result.model.has_curve:
        shown = headlines.split_maturities(panel)
    elif kind == "forecast" and rates:
        shown = headlines.forecast_maturities(panel)
    elif kind == "breakeven":
        shown = inflation.report_maturities(panel)
    else:
        shown = shown_in(result, kind)
    return Request(result, shown, headlines.horizons(result)[-1], Window(of_days=rates))


def _recent_window(result: Result) -> Window | None:
    """None if the recent dates would be most of the sample."""
    dates = result.panel.to_frame().dropna(how="all").index
    if result.model.describes_rates:
        recent = dates[dates >= dates[-1] - pd.DateOffset(years=_RECENT_YEARS)]
    else:
        recent = dates[-_RECENT_ROWS:]
    if len(recent) < 2 or len(recent) > _MOST_RECENT_SHARE * len(dates):
        return None
    return Window(recent[0], of_days=result.model.describes_rates)


def _sections(result: Result, plots: dict[str, Plot], requests: dict[str, Request]) -> list[str]:
    """Tables and plots of the latest and the recent dates, and then plots of them all."""
    recent, rest = _recent_window(result), dict(plots)

    def drawn(kind: str) -> str:
        return _image(rest.pop(kind), requests[kind])

    def recently(kind: str) -> str:
        if recent is None:
            return drawn(kind)
        plot = plots[kind]._replace(title=f"{plots[kind].title}, latest dates")
        return _image(plot, requests[kind].within(recent))

    def tabulated(kind: str) -> str:
        return markup.or_warning(
            plots[kind].title, lambda: markup.table(_LEADING[kind](requests[kind]))
        )

    sections = []
    for kind in (kind for kind in _LEADING if kind in plots):
        table = tabulated(kind)  # First, so that the recent window inherits what it computes.
        image = recently(kind) if kind in ("term-premium", "breakeven") else drawn(kind)
        if kind == "breakeven":
            table = markup.tag("div", [table, drawn("inflation")])
        sections.append(_section([table, image], "whole"))
    latest = [drawn(kind) for kind in _LATEST if kind in plots]
    if recent is not None and "term-premium" not in plots:
        latest.append(recently("fit" if "fit" in plots else "factors"))
    if latest:
        sections.append(_section(latest))
    return [*sections, _section(list(map(drawn, list(rest))), title="The whole sample")]


def _estimates(result: Result) -> str:
    estimate = result._original
    facts = [f"Model: {result.model}", f"Data: {result.panel}", *estimate._facts()]
    if estimate is not result:
        facts.insert(2, f"Estimated on {estimate.panel}")
    tables = [*result._error_tables(), estimates(estimate)]
    parts = [markup.heading("The model"), *paragraphs(facts, ()), *map(markup.table, tables)]
    return markup.tag("section", parts)


def _section(parts: list[str], style: str = "", title: str = "") -> str:
    """Its parts are in two columns, where there is room."""
    heading = [markup.heading(title)] if title else []
    return markup.tag("section", [*heading, markup.tag("div", parts, "columns")], style)


def _image(plot: Plot, request: Request) -> str:
    return markup.or_warning(
        plot.title, lambda: markup.image(plot.title, plot.figure(request, markup.COLUMN_INCHES))
    )
