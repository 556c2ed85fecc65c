"""Finding the dated table among the titles, notes and blank rows of a sheet."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxterm.data.grid import Days
from jaxterm.data.maturities import maturity_in, whole_months
from jaxterm.io.reading.cells.dates import ParsedDate, as_day_numbers, parse_date
from jaxterm.io.reading.cells.keywords import is_header_of, is_unit
from jaxterm.io.reading.cells.numbers import as_number, each_distinct, is_number, text_of
from jaxterm.io.reading.formats.sheets import Sheet
from jaxterm.io.reading.request import NoTableError, ReadingError, Request, one_of
from jaxterm.io.reading.tables.reshaping import lined_up, with_joined_dates

_SAMPLE_ROWS, _MOST_HEADER_ROWS = 100, 60


@dataclass(frozen=True)
class Table:
    """The `header` rows and the `body` of one table. The best of its `date_columns` is first."""

    header: list[list[str]]
    header_width: int | None
    body: Sheet
    date_columns: list[int]
    parsed: dict[int, list[ParsedDate | None]]
    """The body's dates, by column, as far as they were read in finding the table."""
    misaligned: str = ""
    """A warning, if the header does not line up with the rows."""

    def name(self, column: int) -> str:
        """A column's name: the last text above it, or the text above that if the last is a unit."""
        above = [row[column] for row in self.header if row[column]]
        if (
            self._ends_with_units
            and self.header[-1][column]
            and not is_header_of("maturity", above[-1])
        ):
            return above[-2]
        return above[-1] if above else f"#{column + 1}"

    @cached_property
    def _ends_with_units(self) -> bool:
        if len(self.header) < 2:
            return False
        pairs = [pair for pair in zip(*self.header[-2:], strict=True) if pair[1]]
        named = all(name and not is_unit(name) for name, _ in pairs)
        return named and any(is_unit(text) for _, text in pairs)

    def dated_rows(
        self, column: int, filled: np.ndarray, request: Request
    ) -> tuple[np.ndarray, Days]:
        """The rows that have a date in this column, and their dates.

        A row that is `filled` with numbers must have one, unless it is a summary at the foot,
        or its cell is blank or marked as `missing`.
        """
        cells = self.body.cells[:, column]
        parsed: list = self.parsed.get(column) or each_distinct(parse_date, cells)
        dated = np.array([date is not None for date in parsed])
        if request.missing:
            dated &= ~np.isin(each_distinct(text_of, cells), request.missing)
        if not len(rows := np.flatnonzero(dated)):
            raise NoTableError("every date in it is missing")

        def place(row: int) -> str:
            return f"{text_of(cells[row])!r} in {self.body.place(row)}"

        for row in np.flatnonzero(filled & ~dated).tolist():
            label = text_of(cells[row])
            at_foot = row > rows[-1] and not re.search(r"\d", label)
            if not (at_foot or label[:1] in ("", "#") or label in request.missing):
                raise ReadingError(
                    f"{place(row)} is not a date. Correct it",
                    one_of("missing", label),
                    "Or to leave out its row, set",
                )
            request.undated[place(row)] = not label
        dates: list[ParsedDate] = [parsed[row] for row in rows]
        return rows, as_day_numbers(dates, cells[rows], lambda i: place(rows[i]), request)


def find_tables(sheet: Sheet) -> list[Table]:
    """The table of a sheet, in several parts if its header is repeated further down."""
    sheet = with_joined_dates(sheet)
    columns, across = _date_columns(sheet), _dates_across(sheet)
    if across > max(2, *(count for count, _ in columns), 0) or (across > 1 and not columns):
        sheet = sheet.transposed()
        columns = _date_columns(sheet)
    if not columns:
        raise NoTableError(
            "it has no column of dates. Expected a table with dates such as 2024-01-31 down one "
            "column, and maturities such as 3M and 10Y in its header",
            remark="If the dates are kept elsewhere, add them as a column, or build the panel with "
            "jt.YieldPanel(dates, maturities, yields, units='percent')",
        )
    dates, tables = [column for _, column in columns], []
    parsed = each_distinct(parse_date, sheet.cells[:, dates[0]])
    undated = [date is None for date in parsed]
    start = 0
    while (first := _first_data_row(sheet, dates, undated, start)) is not None:
        later = np.flatnonzero(undated[first:]) + first
        stop = next((int(row) for row in later if _is_header(sheet.cells[row])), None)
        # A series may begin with years of dates that have no values, which are no header.
        while first > start and not undated[first - 1]:
            first -= 1
        top = max(start, first - _MOST_HEADER_ROWS)
        tables.append(_table(sheet, dates, parsed, top, first, stop))
        if stop is None:
            break
        start = stop
    if not tables:
        raise NoTableError("it has dates, but no numbers beside them")
    return tables


def _table(
    sheet: Sheet, dates: list[int], parsed: list, start: int, first: int, stop: int | None
) -> Table:
    """The table with rows from `first` to `stop`, and a header no higher than `start`."""
    above = [r for r in range(start, first) if any(map(text_of, sheet.cells[r]))]
    values = sheet.cells[first]
    while above:
        label = text_of(sheet.cells[above[-1], dates[0]])
        if _belongs_to_body(sheet.cells[above], dates[0]):
            first = above.pop()
        elif not _resembles(sheet.cells[above[-1]], values):
            break
        elif label[:1] in ("", "#"):
            first = above.pop()
        else:
            # A summary, such as "Latest", is neither a heading nor a date's values.
            above.pop()
    header = [list(map(text_of, sheet.cells[row])) for row in above]
    width = None if sheet.widths is None or not above else int(sheet.widths[above].max())
    body, misaligned = sheet.rows(first, stop), ""
    if header and dates[0] == 0 and not header[-1][-1] and _is_maturity(header[-1][0]):
        # R and others give the column of dates no place in the header.
        header[-1], width = ["", *header[-1][:-1]], width and width + 1
    elif header:
        header[-1], misaligned = lined_up(header[-1], body, min(dates))
    table = Table(header, width, body, dates, {dates[0]: parsed[first:stop]}, misaligned)
    distinct = {column: len(set(table.body.cells[:, column])) for column in dates}

    def rank(column: int) -> tuple[bool, ...]:
        name, constant = table.name(column).lower(), distinct[column] == 1 < len(table.body.cells)
        return (
            constant,
            name != "date",
            is_header_of("maturity", name),
            not is_header_of("date", name),
        )

    return replace(table, date_columns=sorted(dates, key=rank))


def _belongs_to_body(above: np.ndarray, column: int) -> bool:
    """Whether the last of these rows is a date with no numbers, or numbers with a bad date."""
    label, cells = above[-1, column], np.delete(above[-1], column)
    mistyped = as_number(label) is not None or re.search(r"\d", text_of(label))
    under_header = any(map(is_number, cells)) and any(map(_is_header, above[:-1]))
    return bool(parse_date(label) or (mistyped and under_header))


def _resembles(row: np.ndarray, values: np.ndarray) -> bool:
    """Whether a row's numbers are near the values below them, and are no row of maturities."""
    pairs = np.array([list(map(as_number, row)), list(map(as_number, values))], float)
    own, below = pairs[:, ~np.isnan(pairs).any(0)]
    if not len(own) or np.mean(np.abs(own - below) <= 0.15 * np.abs(below) + 0.1) < 0.75:
        return False
    whole = np.array([12 * whole_months(x) for x in own]).round(6) % 1 == 0
    return not whole.all() or np.allclose(own, below, rtol=0.02)


def _first_data_row(sheet: Sheet, dates: list[int], undated: list[bool], start: int) -> int | None:
    others = np.setdiff1d(np.arange(sheet.cells.shape[1]), dates)
    for row in range(start, len(undated)):
        # A mistyped first date must not pass for a header.
        label = text_of(sheet.cells[row, dates[0]])
        dated = not undated[row] or re.match(r"\d+[-/.]\w+[-/.]", label)
        if dated and any(map(is_number, sheet.cells[row, others])):
            return row
    return None


def _is_maturity(text: str) -> bool:
    return len(text) < 40 and maturity_in(text) is not None


def _is_header(cells: np.ndarray) -> bool:
    texts = [text for text in map(text_of, cells[1:]) if text]
    return 2 * sum(map(_is_maturity, texts)) > max(len(texts), 1) and not any(map(is_number, texts))


def _date_columns(sheet: Sheet) -> list[tuple[int, int]]:
    """Pairs of a count of dates and a column that is mostly dates, the fullest first."""
    count = len(sheet.cells)
    rows = {*range(min(count, _SAMPLE_ROWS)), *range(0, count, count // _SAMPLE_ROWS + 1)}
    sample = sheet.cells[sorted(rows), :300]
    found: dict[bool, list[tuple[int, int]]] = {True: [], False: []}
    for column, cells in enumerate(sample.T):
        dates = [date for date in each_distinct(parse_date, cells) if date]
        spelled = 2 * sum(date.form != "number" for date in dates) > len(dates)
        numbers = sum(each_distinct(is_number, cells)) if dates else 0
        if dates and len(dates) >= 0.8 * numbers:
            found[spelled].append((len(dates), column))
    most = max((count for count, _ in found[True] + found[False]), default=0)
    # A number can pass for a date by chance, so numbers count only where nothing is spelled out.
    spelled_out, numeric = ([x for x in found[key] if x[0] > most / 4] for key in (True, False))
    return sorted(spelled_out or numeric, key=lambda x: (x[0] < 0.8 * most, x[1]))


def _dates_across(sheet: Sheet) -> int:
    """The most distinct dates in any one of the first rows, if no numbers lie between them."""
    counts = [0]
    for cells in sheet.cells[:20, : 3 * _SAMPLE_ROWS]:
        dates = {date for date in map(parse_date, cells) if date and date.form != "number"}
        counts.append(0 if any(map(is_number, cells)) else len(dates))
    return max(counts)
