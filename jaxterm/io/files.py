"""Opening files with clear errors, and writing them so that a failure loses nothing."""

import codecs
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxterm.errors import InputError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def as_path(path: object) -> Path:
    """Check that an argument is a path, and expand `~` in it."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in str(path):
        raise InputError(f"Expected the path of a file, got {path!r}.")
    return Path(os.path.expanduser(path))


def leading_bytes(path: Path, count: int) -> bytes:
    """Up to `count` bytes from the start of a file."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def saved_format(path: Path) -> str | None:
    """Either "netcdf" or "json", if the file begins as a saved result does."""
    start = leading_bytes(path, 64)
    if start.startswith(_HDF5_SIGNATURE):
        return "netcdf"
    return "json" if start.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{") else None


def require_writable(path: str | Path) -> None:
    """Refuse now a path that `replacing` would refuse after a long computation."""
    _new_scratch(_target(path)).unlink()


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A scratch file to write, which takes the place of `path` only if all goes well."""
    target = _target(path)
    scratch = _new_scratch(target)
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Any file there is as it was. "
            "Make room, or write to another folder."
        ) from None
    finally:
        with suppress(OSError):  # A disk that has gone read-only must not hide the error above.
            scratch.unlink()


def _target(path: str | Path) -> Path:
    """The file itself, so that a link to it stays a link."""
    target = Path(os.path.realpath(as_path(path)))
    if os.path.exists(target) and not (target.is_file() and os.access(target, os.W_OK)):
        raise InputError(f"Cannot write {path}: it is a folder, a device or read-only.")
    return target


def _new_scratch(target: Path) -> Path:
    scratch = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from None
    return scratch
