"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

import numpy as np

from jaxterm.data.maturities import UNIT_WORDS, unit_named
from jaxterm.errors import InputError
from jaxterm.io.reading.cells.dates import parse_date
from jaxterm.io.reading.cells.keywords import ASIAN_WORDS
from jaxterm.io.reading.cells.numbers import is_number
from jaxterm.io.reading.request import NoTableError

Rows = list[list[str]]

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The first wins a tie. UTF-8 is here for a file with a stray byte.
_CODE_PAGES = (
    "cp1252", "utf-8", "cp932", "gb18030", "cp949", "cp950", "cp1251", "mac-roman", "euc-jp",
    "cp850", "koi8-r", "cp866", "iso8859-5",
)  # fmt: skip
_SEPARATORS = ",;\t|"
# Cells apart by two blanks or more, which may hold single ones, and then cells apart by any.
_SPELLED_DATE = r"(?:\d\d? [^\W\d]{3,9}\.?|[^\W\d]{3,9} \d\d?,?) \d{4}\b"
_SPACED = (re.compile(r"\S+(?: \S+)*"), re.compile(rf'{_SPELLED_DATE}|"[^"]*"|\S+'))
_SAMPLE_BYTES, _SAMPLE_LINES, _LONGEST_LINE = 2**16, 150, 2**22


def decode(data: bytes) -> str:
    """Decode by a byte-order mark, as UTF-16 or UTF-8, or else in the likeliest code page."""
    head = data[:_SAMPLE_BYTES]
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None
    )
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or _code_page(head), errors="replace")
    start = text[:_SAMPLE_BYTES].rstrip("\0")
    if len(re.findall("[\0-\x08\x0e-\x19]", start)) > 0.01 * len(start):
        raise NoTableError("it is not text, a workbook, Stata or Parquet. Save it as CSV or xlsx")
    if re.match(r'\s*(<(?![A-Z]+>[,;])[!?a-zA-Z]|\{\s*"|\[\s*[\[{])', start):
        raise NoTableError("it is a web page, XML or JSON, not a table. Download it as CSV")
    return text


def split(text: str) -> tuple[Rows, list[int]]:
    """Rows of cells and their line numbers, by the separator that gives most dated numbers."""
    lines = io.StringIO(text, newline=None).readlines()
    if max(map(len, lines), default=0) > _LONGEST_LINE:
        raise InputError("it has a line of millions of characters, so it is not a table")
    stride = max(len(lines) // _SAMPLE_LINES, 1)
    sample = [line[:2000] for line in lines[:_SAMPLE_LINES] + lines[_SAMPLE_LINES::stride]]
    splits = [[next(_delimited([line], mark), []) for line in sample] for mark in _SEPARATORS]
    splits += [[pattern.findall(line) for line in sample] for pattern in _SPACED]
    scores = [_score(rows) for rows in splits]
    best = int(np.argmax(scores[: len(_SEPARATORS)]))
    if scores[best] < max(scores) / 2:
        pattern = _SPACED[scores[-1] > scores[-2]]
        return _aligned(lines, pattern), list(range(1, len(lines) + 1))
    rows: Rows = []
    reader, numbers = _delimited(lines, _SEPARATORS[best]), []
    try:
        for row in reader:
            line = reader.line_num  # type: ignore[attr-defined]
            # A cell may run over several lines, but not if those are rows of the table.
            if line > len(rows) + 1 and re.search(r"\n\d[^\n]*\d[,;\t|]", "".join(row)):
                raise csv.Error("a quoted cell swallows the rows after it")
            rows.append(row)
            numbers.append(line)
    except csv.Error as error:
        raise InputError(
            f"line {numbers[-1] + 1 if numbers else 1} cannot be split into cells ({error}). "
            "Look there for a quote that is not closed"
        ) from None
    return rows, numbers


def _delimited(lines: list[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _score(rows: Rows) -> int:
    """How many numbers share a row with a date, or lie under a row of dates."""
    dates = [sum(parse_date(cell) is not None for cell in row[:60]) for row in rows]
    numbers = [sum(map(is_number, row[:60])) for row in rows]
    across = sum(numbers) if max(dates, default=0) > 2 else 0
    return max(sum(count for count, dated in zip(numbers, dates, strict=True) if dated), across)


def _aligned(lines: list[str], pattern: re.Pattern[str]) -> Rows:
    """Split at blanks. In a short row, each cell goes under the column that it overlaps."""
    rows = [_rejoined(pattern.findall(line.lstrip("#"))) for line in lines]
    dated = [
        i for i, row in enumerate(rows) if len(row) > 1 and any(map(parse_date, row[:2]))
        and any(map(is_number, row))
    ]  # fmt: skip
    full = max(dated, key=lambda i: len(rows[i]), default=0)
    spans = np.array([cell.span() for cell in pattern.finditer(lines[full].expandtabs())])
    for i in (i for i in dated if len(rows[i]) < len(rows[full])):
        cells, rows[i] = pattern.finditer(lines[i].expandtabs()), [""] * len(spans)
        for cell in cells:
            under = np.flatnonzero((spans[:, 0] < cell.end()) & (cell.start() < spans[:, 1]))
            if len(under) != 1 or rows[i][under[0]] or "  " not in lines[full]:
                raise InputError(
                    f"line {i + 1} has fewer cells than line {full + 1}, and their places do not "
                    "show which are missing. Write NA for each missing one"
                )
            rows[i][under[0]] = cell[0]
    return rows


def _rejoined(cells: list[str]) -> list[str]:
    """Put "3" and "Mo" back together, and a date and its time."""
    joined: list[str] = []
    for cell in cells:
        follows = (cell[0].isalpha() and unit_named(cell)) or cell == "%" or cell[2:3] == ":"
        if follows and joined and joined[-1][-1].isdigit():
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _code_page(head: bytes) -> str:
    """The code page that gives most known words. A table has too few letters for statistics."""
    units = "|".join(x for x in "|".join(UNIT_WORDS.values()).split("|") if not x.isascii())
    western = r"\d\xa0|[\u2013\u2212]\d|m[äa]rz|f[ée]vr|ao[ûu]t|d[ée]c"
    known = re.compile("|".join([rf"\d ?(?:{units})", western, *ASIAN_WORDS]))
    non_ascii = b"\n".join(line for line in head.splitlines() if not line.isascii())
    return max(
        _CODE_PAGES, key=lambda x: len(known.findall(non_ascii.decode(x, "replace").lower()))
    )
