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
from jaxterm.errors import InputError, announce, require_choice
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
    """What a survey forecasts: the mean over the periods `ahead` of a yield, or of inflation."""

    maturity: float
    ahead: tuple[int, int]
    frequency: str = "monthly"
    of: str = "yields"


# The Philadelphia Fed asks in the middle month of a quarter for the mean bill rate in each of the
# next four quarters, and over ten years. Its inflation is the change from one quarter's average
# prices to the next's: a weighted mean of five monthly changes, which for the next quarter is
# centred two months after the survey's month.
_PROFESSIONAL = {
    "TBILL3": ForecastTarget(0.25, (2, 4)),
    "TBILL4": ForecastTarget(0.25, (5, 7)),
    "TBILL5": ForecastTarget(0.25, (8, 10)),
    "TBILL6": ForecastTarget(0.25, (11, 13)),
    "BILL10": ForecastTarget(0.25, (0, 119)),
    "CPI3": ForecastTarget(0.0, (1, 3), of="inflation"),
    "CPI4": ForecastTarget(0.0, (4, 6), of="inflation"),
    "CPI5": ForecastTarget(0.0, (7, 9), of="inflation"),
    "CPI6": ForecastTarget(0.0, (10, 12), of="inflation"),
    "CPI5YR": ForecastTarget(0.0, (1, 60), of="inflation"),
    "CPI10": ForecastTarget(0.0, (1, 120), of="inflation"),
}
_SUBJECTS = {"yields": "a yield", "inflation": "inflation", "all": "a yield or of inflation"}
_INFLATION = re.compile(r"(?i)((expected|headline)[ _])?(cpi|(cpi[ _])?inflation([ _]rate)?)")
_HORIZON = re.compile(
    r"(?i)(.+?)[ _]in[ _](?:(\d+) ?([^\W\d_]*?) ?(?:-|to) ?)?(\d+) ?([^\W\d_]+)(?![^\W_]| ?-? ?\d)"
)
_FREQUENCIES = {"W": "weekly", "M": "monthly", "Y": "annual"}
_MONTHS = {"quarterly": 3, "annual": 12}
_SUFFIXES = (".xlsx", ".xls", ".csv", ".tsv")


def read_surveys(
    path: Readable | Sequence[Readable],
    sd: float = 0.005,
    *,
    units: str | None = None,
    date_order: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    of: str | None = None,
) -> list[Survey]:
    r"""Read survey forecasts of yields or of inflation, to fit together with a panel.

    A table of your own has a column of dates and a column for each survey. Its header gives the
    maturity and the horizon in weeks, months, quarters or years, as in `3M in 2-4M` or `10Y in 4Q`.
    A survey of inflation is headed as in `inflation in 1-12M` or `CPI in 1-10Y`. It is the mean
    annual rate over the whole of those periods, so `4Q` is months 10 to 12, and `1-10Y` is months
    1 to 120.

    The Philadelphia Fed's Survey of Professional Forecasters is recognised by its columns `TBILL3`
    to `TBILL6` and `BILL10`, which are converted from a discount basis, and `CPI3` to `CPI6`,
    `CPI5YR` and `CPI10`, which are converted from annual compounding. All are dated to the middle
    of their quarter. Its core and PCE inflation are of other indexes, and are not read.

    Args:
        path: A file, a folder, an open file or a DataFrame, or a list of those.
        sd: The standard deviation of each survey's error, in decimals per year.
        units: `"percent"`, `"decimal"` or `"basis-points"`. By default what the header says, or
            else percent.
        date_order: `"day-first"`, `"month-first"` or `"year-first"`, for dates such as 01/02/24.
        missing: Marks of a missing value, besides the usual ones such as `NA`, `.` and -999.99.
        of: `"yields"`, `"inflation"` or `"all"`. By default each file or folder in `path` gives
            its surveys of yields if it has any, and otherwise those of inflation.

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
    if of is not None:
        require_choice("of", of, _SUBJECTS)
    request = Request(units=units, date_order=date_order, missing=missing)
    parts: dict[str, list[tuple[str, Survey]]] = {}
    for source in as_sources(path):
        for file, survey in _read_source(source, of, sd, request):
            parts.setdefault(survey.name, []).append((file, survey))
    names = [x for x in _PROFESSIONAL if x in parts] + [x for x in parts if x not in _PROFESSIONAL]
    surveys = [_joined(parts[name]) for name in names]
    announce(map(without_flags, request.warnings))
    return surveys


def _read_source(
    source: Readable, of: str | None, sd: float, request: Request
) -> list[tuple[str, Survey]]:
    """Pairs of a file's name and a survey. In a folder, files with no survey are skipped."""
    files: Sequence[Readable] = [source]
    if isinstance(source, str | os.PathLike):
        folder = as_path(source)
        files = sorted(filter(_is_table, folder.glob("*"))) if folder.is_dir() else files
    tables: list[tuple[Readable, Table]] = []
    reason = NoTableError("it holds no workbook or CSV file")
    for file in files:
        with reading_from(file):
            for load in open_sheets(file).values():
                try:
                    tables += [(file, table) for table in find_tables(load())]
                except NoTableError as error:
                    reason = error
    for subject in [of] if of else ["yields", "inflation"]:
        found = []
        for file, table in tables:
            with reading_from(file):
                try:
                    found += [(name_of(file), x) for x in _surveys(table, subject, of, sd, request)]
                except NoTableError as error:
                    # A page of notes has no dates, which says nothing of the page of numbers.
                    reason = reason if "names a survey" in reason.problem else error
        if found:
            return found
    problem = reason.problem.replace("3M and 10Y", "'3M in 2-4M'").rstrip(".")
    raise InputError(f"Cannot read {name_of(source)}: {problem}.")


def _is_table(file: Path) -> bool:
    """Whether a folder's entry is a table, and not a hidden file or a spreadsheet's lock file."""
    return file.is_file() and file.suffix.lower() in _SUFFIXES and file.name[0] not in ".~"


def _targets(
    table: Table, subject: str, of: str | None, request: Request
) -> dict[Column, ForecastTarget]:
    """The columns that are surveys of `subject`. `of` is what the caller asked for."""
    body = Body(table, request)
    header, targets, rest, others = Header(table, list(body.numeric)), {}, [], []
    for j in body.numeric:
        name = table.name(j)
        name = name.upper() if name.upper() in _PROFESSIONAL else name
        info = column_info(header.words(j), header.labelled(j), header.title)
        target = _PROFESSIONAL.get(name) or _target_in(name)
        if not target or (target.of == "yields" and info.role in NOT_YIELDS):
            rest.append(name)
        elif subject in (target.of, "all"):
            targets[body.column(j, (name,), target.maturity or None, info)] = target
        else:
            others.append(name)
    how = (
        "Head each with its maturity and horizon, as in '3M in 2-4M' or '10Y in 4Q', or for "
        "inflation as in 'CPI in 1-12M'"
    )
    what = _SUBJECTS[of or "all"]
    if not targets:
        codes = [name for name, x in _PROFESSIONAL.items() if of in (None, "all", x.of)]
        cure = f". For {listed(others)}, set of='all'" if others and of else ""
        raise NoTableError(
            f"none of {listed(rest + others)} names a survey of {what}{cure}. {how}. The Survey "
            f"of Professional Forecasters is known by the columns {listed(codes)}"
        )
    if not any(column.name in _PROFESSIONAL for column in targets):
        if rest:
            request.warn(f"Left out, naming no survey of {what}: {listed(rest)}. {how}.")
        if others and not of:
            request.warn(f"Left out, being of inflation: {listed(others)}. For both, set of='all'.")
    return targets


def _surveys(
    table: Table, subject: str, of: str | None, sd: float, request: Request
) -> Iterator[Survey]:
    targets = _targets(table, subject, of, request)
    for column in (column for column in targets if column.name in _PROFESSIONAL):
        middle = 3 * grid.calendar_periods(column.days, "quarterly") + 1
        column.days = middle.astype("datetime64[M]").astype("datetime64[D]").astype(int) + 14
        column.compounding = "discount" if targets[column].of == "yields" else "annual"
        column.units, column.stated = "percent", True
    for column in targets:
        column.require_numbers()
    percent_by_default(list(targets), request)
    for column, (maturity, ahead, frequency, kind) in targets.items():
        values = pd.Series(_continuous(column, maturity or 1.0), grid.as_dates(column.days))
        try:
            yield Survey(
                values, maturity, ahead, sd, frequency=frequency, name=column.name, of=kind
            )
        except InputError as error:
            # The advice to divide is for a Series. A file has an option.
            cure = re.sub(r"Divide by \d+", f"Set {option('units')}", str(error))
            raise InputError(f"in {column.name!r}: {cure}") from None


def _target_in(header: str) -> ForecastTarget | None:
    """Parse a header such as "3M in 2-4M"."""
    if not (match := _HORIZON.match(header)):
        return None
    what, first, first_unit, last, unit = match.groups()
    frequency, ahead = _frequency(unit), (int(first or last), int(last))
    if not frequency or _frequency(first_unit or unit) != frequency:
        return None
    if _INFLATION.fullmatch(what):
        return _inflation_over(ahead, frequency)
    maturity = maturity_in(what)
    return ForecastTarget(maturity, ahead, frequency) if maturity else None


def _inflation_over(ahead: tuple[int, int], frequency: str) -> ForecastTarget | None:
    """Count quarters and years in months, since a model samples one period at each horizon."""
    if frequency not in _MONTHS:
        return ForecastTarget(0.0, ahead, frequency, "inflation")
    (first, last), months = ahead, _MONTHS[frequency]
    span = months * max(first - 1, 0) + 1, months * last
    return ForecastTarget(0.0, span, of="inflation") if 0 < last >= first else None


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
    return Survey(
        values, one.maturity, one.ahead, one.sd, frequency=one.frequency, name=one.name, of=one.of
    )
