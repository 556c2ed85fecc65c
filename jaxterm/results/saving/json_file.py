"""A fit, an ACM result or a backtest as one JSON document.

Each class lists how its fields are saved. A field's key in the file lacks its leading underscore.
"""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxterm.data.arguments import as_days
from jaxterm.data.calendar import as_row_index
from jaxterm.data.indexes import as_ticks
from jaxterm.io import plain
from jaxterm.io.files import replacing


class Codec(NamedTuple):
    """From a field's value to JSON's types, and back."""

    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any]


def _from_rows(table: pd.DataFrame) -> plain.Json:
    flat = table.reset_index(table.index.names[1:]) if table.index.nlevels > 1 else table
    ticks, unit = as_ticks(flat.index)
    index = plain.from_days(ticks) if unit == "day" else ticks
    about = {"unit": unit, "levels": table.index.names[1:], "name": table.columns.name}
    return plain.from_table(flat.set_axis(pd.Index(index, name=flat.index.name))) | about


def _to_rows(saved: plain.Json) -> pd.DataFrame:
    flat, unit = plain.to_table(saved).rename_axis(columns=saved["name"]), saved.get("unit", "day")
    ticks = as_days(flat.index) if unit == "day" else flat.index.to_numpy()
    flat.index = as_row_index(ticks, unit).rename(flat.index.name)
    return flat.set_index(saved["levels"], append=True) if saved["levels"] else flat


NUMBER, COUNT, FLAG, TEXTS = (
    Codec(float, float),
    Codec(int, int),
    Codec(bool, bool),
    Codec(list, tuple),
)
ARRAY, ARRAYS = Codec(plain.from_array, plain.to_array), Codec(plain.from_arrays, plain.to_arrays)
TABLE, PANEL = Codec(plain.from_table, plain.to_table), Codec(plain.from_panel, plain.to_panel)
DATED_TABLE = Codec(_from_rows, _to_rows)
"""For a table whose index has dates as its first level."""


def optional(codec: Codec) -> Codec:
    """For a field that may be None."""
    return Codec(*(lambda x, own=own: None if x is None else own(x) for own in codec))


def write(path: str | Path, head: plain.Json, result: object, codecs: Mapping[str, Codec]) -> None:
    body = {name.lstrip("_"): x.encode(getattr(result, name)) for name, x in codecs.items()}
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(head | body, allow_nan=False) + "\n", encoding="utf-8")


def fields_in(saved: plain.Json, codecs: Mapping[str, Codec]) -> dict[str, Any]:
    return {name: codec.decode(saved[name.lstrip("_")]) for name, codec in codecs.items()}
