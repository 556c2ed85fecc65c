"""What publishers' series codes and layouts mean. A new publisher is a row here."""

import re
from functools import lru_cache
from typing import NamedTuple


class Rule(NamedTuple):
    """How to read one family of series, which `pattern` recognises in lower-case text.

    `role` is "zero", "par", "forward", or "other" for what is no yield. A bill has none, since it
    suits a panel of either kind. `maturity` is a label, filled from the pattern's groups. `curve`
    is "nominal", "real", or "inflation" for breakeven rates. What a publisher does not state is
    left as None.
    """

    pattern: str
    role: str | None
    compounding: str | None = None
    maturity: str | None = None
    curve: str | None = None
    units: str | None = None


_BUNDESBANK = r"bb\w+\.\w\.i\.{}\.[\w.]*?\.r{}\.[\w.]*"
_ENGLAND = {"s": "5Y", "m": "10Y", "l": "20Y"}

# Codes are found anywhere in a column's header, as whole words. The first match counts.
CODES = (
    # FRED: spreads, breakeven inflation, and transformed series, bond indices, and swap rates
    Rule(r"t\d\d?yiem?", "other", curve="inflation"),
    Rule(r"t\d\d?y(\dy|3m|ff|ifr)m?|t[36]mffm?|tb[36]smffm|[ab]aa(10y|ff)m?", "other"),
    Rule(r"[a-z]+\d+\w*_(chg|ch1|pch|pc1|pca|cch|cca|log)", "other"),
    Rule(r"baml\w+", "other"),
    Rule(r"icerates1[12]00[a-z]{3}(\d\d?)y", "par", None, "{}Y"),
    # Federal Reserve H.15, under FRED's codes and its own
    Rule(r"[dw]?gs(\d)mo?", "par", "semiannual", "{}M", "nominal", "percent"),
    Rule(r"[dw]?gs(\d\d?)(?:yr)?", "par", "semiannual", "{}Y", "nominal", "percent"),
    Rule(r"[dw]?fii(\d\d?)", "par", "semiannual", "{}Y", curve="real"),
    Rule(r"[dwm]swp(\d\d?)", "par", "semiannual", "{}Y"),
    Rule(r"[dw]tb(\d)(?:ms)?|tb(\d)ms", None, "discount", "{}M", curve="nominal"),
    Rule(r"[dw]?tb4wk", None, "discount", "4W", curve="nominal"),
    Rule(r"[dw]?tb1yr", None, "discount", "1Y", curve="nominal"),
    Rule(r"[dw]?cp[nf](\d)m", None, "discount", "{}M"),
    Rule(r"dcpn30", None, "discount", "1M"),
    Rule(r"dff", None, units="percent"),
    Rule(r"riflgfcy(\d\d)_xii_n", "par", "semiannual", "{}Y", curve="real"),
    Rule(r"riflgfc([my])(\d\d)(?:_?n\w?)?", "par", "semiannual", "{1}{0}", curve="nominal"),
    Rule(r"rifsgfs([wmy])(\d\d)(?:_?n\w?)?", None, "discount", "{1}{0}", curve="nominal"),
    Rule(r"rifspp\w{3}d(\d\d)(?:_?n\w?)?", None, "discount", "{}D"),
    Rule(r"tcmnom\w*", "par", "semiannual", curve="nominal"),
    Rule(r"treasury bills?:? secondary market rate", None, "discount"),
    # Federal Reserve Board: Gurkaynak, Sack and Wright; Kim and Wright
    Rule(r"sveny(\d\d?)", "zero", "continuous", "{}Y", curve="nominal"),
    Rule(r"svenpy(\d\d?)", "par", "semiannual", "{}Y", curve="nominal"),
    Rule(r"sven1?f(\d\d?)", "forward", None, "{}Y"),
    Rule(r"tipsy(\d\d)", "zero", "continuous", "{}Y", curve="real"),
    Rule(r"tipspy(\d\d)", "par", "semiannual", "{}Y", curve="real"),
    Rule(r"bkeven(\d\d)", "zero", "continuous", "{}Y", curve="inflation"),
    Rule(r"bkevenpy(\d\d)", "par", "semiannual", "{}Y", curve="inflation"),
    Rule(r"tips\d?f\d+|bkeven\w+", "other"),
    Rule(r"threef[yf]tp\d+", "other"),
    Rule(r"threeff\d+", "forward"),
    Rule(r"threefy(\d\d?)", "zero", None, "{}Y", curve="nominal"),
    Rule(r"threefy(\d\d)(\d\d)", "zero", None, "{}.{}Y", curve="nominal"),
    # New York Fed: Adrian, Crump and Moench
    Rule(r"acmy(\d\d)", "zero", None, "{}Y", curve="nominal"),
    Rule(r"acm(tp|rny)\d\d", "other"),
    # US Treasury: the par curves, and the corporate (HQM) curve
    Rule(r"bc_1_5month", "par", "semiannual", "1.5M", curve="nominal"),
    Rule(r"bc_\d+(month|year)", "par", "semiannual", curve="nominal"),
    Rule(r"tc_\d+year", "par", "semiannual", curve="real"),
    Rule(r"hqmcb\d+yrp", "par", "semiannual"),
    Rule(r"hqmcb6mt", "zero", "semiannual", "6M"),
    Rule(r"hqmcb\d+(yr|y6m)", "zero", "semiannual"),
    # European Central Bank. A shortened key is a user's, who may have rescaled the values too
    *(
        Rule(rf"{key}{code}_(\d+[ym](?:\d+m)?)", role, "continuous", "{}", units=units)
        for key, units in ((r"sv_c_ym\.", "percent"), ("", None))
        for code, role in (("sr", "zero"), ("py", "par"), ("if", "forward"))
    ),
    Rule(r"(sr|py|if)s_\d+[ym]_\d+[ym]", "other"),
    # Deutsche Bundesbank: spot rates, and the yields of annual coupon bonds that they imply
    Rule(_BUNDESBANK.format("zst", r"(\d\d)xx"), "zero", "annual", "{}Y"),
    Rule(_BUNDESBANK.format("zst", "005x"), "zero", "annual", "6M"),
    Rule(_BUNDESBANK.format("zar", r"(\d\d)xx"), "par", "annual", "{}Y"),
    Rule(_BUNDESBANK.format("zar", "005x"), "par", "annual", "6M"),
    Rule(r"bb[\w.]*\.r(\d\d)xx\.[\w.]*", None, None, "{}Y"),
    Rule(r"yields,? derived from the term structure of interest rates", "par", "annual"),
    Rule(r"aus der zinsstruktur abgeleitete renditen", "par", "annual"),
    Rule(r"term structure of interest rates on (listed federal|pfandbriefe)", "zero", "annual"),
    Rule(r"zinsstrukturkurve \(svensson-methode\)", "zero", "annual"),
    # Bank of England: frequency, then short, medium or long, then nominal, real or inflation
    *(
        Rule(rf"iu[dmqa]a?{term}{code}", role, compounding, maturity, curve, "percent")
        for term, maturity in _ENGLAND.items()
        for code, role, compounding, curve in (
            ("npy", "par", None, "nominal"),
            ("nzc", "zero", "continuous", "nominal"),
            ("rzc", "zero", "continuous", "real"),
            ("izc", "zero", "continuous", "inflation"),
            ("[nr]if", "forward", None, None),
            ("iif", "other", None, None),
        )
    ),
    # Bank of Canada: ZC025YR is 0.25 years
    Rule(r"zc(\d\d?)(\d\d)yr", "zero", "continuous", "{}.{}Y"),
    Rule(r"bd\.cdn\.(\d+)yr\.dq\.yld", "par", "semiannual", "{}Y"),
    Rule(r"cdn\.avg\.[\w.]+", "other"),
    # Reserve Banks of Australia and New Zealand
    Rule(r"fcmygbag(\d\d?)d?", "par", "semiannual", "{}Y"),
    Rule(r"inm\.dg1(\d\d)\.nzzcf", "par", "semiannual", "{}Y"),
    Rule(r"inm\.ds([01]\d)\.nzzc", "par", None, "{}Y"),
    # Sveriges Riksbank
    Rule(r"segvb(\d\d?)yc", "par", "annual", "{}Y"),
    Rule(r"[a-z]{2}gvb(\d\d?)y", "par", None, "{}Y"),
    Rule(r"setb(\d\d?)mbenchc?", None, None, "{}M"),
    # Norges Bank: annual effective yields. TBIL counts only as a field of a row or of a key
    Rule(r"govt_zerocoupon", "zero"),
    Rule(r"gbon", "par", "annual"),
    Rule(r"(?:(?<=; )|(?<=\dm\.))tbil(?= ;|$)", None, "annual"),
    # OECD's long-term rate, and vendors' tickers for benchmark bonds and swaps
    Rule(r"irltlt01[a-z]{3}156n", "par", None, "10Y"),
    Rule(r"\^irx", None, "discount", "13W"),
    Rule(r"\^fvx", "par", "semiannual", "5Y"),
    Rule(r"\^tnx", "par", "semiannual", "10Y"),
    Rule(r"\^tyx", "par", "semiannual", "30Y"),
    Rule(r"[a-z]{2}(\d\d?)yt=(?:rr|x)|usgg(\d\d?)yr?", "par", None, "{}Y"),
    Rule(r"ussw(\d\d?)|gt(\d\d?) govt", "par", "semiannual", "{}Y"),
    Rule(r"eusa(\d\d?)", "par", "annual", "{}Y"),
    # Refinitiv's swaps: a currency, then an index or the two legs, as in GBPOIS2Y= or EURAB6E5Y=
    Rule(r"[a-z]{3}(?:eon|est|(?:sr)?ois|irs|[aqs][bm]\d[a-z])(\d\d?)y(?==)", "par", None, "{}Y"),
)

# Files that name no series are known by their title, or by the form of every maturity's header.
TITLES = (
    # Ministry of Finance, Japan
    Rule(r"国債金利情報|(^|; )interest rate( \(\w+ \d+\))? \(unit : %\)", "par", "semiannual"),
    # Swiss National Bank: spot rates, although the table is named for bond yields
    Rule(r"cubeid (rendobli|rendeidueb)[dm]", "zero", "annual"),
    # Norges Bank: its tables of bills and bonds
    Rule(r"norges bank", None, "annual"),
)
HEADERS = (
    # US Treasury, also as R and others rewrite its headers
    Rule(r"x?(([12346]|1\.5)[ ._]mo|1\.5[ ._]month|([12357]|[123]0)[ ._]yr)", "par", "semiannual"),
)

_CODES = [(re.compile(rf"(?<![a-z\d])(?:{x.pattern})(?![a-z\d])"), x) for x in CODES]


@lru_cache(maxsize=4096)
def rule_for_header(header: str) -> Rule | None:
    """The rule for the series code in a header, with its maturity filled in."""
    text = header.casefold()
    for pattern, rule in _CODES:
        if found := [match.groups() for match in pattern.finditer(text)]:
            if rule.maturity is None:
                return rule
            labels = {rule.maturity.format(*filter(None, groups)) for groups in found}
            # Two codes in one header, as in DGS10-DGS2, make a formula.
            return rule._replace(maturity=labels.pop()) if len(labels) == 1 else Rule("", "other")
    return None


def rule_for_table(title: str, headers: list[str]) -> Rule | None:
    """The rule for a whole table, from its title or from the headers that name maturities."""
    for rule in TITLES:
        if re.search(rule.pattern, title.casefold()):
            return rule
    for rule in HEADERS:
        if headers and all(re.fullmatch(rule.pattern, x.casefold()) for x in headers):
            return rule
    return None
