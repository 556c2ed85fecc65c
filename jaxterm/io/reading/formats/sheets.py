"""Files and frames as grids of cells."""

import inspect
import io
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import IO

import numpy as np
import pandas as pd

from jaxterm.errors import InputError
from jaxterm.io.reading.formats import archives, limits, stata_parquet, text
from jaxterm.io.reading.formats.limits import refusing_damage
from jaxterm.io.reading.formats.sources import Readable, contents
from jaxterm.io.reading.request import NoTableError

_OLE = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,10})"[^<>/]*>\s*<[^/]')
_CHUNK, _LONGEST_TAG = 2**20, 256


@dataclass(frozen=True)
class Sheet:
    """A grid of cells, padded with empty text.

    `lines` number its rows for messages. `widths` are their lengths in a text file, where a stray
    separator shifts cells. `is_transposed` says that the grid is the file's, transposed.
    """

    cells: np.ndarray
    lines: np.ndarray
    widths: np.ndarray | None = None
    workbook: bool = False
    is_transposed: bool = False
    name: str = ""

    @classmethod
    def of_rows(cls, rows: list[list], lines: Sequence, like: "Sheet") -> "Sheet":
        """The cells of the sheet `like`, rearranged. `lines` say where each row came from."""
        return cls(_grid(rows), np.array(lines), workbook=like.workbook, name=like.name)

    def place(self, row: int) -> str:
        word = "column" if self.is_transposed else "row" if self.widths is None else "line"
        return f"{word} {self.lines[row]}"

    def rows(self, start: int, stop: int | None) -> "Sheet":
        part = slice(start, stop)
        widths = None if self.widths is None else self.widths[part]
        return replace(self, cells=self.cells[part], lines=self.lines[part], widths=widths)

    def transposed(self) -> "Sheet":
        lines = 1 + np.arange(self.cells.shape[1])
        return replace(self, cells=self.cells.T, lines=lines, widths=None, is_transposed=True)


Sheets = dict[str, Callable[[], Sheet]]


def open_sheets(source: Readable) -> Sheets:
    """A function that loads each sheet, by name. A text file or a frame has one, named "".

    The files of an archive are its sheets, unless it has only one.
    """
    if isinstance(source, pd.DataFrame | pd.Series):
        return {"": partial(_from_frame, pd.DataFrame(source))}
    files = archives.unpacked(contents(source))
    if len(files) == 1:
        return _sheets(*files.values())
    sheets: Sheets = {}
    for file, data in files.items():
        try:
            sheets |= {f"{file}/{name}".rstrip("/"): x for name, x in _sheets(data).items()}
        except InputError as error:
            raise InputError(f"in its file {file!r}, {error}") from None
    return sheets


def _sheets(data: bytes) -> Sheets:
    if data.startswith((archives.ZIP, _OLE)):
        return _workbook(data)
    return {"": partial(_from_bytes, data)}


def _from_bytes(data: bytes) -> Sheet:
    if not data.strip():
        raise NoTableError("it is empty")
    if (frame := stata_parquet.as_frame(data)) is not None:
        return _from_frame(frame)
    # Each line or cell costs far more memory than its one byte, so count them first.
    limits.require_cells(max(map(data.count, b"\n\r,;\t|")))
    rows, lines = text.split(text.decode(data))
    return Sheet(_grid(rows), np.array(lines), np.array(list(map(len, rows))))


def _grid(rows: list[list]) -> np.ndarray:
    width = max(map(len, rows), default=0)
    limits.require_cells(len(rows) * width)
    cells = np.full((len(rows), width), "", object, order="F")
    for i, row in enumerate(rows):
        cells[i, : len(row)] = row
    return cells


def _from_frame(frame: pd.DataFrame) -> Sheet:
    limits.require_cells(frame.size)
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    levels = [frame.columns.get_level_values(i).tolist() for i in range(frame.columns.nlevels)]
    cells = np.vstack([_grid(levels), frame.astype(object).to_numpy()])
    return Sheet(cells, np.arange(len(cells)) - len(levels))


def _workbook(data: bytes) -> Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with refusing_damage("it is not a readable workbook", "Remove any password, or save it again"):
        if data.startswith(archives.ZIP):
            _require_small_when_unpacked(zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    # Merged ranges are not needed. Calamine 0.12 warns unless told so, and older ones cannot be.
    arguments = inspect.signature(book.get_sheet_by_name).parameters
    options = {"load_merged_cells": False} if "load_merged_cells" in arguments else {}

    def load(name: str) -> Sheet:
        with refusing_damage(f"its sheet {name!r} is damaged", "Save it again"):
            rows = book.get_sheet_by_name(name, **options).to_python(skip_empty_area=False)
        return Sheet(_grid(rows), 1 + np.arange(len(rows)), workbook=True, name=name)

    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return {name: partial(load, name) for name in names}


def _require_small_when_unpacked(archive: zipfile.ZipFile) -> None:
    """Calamine holds a sheet as a full grid, so one far-off cell could fill the memory."""
    limits.require_bytes(sum(x.file_size for x in archive.infolist()), "bytes unpacked", 3)
    for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
        with archive.open(name) as part:
            limits.require_cells(_used_cells(part), "cells in a sheet's used range", 2)


def _used_cells(sheet: IO[bytes]) -> int:
    """The cells up to the last row and column with a value. A declared size may be false."""
    width = height = 0
    text = b""
    while chunk := sheet.read(_CHUNK):
        text = text[-_LONGEST_TAG:] + chunk
        if filled := _FILLED_CELL.findall(text):
            columns, rows = map(set, zip(*filled, strict=True))
            width, height = max(width, *map(_column_number, columns)), max(height, *map(int, rows))
    return width * height


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))
