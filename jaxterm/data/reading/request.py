"""The options of one reading, and what is learned along the way that the user should know."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from jaxterm.data.panel import KINDS, UNITS
from jaxterm.errors import InputError, require_choice

_CHOICES = {
    "units": UNITS,
    "kind": KINDS,
    "date_order": ("day-first", "month-first", "year-first"),
    "maturity_unit": ("years", "months", "weeks", "days"),
    "duplicates": ("first", "last"),
}


class NoTableError(InputError):
    """A sheet holds no dated table, which in a workbook of several is no fault."""


@dataclass
class Request:
    """The options of `read_yields`. `doubts` are the `notes` that also deserve a warning."""

    units: str | None = None
    kind: str | None = None
    date_order: str | None = None
    maturity_unit: str | None = None
    duplicates: str | None = None
    columns: Any = None
    missing: Any = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                require_choice(name, getattr(self, name), choices)
        self.columns, self.missing = _as_texts(self.columns), _as_texts(self.missing)

    def note(self, message: str, doubt: bool = False) -> None:
        if message not in self.notes:
            self.notes.append(message)
            self.doubts.extend([message] * doubt)

    def picks(self, *names: str) -> list[str]:
        """The entries of `columns` that match any of these names of one column."""
        names = tuple(name.casefold() for name in names)
        return [
            pattern
            for pattern in self.columns
            if any(x == pattern.casefold() or fnmatchcase(x, pattern.casefold()) for x in names)
        ]


def option(name: str, *values: str) -> str:
    """How to set an option, in Python and in the command."""
    values = values or tuple(_CHOICES[name])
    flag = f"--{name.replace('_', '-')}"
    return f"{name}={' or '.join(map(repr, values))} (the command: {flag} {_quoted(values[0])})"


def listed(names: Iterable[str], most: int = 12) -> str:
    names = [name if len(name) <= 60 else f"{name[:57]}..." for name in names]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest


def _quoted(value: str) -> str:
    return value if value.replace("-", "").isalnum() else repr(value)


def _as_texts(given: Any) -> tuple[str, ...]:
    many = isinstance(given, Iterable) and not isinstance(given, str)
    return () if given is None else tuple(str(x).strip() for x in (given if many else [given]))
