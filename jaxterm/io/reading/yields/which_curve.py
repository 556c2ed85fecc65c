"""Whether columns hold nominal yields, real yields or breakeven rates, and picking one of those.

A column's own header or code counts most, then its table's title, and last the names of its sheet
and its file. Breakeven rates are no yields until they are asked for, or a file has nothing else.
"""

from collections.abc import Iterable

from jaxterm.io.reading.advice import names_of
from jaxterm.io.reading.request import CURVES, NoTableError, Request, one_of, option
from jaxterm.io.reading.tables.columns import Column

DESCRIPTIONS = {
    "nominal": "nominal yields",
    "real": "real yields",
    "inflation": "breakeven inflation rates",
    None: "yields that do not say which they are",
}


class OtherCurveError(NoTableError):
    """A sheet says that it holds other curves than the one that is asked for."""


class BreakevensOnlyError(NoTableError):
    """A sheet has breakeven rates, to fall back on if no other sheet has yields."""


def label_columns(columns: list[Column], named: str | None) -> None:
    """Give columns that name no curve that of their title, or the one `named` around the sheet."""
    # Beside "TIPS 5Y", a plain "5Y" is nominal, whatever the file is called.
    singled_out = {column.curve for column in columns} - {"nominal"}
    for column in columns:
        if column.curve is None and (curve := column.titled or named) not in singled_out:
            column.curve = curve


def curves_in(columns: Iterable[Column]) -> list[str]:
    """The curves that the columns with a maturity are said to hold."""
    said = {x.curve for x in columns if x.is_yield or (x.years and x.breakeven)}
    return [curve for curve in CURVES if curve in said]


def of_wanted_curve(columns: list[Column], request: Request) -> list[Column]:
    """The columns that may belong to the curve that is asked for, or all if none is."""
    wanted, held = request.curve, curves_in(columns)
    if wanted is None:
        if request.columns and all(x.breakeven and x.curve == "inflation" for x in columns):
            _admit_breakevens(columns)
        return columns
    unstated = [column for column in columns if column.curve is None]
    if wanted == "nominal" and (wanted in held or any(x.is_yield for x in unstated)):
        return [column for column in columns if column.curve in (None, wanted)]
    own = [column for column in columns if column.curve == wanted]
    if wanted in held or (own and not held):
        kept = [x for x in columns if x in own or (x.curve is None and not x.years)]
    elif not held:
        kept = columns
    else:
        kept = _overruled(columns, held, request)
    if wanted == "inflation":
        _admit_breakevens(kept)
    return kept


def parameters_apply(columns: list[Column], request: Request) -> bool:
    """Whether a sheet's Svensson parameters, which are its default curve's, are the wanted ones."""
    held = curves_in(columns)
    if request.curve == "real":
        return not held or all(x.curve != "nominal" and x.curve for x in columns if x.is_yield)
    return request.curve != "inflation" or not held


def note_other_curves(columns: list[Column], chosen: list[Column], request: Request) -> None:
    """Say how to read each curve of a sheet that is left out."""
    for curve in curves_in(columns):
        if curve not in {column.curve or "nominal" for column in chosen}:
            request.note(f"For the file's {DESCRIPTIONS[curve]}, set {option('curve', curve)}.")


def curve_of_panel(columns: list[Column], request: Request) -> str | None:
    """The curve of the joined columns, with a note unless it is nominal, or a warning if mixed."""
    columns = [column for column in columns if column.years]
    said = {column.curve or request.curve for column in columns} or {request.curve}
    if said <= {None, "nominal"}:
        return "nominal" if "nominal" in said else None
    if len(said) > 1:
        settle = f" If all are one curve, say which with {option('curve')}." if None in said else ""
        request.warn(f"The panel mixes {mixture(columns)}. Read each curve apart.{settle}")
        return None
    curve = said.pop()
    request.note(
        f"These are {DESCRIPTIONS[curve]}. To model them beside nominal yields, use "
        "nominal.with_real_yields(panel)."
    )
    return curve


def mixture(columns: list[Column]) -> str:
    """Describe the curves that these columns hold, with a column and its file for each."""
    firsts = {column.curve: column for column in reversed(columns)}
    return " with ".join(
        f"{words} ({firsts[curve].name!r} of {firsts[curve].file})"
        for curve, words in DESCRIPTIONS.items()
        if curve in firsts
    )


def other_curve_error(held: list[str], request: Request) -> OtherCurveError:
    return OtherCurveError(
        f"it says that it holds {_described(held)}, not {DESCRIPTIONS[request.curve]}",
        one_of("curve", *held),
        "Read another file, or set",
        "If the file is mislabelled, keep curve and name the columns to read too",
    )


def _overruled(columns: list[Column], held: list[str], request: Request) -> list[Column]:
    """Take the caller's word against the file's, but only for columns that are picked by name."""
    if not request.columns:
        raise other_curve_error(held, request)
    request.warn(
        f"{names_of(columns)} are read as {DESCRIPTIONS[request.curve]}, as asked, but the file "
        f"says that they are {_described(held)}."
    )
    for column in columns:
        column.curve = None
    return columns


def _admit_breakevens(columns: list[Column]) -> None:
    for column in columns:
        if column.breakeven and column.role == "other":
            column.role = column.breakeven


def _described(curves: list[str]) -> str:
    return " and ".join(DESCRIPTIONS[curve] for curve in curves)
