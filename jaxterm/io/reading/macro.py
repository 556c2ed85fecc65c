"""`read_macro`, which reads every column of numbers as a series in its own units."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from jaxterm.data import grid
from jaxterm.errors import InputError, announce
from jaxterm.io.reading.cells.keywords import ColumnInfo
from jaxterm.io.reading.formats.sheets import open_sheets
from jaxterm.io.reading.formats.sources import reading_from
from jaxterm.io.reading.request import NoTableError, Request, listed, without_flags
from jaxterm.io.reading.tables.columns import Body
from jaxterm.io.reading.tables.table import find_tables


def read_macro(files: list[Path], wanted: list[str] | None = None) -> list[pd.Series]:
    """The columns that are `wanted`, by default all, each with its own dates."""
    request = Request()
    found: list[pd.Series] = []
    for file in files:
        with reading_from(file):
            found += _series(file, wanted, request)
    names = [series.name for series in found]
    if absent := [name for name in wanted or [] if name not in names]:
        raise InputError(f"The macro files have no column {absent[0]!r}, only {listed(names)}.")
    announce(map(without_flags, request.warnings))
    return [series for series in found if not wanted or series.name in wanted]


def _series(file: Path, wanted: list[str] | None, request: Request) -> Iterator[pd.Series]:
    """The series of the first sheet that has a dated table."""
    reason = NoTableError("it has no sheet")
    for load in open_sheets(file).values():
        try:
            table = find_tables(load())[0]
        except NoTableError as error:
            reason = error
            continue
        body = Body(table, request)
        for j in body.numeric:
            column = body.column(j, (table.name(j),), None, ColumnInfo())
            if not wanted or column.name in wanted:
                column.require_numbers()
            yield pd.Series(column.values, grid.as_dates(column.days), name=column.name)
        return
    raise InputError(reason.problem)
