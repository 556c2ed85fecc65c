"""Compiled programs on disk between runs, in JAX's persistent cache.

If the user has named no folder, JAX is pointed at ours for the length of each compilation. Between
compilations its settings are the user's, so a folder that they name at any time wins.

JAX does not bound its folder without a lock, does not write atomically, and never replaces a
damaged entry. So our folder is checked and pruned here whenever it has changed.
"""

import importlib
import os
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache.compilation_cache import reset_cache

MOST_BYTES = 2**29

_FOLDER, _LIMIT = "jax_compilation_cache_dir", "jax_compilation_cache_max_size"
_THRESHOLD = "jax_persistent_cache_min_compile_time_secs"
_JAX_THRESHOLD, _OUR_THRESHOLD = 1.0, 0.05
_JAX_WARNING = "Error (reading|writing) persistent compilation cache entry"
_ENTRY, _OLD_ENTRIES = "-cache", (".program", ".part")
_ZSTANDARD_SIGNATURE = b"\x28\xb5\x2f\xfd"
_CLOCK_SLACK = 2.0
"""Seconds by which a file system's times may lag the clock."""


class DiskCache:
    """Call `open` before each compilation and `close` after it, from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._compiling: set[int] = set()
        self._settings = ExitStack()
        self._tidied: tuple[Path, int] | None = None

    def open(self) -> None:
        with self._lock:
            if not self._compiling and (folder := _own_folder()):
                self._tidy_if_changed(folder)
                self._settings.callback(self._tidy_if_changed, folder)
                self._settings.enter_context(_caching_in(folder))
                self._settings.enter_context(_without_cache_warnings())
            self._compiling.add(threading.get_ident())

    def close(self) -> None:
        with self._lock:
            self._compiling.discard(threading.get_ident())
            if not self._compiling:
                self._settings.close()

    def _tidy_if_changed(self, folder: Path) -> None:
        with suppress(OSError):
            if (state := (folder, folder.stat().st_mtime_ns)) != self._tidied:
                tidy(folder, _most_bytes())
                self._tidied = state


def tidy(folder: Path, most_bytes: int) -> None:
    """Delete damaged entries, and then the longest unused until the rest fit in `most_bytes`.

    The time of the file `checked` tells which entries an earlier call has already read through.
    """
    marker, began = folder / "checked", time.time() - _CLOCK_SLACK
    checked = marker.stat().st_mtime if marker.exists() else 0.0
    entries = []
    with os.scandir(folder) as listing:  # Much quicker than `Path.iterdir` on thousands of files.
        files = [x for x in listing if x.name.endswith((_ENTRY, *_OLD_ENTRIES))]
    for file in files:
        with suppress(OSError):  # Another process may have deleted it.
            status = file.stat()
            changed = max(status.st_ctime, status.st_mtime) >= checked
            if changed and file.name.endswith(_ENTRY) and not _is_whole(Path(file)):
                Path(file).unlink()
            else:
                entries.append((max(status.st_atime, status.st_mtime), status.st_size, file.name))
    for _, size, name in sorted(entries, reverse=True):
        most_bytes -= size
        if most_bytes < 0:
            (folder / name).unlink(missing_ok=True)
    marker.touch()
    os.utime(marker, (began, began))


def _is_whole(path: Path) -> bool:
    """Whether an entry decompresses. JAX uses Zstandard where that is installed, and else zlib."""
    with suppress(OSError):
        stored = path.read_bytes()
        zstandard = stored.startswith(_ZSTANDARD_SIGNATURE)
        for name in ("compression.zstd", "zstandard") if zstandard else ("zlib",):
            with suppress(Exception):  # Each library has an error of its own.
                return bool(importlib.import_module(name).decompress(stored))
    return False


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    # `tidy` keeps the user's size limit, for which JAX would need a further package.
    ours: dict[str, Any] = {_FOLDER: str(folder), _LIMIT: -1}
    if jax.config.values[_THRESHOLD] == _JAX_THRESHOLD and _THRESHOLD.upper() not in os.environ:
        ours[_THRESHOLD] = _OUR_THRESHOLD
    original = {name: jax.config.values[name] for name in ours}
    try:
        for name, value in ours.items():
            jax.config.update(name, value)
        reset_cache()
        yield
    finally:
        for name, value in original.items():
            if jax.config.values[name] == ours[name]:  # Another thread may have set it since.
                jax.config.update(name, value)
        reset_cache()


@contextmanager
def _without_cache_warnings() -> Iterator[None]:
    """JAX warns of a full disk, which under `-W error` would fail the computation.

    `warnings.catch_warnings` would also undo what other threads do to the filters meanwhile.
    """
    warnings.filterwarnings("ignore", _JAX_WARNING)
    filters: Any = warnings.filters
    added = filters[0]
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(added)


def _own_folder() -> Path | None:
    """None if the cache is off or the user's own, or if others could put programs in the folder."""
    settings = jax.config.values
    if settings[_FOLDER] is not None or not settings["jax_enable_compilation_cache"]:
        return None
    if not _most_bytes():
        return None
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxterm"
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    shared = hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared else folder


def _most_bytes() -> int:
    chosen = jax.config.values[_LIMIT]
    return MOST_BYTES if chosen < 0 else chosen
