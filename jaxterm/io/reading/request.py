"""The options of one reading, the notes that it gathers, and errors that suggest options."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any, Self

from jaxterm.data.maturities import as_maturities
from jaxterm.data.panel import KINDS
from jaxterm.data.units import UNITS
from jaxterm.errors import InputError, require_choice

CURVES = ("nominal", "real", "inflation")

_CHOICES = {
    "units": UNITS,
    "kind": KINDS,
    "date_order": ("day-first", "month-first", "year-first"),
    "maturity_unit": ("years", "months", "weeks", "days"),
    "duplicates": ("first", "last"),
    "compounding": ("continuous", "annual", "semiannual", "discount", "price"),
    "curve": CURVES,
}


Options = dict[str, Any]
"""Arguments of `read_yields`, by name."""


class ReadingError(InputError):
    """A `problem`, and the `cures`: sets of options that may solve it, the likeliest first.

    The message is the problem, `lead`, the cures and `remark`, in that order. `str(error)` lists
    the cures untried. `trials.py` tries them on the file, and keeps those that work.
    """

    def __init__(
        self, problem: str, cures: Sequence[Options] = (), lead: str = "Set", remark: str = ""
    ) -> None:
        self.problem, self.cures, self.lead, self.remark = problem, list(cures), lead, remark

    def __str__(self) -> str:
        return self.with_advice(f"{self.lead} {spelled_out(self.cures[:4])}" if self.cures else "")

    def with_advice(self, advice: str) -> str:
        return ". ".join(filter(None, [self.problem, advice, self.remark]))


class NoTableError(ReadingError):
    """A sheet holds no dated table of yields. The reader may go on to another sheet."""


def with_prefix(place: str, error: InputError) -> ReadingError:
    """The same error, with words before it that say where it arose."""
    error = error if isinstance(error, ReadingError) else ReadingError(str(error).rstrip("."))
    return ReadingError(place + error.problem, error.cures, error.lead, error.remark)


@dataclass
class Request:
    """The options of `read_yields`, and what one reading learns that the user should know.

    `columns` and `missing` may be given in any form that `read_yields` takes, and become tuples of
    text. `maturities` becomes a dict of years by name, and a list of them moves to `wanted`.
    `warnings` are the `notes` that are also raised as warnings.
    """

    units: str | None = None
    kind: str | None = None
    date_order: str | None = None
    maturity_unit: str | None = None
    duplicates: str | None = None
    columns: Any = None
    missing: Any = None
    compounding: str | None = None
    maturities: Any = None
    sheet: str | int | None = None
    curve: str | None = None
    coupons: int | None = None
    """A year's coupons on par yields: as the command gives them, or else as the reading finds."""
    wanted: tuple[float, ...] = ()
    """The maturities to build, where a file has the parameters of a curve."""
    keep_published: bool = False
    """Whether to build only those of `wanted` that the file has no column for."""
    last_resort: bool = False
    """Whether no sheet has yields, so that one with only parameters will do."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    undated: dict[str, bool] = field(default_factory=dict)
    """The rows that were left out for having no date, and whether each deserves a warning."""
    matched: set[str] = field(default_factory=set)
    """The keys of `maturities` that have named something."""
    signs_of_par: list[str] = field(default_factory=list)
    """What, away from the table, suggests that its yields are par yields."""

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), choices)
        self.columns, self.missing = _as_texts(self.columns), _as_texts(self.missing)
        if self.maturities is not None and not isinstance(self.maturities, Mapping):
            self.wanted, self.maturities = sorted_maturities(self.maturities), None
        named = dict(self.maturities or {}).items()
        self.maturities = {str(name).strip(): float(as_maturities([x])[0]) for name, x in named}

    def restarted(self, options: Options) -> Self:
        """A copy for another reading, with these options changed and nothing learned yet."""
        return replace(
            self, notes=[], warnings=[], undated={}, matched=set(), signs_of_par=[], **options
        )

    def note(self, message: str, warn: bool = False) -> None:
        """Add a message to the panel's notes, once, and to the warnings too if `warn` is set."""
        if message not in self.notes:
            self.notes.append(message)
            if warn:
                self.warnings.append(message)

    def warn(self, message: str) -> None:
        self.note(message, warn=True)

    def picks(self, *names: str) -> list[str]:
        """The entries of `columns` that match any of these names of one column."""
        return [pattern for pattern in self.columns if matches(pattern, *names)]

    def maturity_of(self, *names: str) -> float | None:
        """The years that `maturities` gives to the column or the file that has these names."""
        keys = [key for key in self.maturities if matches(key, *names)]
        self.matched.update(keys)
        return self.maturities[keys[0]] if keys else None


def matches(pattern: str, *names: str) -> bool:
    """Whether any of the names fits a pattern such as "US *", in any letter case."""
    pattern = " ".join(pattern.casefold().split())
    return any(x == pattern or fnmatchcase(x, pattern) for x in map(str.casefold, names))


def one_of(name: str, *values: str) -> list[Options]:
    """A cure for each of these values of one option, by default for all that it takes."""
    return [{name: value} for value in values or _CHOICES[name]]


def option(name: str, *values: str) -> str:
    """How to set an option, in Python and in the command."""
    return spelled_out(one_of(name, *values))


def spelled_out(cures: Sequence[Options]) -> str:
    """Write each cure as Python arguments, and the first one as the command's flags too."""
    if len({tuple(cure) for cure in cures}) == len(cures[0]) == 1:
        (name,) = cures[0]
        python = f"{name}={' or '.join(repr(cure[name]) for cure in cures)}"
    else:
        python = ", or ".join(
            " with ".join(f"{name}={value!r}" for name, value in cure.items()) for cure in cures
        )
    flags = []
    for name, value in cures[0].items():
        values = [value] if isinstance(value, str) else value
        for text in [",".join(values)] if name == "columns" else values:
            flags.append(f"--{name.replace('_', '-')} {shlex.quote(text)}")
    return f"{python} (the command: {' '.join(flags)})"


def listed(names: Iterable[str], most: int = 12) -> str:
    """Quote names for a message, and cut a long list short."""
    names = [name if len(name) <= 60 else f"{name[:57]}..." for name in names]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest


def sorted_maturities(maturities: object) -> tuple[float, ...]:
    """One or several maturities in years, in order and without repeats."""
    return tuple(sorted(set(as_maturities(_as_list(maturities)).tolist())))


def _as_texts(given: object) -> tuple[str, ...]:
    return () if given is None else tuple(str(x).strip() for x in _as_list(given))


def _as_list(given: object) -> list:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def without_flags(message: object) -> str:
    """Remove the command's flags from a message, since they apply only to files of yields."""
    return re.sub(r" \(the command: [^)]*\)", "", str(message))
