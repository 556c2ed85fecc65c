"""The one error and the one warning that jaxterm raises, and checks of plain options."""

import inspect
import math
import os
import warnings
from collections.abc import Collection, Iterable
from numbers import Integral

MOST_REPEATS = 10**9
"""The limit on a count that takes time and no memory. Loop counters may have only 32 bits."""

_ASSUMED_MEMORY = 2**37


class InputError(ValueError):
    """Bad input. The message says what was expected, what came and the likely cure."""


class ResultWarning(UserWarning):
    """A result that should not be taken at face value. Its summary says the same."""


def require_count(name: str, value: object, least: int = 1, most: int | None = None) -> None:
    """Refuse anything but a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, got {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, got {value:,}.")


def require_memory(what: str, *sizes: int) -> None:
    """Refuse work that holds the product of `sizes` in floats, if this machine cannot."""
    needed, present = 8 * math.prod(map(int, sizes)), _memory()
    if needed > present:
        raise InputError(
            f"{what} would take {needed // 10**9:,} GB of memory, and this machine has "
            f"{present // 10**9:,}. Ask for fewer, or work in parts."
        )


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse anything but one of the strings in `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"{name} must be one of {listed}, got {value!r}.")


def require_flag(name: str, value: object) -> None:
    if type(value).__name__ != "bool":  # NumPy's has that name too.
        raise InputError(f"{name} must be True or False, got {value!r}.")


def announce(messages: Iterable[str]) -> None:
    """Issue each message as a `ResultWarning`, at the line outside jaxterm that led here."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("jaxterm."):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=level)


def _memory() -> int:
    """The machine's memory in bytes. Windows has no `sysconf`."""
    if not hasattr(os, "sysconf"):
        return _ASSUMED_MEMORY
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
