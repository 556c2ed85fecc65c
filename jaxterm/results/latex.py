"""Text, numbers and tables in LaTeX. The tables need only the booktabs package."""

import math
import re
import unicodedata
from collections.abc import Sequence

from jaxterm.errors import InputError

Row = Sequence[str]
"""Cells that are already LaTeX."""

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_USUAL_DIGITS, _MOST_DIGITS = 4, 10
_PLAIN_POWERS = range(-4, 7)


def _greek_letter(name: str) -> str:
    case = "SMALL" if name.islower() else "CAPITAL"
    return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")


_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "\N{SUPERSCRIPT TWO}": "$^2$",
        "\N{SQUARE ROOT}": r"$\surd$",
        "\N{MINUS SIGN}": "$-$",
        **{_greek_letter(name): f"$\\{name}$" for name in _GREEK.split()},
    }
)


def escape(text: object) -> str:
    """One line that prints as `text` reads."""
    return re.sub("-(?=-)", "-{}", " ".join(str(text).split()).translate(_ESCAPES))


def number(value: float, decimals: int | None = None) -> str:
    """By default with four significant digits at most."""
    if not math.isfinite(value):
        return "--"
    if decimals is not None:
        return _signed(f"{round(value, decimals):z.{max(decimals, 0)}f}")
    if (power := _power(value, _USUAL_DIGITS)) in _PLAIN_POWERS:
        return _signed(f"{value:z.{max(_USUAL_DIGITS, power + 1)}g}")
    return _scientific(f"{value / 10.0**power:.{_USUAL_DIGITS}g}", power)


def to_precision_of(error: float, *values: float) -> list[str]:
    """The values, each rounded at the second significant digit of `error`."""
    if not (math.isfinite(error) and error > 0 and all(map(math.isfinite, values))):
        return list(map(number, values))
    power = _power(max(error, *map(abs, values)), _USUAL_DIGITS)
    decimals = min(1 - _power(error, 2), _MOST_DIGITS - 1 - power)
    if power in _PLAIN_POWERS:
        return [number(value, decimals) for value in values]
    return [_scientific(f"{x / 10.0**power:z.{decimals + power}f}", power) for x in values]


def with_error(value: float, error: float) -> list[str]:
    """Two cells: the value, and its error in brackets if it has one."""
    if not math.isfinite(error):
        return [number(value), ""]
    shown, bracketed = to_precision_of(error, value, error)
    return [shown, f"({bracketed})"]


def booktabs(
    alignment: str,
    header: Row,
    groups: Sequence[Sequence[Row]],
    notes: Sequence[str] = (),
    caption: str | None = None,
    label: str | None = None,
) -> str:
    """A `tabular` with rules between the groups, which floats if it has a caption or a label."""
    if caption is not None and not isinstance(caption, str):
        raise InputError(f"caption must be text, got {caption!r}.")
    if label is not None and not (isinstance(label, str) and re.fullmatch(r"[\w:./+ -]+", label)):
        raise InputError(
            f"label must be of letters, digits and :._-/+, such as 'tab:estimates', got {label!r}."
        )
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", _line(header)]
    for rows in filter(None, groups):
        lines += [r"\midrule", *map(_line, rows)]
    lines.append(r"\bottomrule")
    span = rf"\multicolumn{{{len(alignment)}}}{{l}}"
    lines += [_line([rf"{span}{{\footnotesize {escape(note)}}}"]) for note in notes]
    lines.append(r"\end{tabular}")
    if caption is not None or label is not None:
        opening = [r"\begin{table}", r"\centering", rf"\caption{{{escape(caption or '')}}}"]
        if label is not None:
            opening.append(rf"\label{{{label}}}")
        lines = [*opening, *lines, r"\end{table}"]
    return "\n".join(lines) + "\n"


def _line(cells: Row) -> str:
    text = " & ".join(cells).rstrip()
    # The line break or the rule before would take a star or a bracket for its own argument.
    return f"{{}}{text} \\\\" if text.startswith(("[", "*", "(")) else f"{text} \\\\"


def _power(value: float, digits: int) -> int:
    """That of ten in the value, once it is rounded to so many digits."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _signed(text: str) -> str:
    return f"${text}$" if text.startswith("-") else text


def _scientific(mantissa: str, power: int) -> str:
    return rf"${mantissa} \times 10^{{{power}}}$"
