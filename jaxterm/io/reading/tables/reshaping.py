"""Reshaping unusual layouts into a table with one column of dates, under an aligned header."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from jaxterm.io.reading.cells.dates import parse_date
from jaxterm.io.reading.cells.keywords import is_header_of, time_unit_in_title
from jaxterm.io.reading.cells.numbers import as_numbers, is_number, text_of
from jaxterm.io.reading.formats.sheets import Sheet
from jaxterm.io.reading.request import NoTableError, Request, listed, option

_TOP_ROWS, _SAMPLE_ROWS = 20, 100


def with_joined_dates(sheet: Sheet) -> Sheet:
    """Join columns headed Year and Quarter, or Year, Month and perhaps Day, into dates."""
    for row, cells in enumerate(sheet.cells[:_TOP_ROWS, :6]):
        names = [text_of(cell).lower() for cell in cells]
        if "year" in names and {"month", "quarter"} & set(names) and "date" not in names:
            monthly = "month" in names
            wanted = ("year", "month", "day") if monthly else ("year", "quarter")
            columns = [names.index(name) for name in wanted if name in names]
            joined = sheet.cells.copy()
            joined[row:, columns] = ""
            joined[row + 1 :, columns[0]] = [
                ("-" if monthly else "q").join(text_of(part).lstrip("Qq") for part in parts)
                for parts in sheet.cells[row + 1 :, columns]
            ]
            return replace(sheet, cells=joined)
    return sheet


def with_months_down(sheet: Sheet, request: Request) -> Sheet:
    """Give a row to each month of a series that has years down and calendar months across."""
    top = sheet.cells[:_TOP_ROWS, :16]
    starts = [(i, j + 1) for i, j in np.ndindex(top[:, 12:].shape) if _are_months(top[i, j + 1 :])]
    if not starts or request.maturity_unit:
        return sheet
    row, column = starts[0]
    labels = [text_of(cell) for cell in sheet.cells[:, column - 1]]
    rows = [i for i in range(row + 1, len(labels)) if re.fullmatch(r"(1[6-9]|20)\d\d", labels[i])]
    if not rows or len({labels[i] for i in rows}) < len(rows):
        return sheet
    cells = sheet.cells[rows, column : column + 12]
    titles = [" ".join(map(text_of, cells)).strip() for cells in sheet.cells[:row]]
    if re.search(r"\d", text_of(top[row, column])):
        values = as_numbers(cells[np.argsort([labels[i] for i in rows])].ravel()).values
        said = any(is_header_of("maturity", x) for x in [labels[row], *titles[-1:]] if len(x) < 25)
        if said or time_unit_in_title(" ; ".join([*titles, labels[row]])) or _is_curve(values):
            return sheet
        request.warn(
            "The columns 1 to 12 beside years are read as the calendar months of one series. If "
            f"they are maturities, set {option('maturity_unit', 'years', 'months')}."
        )
    body = [[f"{labels[rows[i]]}-{j + 1:02}", cells[i, j]] for i, j in np.ndindex(cells.shape)]
    lines = [*sheet.lines[: row + 1], *np.repeat(sheet.lines[rows], 12)]
    return Sheet.of_rows([*([title] for title in titles), ["date", "value"], *body], lines, sheet)


def date_in_name(name: str) -> str | None:
    """The date that a sheet or a file is named for, as it is written there."""
    spellings = (name, PurePath(name).stem, re.sub(r"^\D*[_ ]", "", PurePath(name).stem))
    return next((x for x in (x.replace("_", "-") for x in spellings) if parse_date(x)), None)


def stacked_by_date(sheets: dict[str, Sheet]) -> Sheet:
    """Stack sheets that each hold one curve, with their names in a column of dates."""
    rows: list[list] = []
    lines: list[str] = []
    last: list[str] = []
    for name, sheet in sheets.items():
        cells = sheet.cells[:, [any(map(text_of, column)) for column in sheet.cells.T]]
        texts = [list(map(text_of, row)) for row in cells]
        full = [i for i, row in enumerate(texts) if sum(map(bool, row)) > 1]
        numeric = [i for i in full if any(map(is_number, texts[i]))]
        if not numeric:
            raise NoTableError(f"its sheet {name!r} is named for a date, but holds no curve")
        # The header is the row above the numbers, or else is the first row of numbers.
        start = max((i for i in full if i < numeric[0]), default=numeric[0])
        header = texts[start]
        if start == numeric[0] and sum(map(bool, header)) == 2:
            # Two cells with nothing above them are the first maturity and its yield.
            names = iter(("maturity", "yield"))
            header = [text and next(names) for text in header]
        else:
            numeric = [i for i in numeric if i > start]
        if sorted(header) == sorted(last) and len(set(last)) == len(last):
            cells, header = cells[:, [header.index(text) for text in last]], last
        # The first sheet gives the titles, and a header is needed again only if it changes.
        parts: list[tuple[int, list]] = [] if rows else [(i, ["", *texts[i]]) for i in range(start)]
        if header != last:
            parts.append((start, ["", *header]))
        parts += [(i, [date_in_name(name), *cells[i]]) for i in numeric]
        rows += [row for _, row in parts]
        lines += [f"{sheet.lines[i]} of the sheet {name!r}" for i, _ in parts]
        last = header
    return Sheet.of_rows(rows, lines, replace(sheet, name=""))


def lined_up(heading: list[str], body: Sheet, first_date: int) -> tuple[list[str], str]:
    """The last row of a header, and a warning if it has names over nothing and values unnamed.

    A stray separator moves every name after it. Where it makes a text file's header longer than
    the rows, and each column of values has a name, the names are put back in order.
    """
    sample = body.cells[:: len(body.cells) // _SAMPLE_ROWS + 1]
    width = len(heading) if body.widths is None else int(body.widths.max())
    empty = [j for j, x in enumerate(heading) if x and not any(map(text_of, sample[:, j]))]
    unnamed = [j for j in range(width) if not heading[j] or is_header_of("date", heading[j])]
    unnamed = [j for j in unnamed if j > first_date and any(map(is_number, sample[:, j]))]
    empty = [j for j in empty if unnamed and not any(map(text_of, body.cells[:, j]))]
    if not empty:
        return heading, ""
    fault = (
        f"The header does not line up with the rows: nothing is under "
        f"{listed(heading[j] for j in empty)}, and column {unnamed[0] + 1} has values but no name"
    )
    names = [name for name in heading if name]
    if not heading[0] and not is_header_of("date", names[0]):
        names.insert(0, "")
    filled = 1 + max(j for j in range(width) if any(map(text_of, sample[:, j])))
    if len(names) > filled and is_header_of("date", names[1]):
        names[:2] = [" ".join(names[:2])]
    if len(heading) == width or len(names) != filled:
        return heading, f"{fault}. Yields may be at the wrong maturities. Correct the header."
    cure = "The names are read in order, without the blanks. To settle it, correct the header."
    return names + [""] * (len(heading) - filled), f"{fault}. {cure}"


def _are_months(cells: np.ndarray) -> bool:
    """Whether these headings run from January to December, and no further."""

    def month(cell: object) -> int | None:
        date = parse_date(re.sub(r"(?i)^m(?=\d)|\.0$", "", text_of(cell)) + " 2000")
        return date.parts[1] if date else None

    in_order = all(month(cell) == number for number, cell in enumerate(cells[:12], 1))
    return in_order and not any(re.search(r"\d", text_of(cell)) for cell in cells[12:13])


def _is_curve(values: np.ndarray) -> bool:
    """Whether rows of 12 jump back at their end, as curves do and a monthly series does not."""
    values = values.reshape(-1, 12)
    within, across = np.abs(np.diff(values)), np.abs(values[1:, 0] - values[:-1, -1])
    within, across = within[~np.isnan(within)], across[~np.isnan(across)]
    return bool(len(within) and len(across) and across.mean() > 5 * within.mean())
