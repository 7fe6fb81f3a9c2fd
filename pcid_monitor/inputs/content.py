"""A file's bytes, whether they come from a file, a pipe, gzip or zip."""

import gzip
import io
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from pcid_monitor.errors import InputError

MAX_FILE_BYTES = 2**30

_MEBIBYTE = 2**20
_BLOCK_BYTES = _MEBIBYTE
_STANDARD_INPUT = "-"
_ZIP_START = b"PK\x03\x04"
_GZIP_START = b"\x1f\x8b"
_MOST_MEMBERS_LISTED = 20
_NOT_A_TABLE = re.compile(r"(^|/)(__MACOSX/|\.|readme|licen[cs]e|meta)|\.(pdf|html?|md|xml|png|jpg)$|/$", re.IGNORECASE)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


class Content:
    """A file's unpacked bytes, which can be read several times without all being kept in memory.

    A `path` of - is standard input. `member` chooses among the files of a zip, and `name` is then that file's.
    """

    def __init__(self, path: str, member: str | None = None) -> None:
        self.path = path
        self.name = path
        self.is_workbook = False
        self._is_packed = False
        self._open: Callable[[], IO[bytes]] = partial(_open_path, path)
        with self._as_input_errors():
            if path == _STANDARD_INPUT or not Path(path).is_file():
                self._open = partial(io.BytesIO, self.whole())  # A pipe gives its bytes only once.
            elif Path(path).stat().st_size > MAX_FILE_BYTES:
                raise self._too_large()
            if self.start().startswith(_ZIP_START):
                self._unzip(member)
            if self.start().startswith(_GZIP_START):
                self._unpack_with(_open_gzip)

    def start(self, size: int = 4096) -> bytes:
        """Returns the first `size` bytes."""
        with self._as_input_errors(), self._open() as file:
            return file.read(size)

    def blocks(self) -> Iterator[bytes]:
        """Yields all the bytes, a block at a time. Raises an InputError once they are over the limit."""
        size = 0
        with self._as_input_errors(), self._open() as file:
            while block := file.read(_BLOCK_BYTES):
                size += len(block)
                if size > MAX_FILE_BYTES:
                    raise self._too_large()
                yield block

    def whole(self) -> bytes:
        """Returns all the bytes at once."""
        if self._is_packed:
            for _ in self.blocks():  # A file that unpacks to too much fails here, before it fills the memory.
                pass
        return b"".join(self.blocks())

    def _unzip(self, member: str | None) -> None:
        """Switches to the chosen file of a zip. A workbook is a zip too, but stays as it is."""
        with self._open() as file, zipfile.ZipFile(file) as archive:
            names = archive.namelist()
        self.is_workbook = not _WORKBOOK_PARTS.isdisjoint(names)
        if not self.is_workbook:
            self.name = self._choose_member(names, member)
            self._unpack_with(partial(_open_zip_member, self.name))

    def _choose_member(self, names: list[str], member: str | None) -> str:
        """Returns the name that matches `member`, with or without its folder, or else that of the only table."""
        tables = [name for name in names if not _NOT_A_TABLE.search(name)] or names
        matches = [name for name in names if member in (name, name.split("/")[-1])] if member else tables
        if len(matches) != 1:
            choices = ", ".join(map(repr, tables[:_MOST_MEMBERS_LISTED]))
            raise InputError(f"{self.path}: choose one of its files with --table: {choices}")
        return matches[0]

    def _unpack_with(self, unpack: Callable[[IO[bytes]], IO[bytes]]) -> None:
        """Keeps the packed bytes in memory, and has each later read unpack them anew."""
        packed = self.whole()
        self._open = lambda: unpack(io.BytesIO(packed))
        self._is_packed = True

    def _too_large(self) -> InputError:
        return InputError(f"{self.path} is over the limit of {MAX_FILE_BYTES // _MEBIBYTE} MiB; split it")

    @contextmanager
    def _as_input_errors(self) -> Iterator[None]:
        """Turns a failure to read or unpack into an InputError that names the file."""
        try:
            yield
        except InputError:
            raise
        except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot read {self.path}: {cause}") from None


def _open_path(path: str) -> IO[bytes]:
    return sys.stdin.buffer if path == _STANDARD_INPUT else Path(path).open("rb")


def _open_gzip(packed: IO[bytes]) -> IO[bytes]:
    return io.BufferedReader(gzip.GzipFile(fileobj=packed))


def _open_zip_member(name: str, packed: IO[bytes]) -> IO[bytes]:
    return zipfile.ZipFile(packed).open(name)
