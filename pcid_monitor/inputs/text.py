"""Bytes to lines of text: character encodings and line ends, in one place."""

import codecs
import logging
from collections.abc import Iterator

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import limits
from pcid_monitor.inputs.content import Content

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Text:
    """Iterates over its lines, without their ends, as often as asked."""

    def __init__(self, content: Content, notes: list[str], encoding: str | None = None) -> None:
        self._content = content
        named = encoding or _marked_encoding(content.start())
        self._encoding, self._errors = named or "utf-8", "strict" if named else "replace"
        try:
            b"a".decode(self._encoding, "ignore")
        except LookupError:
            raise InputError(f"unknown encoding {encoding!r}") from None
        broken = unusual = 0
        start, self.is_empty = "", True
        for text in _within_limits(self._decoded()):
            if not text.isascii():
                broken += text.count("\N{REPLACEMENT CHARACTER}")
                unusual += len(text) - len(text.encode("ascii", errors="ignore"))
            start = start or text
            self.is_empty = self.is_empty and not text.strip(" \t\r\n\x00\x1a\ufeff")
        if "\x00" in start.rstrip("\x00\x1a")[:4096]:
            raise InputError(f"{content.path} is not a text file: it holds NUL bytes")
        # Either UTF-8 has a few broken bytes, or it is an older encoding.
        if broken and not named and unusual > 2 * broken:
            notes.append(f"read as UTF-8, with {broken:,} broken characters (--encoding names another)")
        elif broken and not named:
            notes.append("not UTF-8, so read as Windows-1252 (--encoding names another)")
            self._encoding = "cp1252"

    def _decoded(self) -> Iterator[str]:
        try:
            yield from codecs.iterdecode(self._content.blocks(), self._encoding, self._errors)
        except UnicodeError as error:
            raise InputError(
                f"{self._content.path} is not valid {self._encoding}: {getattr(error, 'reason', error)}"
            ) from None

    def __iter__(self) -> Iterator[str]:
        unfinished: list[str] = []
        returns = ""
        for block in self._decoded():
            text = (returns + block).rstrip("\r")  # The next block may finish a line end.
            returns = "\r" * (len(returns) + len(block) - len(text))
            text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            *lines, rest = text.split("\n")
            if lines:
                lines[0], unfinished = "".join(unfinished) + lines[0], []
            unfinished.append(rest)
            yield from lines
        yield "".join(unfinished).rstrip("\x00\x1a")  # Loggers pad the last block.


def _within_limits(blocks: Iterator[str]) -> Iterator[str]:
    """No block is as long as the longest line, so only the line that is open between two can be too long."""
    lines = length = longest = 0
    for block in blocks:
        if not longest and (start := block.lstrip(" \t\r\n\ufeff")):
            longest = limits.LONGEST_JSON_LINE if start[0] in "[{" else limits.LONGEST_LINE
        end = "\n" if "\n" in block else "\r"
        lines += (ends := block.count(end))
        length += block.index(end) if ends else len(block)
        limits.check_size(lines - 1, limits.MOST_ROWS, "rows")
        limits.check_size(length, longest or limits.LONGEST_LINE, "characters in a line")
        length = len(block) - block.rindex(end) - 1 if ends else length
        yield block


def read_text(path: str) -> str:
    """The whole of a small file, with \\n for every line end."""
    doubts: list[str] = []
    text = "\n".join(Text(Content(path), doubts))
    if doubts:
        logging.getLogger(__name__).warning("%s is not valid UTF-8, so names in it may be misread", path)
    return text


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 3 and min(even, odd) < len(head) // 20 + 1:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
