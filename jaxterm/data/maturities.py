"""Maturities: from labels such as "3M" to years, and back."""

import re
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxterm.data.publishers import rule_for_header
from jaxterm.errors import InputError
from jaxterm.numerics.masks import masked_as_nan

YEARS_PER = {"D": 1 / 365, "W": 1 / 52, "M": 1 / 12, "Y": 1.0}
LONGEST = 100.0
"""No bond runs longer, in years. A larger number is in some other unit."""

UNIT_WORDS = {
    "Y": "years?|yrs?|jahren?|jahr|ans?|ann[ée]es?|a[ñn]os?|ann[oi]|jaar|år|лет|года?|年|년|[yja]",
    "M": "months?|mths?|mnths?|mos?|mon|monaten?|monat|mois|meses|mes[ei]?|maanden|maand|mån|мес"
    "|ヶ月|か月|カ月|个月|個月|月|개월|m",
    "W": "weeks?|wks?|wochen?|semaines?|semanas?|週|周|w",
    "D": "days?|tagen?|tag|jours?|d[íi]as?|d",
}

_COUNTS = {
    "one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6, "seven": 7, "eight": 8,
    "nine": 9, "ten": 10, "twelve": 12, "fifteen": 15, "twenty": 20, "thirty": 30,
}  # fmt: skip
_UNIT = "|".join(f"({words})" for words in UNIT_WORDS.values())
_COUNT_FIRST = re.compile(rf"(\d+/\d+|\d+(?:[.,]\d+)?|(?<!\w)\.\d+)[-_ .]*(?:{_UNIT})(?![a-z])")
_UNIT_FIRST = re.compile(
    r"(?<![a-z])(years?|yrs?|months?|mths?|mos?|weeks?|wks?|days?(?=[_ ])|[ym])"
    r"(?:[_ ]|\.(?=[1-9]))?(\d+(?:\.\d+)?)(?![a-z\d]|[-_]\d\d?(?!\d))"
    # The last letter of a code may be its unit, but not the last letter of a word.
    r"|(?<=[a-z]{3})([ym])(?<!term|item|prem|aram|rity|ntry|ency|ummy|lity)(?<!ytm|ttm|num|dim|day)"
    r"(\d+(?:\.\d+)?)(?![a-z\d])"
)
_TO = r" ?(?:[-_~]|to|bis|à|and|und) ?"
_RANGE = re.compile(
    rf"(?<![a-z\d.])\d\d?(?:\.\d+)?{_TO}\d|\d ?(?:{_UNIT}) ?(?:to|bis|x) ?\d|\d ?x ?\d"
    rf"|(?<![a-z\d])[ym]\d+(?:{_TO})?[ym]\d"
    rf"|(?:[<>≤≥]=?|(?<![a-z])(?:over|under|above|below|up to|than|über|bis zu))[-_ .]*\d"
    rf"|\d ?\+|\d[-_ ]*(?:{_UNIT})[_ ]?(?:\+|plus|(?:and|or) (?:over|above|more|longer|less)|以)"
)
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=\d[YM])(?=[A-Z][a-z]{2})")
_MIXED_FRACTION = re.compile(r"(?<![\d.])(\d*?) ?(?:([13])\u2044|(?<=\d )([13])/)([24])(?!\d)")


def as_maturities(maturities: object) -> Float[np.ndarray, " n"]:
    """One or several maturities, each a number of years or a label, as an array of years."""
    given = masked_as_nan(maturities)
    if isinstance(given, str | Real) or np.ndim(given) == 0:
        given = [given]
    years = np.array([_as_years(maturity) for maturity in given], float)
    if not len(years):
        raise InputError("maturities is empty. Give at least one, such as '3M' or 10.")
    return years


def label(years: float) -> str:
    """The shortest label that reads back as this maturity."""
    for unit in "YMWD":
        count = years / YEARS_PER[unit]
        if round(count) and abs(count - round(count)) < 1e-9:
            return f"{round(count)}{unit}"
    return f"{12 * years:.6g}M" if years < 1 else f"{years:.6g}Y"


def unit_named(word: str) -> str | None:
    """One of "Y", "M", "W" or "D", if the word is a unit of time."""
    match = re.fullmatch(_UNIT, word.casefold())
    return list(UNIT_WORDS)[match.lastindex - 1] if match and match.lastindex else None


def maturity_in(text: str) -> float | None:
    """The one maturity that a label, a series code or a description names, in years."""
    if rule := rule_for_header(text):
        if rule.role == "other" and len(parts_in(text)) > 1:
            return None
        text = rule.maturity or text
    text = _plain(text)
    if text in ("o/n", "on", "overnight"):
        return YEARS_PER["D"]
    # At the end of a series code, "D" says that the series is daily.
    text = re.sub(r"(?<=[a-z]{3})\d+d$", "", text)
    found = _counted(text) or [
        float(count or digits) * YEARS_PER[(word or letter)[0].upper()]
        for word, count, letter, digits in _UNIT_FIRST.findall(text)
    ]
    # Two maturities make a spread or a forward rate, and a range of them makes an average.
    single = len(found) == 1 and not _RANGE.search(text)
    return whole_months(found[0]) if single and 0 < found[0] <= LONGEST else None


def parts_in(text: str) -> list[float]:
    """Each count with its unit, in years: "10Y3M" has two."""
    return [_years(match) for match in _COUNT_FIRST.finditer(_plain(text))]


def names_several(text: str) -> bool:
    """Whether a header names a range of maturities, or more than one."""
    return bool(parts_in(text)) and maturity_in(text) is None


def without_maturity(text: str) -> str:
    """What the headers of one curve have in common."""
    return " ".join(re.findall(r"[^\W\d_]+", _COUNT_FIRST.sub(" ", _plain(text))))


def whole_months(years: float) -> float:
    """Undo rounding: 0.08 and 0.0833 years are one month."""
    months = round(12 * years)
    rounded = any(abs(round(months / 12, digits) - years) < 1e-4 for digits in (2, 3, 4))
    return months / 12 if months and rounded else years


def _plain(text: str) -> str:
    """The text in lower case, with words apart and counts as decimal numbers."""
    text = _WORD_START.sub(" ", text).casefold()
    text = _MIXED_FRACTION.sub(lambda x: str(int(x[1] or 0) + int(x[2] or x[3]) / int(x[4])), text)
    text = re.sub(r"(?<=\d)p(?=\d)", ".", text)
    return re.sub(r"[a-z]+", lambda word: str(_COUNTS.get(word[0], word[0])), text)


def _years(match: re.Match[str]) -> float:
    top, _, bottom = match[1].replace(",", ".").partition("/")
    return float(top) / (float(bottom or 1) or np.inf) * YEARS_PER[_unit(match)]


def _unit(match: re.Match[str]) -> str:
    return next(unit for unit, word in zip(UNIT_WORDS, match.groups()[1:], strict=True) if word)


def _counted(text: str) -> list[float]:
    """The maturities written as a count and a unit. "2Y10M" is one, and so is "10 years (10Y)"."""
    matches = list(_COUNT_FIRST.finditer(text))
    found = [_years(match) for match in matches[:1]]
    for last, match in pairwise(matches):
        years, gap = _years(match), text[last.end() : match.start()]
        restated = re.search(r"[(\[:|]", gap) or (gap and match[0] != last[0])
        if _unit(last) + _unit(match) == "YM" and years < 1 and gap in ("", " ", "_", " and "):
            found[-1] += years
        elif not (restated and abs(years - found[-1]) < 1e-9):
            found.append(years)
    return found


def _as_years(maturity: Any) -> float:
    if isinstance(maturity, str):
        if re.fullmatch(r"\s*\d*\.?\d+\s*", maturity):
            years = float(maturity)
        else:
            negative = maturity.lstrip().startswith("-")
            years = np.nan if negative else maturity_in(maturity) or np.nan
    else:
        numeric = np.ndim(maturity) == 0 and np.asarray(maturity).dtype.kind in "iuf"
        years = float(maturity) if numeric else np.nan
    if not 0 < years <= LONGEST:
        raise InputError(
            f"A maturity must be a positive number of years, at most {LONGEST:g}, or a label such "
            f"as '3M' or '10Y', got {maturity!r}."
        )
    return years


def as_length(length: float | str) -> float:
    """The years of a forward rate's span."""
    if len(span := as_maturities(length)) != 1:
        raise InputError(f"length must be one span, such as 5 or '3M', got {length!r}.")
    return float(span[0])
