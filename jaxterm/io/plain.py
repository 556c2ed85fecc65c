"""Arrays, tables and datasets as plain JSON values, and back."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxterm.data import grid
from jaxterm.data.arguments import as_days
from jaxterm.data.block import BLOCK_TYPES, Block
from jaxterm.data.bonds.block import Bonds
from jaxterm.data.bonds.panel import BondPanel
from jaxterm.data.bonds.quotes import Quotes
from jaxterm.data.calendar import Calendar, RowCalendar
from jaxterm.data.dataset import Dataset
from jaxterm.data.panel import YieldPanel
from jaxterm.data.series import Series
from jaxterm.data.source import Source
from jaxterm.data.variables import Variables

Json = dict[str, Any]


def from_array(array: ArrayLike) -> Any:
    """Nested lists. JSON has no NaN or infinity, so those become null and text."""
    array = np.asarray(array, float)
    plain = array.astype(object)
    plain[np.isinf(array)] = array[np.isinf(array)].astype(str).tolist()
    plain[np.isnan(array)] = None
    return plain.tolist()


def to_array(saved: Any) -> np.ndarray:
    return np.array(saved, float)


def from_arrays(arrays: Json | None) -> Json | None:
    return None if arrays is None else {name: from_array(x) for name, x in arrays.items()}


def to_arrays(saved: Json | None) -> Any:
    return None if saved is None else {name: to_array(x) for name, x in saved.items()}


def from_table(table: pd.DataFrame) -> Json:
    columns = {
        name: from_array(column) if column.dtype.kind == "f" else column.tolist()
        for name, column in table.items()
    }
    return {"index_name": table.index.name, "index": table.index.tolist(), "columns": columns}


def to_table(saved: Json) -> pd.DataFrame:
    """Whole numbers and flags keep their types, and the columns of labels stay text."""
    columns = {
        name: values
        if name in ("note", "maturity", "series", "bond") or _is_whole(values)
        else to_array(values)
        for name, values in saved["columns"].items()
    }
    return pd.DataFrame(columns, pd.Index(saved["index"], name=saved["index_name"]))


def from_days(days: grid.Days | None) -> list[str] | None:
    return None if days is None else grid.as_dates(days).astype(str).tolist()


def from_panel(panel: Dataset) -> Json:
    if not isinstance(panel, YieldPanel):
        block = panel.block(Variables)
        return {
            "calendar": vars(panel.calendar) | {"days": panel.calendar.days.tolist()},
            "columns": block.columns,
            "input_names": block.input_names,
            **{name: from_array(getattr(block, name)) for name in block.arrays},
        }
    calendar, dated = panel.calendar, isinstance(panel.dates, pd.DatetimeIndex)
    return {
        "dates": from_days(calendar.days) if dated else None,
        "maturities": panel.maturities.tolist(),
        "frequency": panel.frequency,
        "usual_dates": from_days(calendar.usual_days) if dated else None,
        "lone_step": calendar.lone_step,
        "kind": panel.kind,
        "series": panel.labels[0] if isinstance(panel, Series) else None,
        "origin": panel.source._asdict(),
        "notes": panel.notes,
        "yields": from_array(panel.yields),
        "bonds": _from_bonds(panel),
    } | {block.name: _from_block(block, calendar) for block in panel.without(Bonds).blocks[1:]}


def to_panel(saved: Json) -> Any:
    """What an earlier version of the format lacks gets its default."""
    if "calendar" in saved:
        rows = RowCalendar(**saved["calendar"] | {"days": np.array(saved["calendar"]["days"])})
        values, inputs = to_array(saved["values"]), to_array(saved["inputs"])
        block = Variables(
            tuple(saved["columns"]), values, None, tuple(saved["input_names"]), inputs
        )
        return Dataset.of_blocks(rows, [block])
    yields = to_array(saved["yields"])
    panel: YieldPanel
    if saved["series"] is not None:
        panel = Series(saved["dates"], yields[:, 0], saved["series"], saved["frequency"])
    else:
        shape = saved["dates"], saved["maturities"], np.zeros_like(yields), saved["frequency"]
        panel = YieldPanel.of_decimals(*shape, saved["kind"]).with_yields(yields)
        calendar = Calendar.of(panel.calendar.days, saved["frequency"], panel.seen)
        if saved.get("usual_dates"):
            usual = as_days(saved["usual_dates"])
            calendar = replace(calendar, usual_days=usual, lone_step=saved["lone_step"])
        kinds = [
            x for x in BLOCK_TYPES.values() if x.order > 0 and x is not Bonds and saved.get(x.name)
        ]
        attached = (_to_block(kind, saved[kind.name], calendar) for kind in kinds)
        panel = panel.with_blocks([panel.blocks[0], *attached], calendar)
    if saved.get("bonds"):
        panel = _with_bonds(panel, saved["bonds"])
    if source := saved.get("origin"):
        files = tuple(map(str, source["files"]))
        panel.source = Source(files, bool(source["converted"]), source.get("curve"))
    panel.notes = tuple(saved.get("notes", ()))
    return panel


def _from_bonds(panel: YieldPanel) -> Json | None:
    """The prices with their cash flows, so that loading them needs no QuantLib."""
    if not panel.block(Bonds).columns:
        return None
    quotes = panel.block(Bonds).quotes
    tables = {"quotes": from_table(quotes.table), "flows": from_table(quotes.flows)}
    return tables | {"span": from_array(quotes.span), "alone": isinstance(panel, BondPanel)}


def _with_bonds(panel: YieldPanel, saved: Json) -> YieldPanel:
    shortest, longest = to_array(saved["span"]).tolist()
    quotes = Quotes(to_table(saved["quotes"]), to_table(saved["flows"]), (shortest, longest))
    first, *others = panel.blocks
    if saved["alone"]:
        panel, first = BondPanel.of_blocks(panel.calendar, ()), replace(first, is_observed=False)  # type: ignore[call-arg]
    return panel.with_blocks([first, *others, Bonds.of_quotes(quotes, panel.calendar)])


def _from_block(block: Block, calendar: Calendar) -> list[Json]:
    """An entry for each column."""
    entries = []
    for i, given in enumerate(block.as_given(calendar)):
        arrays = {name: from_array(getattr(block, name)[..., i]) for name in block.arrays}
        own = dict(zip(given.index.strftime("%Y-%m-%d"), given.tolist(), strict=True))
        entries.append(block.columns[i]._asdict() | arrays | {"given": own})
    return entries


def _to_block(kind: type[Block], entries: list[Json], calendar: Calendar) -> Block:
    def column(entry: Json) -> tuple:
        fields = (entry[name] for name in kind.column_type._fields)
        return kind.column_type(*(tuple(x) if isinstance(x, list) else x for x in fields))

    def given(own: Json) -> pd.Series:
        days = as_days(list(own)) if own else np.zeros(0, int)
        return pd.Series(list(own.values()), grid.as_index(days), float)

    # Version 2 kept no dates of a column's own, and took its rounded spread for its deviation.
    entries = [{"deviation": entry.get("spread")} | entry for entry in entries]
    arrays = {name: to_array([entry[name] for entry in entries]).T for name in kind.arrays}
    if len(arrays["values"]) != len(calendar):
        raise ValueError(f"its {kind.name} do not have a value for each date")
    own = tuple(given(entry["given"]) for entry in entries) if "given" in entries[0] else None
    return kind(tuple(map(column, entries)), given=own, **arrays)


def _is_whole(values: list) -> bool:
    return bool(values) and all(isinstance(x, int) for x in values)
