"""A long table, which has a row for each value and a column that names the value's series."""

import numpy as np
import pandas as pd

from jaxterm.data.maturities import maturity_in
from jaxterm.data.publishers import rule_for_table
from jaxterm.io.reading.cells import keywords
from jaxterm.io.reading.cells.numbers import text_of
from jaxterm.io.reading.request import ReadingError, listed, one_of
from jaxterm.io.reading.tables import unitless
from jaxterm.io.reading.tables.columns import Body, Column
from jaxterm.io.reading.tables.header import Header
from jaxterm.io.reading.yields import svensson

_LONGEST_LABEL = 60


def label_column(body: Body) -> int | None:
    """The column that names each row's series, or None if the table is not long.

    It names most maturities in the fewest letters, or else tells the rows of one date apart.
    """
    ranked = []
    candidates = [*body.textual, *(body.numeric if len(body.numeric) > 1 else ())]
    for j in candidates:
        named = keywords.is_header_of("maturity", body.table.name(j))
        if named or j in body.textual:
            texts = list(set(map(text_of, set(body.cells[:, j]))))[:2000]
            count = len(set(map(maturity_in, texts)) - {None})
            recurs = len(texts) < max(len(body.cells), 2)
            if count > len(texts) / 200 or (named and recurs):
                ranked.append((-count, max(map(len, texts)), j))
    return min(ranked)[2] if ranked else body.key_column(candidates)


def long_columns(body: Body, header: Header, column: int) -> list[Column]:
    """A series for each label in `column`."""
    request, labels = body.request, body.texts(column)
    asked = request.columns
    value = _value_column(body, column, labels)
    rows, days = body.dates(value)
    keys = pd.DataFrame({"day": days, "name": labels[rows]})
    # Several series may share a maturity, and then some other column tells them apart.
    others = [j for j in (*body.textual, *body.numeric) if j != value]
    for j in others:
        if not keys.duplicated().any():
            break
        texts = body.texts(j)[rows]
        longer = keys.assign(name=keys["name"] + " " + texts)
        recurs = j in body.textual or 2 * longer["name"].nunique() <= len(keys)
        if recurs and longer.duplicated().sum() < keys.duplicated().sum() / 2:
            keys = longer
    distinct = sorted(set(labels[rows]))
    given = {label: request.maturity_of(label) for label in distinct}
    years = {label: given[label] or maturity_in(label) for label in distinct}
    if not any(years.values()):
        svensson.refuse_other_names(distinct, request)
    years |= _unitless_maturities(body, header, column, years)
    layout, found = rule_for_table(header.title, [x for x in distinct if years[x]]), []
    for name, entries in keys.groupby("name", sort=False).indices.items():
        label = labels[rows[entries[0]]]
        own = {j: text_of(body.cells[rows[entries[0]], j]) for j in body.textual}
        own = {j: x for j, x in own.items() if len(x) < _LONGEST_LABEL or j == column}
        words = " ; ".join([header.words(value), *own.values()])
        labelled = " ; ".join([words, *(f"{body.table.name(j)} {x}" for j, x in own.items())])
        info = keywords.column_info(words, labelled, header.title, layout)
        if given[label] and info.role in keywords.NOT_YIELDS:
            info.role = None
        found.append(body.column(value, (str(name),), years[label], info, entries))
        found[-1].picked_by = tuple(x for x in asked if x not in request.columns)
    return found


def _unitless_maturities(
    body: Body, header: Header, column: int, years: dict[str, float | None]
) -> dict[str, float | None]:
    """The years of labels that are numbers with no unit."""
    name, request = body.table.name(column), body.request
    unnamed = [x for x in years if not years[x] and keywords.role_in(x) != "other"]
    counts = {x: split[1] for x in unnamed if (split := unitless.split_number(x))}
    numbers = sorted(counts.values())
    if not counts or (request.maturities and not request.maturity_unit):
        return {}
    stated = keywords.time_unit_in(name) or keywords.time_unit_in_title(header.title)
    unit = unitless.unit_of(numbers, stated, request)
    if unit is None and 2 * len(counts) >= len(years):
        raise unitless.ask_for_unit(numbers, f"in {name!r}, the maturities")
    return {label: unitless.in_years(count, unit) for label, count in counts.items() if unit}


def _value_column(body: Body, column: int, labels: np.ndarray) -> int:
    """The column that holds the yields. Each test in turn narrows the candidates."""
    request = body.request
    names = {j: body.table.name(j) for j in body.numeric if j != column}
    picks = {j: request.picks(names[j], f"#{j + 1}") for j in names}
    # A pattern such as "*US*" is info for the series, even if it fits a header as well.
    chosen = [j for j in names if any(x != "*" for x in picks[j])] or list(names)
    roles = {j: keywords.role_in(name) for j, name in names.items()}
    quoted = sum(keywords.is_header_of("other quote", name) for name in names.values()) > 1

    def varies(j: int) -> bool:
        return pd.Series(body.numeric[j].values).groupby(labels).nunique().max() > 1

    for test in (
        lambda j: not keywords.is_header_of("maturity", names[j]),
        lambda j: quoted and keywords.is_header_of("close", names[j]),
        lambda j: request.compounding == "price" and roles[j] == "price",
        lambda j: roles[j] not in keywords.NOT_YIELDS,
        lambda j: roles[j] == (request.kind or "zero"),
        lambda j: "coupon" not in names[j].lower(),
        lambda j: keywords.is_header_of("value", names[j]),
        varies,
    ):
        chosen = [j for j in chosen if len(chosen) > 1 and test(j)] or chosen
    if len(chosen) > 1:
        choices = sorted((names[j] for j in chosen), key=lambda name: "mid" not in name.lower())
        problem = f"its values could be in {listed(choices)}"
        raise ReadingError(problem, one_of("columns", *choices))
    request.columns = tuple(x for x in request.columns if x == "*" or x not in picks[chosen[0]])
    return chosen[0]
