"""Tables as text and as HTML, for terminals, notebooks and reports. Users' text is escaped."""

from collections.abc import Iterable
from html import escape
from typing import NamedTuple

import pandas as pd


class Table(NamedTuple):
    """A frame with a title, to be shown as text or as HTML."""

    title: str
    frame: pd.DataFrame
    style: str = ".4g"
    """The format of its numbers."""
    most_rows: int | None = None
    note: str = ""

    def as_text(self) -> str:
        return f"{self.title}\n{self._plain().to_string(float_format=self._number, na_rep='-')}"

    def as_html(self, heading: str = "h4") -> str:
        with pd.option_context("display.max_colwidth", None):
            body = self._plain().to_html(
                float_format=self._number, na_rep="-", border=0, max_rows=self.most_rows
            )
        note = f"<p>{escape(self.note)}</p>" if self.note else ""
        return f'<{heading}>{escape(self.title)}</{heading}><div class="table">{body}</div>{note}'

    def _plain(self) -> pd.DataFrame:
        return self.frame if self.frame.index.nlevels > 1 else self.frame.rename_axis(None)

    def _number(self, value: float) -> str:
        return format(value, f"z{self.style}")


def paragraphs(facts: Iterable[str], warnings: Iterable[str]) -> list[str]:
    """An HTML paragraph for each fact and each warning."""
    return [
        *(f"<p>{escape(fact)}</p>" for fact in facts),
        *(f'<p class="warning"><b>Warning:</b> {escape(warning)}</p>' for warning in warnings),
    ]


def as_html(head: str, warnings: Iterable[str], tables: Iterable[Table]) -> str:
    """A notebook's output. Its classes keep MathJax from reading dollar signs as formulas."""
    parts = [*paragraphs(head.splitlines(), warnings), *(table.as_html() for table in tables)]
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])
