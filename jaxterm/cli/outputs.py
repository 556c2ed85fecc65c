"""Printing and writing results."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

import jaxterm as jt
from jaxterm.cli.formats import as_json, records, suffix_warning, write_csv, write_table
from jaxterm.cli.inputs import refuse, tell
from jaxterm.cli.options import Data, Output, Report
from jaxterm.cli.premia import Premia
from jaxterm.cli.risk import Risk
from jaxterm.data.panel import YieldPanel
from jaxterm.data.series import Series
from jaxterm.errors import InputError, ResultWarning
from jaxterm.io.files import require_writable

_NO_RATE = "discount_factor"


class Printer:
    """Refuses bad paths before the work, and after it tells the warnings that are still untold."""

    def __init__(
        self,
        out: Output,
        data: Data,
        report: Report | None = None,
        also_read: list[Path] | None = None,
        writes: str = "table",
        saves: Path | None = None,
    ) -> None:
        page, self._title = (None, None) if report is None else (report.report, report.title)
        if page is None:
            refuse({"title": self._title}, "goes with --report PATH")
        self._out, self._page, self._saves, self._printed = out, page, saves, ""
        taken = [os.path.realpath(path) for path in [*(data.files or []), *(also_read or [])]]
        for path, content in ((out.output, writes), (page, "report"), (saves, "fit")):
            if path is None:
                continue
            if os.path.realpath(path) in taken:
                raise InputError(f"{path} is given twice, and would be overwritten. Name another.")
            taken.append(os.path.realpath(path))
            require_writable(path)
            if warning := suffix_warning(path, content):
                tell(f"Warning: {warning}")

    def __enter__(self) -> Self:
        self._catcher = warnings.catch_warnings(
            record=True, action="always", category=ResultWarning
        )
        self._caught = self._catcher.__enter__()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._catcher.__exit__(*failure)
        for message in dict.fromkeys(str(warning.message) for warning in self._caught):
            if f"Warning: {message}" not in self._printed:
                tell(f"Warning: {message}")

    def result(self, result: "jt.Fit | jt.Posterior") -> None:
        if self._out.output:
            result.save(self._out.output)
            tell(f"Wrote {self._out.output}")
        self._print(_about_result(result) if self._out.json else str(result))
        self.report(result)

    def save(self, result: "jt.Fit | jt.Posterior") -> None:
        if self._saves:
            result.save(self._saves)
            tell(f"Wrote {self._saves}")

    def report(self, result: "jt.Fit | jt.Posterior") -> None:
        if self._page:
            jt.write_report(result, self._page, self._title)
            tell(f"Wrote {self._page}")

    def table(self, table: pd.DataFrame, text: str | None = None) -> None:
        self._write(table)
        text = text or table.to_string(float_format="{:z.2f}".format, index_names=False)
        self._print(records(table) if self._out.json else text)

    def banded(self, frame: pd.DataFrame, percent: bool) -> None:
        """A row for each series too, and a column for each statistic."""
        tell(f"The bands cover {frame.attrs['band']}.")
        rows = frame.stack(level=1, future_stack=True).rename_axis(columns=None)
        (self.rates if percent else self.table)(rows)

    def rates(self, decimals: pd.DataFrame, as_csv: bool = False, digits: int = 3) -> None:
        """To the output file or else to the screen, in percent."""
        scales = [1 if name == _NO_RATE else 100 for name in decimals]
        percent = (decimals * scales).rename_axis(columns=None)
        self._write(_in_percent(percent))
        if self._out.json:
            self._print({"units": "percent", "rows": records(percent)})
        elif not self._out.output and as_csv:
            write_csv(_in_percent(percent), sys.stdout)
        elif not self._out.output:
            text = percent.to_string(float_format=lambda x: f"{x:z.{digits}f}")
            self._print(f"In percent\n{text}")

    def history(self, decimals: pd.DataFrame) -> None:
        """Every date to a file or as JSON, and the last one to the screen, in percent."""
        percent = 100 * decimals.rename_axis(columns=None)
        self._write(_in_percent(percent))
        if self._out.json:
            self._print({"units": "percent", "rows": records(percent)})
            return
        date = percent.index[-1][0]
        text = percent.loc[date].T.to_string(float_format="{:z.2f}".format)
        self._print(f"On {date:%Y-%m-%d}, in percent\n{text}")

    def premia(self, premia: Premia) -> None:
        self._write(_in_percent(100 * premia.split))
        latest, head = premia.latest(), premia.headline()
        if self._out.json:
            about: dict[str, Any] = {
                "units": "percent",
                "notes": premia.notes,
                "warnings": premia.warnings,
            }
            about |= {"latest": records(latest), "rows": records(100 * premia.split)}
            if premia.dates is not None:
                since, until = premia.dates
                about |= {"since": since, "until": until, "changes": records(100 * premia.move())}
            self._print(about)
            return
        parts = ["\n".join(head), latest.to_string(float_format="{:z.2f}".format, na_rep="-")]
        if premia.dates is not None:
            since, until = premia.dates
            text = (1e4 * premia.move()).to_string(float_format="{:z.1f}".format, na_rep="-")
            parts.append(
                f"The move from {since:%Y-%m-%d} to {until:%Y-%m-%d}, in basis points\n{text}"
            )
        self._print("\n\n".join([*parts, *(f"Warning: {x}" for x in premia.warnings)]))

    def report_of_methods(self, premia: Premia) -> None:
        if self._page:
            from jaxterm.report.page import write_premia

            head = [*filter(None, [self._title]), *premia.headline(), *premia.notes]
            write_premia(self._page, head, premia.warnings, premia.latest(), premia.split)
            tell(f"Wrote {self._page}")

    def risk(self, risk: Risk) -> None:
        self._write(risk.table())
        self._print(risk.as_dict() if self._out.json else risk.as_text())

    def panel(self, panel: YieldPanel, notes: tuple[str, ...]) -> None:
        frame = panel.to_frame()
        self._write(_in_percent(frame, " par" if panel.kind == "par" else ""))
        table, gaps = _statistics(frame), _gaps(frame)
        about = {
            "dates": len(panel),
            "start": f"{frame.index[0]:%Y-%m-%d}",
            "end": f"{frame.index[-1]:%Y-%m-%d}",
            "frequency": panel.frequency or "irregular",
            "kind": "series" if isinstance(panel, Series) else panel.kind,
            "maturities": list(panel.labels),
            "cells": int(frame.count().sum()),
            "gaps": gaps,
        }
        if self._out.json:
            self._print(about | {"notes": notes, "units": "percent", "statistics": records(table)})
            return
        head = f"{panel}\n{about['cells']} values, {frame.isna().sum().sum()} missing. {gaps}"
        text = table.rename_axis(None).to_string(float_format="{:.4f}".format, na_rep="-")
        self._print("\n\n".join(filter(None, [head, "\n".join(notes), f"In percent\n{text}"])))

    def _print(self, content: str | dict | list) -> None:
        self._printed = content if isinstance(content, str) else as_json(content)
        print(self._printed, flush=True)

    def _write(self, table: pd.DataFrame) -> None:
        if self._out.output:
            write_table(table, self._out.output)
            tell(f"Wrote {self._out.output}")


def _about_result(result: "jt.Fit | jt.Posterior") -> dict[str, Any]:
    names = ("log_likelihood", "aic", "bic", "converged", "method", "divergences", "acceptance")
    about = {"model": str(result.model), "panel": str(result.panel), "units": "decimal"}
    source = result._original
    about |= {k: getattr(source, k) for k in (*names, "params", "std_errors") if hasattr(source, k)}
    errors = pd.DataFrame() if isinstance(result.panel, Series) else result.pricing_errors()
    tables = {"summary": records(source.summary()), "pricing_errors": records(errors)}
    return about | tables | {"warnings": result.warnings}


def _statistics(frame: pd.DataFrame) -> pd.DataFrame:
    def date(stamp: Any) -> str | None:
        return None if pd.isna(stamp) else f"{stamp:%Y-%m-%d}"

    table = frame.agg(["mean", "std", "min", "max"]).T.rename(columns={"std": "sd"})
    table.insert(0, "count", frame.count())
    table["first"] = [date(column.first_valid_index()) for _, column in frame.items()]
    table["last"] = [date(column.last_valid_index()) for _, column in frame.items()]
    return table.rename_axis("maturity")


def _gaps(frame: pd.DataFrame) -> str:
    dates = frame.dropna(how="all").index
    blank = f"Dates with none: {len(frame) - len(dates)}."
    if len(dates) < 2:
        return blank
    before, after = dates[np.diff(dates).argmax() :][:2]
    return f"{blank} The longest gap runs from {before:%Y-%m-%d} to {after:%Y-%m-%d}."


def _in_percent(table: pd.DataFrame, kind: str = "") -> pd.DataFrame:
    return table.rename(columns=lambda name: name if name == _NO_RATE else f"{name}{kind} (%)")
