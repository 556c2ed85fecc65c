"""One self-contained HTML page about a result, or about the premia of several methods."""

import base64
import io
from collections.abc import Callable, Iterable
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxterm.data.display import Table, paragraphs
from jaxterm.errors import InputError
from jaxterm.io.files import replacing, require_writable
from jaxterm.report import headlines, inflation, state_space
from jaxterm.report.plots import by_method, plot, plots_of
from jaxterm.results.estimates import estimates
from jaxterm.results.fit import Fit
from jaxterm.results.posterior import Posterior
from jaxterm.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PARTS = {"premium": "Term premium", "expected": "Average expected short rate"}
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; } h2 { font-size: 1.15rem; margin-top: 2rem; }
p { margin: .3rem 0; } img { width: 100%; margin-top: 1.5rem; }
.warning { background: #fff4e0; border-left: 4px solid #d9822b; padding: .5rem .8rem; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap;
        font-size: .9em; }
th, td { padding: .15rem .55rem; text-align: right; border-bottom: 1px solid #e4e4e4; }
tbody th { text-align: left; vertical-align: top; font-weight: normal; }
@media (max-width: 30rem) { table { font-size: .75em; } th, td { padding: .15rem .3rem; } }
"""


def write_report(result: Result, path: str | Path) -> None:
    """Write one self-contained HTML page about a result, in percent.

    It gives the latest curve, premia and forecasts, and then the estimates and more plots.

    Args:
        result: A result of `jt.fit` or `jt.sample`.
        path: The file. It is replaced only once the new one is whole.

    Raises:
        InputError: If the file cannot be written.
    """
    if not isinstance(result, Result) or not isinstance(result._original, Fit | Posterior):
        raise InputError(f"A report needs a fit or a posterior, got {type(result).__name__}.")
    require_writable(path)
    panel, estimate = result.panel, result._original
    plots = {kind: x for kind, x in plots_of(result).items() if x.applies(result)}
    opening: dict[str, tuple[Callable | None, Any]]
    if result.model.describes_rates:
        ahead, head = headlines.horizons(panel)[-1], [headlines.source(panel), str(panel)]
        opening = {
            "curve": (headlines.latest_curve, None),
            "bonds": (None, None),
            "term-premium": (headlines.latest_split, headlines.split_maturities(panel)),
            "forecast": (headlines.forecasts, headlines.forecast_maturities(panel)),
            "breakeven": (inflation.latest_split, None),
            "inflation": (None, None),
        }
    else:
        ahead, head = 12, [str(panel)]
        opening = {"fit": (None, None), "forecast": (state_space.forecasts, None)}
        if panel.inputs.shape[1]:  # A forecast needs their future values.
            del plots["forecast"]
    body = []
    for kind, (table, maturities) in opening.items():
        if kind in plots:
            body += [_section(plots[kind].title, table, result)] if table else []
            body.append(_section(plots[kind].title, plot, result, kind, maturities, ahead))
    facts = estimate._facts()
    if estimate is not result:
        facts.insert(0, f"Estimated on {estimate.panel}")
    body += [estimates(estimate).as_html("h2"), *paragraphs(facts, ())]
    body += [*(table.as_html("h2") for table in result._error_tables()), "<h2>More plots</h2>"]
    for kind in (kind for kind in plots if kind not in opening):
        body.append(_section(plots[kind].title, plot, result, kind, None, ahead))
    _write(path, [str(result.model), *head], estimate.warnings, body)


def write_premia(
    path: Path, head: list[str], warnings: list[str], latest: pd.DataFrame, split: pd.DataFrame
) -> None:
    """The page of `jaxterm premium`. The first line of `head` is its title."""
    latest = latest.set_axis([" ".join(row) for row in latest.index])
    body = [Table("The latest split, in percent", latest, ".2f").as_html("h2")]
    body += [_image(title, by_method(split, part, title)) for part, title in _PARTS.items()]
    notes = ["<h2>Methods and data</h2>", *paragraphs(head[2:], ())]
    _write(path, head[:2], warnings, body + notes)


def _write(path: str | Path, head: list[str], warnings: Iterable[str], body: list[str]) -> None:
    title = escape(head[0])
    page = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        *paragraphs(head[1:], warnings),
        *body,
        "</body></html>\n",
    ]
    with replacing(path) as scratch:
        scratch.write_text("\n".join(page), encoding="utf-8")


def _section(title: str, make: Callable[..., "Table | Figure"], *arguments: Any) -> str:
    """One part that fails should not cost the rest, nor go missing unremarked."""
    try:
        made = make(*arguments)
    except InputError as error:
        return paragraphs((), [f"{title} is left out. {error}"])[0]
    return made.as_html("h2") if isinstance(made, Table) else _image(title, made)


def _image(title: str, figure: "Figure") -> str:
    figure.savefig(image := io.BytesIO(), format="png", dpi=130)
    encoded = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{escape(title)}" src="data:image/png;base64,{encoded}">'
