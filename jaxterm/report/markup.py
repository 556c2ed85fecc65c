"""The HTML and the styles of a page, for wide screens, narrow ones and paper."""

import base64
import io
from collections.abc import Callable, Iterable
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from jaxterm.data.display import Table, paragraphs
from jaxterm.errors import InputError
from jaxterm.io.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CARD_INCHES, COLUMN_INCHES = 3.9, 5.4
"""The widths of figures. They are narrow so that their text can be read on a phone."""

_DOTS_PER_INCH = 160
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 74rem; margin: 1.2rem auto 3rem; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6em; line-height: 1.2; margin: 0 0 .2em; }
h2 { font-size: 1.15em; margin: .9em 0 .3em; }
p { margin: .35em 0; max-width: 52em; }
header > p:not(.warning) { color: #555; font-size: .9em; max-width: none; }
img { display: block; width: 100%; max-width: 36rem; margin: .5em 0; }
section { margin-top: 1.6em; border-top: 1px solid #bbb; }
.columns { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 0 2.2em;
           align-items: start; }
.cards { display: grid; grid-template-columns: repeat(3, minmax(0, 1fr)); gap: 0 1.8em; }
.card { display: grid; grid-row: span 4; grid-template-rows: subgrid;
        grid-template-columns: minmax(0, 1fr); }
.card table { width: 100%; font-size: .85em; }
.card th, .card td { padding: .1em .3em; }
.card thead th { white-space: normal; overflow-wrap: normal; vertical-align: bottom; }
.card .table + p { color: #555; font-size: .8em; }
.caveats { background: #f1f5fa; padding: .1em 1em .5em; margin-top: .6em; }
.caveats h2 { margin-top: .5em; } .caveats p { max-width: none; }
.warning { background: #fff4e0; border-left: 4px solid #d9822b; padding: .5em .8em;
           max-width: none; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap;
        font-size: .9em; }
th, td { padding: .15em .6em; text-align: right; border-bottom: 1px solid #e4e4e4; }
tbody th { text-align: left; vertical-align: top; font-weight: normal; }
.columns td { white-space: normal; overflow-wrap: normal; }
@media screen and (max-width: 56rem) { .columns, .cards, .card { display: block; } }
@media screen and (max-width: 30rem) {
  table { font-size: .8em; } th, td { padding: .15em .35em; }
}
@page { margin: 14mm; }
@media print {
  body { font-size: 8.5pt; max-width: none; margin: 0; padding: 0; }
  h2 { break-after: avoid; }
  img, tr, .cards, .caveats, .warning, .columns > div, .whole { break-inside: avoid; }
  .table { overflow: visible; }
  .cards { gap: 0 1.2em; } .card table { font-size: .8em; }
  .caveats { border: 1px solid #bbb; }
}
"""


def write_page(
    path: str | Path, title: str, facts: Iterable[str], warnings: Iterable[str], body: list[str]
) -> None:
    title = escape(title)
    page = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body>",
        tag("header", [f"<h1>{title}</h1>", *paragraphs(facts, warnings)]),
        *body,
        "</body></html>\n",
    ]
    with replacing(path) as scratch:
        scratch.write_text("\n".join(page), encoding="utf-8")


def tag(name: str, parts: Iterable[str], style: str = "") -> str:
    opening = f'<{name} class="{style}">' if style else f"<{name}>"
    return "\n".join([opening, *parts, f"</{name}>"])


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def table(shown: Table) -> str:
    """Under its title, if it has one."""
    return tag("div", [shown.as_html("h2").removeprefix(heading(""))])


def image(description: str, figure: "Figure") -> str:
    figure.savefig(file := io.BytesIO(), format="png", dpi=_DOTS_PER_INCH)
    encoded = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'


def or_warning(title: str, make: Callable[[], str]) -> str:
    """One part that fails should not cost the rest, nor go missing unremarked."""
    try:
        return make()
    except InputError as error:
        return paragraphs((), [f"{title} is left out. {error}"])[0]
