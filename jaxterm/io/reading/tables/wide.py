"""A wide table, which has a column for each series."""

import re

import numpy as np
import pandas as pd

from jaxterm.data.maturities import label, parts_in
from jaxterm.data.publishers import rule_for_header, rule_for_table
from jaxterm.errors import InputError
from jaxterm.io.reading.advice import maturities_advice
from jaxterm.io.reading.cells import keywords
from jaxterm.io.reading.request import ReadingError, listed, option
from jaxterm.io.reading.tables import unitless
from jaxterm.io.reading.tables.columns import Body, Column
from jaxterm.io.reading.tables.header import Header
from jaxterm.io.reading.yields import svensson

Family = dict[int, float]
"""The numbers in the headers of columns that share a prefix, by position."""

_COUNTERS = re.compile(r"(?i)(col(umn)?|v|var(iable)?|field|series|unnamed|pc|factor|item)\W*")


class WideTable:
    """Finds the name, the meaning and the maturity of each column of a wide table."""

    def __init__(self, body: Body, header: Header) -> None:
        self.body, self.header, self.request = body, header, body.request
        row, self.years = header.maturities()
        self.labels = {j: row[j] if row else "" for j in body.numeric}
        self.names = header.names(row)
        self.layout = rule_for_table(
            header.title, [self.labels[j] for j, x in self.years.items() if x]
        )
        self.infos = {j: self._info(j) for j in body.numeric}

    def columns(self) -> list[Column]:
        self._keep_closing_quotes()
        given = {j: x for j in self.years if (x := self.request.maturity_of(*self._aliases(j)))}
        self.years |= given
        unassigned = [j for j in self.years if j not in given]
        if not self._pair_with_maturity_columns(unassigned):
            self._read_unitless_numbers([j for j in unassigned if not self.years[j]])
            self._check_serial_numbers(unassigned)
        self._find_spreads(unassigned)
        for j in given:
            if self.infos[j].role in keywords.NOT_YIELDS:
                self.infos[j].role = None
        if (key := self.body.key_column(self.body.textual)) is not None:
            return self._stacked(key)
        return [
            self.body.column(j, self._aliases(j), years, self.infos[j])
            for j, years in self.years.items()
        ]

    def _stacked(self, key: int) -> list[Column]:
        """Several curves that take turns in the rows, under the labels in the column `key`."""
        texts, found = self.body.texts(key), []
        for j, years in self.years.items():
            labels = pd.Series(texts[self.body.dates(j)[0]])
            for name, entries in labels.groupby(labels, sort=False).indices.items():
                info = self.infos[j]
                if info.role not in keywords.NOT_YIELDS:
                    info = self._info(j, str(name))
                aliases = (f"{name} {self.names[j]}", *self._aliases(j))
                found.append(self.body.column(j, aliases, years, info, entries))
        return found

    def _info(self, column: int, *more: str) -> keywords.ColumnInfo:
        words = " ; ".join([*more, self.header.words(column)])
        labelled = " ; ".join([*more, self.header.labelled(column)])
        return keywords.column_info(words, labelled, self.header.title, self.layout)

    def _aliases(self, column: int) -> tuple[str, ...]:
        return (self.names[column], *self.header.texts(column), f"#{column + 1}")

    def _says(self, what: str) -> list[int]:
        return [
            j
            for j in self.years
            if any(keywords.is_header_of(what, x) for x in self.header.texts(j))
        ]

    def _keep_closing_quotes(self) -> None:
        """Of open, high, low and close, keep the close as the yield, even if headed "Price"."""
        others = self._says("other quote")
        closes = [j for j in self._says("close") if j not in others]
        if not closes or len(others) < 2:
            return
        for j in others:
            self.infos[j].role = "other"
        for j in closes:
            # What is traded and quoted like this is a coupon bond, unless it is a bill.
            if self.infos[j].role in (None, "price"):
                self.infos[j].role = None if self.infos[j].bill else "par"

    def _families(self, texts: dict[int, str]) -> dict[str, Family]:
        """Group headers such as "X1" and "X5" by their prefix."""
        families: dict[str, Family] = {}
        for j, text in texts.items():
            if split := unitless.split_number(text):
                families.setdefault(split[0], {})[j] = split[1]
        return families

    def _pair_with_maturity_columns(self, unassigned: list[int]) -> bool:
        """Take the maturities of y1, y2, ... from columns t1, t2, ..., and say if there are any."""
        families = self._families({j: self.labels[j] for j in unassigned})
        for prefix, own in families.items():
            numbers = list(own.values())
            twins = [x for x in families.values() if x is not own and list(x.values()) == numbers]
            held = np.column_stack([self.body.numeric[j].values for j in own])
            held = held[~np.isnan(held).any(1)]
            if not twins or not held.size or (held <= 0).any() or (np.diff(held) <= 0).any():
                continue
            fixed = (held == held[0]).all()
            if not (keywords.is_header_of("maturity", prefix) or (fixed and len(held) > 2)):
                continue
            if not fixed:
                names = [self.names[j] for j in twins[0]]
                raise InputError(
                    f"the maturities of {listed(names)} are in other columns and change from date "
                    f"to date, but a panel's are fixed. To fix them, set "
                    f"{maturities_advice(names)}"
                )
            unit = unitless.unit_of(held[0].tolist(), keywords.time_unit_in(prefix), self.request)
            if unit is None:
                raise unitless.ask_for_unit(held[0].tolist())
            for twin in twins:
                self.years.update(
                    zip(twin, (unitless.in_years(x, unit) for x in held[0]), strict=True)
                )
            for j in own:
                self.years[j] = None
                self.infos[j].role = "other"
            return True
        return False

    def _read_unitless_numbers(self, unnamed: list[int]) -> None:
        """Read headers such as "0.5" or "X10" as maturities, if their unit can be found."""
        header, alone = self.header, not any(self.years.values())
        if alone:
            svensson.refuse_other_names(list(self.names.values()), self.request)
        # Parameters such as BETA0 are numbered too, but a title leaves the numbers maturities.
        unnamed = [j for j in unnamed if keywords.role_in(header.words(j)) != "other"]
        headings = header.headings[::-1]
        rows = [(row, self._families({j: row[j] for j in unnamed})) for row in headings]
        row, families = max(rows, key=lambda x: len(_counts(x[1])), default=([], {}))
        if alone and 2 * sum(map(len, families.values())) > len(unnamed):
            least = 1 if self.request.maturity_unit else 2
            families = families if len(_counts(families)) >= least else {}
        else:
            families = {prefix: x for prefix, x in families.items() if len(set(x.values())) > 1}
        if not families:
            return
        if alone:
            self.names = header.names(row)
        found = {j: count for family in families.values() for j, count in family.items()}
        counts = _counts(families)
        beside = " ".join(text for j, text in enumerate(row) if j not in self.years)
        general = None if keywords.is_header_of("date", beside) else keywords.time_unit_in(beside)
        general = general or keywords.time_unit_in_title(header.title)
        several = {prefix: own.values() for prefix, own in families.items() if len(own) > 1}
        serial = [prefix for prefix, numbers in several.items() if unitless.are_serial(numbers)]
        counted = (serial and min(counts) == 0) or all(map(_COUNTERS.fullmatch, families))
        if counted and not (alone and self.request.maturity_unit):
            return
        for j, count in found.items():
            stated = keywords.time_unit_in(header.words(j)) or general
            if unit := unitless.unit_of(counts, stated, self.request):
                self.years[j] = unitless.in_years(count, unit)
                continue
            error = unitless.ask_for_unit(counts)
            if any(serial):  # Some of the serial numbers have a prefix.
                names = [self.names[j] for j in found]
                error = ReadingError(
                    f"{listed(names)} may only be numbered. Set {maturities_advice(names)}",
                    error.cures,
                    "If the numbers are maturities, set",
                )
            if alone and not self.request.maturities:
                raise error
            if not (self.request.columns or self.request.maturities):
                self.request.warn(f"Some columns are left out, as {error}.")
            return

    def _check_serial_numbers(self, unassigned: list[int]) -> None:
        """Warn that y1, y2, y3 may be years, or just the first, second and third yield."""
        named = {j: self.labels[j] for j in unassigned if self.years[j]}
        families = self._families(named)
        for prefix, own in families.items():
            lone = len(families) == len(own) == 1 < len(named)
            if prefix == "M" and lone and max(own.values()) < 4:
                # Among headers of another style, M2 is the stock of money.
                self.years |= dict.fromkeys(own)
            if prefix.lower() in ("y", "m") and len(own) > 1 and unitless.are_serial(own.values()):
                if unit := self.request.maturity_unit:
                    self.years |= {j: unitless.in_years(x, unit[0].upper()) for j, x in own.items()}
                elif len(own) == len(named):
                    names, unit = [*named.values()], "years" if prefix in "yY" else "months"
                    self.request.warn(
                        f"{listed(names, 4)} are read as maturities in {unit}. If they are only "
                        f"numbered, set {maturities_advice(names)}. Otherwise set "
                        f"{option('maturity_unit', unit)}."
                    )

    def _find_spreads(self, unassigned: list[int]) -> None:
        """Decide whether "10Y3M" is 10.25 years, or the 10-year less the 3-month yield."""
        values = {years: self.body.numeric[j].values for j, years in self.years.items()}
        compound = {j: x for j in unassigned if len(set(x := parts_in(self.labels[j]))) == 2}
        for j, parts in compound.items():
            years, own = self.years[j], self.body.numeric[j].values
            if not years or rule_for_header(self.labels[j]) or self.infos[j].role == "other":
                continue
            if all(part in values for part in parts):
                long, short = values[parts[0]], values[parts[-1]]
                if np.nansum(np.abs(own - long + short)) < np.nansum(np.abs(own - long)):
                    self.years[j] = None
                    self.infos[j].role = "other"
            elif len(compound) == 1 and years > 2 and parts[-1] == 0.25:
                self.request.note(
                    f"{self.names[j]!r} is read as a yield at {label(years)}. If it is a spread, "
                    "list the other columns in columns= (the command: --columns).",
                    warn=not self.request.columns,
                )


def _counts(families: dict[str, Family]) -> list[float]:
    return list(dict.fromkeys(count for family in families.values() for count in family.values()))
