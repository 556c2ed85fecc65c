"""Maturities: from labels such as "3M" to years, and back."""

import re
from numbers import Real
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxterm.errors import InputError

YEARS_PER = {"D": 1 / 365, "W": 1 / 52, "M": 1 / 12, "Y": 1.0}
LONGEST = 100.0
"""No bond runs longer, in years. A larger number is in some other unit."""

UNIT_WORDS = {
    "Y": "years?|yrs?|jahren?|jahr|ans?|ann[ée]es?|a[ñn]os?|ann[oi]|jaar|år|лет|года?|年|년|[yja]",
    "M": "months?|mths?|mnths?|mos?|mon|monaten?|monat|mois|meses|mes[ei]?|maanden|maand|mån|мес"
    "|ヶ月|か月|カ月|个月|個月|개월|m",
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
    r"(?:(?<![a-z])(year|yr|month|[ym])[_ ]?|(?<=[a-z]{3})([ym]))(\d+(?:\.\d+)?)(?![a-z\d])"
)
_RANGE = re.compile(r"(?<![a-z\d.])\d\d? ?(?:-|_|to|bis|à) ?\d")
# Codes that do not mean what they seem to, or that name no unit: (pattern, years per count).
_CODES = (
    (re.compile(r"zc(\d{3,4})yr"), 0.01),
    (re.compile(r"(?:[dw]?gs|dfii|svenf|sven1f)(\d\d?)"), 1.0),
    (re.compile(r"dtb(\d)"), 1 / 12),
    (re.compile(r"bb[\w.]*\.r(\d\d)xx\.[\w.]*"), 1.0),
)


def as_maturities(maturities: Any) -> Float[np.ndarray, " n"]:
    """One or several maturities, each a number of years or a label, as an array of years."""
    if isinstance(maturities, str | Real) or np.ndim(maturities) == 0:
        maturities = [maturities]
    years = np.array([_as_years(maturity) for maturity in maturities], float)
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
    text = re.sub(r"[a-z]+", lambda word: str(_COUNTS.get(word[0], word[0])), text.casefold())
    if text in ("o/n", "on", "overnight"):
        return YEARS_PER["D"]
    # At the end of a series code, "D" says that the series is daily.
    text = re.sub(r"(?<=[a-z]{3})\d+d$", "", text)
    for pattern, scale in _CODES:
        if code := pattern.fullmatch(text):
            return int(code[1]) * scale or None
    found: list[float] = []
    end, last = 0, ""
    for match in _COUNT_FIRST.finditer(text):
        unit = next(u for u, word in zip(UNIT_WORDS, match.groups()[1:], strict=True) if word)
        top, _, bottom = match[1].replace(",", ".").partition("/")
        years = float(top) / (float(bottom or 1) or np.inf) * YEARS_PER[unit]
        if last + unit == "YM" and years < 1 and text[end : match.start()] in ("", " ", "_"):
            found[-1] += years
        else:
            found.append(years)
        end, last = match.end(), unit
    found = found or [
        float(count) * YEARS_PER[(word or letter)[0].upper()]
        for word, letter, count in _UNIT_FIRST.findall(text)
    ]
    # Two maturities make a spread or a forward rate, and a range of them makes an average.
    single = len(found) == 1 and not _RANGE.search(text)
    return whole_months(found[0]) if single and 0 < found[0] <= LONGEST else None


def whole_months(years: float) -> float:
    """Undo rounding: 0.08 and 0.0833 years are one month."""
    months = round(12 * years)
    rounded = any(abs(round(months / 12, digits) - years) < 1e-4 for digits in (2, 3, 4))
    return months / 12 if months and rounded else years


def _as_years(maturity: Any) -> float:
    if isinstance(maturity, str):
        bare = re.fullmatch(r"\s*\d*\.?\d+\s*", maturity)
        signed = maturity.lstrip().startswith("-")
        years = float(maturity) if bare else (not signed and maturity_in(maturity)) or np.nan
    else:
        numeric = np.ndim(maturity) == 0 and np.asarray(maturity).dtype.kind in "iuf"
        years = float(maturity) if numeric else np.nan
    if not 0 < years <= LONGEST:
        raise InputError(
            f"A maturity must be a positive number of years, at most {LONGEST:g}, or a label such "
            f"as '3M' or '10Y', got {maturity!r}."
        )
    return years
