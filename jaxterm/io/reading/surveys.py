"""`read_surveys`, for the Survey of Professional Forecasters and for tables of one's own."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxterm.data import grid
from jaxterm.data.maturities import maturity_in, unit_named
from jaxterm.data.surveys import Survey, require_sd
from jaxterm.errors import InputError, announce
from jaxterm.io.files import as_path
from jaxterm.io.reading.cells.keywords import NOT_YIELDS, UNCLEAR, column_info
from jaxterm.io.reading.formats.sheets import open_sheets
from jaxterm.io.reading.formats.sources import Readable, as_sources, name_of, reading_from
from jaxterm.io.reading.request import NoTableError, Request, listed, option, without_flags
from jaxterm.io.reading.tables.columns import Body, Column
from jaxterm.io.reading.tables.header import Header
from jaxterm.io.reading.tables.table import Table, find_tables
from jaxterm.io.reading.yields.conventions import Rates, to_continuous
from jaxterm.io.reading.yields.units import percent_by_default


class ForecastTarget(NamedTuple):
    """What a survey forecasts: the mean yield at `maturity` over the periods `ahead`."""

    maturity: float
    ahead: tuple[int, int]
    frequency: str = "monthly"


# The Philadelphia Fed asks in the middle month of a quarter for the mean bill rate in each of the
# next four quarters, and over ten years.
_PROFESSIONAL = {
    "TBILL3": ForecastTarget(0.25, (2, 4)),
    "TBILL4": ForecastTarget(0.25, (5, 7)),
    "TBILL5": ForecastTarget(0.25, (8, 10)),
    "TBILL6": ForecastTarget(0.25, (11, 13)),
    "BILL10": ForecastTarget(0.25, (0, 119)),
}
_HORIZON = re.compile(
    r"(?i)(.+?)[ _]in[ _](?:(\d+) ?([^\W\d_]*?) ?(?:-|to) ?)?(\d+) ?([^\W\d_]+)(?![^\W_]| ?-? ?\d)"
)
_FREQUENCIES = {"W": "weekly", "M": "monthly", "Y": "annual"}
_SUFFIXES = (".xlsx", ".xls", ".csv", ".tsv")


def read_surveys(
    path: Readable | Sequence[Readable],
    sd: float = 0.005,
    *,
    units: str | None = None,
    date_order: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
) -> list[Survey]:
    r"""Read survey forecasts of yields, to fit together with a panel.

    A table of your own has a column of dates and a column for each survey. Its header gives the
    maturity and the horizon in weeks, months, quarters or years, as in `3M in 2-4M` or `10Y in 4Q`.

    The Philadelphia Fed's Survey of Professional Forecasters is recognised by its columns `TBILL3`
    to `TBILL6` and `BILL10`. They are converted from a discount basis, and dated to the middle of
    their quarter.

    Args:
        path: A file, a folder, an open file or a DataFrame, or a list of those.
        sd: The standard deviation of each survey's error, in decimals per year.
        units: `"percent"`, `"decimal"` or `"basis-points"`. By default what the header says, or
            else percent.
        date_order: `"day-first"`, `"month-first"` or `"year-first"`, for dates such as 01/02/24.
        missing: Marks of a missing value, besides the usual ones such as `NA`, `.` and -999.99.

    Returns:
        A `Survey` for each column, with values in decimals per year, continuously compounded.
        Columns that have the same header in several files are joined.

    Raises:
        InputError: If a file cannot be read or names no survey, if its units are unclear, or if a
            survey has the same date twice.

    Examples:
        >>> import io
        >>> file = io.StringIO("Date,3M in 2-4M\n2024-02-15,5.0\n2024-05-15,5.25")
        >>> (bills,) = jt.read_surveys(file)
        >>> bills.maturity, bills.ahead, bills.values.tolist()
        (0.25, (2, 4), [0.05, 0.0525])
    """
    require_sd(sd)
    request = Request(units=units, date_order=date_order, missing=missing)
    parts: dict[str, list[tuple[str, Survey]]] = {}
    for source in as_sources(path):
        for file, survey in _read_source(source, sd, request):
            parts.setdefault(survey.name, []).append((file, survey))
    names = [x for x in _PROFESSIONAL if x in parts] + [x for x in parts if x not in _PROFESSIONAL]
    surveys = [_joined(parts[name]) for name in names]
    announce(map(without_flags, request.warnings))
    return surveys


def _read_source(source: Readable, sd: float, request: Request) -> list[tuple[str, Survey]]:
    """Pairs of a file's name and a survey. In a folder, files with no survey are skipped."""
    files: Sequence[Readable] = [source]
    if isinstance(source, str | os.PathLike):
        folder = as_path(source)
        files = sorted(filter(_is_table, folder.glob("*"))) if folder.is_dir() else files
    found, reason = [], NoTableError("it holds no workbook or CSV file")
    for file in files:
        with reading_from(file):
            for load in open_sheets(file).values():
                try:
                    for table in find_tables(load()):
                        found += [(name_of(file), x) for x in _surveys(table, sd, request)]
                except NoTableError as error:
                    # A page of notes has no dates, which says nothing of the page of numbers.
                    reason = reason if "names a survey" in reason.problem else error
    if not found:
        problem = reason.problem.replace("3M and 10Y", "'3M in 2-4M'").rstrip(".")
        raise InputError(f"Cannot read {name_of(source)}: {problem}.")
    return found


def _is_table(file: Path) -> bool:
    """Whether a folder's entry is a table, and not a hidden file or a spreadsheet's lock file."""
    return file.is_file() and file.suffix.lower() in _SUFFIXES and file.name[0] not in ".~"


def _surveys(table: Table, sd: float, request: Request) -> Iterator[Survey]:
    body = Body(table, request)
    header, targets, rest = Header(table, list(body.numeric)), {}, []
    for j in body.numeric:
        name = table.name(j)
        name = name.upper() if name.upper() in _PROFESSIONAL else name
        info = column_info(header.words(j), header.labelled(j), header.title)
        target = _PROFESSIONAL.get(name) or _target_in(name)
        if target and info.role not in NOT_YIELDS:
            targets[body.column(j, (name,), target.maturity, info)] = target
        else:
            rest.append(name)
    how = "Head each with its maturity and horizon, as in '3M in 2-4M' or '10Y in 4Q'"
    if not targets:
        raise NoTableError(
            f"none of {listed(rest)} names a survey of a yield. {how}. The Survey of Professional "
            f"Forecasters is known by the columns {listed(_PROFESSIONAL)}"
        )
    professional = [column for column in targets if column.name in _PROFESSIONAL]
    if rest and not professional:
        request.warn(f"Left out, naming no survey of a yield: {listed(rest)}. {how}.")
    for column in professional:
        middle = 3 * grid.calendar_periods(column.days, "quarterly") + 1
        column.days = middle.astype("datetime64[M]").astype("datetime64[D]").astype(int) + 14
        column.units, column.compounding, column.stated = "percent", "discount", True
    for column in targets:
        column.require_numbers()
    percent_by_default(list(targets), request)
    for column, (maturity, ahead, frequency) in targets.items():
        values = pd.Series(_continuous(column, maturity), grid.as_dates(column.days))
        try:
            yield Survey(values, maturity, ahead, sd, frequency=frequency, name=column.name)
        except InputError as error:
            # The advice to divide is for a Series. A file has an option.
            cure = re.sub(r"Divide by \d+", f"Set {option('units')}", str(error))
            raise InputError(f"in {column.name!r}: {cure}") from None


def _target_in(header: str) -> ForecastTarget | None:
    """Parse a header such as "3M in 2-4M"."""
    if not (match := _HORIZON.match(header)):
        return None
    what, first, first_unit, last, unit = match.groups()
    maturity, frequency = maturity_in(what), _frequency(unit)
    if not (maturity and frequency) or _frequency(first_unit or unit) != frequency:
        return None
    return ForecastTarget(maturity, (int(first or last), int(last)), frequency)


def _frequency(unit: str) -> str | None:
    if re.fullmatch(r"(?i)q|quarters?", unit):
        return "quarterly"
    return _FREQUENCIES.get(unit_named(unit) or "")


def _continuous(column: Column, years: float) -> Rates:
    if not column.stated or column.compounding in (None, UNCLEAR):
        return column.values
    return to_continuous(column.values, str(column.compounding), years)


def _joined(parts: list[tuple[str, Survey]]) -> Survey:
    """Join one survey's parts. A date twice, as from means and medians, would count double."""
    files, surveys = zip(*parts, strict=True)
    values, one = pd.concat([survey.values for survey in surveys]), surveys[0]
    if np.any(twice := values.index.duplicated()):
        raise InputError(
            f"{one.name!r} is given twice for {values.index[twice][0]:%Y-%m-%d}, in "
            f"{' and '.join(dict.fromkeys(files))}. Read only one of them, or rename a column."
        )
    return Survey(values, one.maturity, one.ahead, one.sd, frequency=one.frequency, name=one.name)
