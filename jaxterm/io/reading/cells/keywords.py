"""The keywords by which a title or a header says what the numbers under it are."""

import re
from dataclasses import dataclass
from functools import lru_cache

from jaxterm.data.maturities import UNIT_WORDS
from jaxterm.data.publishers import TITLES, Rule, rule_for_header
from jaxterm.io.reading.cells.curve_names import INFLATION_WORDS, curve_in_header, curve_in_title
from jaxterm.io.reading.cells.words import plain

NOT_YIELDS = ("forward", "price", "other")
"""The roles of columns that are left out unless the user asks for them."""
UNCLEAR = "unclear"
"""The compounding of a column for which the file names several."""

_NEVER_YIELDS = (
    r"spread|premi(um|a)|break ?even|volatilit|inflation(?! (index|link|protect))|écart|利差"
)
_ROLES = {
    "other": rf"{_NEVER_YIELDS}|volume|flags?\b|status|\bchanges?\b|\bbeta \d|\btau \d"
    r"|\b(chg|diff|difference|delta|slope|curvature|(butter)?fly|minus|vs|versus|sprd|spd|tp|bei)\b"
    r"|\b(std|stdev|vol|duration|convexity|dv 01|oas|cds|asw|errors?|residuals|weights?|ret)\b"
    r"|\b(resid|turnover|risk neutral|swaption)\b|\bresidual( ?$| \d| ;)|\d s \d+ s\b"
    r"|\b(cpi|gdp|growth|lag(ged)?|[se]?ma \d+|moving average)\b"
    r"|(?<!rate of )(?<!real )\breturns?\b",
    "price": r"\b(prices?|df|preise?|kurse?|prix|precios?|prezz[oi])\b|(discount|disc) ?factor"
    r"|discount function|(diskont|abzinsungs)faktor|价格|価格|净价|贴现因子",
    "forward": r"forward(?! fill)|\bfwds?\b|^f \d+ [ym]\b|terminzins|远期",
    "zero": r"\bzero|\bspot\b|\bzc|null?kupon|zéro|kassa|\bstrips\b|fama bliss|discount bond"
    r"|cup[oó]n cero|即期",
    "par": r"\bpar\b(?! (an|année|mois|jour)\b)|\bpar(yield|rate)|constant maturit|\bcmt\b",
}
# These pay coupons, so their yields are par yields unless something says that a curve was fitted.
_COUPON_BONDS = (
    r"swap|\b(irs|ois|ytm|ust|gilts?|bunds?|btps?|oats?|jgbs?|notes? yields?)\b|benchmark"
    r"|bonds?\b|\b(t|y|yr|year) notes?\b"
    r"|treasur(y|ies)\b(?! bill)|yields? to maturity|redemption yield"
    r"|coupon|investment basis|anleihe|obligation|\bbonos?\b|国債|国债|到期收益率|국고채"
)
_TICKER = re.compile(
    r"\w=[A-Z]*$|(?i:\b(curncy|index|govt)$)"
    r"|\b(USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK)[A-Z]+\d"
)
_SWAP_INDEX = r"eonia|sonia|sofr|saron|[e€]str\b|\btona|corra|ibor|\bswp?\b"
_RATES = r"yield|\brates?\b|zins|rendite|taux"
_FITTED = r"\bzero|\bspot\b|svensson|nelson|fitted|term structure"
_REAL = r"\breal\b(?! time)|\btips\b|indexed|(index|inflation) (link|protect)|\blinkers?\b|\brrb\b"
_BILL = r"(?<!bank )(?<!accepted )\b(t ?)?bills?\b|\btbil\b|commercial paper|discount (rate|yield)"
_VAGUE = r"discrete(ly)? compound|compounded discretely|not continuous"


def _compounded(how: str) -> str:
    return (
        rf"\b(?<!semi )(?:{how})[ ,]*(compound|comp\b|verzins|zinseszins)"
        rf"|(compound(ed|ing)|verzinsung)( frequency| convention)?( is| on an?)?[ :=,(]*(?:{how})\b"
    )


_COMPOUNDING = {
    "continuous": _compounded(r"continuous(ly)?|cont\.?|stetige?r?") + r"|\(continuous\)|连续复利",
    "annual": _compounded(r"annual(ly)?|yearly|once a year|jährliche?r?")
    + r"|(?<!semi )\bannual (effective|coupon)|effective annual|actuariel",
    "semiannual": _compounded(r"semi ?annual(ly)?|half yearly|twice a year|halbjährliche?r?")
    + r"|semi ?annual (coupon|bond|basis)|(bond|coupon) equivalent|\bbey\b"
    + r"|investment basis|半年複利",
    "quarterly": _compounded("quarterly"),
    "monthly": _compounded("monthly"),
    "simple": _compounded("simple") + r"|simple (interest|rates?)\b",
    "discount": r"discount basis|\(discount\)|bank discount|bills?\b[^;]*\bdiscount\b(?! factor)"
    r"|\bdiscount (rate|yield)s?\b[^;]*\bbills?\b",
}
_UNITS = {
    "percent": r"%|per ?cent|\bpct\b|\bpcpa\b|prozent|pour ?cent|por ?ciento",
    "basis-points": r"\bbps?\b|basis ?p(oint|unkt)",
    "decimal": r"\bin decimals?\b|\(decimals?\)|units?:? decimal",
}
_NAMES = {
    "date": r"\b(date|datum|fecha|data|period|time|day)\b|^(year|month|week|jahr|monat)$",
    "maturity": r"^(?!.*(yield|rate) to maturity).*(maturit|tenor|\bterm\b|laufzeit|horizon|\btau\b"
    r"|\bttm\b|plazo|prazo|échéance|scadenza|期限|年限|만기)|^(years|months|weeks|days|mat|t)$",
    "value": r"^(obs )?value$|yield|rate\b|^wert$|^val(or|eur)$|rendite|^taux|zins|^close$|^zero"
    r"|^spot|^ytm$|^tas+[ao]|^taxa|rendement|rendimi?ento|收益率|利率|利回り|金利|수익률",
    "close": r"(?<!adj )(?<!adjusted )\b(close|last|price|settle(ment)?|zuletzt|schluss\w*|dernier"
    r"|clôture|[uú]ltimo|cierre)\b|收盘|終値",
    "other quote": r"\b(open|high|low|adj(usted)? close|eröffn\w*|hoch|tief|ouv\w*|plus (haut|bas)"
    r"|apertura|abertura|m[aáií][xn]im[oa])\b|开盘|始値|^最?[高低安][値价]?$",
}
_PATTERNS = (
    *_ROLES.values(), _COUPON_BONDS, *_COMPOUNDING.values(), *_NAMES.values(),
    *(title.pattern for title in TITLES),
)  # fmt: skip
ASIAN_WORDS = re.findall(r"[^\0-\x7f]{2,}", "|".join(_PATTERNS))
"""The keywords that are lost if a file is decoded in the wrong code page."""


@dataclass(eq=False)
class ColumnInfo:
    """What a file says about one column. None stands for what the file does not say."""

    role: str | None = None
    """What the numbers are: "zero" or "par" yields, or one of `NOT_YIELDS`."""
    compounding: str | None = None
    stated: bool = False
    """Whether the file itself names the compounding, and not just its publisher."""
    units: str | None = None
    real: bool = False
    """Whether its header so much as mentions real yields, which puts it behind other columns."""
    bill: bool = False
    curve: str | None = None
    """Whether it is "nominal", "real" or "inflation"."""
    titled: str | None = None
    """The curve that its table's title names."""
    breakeven: str | None = None
    """The role, "zero" or "par", that it takes if it is read as breakeven inflation."""


def column_info(words: str, labelled: str, title: str, layout: Rule | None = None) -> ColumnInfo:
    """Work out what a column holds.

    The `words` of its own header count most, then its series code, the table's `title`, and last
    the publisher's `layout`. `labelled` has the same words after the labels of their rows, as in
    "Compounding annual".
    """
    code, layout = rule_for_header(words) or Rule("", None), layout or Rule("", None)
    stated = _only(_COMPOUNDING, labelled)
    if code.compounding != "discount":
        stated = stated or _only(_COMPOUNDING, title)
    compounding = stated or code.compounding
    if _says(_VAGUE, f"{title} ; {labelled}") or (
        not compounding and _matching(_COMPOUNDING, f"{title} ; {labelled}")
    ):
        compounding = code.compounding or UNCLEAR
    role = role_in(words) or _role_of_title(title)
    if role is None and compounding != "continuous" and (layout.role or _pay_coupons(words, title)):
        role, compounding = layout.role or "par", compounding or layout.compounding
    elif role == layout.role:
        compounding = compounding or layout.compounding
    if role == "par" and (compounding == "discount" or (_says(_BILL, words) and not compounding)):
        role = None
    bill = compounding == "discount" or (role is None and _says(_BILL, f"{title} ; {words}"))
    units = _only(_UNITS, words) or code.units or _only(_UNITS, title)
    real = code.curve == "real" or is_real(words)
    curve = code.curve or curve_in_header(words)
    breakeven = _breakeven_role(words, title, code) if role == "other" else None
    return ColumnInfo(
        role, compounding, bool(stated), units, real, bill, curve, curve_in_title(title), breakeven
    )


def role_in(text: str) -> str | None:
    """The role that a header or a sheet's name states outright."""
    code, said = rule_for_header(text), _matching(_ROLES, text)
    if code and code.role in NOT_YIELDS:
        return code.role
    if code and code.curve == "inflation":
        return "other"
    if said:
        return said[0]
    return code.role if code else None


def speaks_of_par(notes: str) -> bool:
    """Whether free text mentions par yields or coupon bonds, and no fitted zero curve."""
    return _says(f"{_ROLES['par']}|{_COUPON_BONDS}", notes) and not _says(_FITTED, notes)


def may_be_swap(header: str) -> bool:
    """Whether a header is a vendor's ticker, or names an index that swaps are written on."""
    return bool(_TICKER.search(header)) or _says(_SWAP_INDEX, header)


def is_unit(text: str) -> bool:
    """Whether a header holds nothing but a unit, the word itself, or a dash for none."""
    words = "|".join([*_UNITS.values(), r"\b(units?|einheit|in|per annum|p a)\b"])
    return not re.search(r"\w", re.sub(rf"(?:{words})s?", "", plain(text)))


def is_real(text: str) -> bool:
    """Whether the text speaks of real, or inflation-linked, yields."""
    return _says(_REAL, text)


def time_unit_in(text: str) -> str | None:
    """One of "Y", "M", "W" or "D", if the text spells out just one of them."""
    text = re.sub(
        r"per.(year|annum)|(end|last|first)[-\w ]{0,20}(month|week|year)", "", text.lower()
    )
    spelled = {unit: rf"\b(?=\w{{3}}|[^ -~])({words})\b" for unit, words in UNIT_WORDS.items()}
    return _only(spelled, text)


def time_unit_in_title(title: str) -> str | None:
    """A title may mention years for many reasons, so only phrases such as "in years" count."""
    phrase = r"(?:\bin |\(|(?:maturit|tenor)\w*[:,]? )(?!in )(\w+)|(\w+) to maturity"
    return time_unit_in(" ".join(map("".join, re.findall(phrase, plain(title)))))


def is_header_of(what: str, header: str) -> bool:
    """Whether a header names the "date", "maturity", "value", "close" or an "other quote"."""
    return _says(_NAMES[what], header)


def _breakeven_role(words: str, title: str, code: Rule) -> str | None:
    """The role of a column that would be a yield, but for its words of inflation."""
    if code.pattern:
        return code.role if code.curve == "inflation" and code.role != "other" else None
    own, above = (re.sub(INFLATION_WORDS, "", plain(text)) for text in (words, title))
    if (own, above) == (plain(words), plain(title)):
        return None
    role = role_in(own) or _role_of_title(above) or "zero"
    return None if role in NOT_YIELDS else role


def _role_of_title(title: str) -> str | None:
    """The role that a title states. Spreads and prices count only in a caption with no yield."""
    rest = re.sub(r"(yield|rate) (?=spread|vol)|(?<=inflation) rates?", "", plain(title))
    if not re.search(_RATES, rest):
        captions = " ; ".join(x for x in title.split(" ; ") if len(x) < 60 and ":" not in x)
        if _says(_NEVER_YIELDS, captions):
            return "other"
        if _says(_ROLES["price"], captions):
            return "price"
    rates = [role for role in _matching(_ROLES, title) if role not in ("other", "price")]
    return rates[0] if len(rates) == 1 else None


def _pay_coupons(words: str, title: str) -> bool:
    captions = [x for x in title.split(" ; ") if _says(rf"{_RATES}|curve|swap|bond|国", x)]
    said = _says(_COUPON_BONDS, " ; ".join([*captions, words]))
    return said and not _says(_FITTED, f"{title} ; {words}")


def _only(patterns: dict[str, str], text: str) -> str | None:
    found = _matching(patterns, text)
    return found[0] if len(found) == 1 else None


def _matching(patterns: dict[str, str], text: str) -> list[str]:
    return [name for name, pattern in patterns.items() if _says(pattern, text)]


@lru_cache(maxsize=4096)
def _says(pattern: str, text: str) -> bool:
    return re.search(pattern, plain(text)) is not None
