"""What a caller may give as a file, how it is opened, and what messages call it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, TypeAlias

import pandas as pd

from jaxterm.errors import InputError
from jaxterm.io.files import as_path, leading_bytes
from jaxterm.io.reading.formats import limits
from jaxterm.io.reading.request import without_flags

Readable: TypeAlias = str | os.PathLike | IO | pd.DataFrame | pd.Series
"""What the reader takes as one file: a path, an open file or a frame."""


def as_sources(path: Readable | Sequence[Readable]) -> list:
    """One file or several, as a list."""
    sources = list(path) if isinstance(path, list | tuple) else [path]
    if not sources:
        raise InputError("The list of files is empty.")
    return sources


def name_of(source: Readable) -> str:
    """What messages call a file."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return "the frame"
    return str(getattr(source, "name", "the stream") if hasattr(source, "read") else source)


@contextmanager
def reading_from(source: Readable) -> Iterator[None]:
    """Check that a file can be opened, and put its name before any error in the block."""
    if not (isinstance(source, pd.DataFrame | pd.Series) or hasattr(source, "read")):
        leading_bytes(as_path(source), 0)
    try:
        yield
    except InputError as error:
        problem = without_flags(error).rstrip(".")
        raise InputError(f"Cannot read {name_of(source)}: {problem}.") from None


def contents(source: Readable) -> bytes:
    """The bytes of a path or an open file."""
    if hasattr(source, "read"):
        data = source.read(limits.MOST_BYTES + 1)
        data = data.encode() if isinstance(data, str) else data
    else:
        path = as_path(source)
        limits.require_bytes(path.stat().st_size if path.is_file() else 0)
        data = leading_bytes(path, limits.MOST_BYTES + 1)
    limits.require_bytes(len(data))
    return data
