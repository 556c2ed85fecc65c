"""From the columns of several files to one panel."""

from pathlib import PurePath

import numpy as np
import pandas as pd

from jaxterm.data import grid
from jaxterm.data.maturities import label, names_several
from jaxterm.data.panel import YieldPanel
from jaxterm.data.series import Series
from jaxterm.errors import InputError
from jaxterm.io.reading.advice import columns_option, maturities_advice, names_of, separate_curves
from jaxterm.io.reading.cells.keywords import NOT_YIELDS
from jaxterm.io.reading.panel.neighbours import find_misfits
from jaxterm.io.reading.panel.overlap import require_one_curve
from jaxterm.io.reading.panel.zeros import false_zeros
from jaxterm.io.reading.request import ReadingError, Request, listed, one_of, option
from jaxterm.io.reading.tables.columns import Column
from jaxterm.io.reading.yields import conventions
from jaxterm.io.reading.yields.which_curve import mixture


def joined(columns: list[Column], request: Request) -> YieldPanel:
    """Join columns into a panel, or into one series if they are its parts and have no maturity."""
    columns = _with_maturities(columns, request)
    kind = conventions.convert(columns, request)
    require_one_curve(columns, request)
    by_maturity: dict[float, list[Column]] = {}
    for column in columns:
        by_maturity.setdefault(round(column.years or 0, 9), []).append(column)
    days = np.unique(np.concatenate([column.days for column in columns]))
    table = np.column_stack([_merged(x, columns, days, request) for x in by_maturity.values()])
    if 0 in by_maturity:
        return Series.of(pd.Series(table[:, 0], grid.as_dates(days)).dropna(), columns[0].name)
    years = np.array([same[0].years for same in by_maturity.values()])
    if "" not in request.missing:
        _drop_false_zeros(table, years, days, request)
    return YieldPanel.of_decimals(grid.as_dates(days), years, table, kind=kind)


def misfit_columns(
    panel: YieldPanel, columns: list[Column], request: Request
) -> ReadingError | None:
    """The problem to warn of, if some columns of the panel are unlike their neighbours."""
    years = panel.maturities
    held = [[x for x in columns if abs((x.years or 0) - each) < 1e-8] for each in years]
    # Exact zeros have a check of their own, and an option to say that they are real.
    yields = np.where(panel.yields == 0, np.nan, panel.yields)
    misfits = [
        misfit
        for misfit in find_misfits(yields, years)
        if not all(x.built or x.role in NOT_YIELDS for x in held[misfit.column])
        and (not request.wanted or np.isclose(years[misfit.column], request.wanted, 1e-4).any())
    ]
    if not misfits:
        return None
    odd, first = [x for misfit in misfits for x in held[misfit.column]], misfits[0]
    return ReadingError(
        f"Unlike the rest of the curve: {names_of(odd)}. {odd[0].name!r} {first.difference} for "
        f"{held[first.neighbour][0].name!r}",
        [columns_option([x for x in columns if x.years and x not in odd])],
        "If it is a spread, a change or another curve's yield, set",
    )


def _with_maturities(columns: list[Column], request: Request) -> list[Column]:
    """Drop spreads and ranges, and refuse any other column that has no maturity."""
    unnamed = [column for column in columns if not column.years]
    if len(unnamed) == len(columns) and len({column.name for column in columns}) == 1:
        return columns
    odd = [x for x in unnamed if x.role in NOT_YIELDS or names_several(x.name)]
    if odd and len(odd) == len(unnamed) < len(columns):
        request.warn(f"Left out, being no yields at one maturity: {names_of(odd)}.")
        return [column for column in columns if column.years]
    if unnamed:
        raise InputError(f"{names_of(unnamed)} names no maturity. Set {_naming_advice(unnamed)}")
    return columns


def _naming_advice(columns: list[Column]) -> str:
    """Advice to give maturities by header, or by file if the files share a header."""
    names = list(dict.fromkeys(column.name for column in columns))
    files = list(dict.fromkeys(column.file for column in columns))
    if len(files) <= len(names):
        return maturities_advice(names)
    short = [PurePath(file).name for file in files]
    return maturities_advice(short if len(set(short)) == len(short) else files)


def _merged(
    same: list[Column], columns: list[Column], days: grid.Days, request: Request
) -> np.ndarray:
    """One maturity's values on all dates. Repeats must agree, unless an option picks one."""
    owners = np.concatenate([np.full(len(x.days), i) for i, x in enumerate(same)])
    entries = np.concatenate([np.arange(len(x.days)) for x in same])
    rows = np.searchsorted(days, np.concatenate([x.days for x in same]))
    values = np.concatenate([x.values for x in same])
    seen = np.flatnonzero(~np.isnan(values))[:: -1 if request.duplicates == "last" else 1]
    distinct, firsts, which = np.unique(rows[seen], return_index=True, return_inverse=True)
    kept = seen[firsts]
    clashes = np.flatnonzero(np.abs(values[seen] - values[kept][which]) > 1e-12)
    if len(clashes):
        pair = kept[which[clashes[0]]], seen[clashes[0]]
        one, other = (same[owners[i]] for i in pair)
        places = " and ".join(same[owners[i]].place(entries[i]) for i in pair)
        date = grid.as_dates(days[rows[pair[0]]])
        if one is not other and one.sheet is other.sheet:
            raise _two_curves_error(one, places, columns)
        if request.duplicates is None:
            if len({x.curve or request.curve or "nominal" for x in (one, other)}) > 1:
                raise InputError(
                    f"one panel cannot hold {mixture([one, other])}. Read each curve apart, and "
                    "join them with nominal.with_real_yields(real)"
                )
            problem, lead = f"{date} appears twice, and {places} disagree", "Set"
            if one.file != other.file and (not one.years or request.maturity_of(*one.aliases)):
                problem += f". If the files hold different maturities, set {_naming_advice(same)}"
                lead = "If they are parts of one series, set"
            elif one.file != other.file:
                lead = "If the files are vintages of one curve, choose whose values stay: set"
            raise ReadingError(problem, one_of("duplicates"), lead)
    if len(kept) < len(seen):
        request.note("Values that are given twice for one date and maturity are read once.")
    merged = np.full(len(days), np.nan)
    merged[distinct] = values[kept]
    return merged


def _two_curves_error(one: Column, places: str, columns: list[Column]) -> ReadingError:
    """The error for a sheet that has two curves with the same maturities."""
    held = f"the maturity {label(one.years)}" if one.years else "one series"
    curves = separate_curves([column for column in columns if column.sheet is one.sheet])
    other_files = [column for column in columns if column.among is not one.among]
    return ReadingError(
        f"two columns hold {held}, and {places} disagree",
        [columns_option(curve + other_files) for curve in curves[:6]],
        "Choose one curve, with",
    )


def _drop_false_zeros(
    table: np.ndarray, years: np.ndarray, days: grid.Days, request: Request
) -> None:
    if not (false := false_zeros(table, years)).any():
        return
    table[false] = np.nan
    first, last = grid.as_dates(days[false.any(1)][[0, -1]])
    request.warn(
        f"Zeros at {listed(map(label, years[false.any(0)]))} ({false.sum()}, from {first} to "
        f"{last}) are far from the yields around them, and are read as missing. If every zero "
        f"is missing, set {option('missing', '0')}. If all are real, set {option('missing', '')}."
    )
