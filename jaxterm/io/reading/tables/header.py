"""The text above a table: its title, and each column's headings."""

from jaxterm.data.maturities import maturity_in
from jaxterm.io.reading.cells.keywords import is_header_of
from jaxterm.io.reading.tables.table import Table


class Header:
    """A table's `title`, and its `headings`: the header rows that have text for each column.

    The name of a group of columns, as in a merged cell, is repeated over each of them.
    """

    def __init__(self, table: Table, numeric: list[int]) -> None:
        self._table, self._numeric, self._corner = table, numeric, table.date_columns[0]
        self.headings: list[list[str]] = []
        around = []
        codes = {table.header[-1][j]: j for j in numeric} if table.header else {}
        legend = [row for row in table.header[:-1] if row[self._corner] in codes.keys() - {""}]
        if legend:
            # Rows such as "V123, 10 year, Benchmark yield" each describe one column.
            described = {codes[row[self._corner]]: row[self._corner + 1 :] for row in legend}
            width = range(len(legend[0]))
            self.headings.append([" ".join(described.get(j, [])[:1]) for j in width])
            self.headings.append([" ".join(described.get(j, [])[1:]).strip() for j in width])
        for row in (row for row in table.header if row not in legend):
            if self._names_groups(row):
                self.headings.append(spread := list(row))
                for j in range(numeric[0] + 1, len(row)):
                    spread[j] = row[j] or spread[j - 1]
            elif row is table.header[-1] or 2 * sum(bool(row[j]) for j in numeric) > len(numeric):
                self.headings.append(row)
            else:
                around.append(" ".join(filter(None, row)))
        # A title is text in a row of its own, or in the cell over the dates.
        corner = [row[self._corner] for row in self.headings]
        self.title = " ; ".join([*around, table.body.name, *corner])

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.headings if row[column]]

    def words(self, column: int) -> str:
        return " ; ".join(self.texts(column))

    def labelled(self, column: int) -> str:
        """A column's headings, each after the label of its row, as in "Compounding annual"."""
        return " ; ".join(f"{row[self._corner]} {row[column]}" for row in self.headings)

    def names(self, row: list[str] | None) -> dict[int, str]:
        """The columns' names in one heading. If some repeat, another heading tells them apart."""
        names = {j: (row and row[j]) or self._table.name(j) for j in self._numeric}
        longer = [
            {j: f"{other[j]} {name}".strip() for j, name in names.items()}
            for other in self.headings
        ]
        return max([names, *longer], key=lambda names: len(set(names.values())))

    def maturities(self) -> tuple[list[str] | None, dict[int, float | None]]:
        """The heading that names most maturities, and each column's maturity from any heading."""
        rows = [(row, {j: maturity_in(row[j]) for j in self._numeric}) for row in self.headings]
        rows.reverse()
        rows.sort(key=lambda row: -len(set(row[1].values()) - {None}))
        years = {j: next((row[j] for _, row in rows if row[j]), None) for j in self._numeric}
        return rows[0][0] if rows else None, years

    def _names_groups(self, row: list[str]) -> bool:
        """Whether a row has a name over the first column of each group, as merged cells leave."""
        last, filled = self._table.header[-1], [j for j in self._numeric if row[j]]
        if row is last or not 1 < len(filled) < len(self._numeric) or filled[0] > self._numeric[0]:
            return False
        below = [last[j] for j in self._numeric if last[j]]
        if len(set(below)) < len(below) and row is self._table.header[-2]:
            return True
        unlabelled = not row[self._corner] or is_header_of("date", row[self._corner])
        # A unit or a remark at the far end of a title is no group.
        wide = filled[-1] < self._numeric[-1] or len(filled) > 2 or row[filled[-1]][0].isalpha()
        return unlabelled and wide and not any(maturity_in(row[j]) for j in filled)
