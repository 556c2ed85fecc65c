"""The words by which a header, a title or a name says that rates are nominal, real or breakevens.

A wrong answer costs more than none, and notes mention other curves in passing. So a title counts
only if it is a caption: a few words for the issuer, the curve, and then words that describe tables.
"""

import re

from jaxterm.io.reading.cells.words import plain

INFLATION_WORDS = r"break ?evens?|\bbei\b|inflation(?! (index|link|protect))"

_CURVES = {
    "nominal": r"\bnominal\b",
    "real": r"(?<!brazilian )(?<!brazil )\breal\b(?! (time|estate|world|gdp))|\btips\b|\blinkers?\b"
    r"|(?<!overnight )\bindexed\b|\b(index|inflation) (linked|protected)\b|\brrb\b",
    "inflation": r"\bbreak ?evens?\b|\bbei\b|\bimplied inflation\b|^inflation$|\bglc inflation\b"
    r"|\binflation (compensation|spot|zero|curve)\b",
}
_IN_PASSING = re.compile(
    r"\b(no|not|non|ex|excl\w*|except|without|incl\w*|with|and|or|but|for|see|also|vs|versus|less"
    r"|minus|than|unlike|related|compare\w*|note|source|is|are|using|uses?)\b|[&+]"
)
_REFERENCES = re.compile(r"\b(see also|related|other (tables|files|data))\b")
_RATES = r"yields?|rates?|curves?|spot|zeros?|par|bonds?|gilts?|glc|treasury|treasuries"
_TABLE_WORDS = re.compile(
    rf"{_RATES}|interest|coupon|constant|maturity|maturities|term|structure|securities|government"
    r"|inflation|implied|instantaneous|forwards?|fwds?|return|short|long|end|data|daily|weekly"
    r"|monthly|quarterly|month|years?|current|latest|present|history|historical|to|from|since|in"
    r"|percent|per|cent|annum|continuously|compounded|fitted|tips|us|uk|gsw|boe|fed|\w"
    r"|csv|tsv|txt|xlsx?|zip|gz|dta|parquet"
)
_MOST_ISSUER_WORDS = 3


def curve_in_header(header: str) -> str | None:
    """The curve that a column's headings name."""
    headings = [x for x in plain(header).split(" ; ") if not _IN_PASSING.search(x)]
    said = [x for x, pattern in _CURVES.items() if re.search(pattern, " ; ".join(headings))]
    return "inflation" if "inflation" in said else said[0] if len(said) == 1 else None


def curve_in_title(title: str) -> str | None:
    """The one curve that a title's lines name. The name of a sheet or a file is one line."""
    lines = _REFERENCES.split(plain(title))[0].split(" ; ")
    said = set(map(_curve_in_caption, lines)) - {None}
    if said == {"real"} and re.search(_CURVES["nominal"], plain(title)):
        return None
    return said.pop() if len(said) == 1 else None


def names_overnight_swaps(name: str) -> bool:
    return bool(re.search(r"\bois\b", plain(name)))


def _curve_in_caption(line: str) -> str | None:
    text = " ".join(re.findall(r"[^\W\d]+", line))
    found = {curve: x for curve, pattern in _CURVES.items() if (x := re.search(pattern, text))}
    if len(found) != 1 or _IN_PASSING.search(line):
        return None
    ((curve, match),) = found.items()
    # "Real data" are those that were not simulated.
    if match[0] == "real" and "data" in text and not re.search(rf"\b({_RATES})\b", text):
        return None
    before, after = (
        [word for word in part.split() if not _TABLE_WORDS.fullmatch(word)]
        for part in (text[: match.start()], text[match.end() :])
    )
    return curve if len(before) <= _MOST_ISSUER_WORDS and not after else None
