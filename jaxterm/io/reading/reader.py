"""`read_yields`, which runs the reader's stages on each file and joins the files into one panel."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from pathlib import PurePath

import pandas as pd

from jaxterm.data.panel import YieldPanel
from jaxterm.data.source import Source
from jaxterm.errors import InputError, announce
from jaxterm.io.reading.advice import maturities_advice, names_of
from jaxterm.io.reading.formats.sheets import Sheets, open_sheets
from jaxterm.io.reading.formats.sources import Readable, as_sources, name_of, reading_from
from jaxterm.io.reading.panel.joining import joined, misfit_columns
from jaxterm.io.reading.request import ReadingError, Request, listed, with_prefix
from jaxterm.io.reading.tables.columns import Column
from jaxterm.io.reading.trials import Reading, tested_message
from jaxterm.io.reading.yields import prices, svensson
from jaxterm.io.reading.yields.units import to_decimals
from jaxterm.io.reading.yields.which_curve import curve_of_panel
from jaxterm.io.reading.yields.which_sheet import read_sheets


def read_yields(
    path: Readable | Sequence[Readable],
    units: str | None = None,
    sheet: str | int | None = None,
    *,
    kind: str | None = None,
    date_order: str | None = None,
    maturity_unit: str | None = None,
    columns: str | Sequence[str] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    duplicates: str | None = None,
    compounding: str | None = None,
    maturities: Mapping[str, str | float] | Iterable[str | float] | None = None,
    curve: str | None = None,
) -> YieldPanel:
    r"""Read a panel of yields from a file or a DataFrame, as it was downloaded or typed.

    The reader finds the dates, the maturities, the units and the quoting convention itself, and
    `panel.notes` says what it found. Where a file is ambiguous, an error or a `ResultWarning` names
    the argument that settles it. An error offers only values that were tried on the file.

    Args:
        path: A path, an open file or a DataFrame, or a list of those to join into one panel. A file
            is a text table, a workbook, Stata or Parquet, and may be zipped or compressed.
        units: `"percent"`, `"decimal"` or `"basis-points"`. By default the file's words decide, or
            else the sizes of its values.
        sheet: A workbook's sheet or an archive's file, by name or by number from 0. `"*"` joins all
            of them. By default the one with the spot curve.
        kind: `"zero"` for zero-coupon yields or `"par"` for par yields. By default what the file or
            its publisher says, or else `"zero"`.
        date_order: `"day-first"`, `"month-first"` or `"year-first"`, for dates such as 01/02/24.
        maturity_unit: `"years"`, `"months"`, `"weeks"` or `"days"`, for maturities that are written
            as numbers with no unit.
        columns: The header or headers to read. `*` matches any text, and `"#3"` is the third
            column. By default the nominal yields, and zero yields in preference to par yields.
        missing: Marks of a missing value, besides the usual ones such as `NA`, `.` and -999.99.
            Zeros far from the yields around them count as missing, unless `""` is among the marks.
        duplicates: `"first"` or `"last"`: the row to keep where two share a date and disagree. By
            default such rows are an error. Files that hold different curves, such as two
            countries', are then spliced with a warning.
        compounding: How the file quotes its values: `"continuous"`, `"annual"`, `"semiannual"`,
            `"discount"` for bills on a discount basis, or `"price"` for zero-coupon prices and
            discount factors. By default what the file or its publisher says, or else continuous.
        maturities: A dict gives the maturity of a column, or of a file that holds one series, as in
            `{"Close": "10Y"}`. A list such as `["3M", 10]` reads just those maturities, and builds
            them if the file has Svensson parameters. A number is in years.
        curve: `"nominal"`, `"real"`, or `"inflation"` for breakeven rates. It picks that curve from
            a file that has several, and states what a file holds that does not say. By default
            the first of those three that the file has.

    Returns:
        A `YieldPanel` in decimals per year, with maturities in years. Zero yields are converted to
        continuous compounding, and par yields stay as quoted. A lone column that names no maturity
        is returned as one series in decimals, for the volatility and short-rate models.
        `panel.source.curve` is the curve that was read, or None if neither the file nor `curve`
        says which it is.

    Raises:
        InputError: If a file cannot be opened, holds no yields, says that it holds another curve
            than `curve`, or is ambiguous in a way that the arguments do not settle.

    Examples:
        >>> import io
        >>> file = io.StringIO("Date,3M,10Y\n2024-01-31,5.25,4.00\n2024-02-29,5.20,4.25")
        >>> panel = jt.read_yields(file)
        >>> panel.labels
        ('3M', '10Y')
        >>> panel.yields
        array([[0.0525, 0.04  ],
               [0.052 , 0.0425]])
        >>> panel.notes[0]
        'Values are in percent.'
    """
    request = Request(
        units=units, sheet=sheet, kind=kind, date_order=date_order, maturity_unit=maturity_unit,
        columns=columns, missing=missing, duplicates=duplicates, compounding=compounding,
        maturities=maturities, curve=curve,
    )  # fmt: skip
    panel = read_panel(as_sources(path), request)
    panel = _only_wanted(panel, request) if request.wanted else panel
    announce(request.warnings)
    return panel


def read_panel(sources: Sequence[Readable], request: Request) -> YieldPanel:
    """Read as `read_yields` does, but leave the warnings in `request` for the caller to show."""
    # A stream can be read only once, and trying advice reads the cells again.
    files, given = [(name_of(x), _opened(x)) for x in sources], request.restarted({})
    try:
        panel, misfit = _read(files, request)
    except ReadingError as error:
        raise InputError(f"{tested_message(error, partial(_read, files), given)}.") from None
    if misfit:
        request.warn(f"{tested_message(misfit, partial(_read, files), given)}.")
    if undated := list(request.undated):
        more = f" and {len(undated) - 1} more rows" if len(undated) > 1 else ""
        blank = any(request.undated.values())
        request.note(f"Left out, having no date: {undated[0]}{more}.", warn=blank)
    panel.notes = tuple(request.notes)
    names = (name_of(x) for x in sources if not isinstance(x, pd.DataFrame | pd.Series))
    panel.source = panel.source._replace(files=tuple(PurePath(name).name for name in names))
    return panel


def _only_wanted(panel: YieldPanel, request: Request) -> YieldPanel:
    """The panel at just the maturities that the caller listed."""
    try:
        selected = panel.select(maturities=request.wanted)
    except InputError as error:
        raise InputError(
            f"{error} Other maturities are built only as zero yields, from the Svensson parameters "
            "BETA0 to TAU2, with columns left unset. To name a column's maturity, give a dict "
            "such as {'Close': '10Y'}."
        ) from None
    selected.notes = panel.notes
    return selected


def _opened(source: Readable) -> Sheets:
    """A file's sheets, each loaded at most once."""
    with reading_from(source):
        return {name: cache(load) for name, load in open_sheets(source).items()}


def _read(files: list[tuple[str, Sheets]], request: Request) -> Reading:
    """One attempt at reading all the files, with the options in `request`."""
    columns = [column for name, sheets in files for column in _read_one(name, sheets, request)]
    try:
        if unknown := [key for key in request.maturities if key not in request.matched]:
            raise InputError(
                f"maturities names {listed(unknown)}, but no column or file is called so. "
                f"Its columns include {names_of(columns)}"
            )
        columns = svensson.without_displaced(columns, request)
        panel = joined(columns, request)
    except InputError as error:
        raise with_prefix(f"Cannot read {', '.join(name for name, _ in files)}: ", error) from None
    panel.source = Source(curve=curve_of_panel(columns, request))
    return panel, misfit_columns(panel, columns, request)


def _read_one(name: str, sheets: Sheets, request: Request) -> list[Column]:
    """One file's columns of yields, in decimals."""
    try:
        tables = read_sheets(sheets, name, request)
        for columns in tables:
            if request.compounding != "price":
                to_decimals(columns, request)
            elif unnamed := [column.name for column in columns if not column.years]:
                raise InputError(f"a price needs its maturity. Set {maturities_advice(unnamed)}")
            else:
                prices.to_yields(columns, request)
    except InputError as error:
        raise with_prefix(f"Cannot read {name}: ", error) from None
    return [column for columns in tables for column in columns]
