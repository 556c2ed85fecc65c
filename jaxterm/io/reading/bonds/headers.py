"""Which column of a table of bond prices holds what."""

import re
import unicodedata
from collections.abc import Mapping

from jaxterm.errors import InputError, require_choice
from jaxterm.io.reading.cells.numbers import text_of
from jaxterm.io.reading.formats.sheets import Sheet
from jaxterm.io.reading.request import NoTableError, listed, matches

_PRICE = r"(price|px|kurs|prix|precio|prezzo)"
ROLES = {
    "date": r"((price|pricing|quote|trade|trading|valuation|close of business|cob|as of|observation"
    r"|reference|record) )?date|day|datum|caldt|fecha|data|today",
    "bond": r"(isin|cusip|sedol|wkn)( code| number| no)?|(bond|security|instrument) ?(id|code)"
    r"|id|identifier|code|ticker|bond|security|gilt",
    "name": r"((gilt|bond|security|instrument) )?(name|description)|bezeichnung",
    "coupon": r"coupon ?(rate)?|cpn|(interest )?rate|kupon|zinssatz|cupon|cedola",
    "maturity": r"(final )?(maturity|redemption|mat|due|expiry) ?(date)?|falligkeit|echeance"
    r"|vencimiento|scadenza",
    "clean": rf"clean ?{_PRICE}?|(end of day|eod|close|closing|last|mid|settlement) ?{_PRICE}?",
    "dirty": rf"(dirty|full|gross|invoice) ?{_PRICE}?",
    "price": _PRICE,
    "bid": rf"(bid|sell) ?{_PRICE}?",
    "ask": rf"(ask|asked|offer|buy) ?{_PRICE}?",
    "yield": r"((gross )?redemption |mid |closing )?yield( to maturity)?|ytm|gry|rendite|rendement",
    "accrued": r"accrued ?(interest)?|stuckzinsen",
    "issued": r"(first |original )?(issued?|dated) ?(date)?|accrual start( date)?|emission",
    "first_coupon": r"first (coupon|interest|dividend)( payment)? ?(date)?",
    "type": r"((bond|security|instrument|gilt|coupon) ?)?(type|class|category|kind)",
    "index_ratio": r"index(ation)? (ratio|coefficient)",
    "call": r"(first |next )?call ?(date)?",
}
"""The headers of each role, once they are in lower case and without units or punctuation."""
QUOTES = ("clean", "price", "dirty", "bid", "ask", "yield")
"""The roles that can give a price, the best first."""

_UNITS = re.compile(r"\(.*?\)|\[.*?\]|\b(in|pct|percent|per cent|per 100|gbp|eur|usd)\b")
_MOST_HEADER_ROWS = 60


def find_header(sheet: Sheet, named: Mapping[str, str]) -> tuple[int, dict[str, int]]:
    """The header's row, and the column of each role. `named` gives the header of some roles."""
    for role in named:
        require_choice("Each key of columns", role, ROLES)
    headers = [list(map(text_of, row)) for row in sheet.cells[:_MOST_HEADER_ROWS]]
    found = [_roles(header, named) for header in headers]
    if not any(found):
        raise NoTableError("it has no header with a date, a coupon, a maturity and a price")
    row = max(range(len(found)), key=lambda i: len(found[i]))
    roles, has = found[row], f"It has {listed(filter(None, headers[row]))}"
    if unknown := [named[role] for role in named if role not in roles]:
        raise NoTableError(f"it has no column {unknown[0]!r}. {has}")
    needs = {
        "date": ["date"],
        "maturity": ["maturity"],
        "coupon": ["coupon", "name"],
        "clean": QUOTES,
    }
    for role, enough in needs.items():
        if not roles.keys() & set(enough):
            raise NoTableError(
                f"no header says which column is the {role.replace('clean', 'price')}. {has}. "
                f"Name it, as in columns={{{role!r}: 'HEADER'}}"
            )
    return row, roles


def as_named(columns: Mapping[str, str] | None) -> dict[str, str]:
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns must be a dict such as {{'clean': 'Close'}}, got {columns!r}.")
    return {role: str(header) for role, header in (columns or {}).items()}


def _roles(header: list[str], named: Mapping[str, str]) -> dict[str, int]:
    """The first column that fits each role. A quote that is `named` displaces the other quotes."""
    roles = {}
    for role, pattern in named.items():
        if found := [j for j, text in enumerate(header) if matches(pattern, text, f"#{j + 1}")]:
            roles[role] = found[0]
    displaced = set(QUOTES) if named.keys() & set(QUOTES) else set()
    for j, text in enumerate(header):
        plain = _plain(text)
        fitting = (role for role, pattern in ROLES.items() if re.fullmatch(pattern, plain))
        role = next(fitting, "")
        if role and role not in {*roles, *named, *displaced} and j not in roles.values():
            roles[role] = j
    return roles


def _plain(header: str) -> str:
    """A price's header may say in brackets that it is clean or dirty."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).lower()
    text = re.sub(rf"^{_PRICE}\W*(clean|dirty)\W*$", r"\2", text.encode("ascii", "ignore").decode())
    return " ".join(re.findall("[a-z]+", _UNITS.sub(" ", text.replace("_", " "))))
