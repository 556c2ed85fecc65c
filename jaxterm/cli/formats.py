"""Writing a table in the format that its file's name promises."""

import datetime
import io
import json
import math
import re
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from jaxterm.errors import InputError
from jaxterm.io.files import replacing

SUFFIXES = {
    "table": (".csv", ".xlsx", ".tsv", ".tab", ".json"),
    "fit": (".json",),
    "posterior": (".nc", ".nc4", ".netcdf", ".h5", ".hdf5"),
    "report": (".html", ".htm"),
}
"""The names that are true of each kind of output. The first is the usual one."""

_NEVER_WRITTEN = (
    ".xls", ".xlsb", ".xlsm", ".xlt", ".xltx", ".xltm", ".ods", ".fods", ".numbers", ".parquet",
    ".pq", ".feather", ".arrow", ".orc", ".avro", ".dta", ".sav", ".sas7bdat", ".rds", ".rda",
    ".rdata", ".mat", ".npy", ".npz", ".pkl", ".pickle", ".hdf", ".db", ".sqlite", ".xml",
    ".jsonl", ".yaml", ".yml", ".toml", ".zip", ".gz", ".bz2", ".xz", ".zst", ".7z", ".tar",
    ".tgz", ".pdf", ".doc", ".docx", ".odt", ".rtf", ".pptx", ".tex", ".md", ".png", ".jpg",
    ".jpeg", ".svg",
)  # fmt: skip
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET_ROWS, _SHEET_COLUMNS, _FIRST_YEAR = 2**20, 2**14, 1900


def suffix_warning(path: Path, content: str) -> str | None:
    """Why the name is untrue of the file. One that promises no format, such as `.out`, will do."""
    suffix, true = path.suffix.lower(), SUFFIXES[content]
    promises = suffix in _NEVER_WRITTEN or any(suffix in own for own in SUFFIXES.values())
    if not promises or suffix in true:
        return None
    others = ", or end it in .xlsx, .tsv or .json" if content == "table" else ""
    return (
        f"{path} will be a {true[0]} file, since a {content} is not written as {suffix}. "
        f"Name it {path.with_suffix(true[0]).name}{others}."
    )


def require_room(path: Path | None, rows: int, columns: int = 1) -> None:
    """Refuse a workbook for a table that would not fit on a sheet, under its header."""
    too_large = rows >= _SHEET_ROWS or columns > _SHEET_COLUMNS
    if path and path.suffix.lower() == ".xlsx" and too_large:
        raise InputError(
            f"Cannot write {path}: a sheet holds {_SHEET_ROWS - 1:,} rows of {_SHEET_COLUMNS:,} "
            f"columns, and the table is larger, with {rows:,} rows. "
            f"Name it {path.with_suffix('.csv').name}."
        )


def write_table(table: pd.DataFrame, path: Path) -> None:
    """As a workbook, JSON or tab-separated text if the name says so, and otherwise as CSV."""
    suffix = path.suffix.lower()
    require_room(path, len(table), table.index.nlevels + table.shape[1])
    with replacing(path) as scratch:
        if suffix == ".xlsx":
            scratch.write_bytes(_as_workbook(table))
        elif suffix == ".json":
            scratch.write_text(as_json(records(table)), "utf-8")
        else:
            write_csv(table, scratch, "\t" if suffix in (".tsv", ".tab") else ",")


def write_csv(table: pd.DataFrame, target: Path | IO[str], separator: str = ",") -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(name: Any) -> Any:
        return f"'{name}" if isinstance(name, str) and name.startswith(_FORMULA_STARTS) else name

    table.rename(index=inert, columns=inert).to_csv(target, sep=separator, float_format="%.10g")


def records(table: pd.DataFrame) -> list[dict]:
    return table.reset_index().to_dict("records")


def as_json(content: dict | list) -> str:
    return json.dumps(_plain(content), indent=1)


def _plain(value: Any) -> Any:
    """JSON's own types, with null for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _as_workbook(table: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    flat, book = table.reset_index(allow_duplicates=True), Workbook(write_only=True)
    sheet = book.create_sheet("jaxterm")
    sheet.freeze_panes = "A2"
    # A date in a column of the default width shows as ####.
    for place, name in enumerate(flat.columns, 1):
        sheet.column_dimensions[get_column_letter(place)].width = max(len(str(name)) + 2, 12)
    sheet.append([_text_cell(sheet, str(name)) for name in flat.columns])
    for row in flat.itertuples(index=False, name=None):
        sheet.append([_cell(sheet, value) for value in row])
    book.save(packed := io.BytesIO())
    return packed.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    """A number, a date or a blank. What a workbook has no type for is text."""
    value = value.item() if isinstance(value, np.generic) else value
    if pd.isna(value) is True:
        return None
    if isinstance(value, int | float) and math.isfinite(value):
        return value
    if isinstance(value, datetime.datetime):
        value = value.date()
        if value.year >= _FIRST_YEAR:
            return value
    return _text_cell(sheet, str(value))


def _text_cell(sheet: Any, text: str) -> Any:
    """Left to itself, openpyxl takes "=1+1" for a formula and "#N/A" for an error."""
    from openpyxl.cell import WriteOnlyCell

    # XML has no way to hold control characters, or the stray bytes of a file's name.
    legal = _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text)
    cell = WriteOnlyCell(sheet, legal)
    cell.data_type = "s"
    if legal.startswith(_FORMULA_STARTS):
        cell.quotePrefix = True
    return cell
