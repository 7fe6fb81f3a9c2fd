"""A file's bytes, which can be read several times without being held: standard input, gzip and zip in one place."""

import gzip
import io
import re
import sys
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from pcid_monitor.errors import InputError

MAX_FILE_BYTES = 2**30
_BLOCK_BYTES = 2**20
_NO_TABLE = re.compile(r"(^|/)(__MACOSX/|\.|readme|licen[cs]e|meta)|\.(pdf|html?|md|xml|png|jpg)$|/$", re.IGNORECASE)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


class Content:
    """A `path` of - is standard input. `member` chooses among the files of a zip."""

    def __init__(self, path: str, member: str | None = None) -> None:
        self.path = self.name = path
        self.is_workbook = self._is_packed = False
        self._open: Callable[[], IO[bytes]] = lambda: Path(path).open("rb")  # noqa: SIM115
        with self._named_errors():
            if path == "-" or not Path(path).is_file():  # A pipe gives its bytes only once.
                self._open = (lambda: sys.stdin.buffer) if path == "-" else self._open
                held = self.whole()
                self._open = lambda: io.BytesIO(held)
            elif Path(path).stat().st_size > MAX_FILE_BYTES:
                raise self._too_large()
            if self.start().startswith(b"PK\x03\x04"):
                self._unzip(member)
            if self.start().startswith(b"\x1f\x8b"):
                self._wrap(lambda packed: io.BufferedReader(gzip.GzipFile(fileobj=packed)))

    def _wrap(self, unpack: Callable[[IO[bytes]], IO[bytes]]) -> None:
        packed = self.whole()
        self._open, self._is_packed = lambda: unpack(io.BytesIO(packed)), True

    def _unzip(self, member: str | None) -> None:
        with self._open() as file, zipfile.ZipFile(file) as archive:
            names = archive.namelist()
        self.is_workbook = bool(_WORKBOOK_PARTS.intersection(names))
        if not self.is_workbook:
            tables = [name for name in names if not _NO_TABLE.search(name)] or names
            chosen = [name for name in names if member in (name, name.rpartition("/")[2])] if member else tables
            if len(chosen) != 1:
                raise InputError(
                    f"{self.path}: choose one of its files with --table: {', '.join(map(repr, tables[:20]))}"
                )
            self.name = chosen[0]
            self._wrap(lambda packed: zipfile.ZipFile(packed).open(chosen[0]))  # noqa: SIM115

    def start(self, size: int = 4096) -> bytes:
        with self._named_errors(), self._open() as file:
            return file.read(size)

    def blocks(self) -> Iterator[bytes]:
        size = 0
        with self._named_errors(), self._open() as file:
            while block := file.read(_BLOCK_BYTES):
                if (size := size + len(block)) > MAX_FILE_BYTES:
                    raise self._too_large()
                yield block

    def whole(self) -> bytes:
        if self._is_packed:
            deque(self.blocks(), maxlen=0)  # Meets the limit before any of it is held.
        return b"".join(self.blocks())

    def _too_large(self) -> InputError:
        return InputError(f"{self.path} is over the limit of {MAX_FILE_BYTES >> 20} MiB; split it")

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
            raise InputError(f"cannot read {self.path}: {getattr(error, 'strerror', None) or error}") from None
