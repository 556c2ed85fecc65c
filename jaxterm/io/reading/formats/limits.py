"""Refusing a file that is too large or damaged, with an error that says what to do."""

from collections.abc import Iterator
from contextlib import contextmanager

from jaxterm.errors import InputError

MOST_BYTES = 400 * 10**6
MOST_CELLS = 25 * 10**6


def require_cells(count: int, unit: str = "cells", factor: int = 1) -> None:
    _require_small(count, factor * MOST_CELLS, unit)


def require_bytes(count: int, unit: str = "bytes", factor: int = 1) -> None:
    _require_small(count, factor * MOST_BYTES, unit)


@contextmanager
def refusing_damage(fault: str, advice: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into an `InputError`."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit, Warning):
        raise
    except BaseException as error:  # Calamine's panics are no `Exception`, and cannot be imported.
        raise InputError(f"{fault} ({error}). {advice}") from None


def _require_small(size: int, most: int, unit: str) -> None:
    if size > most:
        raise InputError(
            f"it has {size:,} {unit}, over the limit of {most:,}. Cut it to the dates and columns "
            "that you need"
        )
