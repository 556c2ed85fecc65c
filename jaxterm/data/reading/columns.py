"""The dated series in a table, whether it is wide (a column each) or long (a row per value)."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxterm.data.grid import Days
from jaxterm.data.maturities import LONGEST, YEARS_PER, maturity_in, whole_months
from jaxterm.data.reading import meaning
from jaxterm.data.reading.numbers import as_numbers, each_distinct, text_of
from jaxterm.data.reading.request import NoTableError, Request, listed, option
from jaxterm.data.reading.sheets import Sheet
from jaxterm.data.reading.table import Table
from jaxterm.errors import InputError

_BARE = re.compile(r"[^\W\d_]*[_ .]?(\d+(?:[.,]\d+)?)")


@dataclass
class Column:
    """One series as the file has it. `percent` marks the cells that carry a percent sign."""

    name: str
    position: int
    years: float | None
    role: str | None
    units: str | None
    sheet: Sheet
    rows: np.ndarray
    days: Days
    values: np.ndarray
    percent: np.ndarray
    wrong: str | None
    """The place of the first cell that is no number."""
    wrong_text: str = ""

    def place(self, entry: int) -> str:
        return f"{self.sheet.place(self.rows[entry])} of {self.name!r}"


def _holds_numbers(cells: np.ndarray, values: np.ndarray, wrong: np.ndarray) -> bool:
    """True also for spoilt ones such as "2.1*", which must not pass for a column of remarks."""
    first = text_of(cells[wrong.argmax()])
    spoilt = re.match(r"[-+]?\d+[.,]\d", first) and maturity_in(first) is None
    return bool(spoilt) or not np.isnan(values).all()


class Columns:
    """Takes one table apart."""

    def __init__(self, table: Table, context: str, request: Request) -> None:
        self.table, self.request, cells = table, request, table.body.cells
        others = [j for j in range(cells.shape[1]) if j not in table.date_columns]
        parsed = {j: as_numbers(cells[:, j], request.missing) for j in others}
        self.numeric = {j: x for j, x in parsed.items() if _holds_numbers(cells[:, j], *x[:2])}
        self.wordy = [j for j in others if j not in self.numeric and parsed[j][1].any()]
        # A title is text in a row of its own, or in the cell over the dates.
        self.headings = [row for row in table.header if self._is_heading(row)]
        around = [" ".join(row) for row in table.header if row not in self.headings]
        corner = [row[table.date_columns[0]] for row in self.headings]
        self.title = " ".join([context, *around, *corner])
        self._dated: dict[int, tuple[np.ndarray, Days]] = {}

    def all(self) -> list[Column]:
        if not self.table.header:
            raise NoTableError(
                "it has no header. Add a first row that names the maturities, such as date,3M,10Y"
            )
        self._check_widths()
        names, years = self._named_maturities()
        if not any(years.values()):
            names, years = self._bare_maturities() or (names, years)
        long = None if any(years.values()) else self._maturity_column()
        if long is not None:
            found = self._long(long)
        else:
            role = meaning.role_of_table(self.title, self.table.header[-1])
            found = [self._column(j, names[j], years[j], self._words(j), role) for j in years]
        used = {self._date_column(column.position) for column in found} | {long}
        rest = set(range(self.table.body.cells.shape[1])) - used - {x.position for x in found}
        if named := [self.table.name(j) for j in sorted(rest) if self.table.name(j)[0] != "#"]:
            self.request.note(f"Left out, holding no yields: {listed(named)}.")
        return found

    def _is_heading(self, row: list[str]) -> bool:
        return row is self.table.header[-1] or 2 * sum(bool(row[j]) for j in self.numeric) > len(
            self.numeric
        )

    def _words(self, column: int) -> str:
        return " ".join(row[column] for row in self.headings)

    def _named_maturities(self) -> tuple[dict[int, str], dict[int, float | None]]:
        """From the header row that names most, or for a column that it omits, from another."""
        rows = [
            (row, {j: maturity_in(row[j]) for j in self.numeric}) for row in self.headings[::-1]
        ]
        rows.sort(key=lambda row: -len(set(row[1].values()) - {None}))
        years = {j: next((row[j] for _, row in rows if row[j]), None) for j in self.numeric}
        return {j: rows[0][0][j] or self.table.name(j) for j in years}, years

    def _bare_maturities(self) -> tuple[dict[int, str], dict[int, float | None]] | None:
        def counts(row: list[str]) -> dict[int, float]:
            matches = {j: _BARE.fullmatch(row[j]) for j in self.numeric}
            return {j: float(m[1].replace(",", ".")) for j, m in matches.items() if m}

        row = max(reversed(self.headings), key=lambda row: len(set(counts(row).values())))
        found = counts(row)
        if 2 * len(set(found.values())) <= max(
            len(self.numeric), 2 * (not self.request.maturity_unit)
        ):
            return None
        beside = " ".join(text for j, text in enumerate(row) if j not in self.numeric)
        general = None if meaning.names_a("date", beside) else meaning.time_unit_in(beside)
        general = general or meaning.time_unit_in_title(self.title)
        units = {j: meaning.time_unit_in(self._words(j)) or general for j in found}
        years = {
            j: self._in_years(count, units[j], [*found.values()]) for j, count in found.items()
        }
        return {j: row[j] or self.table.name(j) for j in self.numeric}, {
            j: years.get(j) for j in self.numeric
        }

    def _in_years(self, count: float, unit: str | None, counts: list[float]) -> float | None:
        """A maturity written without its unit, among all the `counts` of its table."""
        least, most, shown = min(counts), max(counts), listed([f"{x:g}" for x in counts], 4)
        if self.request.maturity_unit:
            unit = self.request.maturity_unit[0].upper()
        elif unit is None:
            unit = "Y" if 0 < least < 1 else "M" if least < 7 and LONGEST < most <= 600 else None
            if unit is None:
                raise InputError(
                    f"its maturities {shown} could be months or years. "
                    f"Set {option('maturity_unit', 'years', 'months')}"
                )
            self.request.note(
                f"The maturities {shown} name no unit, and by their sizes are read as "
                f"{'years' if unit == 'Y' else 'months'}. If not, set {option('maturity_unit')}.",
                doubt=True,
            )
        years = whole_months(count * YEARS_PER[unit])
        return years if 0 < years <= LONGEST else None

    def _maturity_column(self) -> int | None:
        """The column of a long table that names most maturities, in fewest letters."""
        ranked = []
        for j in (*self.wordy, *self.numeric):
            named = meaning.names_a("maturity", self.table.name(j)) and len(self.numeric) > (
                j in self.numeric
            )
            if named or j in self.wordy:
                texts = list(set(map(text_of, set(self.table.body.cells[:, j]))))[:2000]
                count = len(set(map(maturity_in, texts)) - {None})
                if count > len(texts) / 200 or named:
                    ranked.append((-count, max(map(len, texts)), j))
        return min(ranked)[2] if ranked else None

    def _long(self, column: int) -> list[Column]:
        table, cells = self.table, self.table.body.cells
        value = self._value_column([j for j in self.numeric if j != column])
        labels = np.array(each_distinct(text_of, cells[:, column]), object)
        rows, days = self._dates(value)
        keys = pd.DataFrame({"day": days, "name": labels[rows]})
        # Several series may share a maturity, and then some other column tells them apart.
        for j in self.wordy if keys.duplicated().any() else ():
            longer = keys.assign(name=keys["name"] + " " + each_distinct(text_of, cells[rows, j]))
            if longer.duplicated().sum() < keys.duplicated().sum() / 2:
                keys = longer
        bare = {
            x: float(m[1].replace(",", ".")) for x in set(labels[rows]) if (m := _BARE.fullmatch(x))
        }
        unit, found = meaning.time_unit_in(table.name(column)), []
        role = meaning.role_of_table(self.title, [])
        for name, entries in keys.groupby("name", sort=False).indices.items():
            label = labels[rows[entries[0]]]
            years = maturity_in(label)
            if years is None and label in bare:
                years = self._in_years(bare[label], unit, sorted(bare.values()))
            own = [text_of(cells[rows[entries[0]], j]) for j in self.wordy]
            words = " ".join([self._words(value), *(text for text in own if len(text) < 60)])
            found.append(self._column(value, str(name), years, words, role, entries))
        return found

    def _value_column(self, candidates: list[int]) -> int:
        names = {j: self.table.name(j) for j in candidates}
        picked = [j for j in candidates if self.request.picks(names[j], f"#{j + 1}")]
        chosen = picked or [j for j in names if meaning.names_a("value", names[j])] or candidates
        if len(chosen) != 1:
            raise InputError(
                f"its values could be in {listed(names[j] for j in chosen)}. "
                f"Set {option('columns', names[chosen[0]])}"
            )
        if picked:
            self.request.columns = tuple(
                set(self.request.columns)
                - set(self.request.picks(names[picked[0]], f"#{picked[0] + 1}"))
            )
        return chosen[0]

    def _column(
        self,
        position: int,
        name: str,
        years: float | None,
        words: str,
        role: str | None,
        entries: np.ndarray | slice = slice(None),
    ) -> Column:
        body = self.table.body
        rows, days = (x[entries] for x in self._dates(position))
        values, wrong, percent = (x[rows] for x in self.numeric[position])
        first = rows[wrong.argmax()]
        return Column(
            name,
            position,
            years,
            meaning.role_in(words) or role,
            meaning.units_in(words) or meaning.units_in(self.title),
            body,
            rows,
            days,
            values,
            percent,
            body.place(first) if wrong.any() else None,
            text_of(body.cells[first, position]),
        )

    def _date_column(self, position: int) -> int:
        """The table's dates, unless each series has its own to its left."""
        dates, first, last = self.table.date_columns, min(self.numeric), max(self.numeric)
        paired = min(dates) < first and any(first < j < last for j in dates)
        return max(j for j in dates if j < position) if paired else dates[0]

    def _dates(self, position: int) -> tuple[np.ndarray, Days]:
        column = self._date_column(position)
        if column not in self._dated:
            own = [x[0] for j, x in self.numeric.items() if self._date_column(j) == column]
            filled = np.logical_or.reduce([~np.isnan(values) for values in own])
            self._dated[column] = self.table.dated_rows(column, filled, self.request)
        return self._dated[column]

    def _check_widths(self) -> None:
        """In a text file, a separator too many or too few shifts a row's cells."""
        body, width = self.table.body, self.table.header_width
        if body.widths is None or width is None:
            return
        for j in (j for j in self.numeric if j >= width):
            raise InputError(
                f"{body.place(np.isnan(self.numeric[j][0]).argmin())} has more cells than the "
                "header. Look there for a stray separator, or a decimal comma without quotes"
            )
        filled = np.logical_or.reduce([~np.isnan(x[0]) for x in self.numeric.values()])
        if len(short := np.flatnonzero(filled & (body.widths <= max(self.numeric)))):
            self.request.note(
                f"{len(short)} rows, from {body.place(short[0])}, have fewer cells than the "
                "header. Their last columns are read as missing.",
                doubt=True,
            )
