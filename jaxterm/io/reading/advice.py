"""Values of `columns` and `maturities` for messages to suggest, ready to be copied."""

import re
import shlex
from collections.abc import Sequence
from os.path import commonprefix

from jaxterm.data.maturities import without_maturity
from jaxterm.io.reading.request import Options, listed, matches
from jaxterm.io.reading.tables.columns import Column

# Words that every issuer's headers have, and that tell no curve from another.
_COMMON_WORDS = re.compile(r"(t|bill|note|bond|yield|rate|benchmark|government|treasury)s?")


def names_of(columns: Sequence[Column]) -> str:
    return listed(dict.fromkeys(column.name for column in columns))


def families(columns: Sequence[Column]) -> list[list[Column]]:
    """Group the columns whose names differ only in the maturity."""
    found: dict[tuple, list[Column]] = {}
    for column in columns:
        found.setdefault((without_maturity(column.name), column.role), []).append(column)
    return list(found.values())


def separate_curves(columns: Sequence[Column]) -> list[list[Column]]:
    """Split columns that share maturities into curves, each with every maturity once."""
    groups: list[list[Column]] = []
    for family in families(columns):
        layers: list[dict] = []
        for column in family:
            if all(column.years in layer for layer in layers):
                layers.append({})
            next(x for x in layers if column.years not in x)[column.years] = column
        groups += [list(layer.values()) for layer in layers]
    spans = [{column.years for column in group} for group in groups]
    overlaps = [sum(bool(span & other) for other in spans) for span in spans]
    rivals = [group for group, count in zip(groups, overlaps, strict=True) if count > 1]
    shared = [column for group in groups if group not in rivals for column in group]
    rivals.sort(key=lambda group: not re.search(r"(?i)mid|close", group[0].name))
    # "2Y" goes with "10Y mid" and with "10Y ask", but "Spain 2Y" does not go with "Italy 10Y".
    return [
        [x for x in columns if x in group or (x in shared and _words(x) <= _words(group[0]))]
        for group in rivals
    ]


def columns_option(chosen: Sequence[Column]) -> Options:
    """The value of `columns` that reads these, and nothing else of their sheets."""
    sheets = {id(column.among): column.among for column in chosen}
    patterns = _patterns(chosen, [column for among in sheets.values() for column in among])
    patterns = [*dict.fromkeys(x for column in chosen for x in column.picked_by), *patterns]
    return {"columns": patterns[0] if len(patterns) == 1 else patterns}


def maturities_advice(names: Sequence[str]) -> str:
    """How to give maturities to columns or files. Those shown are only examples."""
    names = list(dict.fromkeys(names))
    examples = dict(zip(names, ("10Y",) if len(names) == 1 else ("2Y", "10Y"), strict=False))
    flags = " ".join(f"--maturity-of {shlex.quote(f'{x}={y}')}" for x, y in examples.items())
    more = " and so on," if len(names) > 2 else ""
    return f"maturities={examples!r},{more} with the true maturities (the command: {flags})"


def _words(column: Column) -> set[str]:
    """The words of a header that could tell its curve from another."""
    return {x for x in without_maturity(column.name).split() if not _COMMON_WORDS.fullmatch(x)}


def _patterns(curve: Sequence[Column], among: Sequence[Column]) -> list[str]:
    """The shortest patterns that pick just `curve` from `among`, or else its positions."""

    def fits(patterns: list[str]) -> bool:
        picked = [x for x in among if any(matches(pattern, *x.aliases) for pattern in patterns)]
        # Where a header is repeated further down, a column comes in several parts.
        return {(x.name, x.position) for x in picked} == {(x.name, x.position) for x in curve}

    # The command splits at commas, and a bracket would open a set of letters.
    names = [re.sub(r"[,\[]", "?", column.name) for column in curve]
    start = commonprefix(names).rstrip("0123456789")  # noqa: RUF071
    end = commonprefix([name[::-1] for name in names])[::-1]  # noqa: RUF071
    short = [[f"{start}*"], [f"*{end}"], [f"{start}*{end}"]] if len(curve) > 1 else []
    positions = list(dict.fromkeys(f"#{column.position + 1}" for column in curve))
    return next(filter(fits, [*short, list(dict.fromkeys(names))]), positions)
