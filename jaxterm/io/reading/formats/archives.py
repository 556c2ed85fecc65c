"""Unpacking zip, gzip, bzip2 and xz files in memory, up to a limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO

from jaxterm.errors import InputError
from jaxterm.io.reading.formats import limits

ZIP = b"PK\x03\x04"

_STREAMS: dict[bytes, Callable] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DEEPEST, _MOST_FILES, _CHUNK = 3, 1000, 2**22


def unpacked(data: bytes) -> dict[str, bytes]:
    """The files in an archive, by name. Data that are no archive count as one file, named ""."""
    advice = "Remove any password, or download or save it again"
    with limits.refusing_damage("it is not a readable workbook or archive", advice):
        return _Unpacker().files(data, "", 0)


class _Unpacker:
    """Counts the bytes as they come out, since an archive may state false sizes."""

    def __init__(self) -> None:
        self._size = self._count = 0

    def files(self, data: bytes, name: str, depth: int) -> dict[str, bytes]:
        if depth > _DEEPEST:
            raise InputError("it has archives within archives. Unpack it, and give the table")
        for signature, opener in _STREAMS.items():
            if re.match(signature, data):
                return self.files(self._read(opener(io.BytesIO(data))), name, depth + 1)
        if not data.startswith(ZIP):
            return {name: data}
        archive = zipfile.ZipFile(io.BytesIO(data))
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            if depth:  # Several workbooks in one archive share its limit.
                self._use_room(sum(x.file_size for x in archive.infolist()) // 3)
            return {name: data}
        members = [x for x in archive.infolist() if not (x.is_dir() or _is_hidden(x.filename))]
        self._count += len(members)
        if self._count > _MOST_FILES:
            raise InputError(f"it has over {_MOST_FILES} files. Unpack it, and give those you need")
        self._require_room(sum(member.file_size for member in members))
        found: dict[str, bytes] = {}
        for member in members:
            inner = f"{name}/{member.filename}".lstrip("/")
            found |= self.files(self._read(archive.open(member)), inner, depth + 1)
        return found

    def _read(self, stream: IO[bytes]) -> bytes:
        with stream, io.BytesIO() as whole:
            while chunk := stream.read(_CHUNK):
                self._use_room(len(chunk))
                whole.write(chunk)
            return whole.getvalue()

    def _use_room(self, size: int) -> None:
        self._require_room(size)
        self._size += size

    def _require_room(self, size: int) -> None:
        if self._size + size > limits.MOST_BYTES:
            raise InputError(
                f"unpacked, it is over the limit of {limits.MOST_BYTES:,} bytes. Unpack it "
                "yourself, and cut it to the dates and columns that you need"
            )


def _is_hidden(name: str) -> bool:
    return any(
        part.startswith(("__MACOSX", ".")) and part != ".." for part in PurePosixPath(name).parts
    )
