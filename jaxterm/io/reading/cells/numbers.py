"""Parsing cells as text and as numbers."""

import math
import re
import unicodedata
from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-"))
_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff\x00\x1a]")
_WRAPPED = re.compile(r"""=?"(.*)"|'(.*?)'?""")
_NUMBER = re.compile(r"(\(?)([-+]?) ?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?(-?) ?(%?)(\)?)")
_MISSING = re.compile(
    r"[-.:*?_/x ]*|#?n[./ ]?[acdv]\.?|#n/a .*|<na>|-?nan|nat|null|nil|none|missing|no data"
    r"|not available|(bank )?holiday|closed|k\. ?a\.|s/?d|\\n|#(value|ref|num|div/0|null)!"
)


def text_of(cell: object) -> str:
    """A cell as plain text, without padding, invisible marks or typographic variants."""
    if not isinstance(cell, str):
        if cell is None or pd.isna(cell) is True:
            return ""
        return f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    if not cell.isascii() or not cell.isprintable():
        cell = _INVISIBLE.sub("", unicodedata.normalize("NFKC", cell)).translate(_DASHES)
    text = " ".join(cell.split())
    wrapped = _WRAPPED.fullmatch(text) if text[:1] in "=\"'" else None
    return (wrapped[1] or wrapped[2] or "").strip() if wrapped else text


def as_number(cell: object) -> float | None:
    """NaN for a mark of a missing value, and None for anything else that is no finite number.

    A comma is a decimal mark: no yield is large enough to have its thousands marked.
    """
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return None if np.isinf(value := float(cell)) else value
    text = text_of(cell).lower()
    if match := _NUMBER.fullmatch(text):
        opening, sign, digits, exponent, trailing, _, closing = match.groups("")
        value = float(digits.replace(",", ".") + exponent)
        if bool(opening) != bool(closing) or np.isinf(value):
            return None
        return -value if opening or trailing or sign == "-" else value
    return np.nan if _MISSING.fullmatch(text) else None


def is_number(cell: object) -> bool:
    value = as_number(cell)
    return value is not None and not math.isnan(value)


class Numbers(NamedTuple):
    """A column's values, the cells that are no number, and the cells that have a percent sign."""

    values: Float[np.ndarray, " T"]
    invalid: Bool[np.ndarray, " T"]
    percent: Bool[np.ndarray, " T"]


def as_numbers(cells: np.ndarray, missing: tuple[str, ...] = ()) -> Numbers:
    """Parse a column of cells. `missing` lists further marks of a missing value."""
    values, percent = _plain_numbers(cells)
    odd = np.flatnonzero(np.isinf(values))

    def closer_look(cell: object) -> tuple[float, bool]:
        value = np.nan if text_of(cell) in missing else as_number(cell)
        return (np.inf, False) if value is None else (value, "%" in text_of(cell))

    if len(odd):
        values[odd], percent[odd] = np.array(each_distinct(closer_look, cells[odd])).T
    values[np.isin(values, np.array(list(map(as_number, missing)), float))] = np.nan
    invalid = np.isinf(values)
    return Numbers(np.where(invalid, np.nan, values), invalid, percent)


def each_distinct(function: Callable[[object], object], cells: np.ndarray) -> list:
    """`function` of each cell, computed once for cells that are alike."""
    known = {cell: function(cell) for cell in set(cells)}
    return [known[cell] for cell in cells]


def _plain_numbers(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Parse the usual spellings quickly. Infinity marks the cells that need a closer look."""
    cells, percent = cells.copy(), np.zeros(len(cells), bool)
    kinds = set(map(type, cells))
    if kinds == {str} and "_" not in (joined := "\0".join(cells)):
        if "%" in joined:
            percent = np.array([cell.endswith("%") for cell in cells])
        plain = (joined + "\0").replace(",", ".").replace("%\0", "\0").split("\0")[:-1]
        cells = np.array(plain, object) if len(plain) == len(cells) else cells
    elif not kinds <= {float, str} or any("_" in cell for cell in cells if type(cell) is str):
        cells[[type(cell) is not float for cell in cells]] = np.inf
    try:
        return np.where(cells == "", np.nan, cells).astype(float), percent
    except ValueError:
        return np.fromiter(map(_float_or_infinity, cells), float, len(cells)), percent


def _float_or_infinity(cell: str | float) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.inf if cell else np.nan
