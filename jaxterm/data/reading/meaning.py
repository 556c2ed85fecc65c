"""What the words of a title or a header say about the numbers under it."""

import re

from jaxterm.data.maturities import UNIT_WORDS

_ROLES = {
    "other": r"spread|premi(um|a)|volume|\bprices?\b|flags?\b|status|discount factor|change\b"
    r"|\bchg\b|\bstd\b|breakeven|indexed|\btips\b|dfii\d|xii n|\bbeta ?\d|\btau\d|tp\d\d",
    "forward": r"forward|\bfwds?\b|sven1?f\d|\bif \d|threeff|terminzins",
    "par": r"\bpar\b|constant maturit|\bcmt\b|\b[dw]?gs\d|svenpy|\bpy \d|riflgfc|tcmnom|\bbc \d",
    "zero": r"\bzero|\bspot\b|sveny|\bsr \d|\bzc|nullkupon|zéro|kassa",
}
_UNITS = {
    "percent": r"%|per ?cent|\bpct\b|\bpcpa\b|prozent|pour ?cent|por ?ciento|\b[dw]?gs\d|\bdff\b",
    "basis-points": r"\bbps?\b|basis ?p(oint|unkt)",
    "decimal": r"\bin decimals?\b|\(decimals?\)|units?:? decimal",
}
_NAMES = {
    "date": r"\b(date|datum|fecha|data|period|time|day)\b|^(year|month|week|jahr|monat)$",
    "maturity": r"maturit|tenor|\bterm\b|laufzeit|horizon|\btau\b|\bttm\b|plazo|^(years|months)$",
    "value": r"^(obs )?value$|yield|rate\b|^wert$|^val(or|eur)$|rendite|^taux|zins|^close$|^zero",
}
# The US Treasury's files of par yields say nothing but these headers.
_TREASURY = {"3 Mo", "6 Mo", "1 Yr", "2 Yr", "3 Yr", "5 Yr", "7 Yr", "10 Yr"}


def role_in(text: str) -> str | None:
    """One of "zero", "par", "forward" or "other", from one column's own header."""
    return next(iter(_matching(_ROLES, text)), None)


def role_of_table(title: str, headers: list[str]) -> str | None:
    """The kind of rate, if the text around a table names only one."""
    roles = [role for role in _matching(_ROLES, title) if role != "other"]
    return roles[0] if len(roles) == 1 else "par" if set(headers) >= _TREASURY else None


def units_in(text: str) -> str | None:
    found = _matching(_UNITS, text)
    return found[0] if len(found) == 1 else None


def time_unit_in(text: str) -> str | None:
    """One of "Y", "M", "W" or "D", if the text spells out just one of them."""
    text = re.sub(
        r"per.(year|annum)|(end|last|first)[-\w ]{0,20}(month|week|year)", "", text.lower()
    )
    spelled = {unit: rf"\b(?=\w{{3}})({words})\b" for unit, words in UNIT_WORDS.items()}
    found = _matching(spelled, text)
    return found[0] if len(found) == 1 else None


def time_unit_in_title(title: str) -> str | None:
    """A title may mention years for many reasons, so only phrases such as "in years" count."""
    return time_unit_in(" ".join(re.findall(r"(?:\bin |\(|maturit\w*:? )(\w+)", title.lower())))


def names_a(what: str, header: str) -> bool:
    """Whether a header names the "date", the "maturity" or the "value"."""
    return what in _matching(_NAMES, header)


def _matching(patterns: dict[str, str], text: str) -> list[str]:
    text = text.lower().replace("_", " ")
    return [name for name, pattern in patterns.items() if re.search(pattern, text)]
