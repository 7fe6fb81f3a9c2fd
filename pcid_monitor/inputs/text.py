"""Bytes to lines of text: character encodings and line ends, in one place."""

import codecs
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import limits
from pcid_monitor.inputs.content import Content

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_ENCODING_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BYTE_ORDER_MARK = "\ufeff"
_BLANK = " \t\r\n" + _BYTE_ORDER_MARK
_PADDING = "\x00\x1a"
"""Loggers fill their last block with these."""

_CHARACTERS_SEARCHED_FOR_NUL = 4096
_BYTES_SEARCHED_FOR_UTF16 = 400


class Text:
    """The lines of a file, without their ends. They can be iterated over as often as needed.

    Making one reads the file once, to settle its encoding and check its size. A doubt is added to `notes`.
    """

    def __init__(self, content: Content, notes: list[str], encoding: str | None = None) -> None:
        known_encoding = encoding or _evident_encoding(content.start())
        self._content = content
        self._encoding = known_encoding or "utf-8"
        self._errors = "strict" if known_encoding else "replace"
        if not _is_text_encoding(self._encoding):
            raise InputError(f"unknown encoding {encoding!r}")

        survey = _survey(_within_limits(self._decoded_blocks()))
        self.is_empty = survey.is_empty
        if "\x00" in survey.first_block.rstrip(_PADDING)[:_CHARACTERS_SEARCHED_FOR_NUL]:
            raise InputError(f"{content.path} is not a text file: it holds NUL bytes")
        if survey.broken and not known_encoding:
            # Either it is UTF-8 with a few broken bytes, or it is in an older encoding.
            if survey.non_ascii > 2 * survey.broken:
                notes.append(f"read as UTF-8, with {survey.broken:,} broken characters (--encoding names another)")
            else:
                notes.append("not UTF-8, so read as Windows-1252 (--encoding names another)")
                self._encoding = "cp1252"

    def __iter__(self) -> Iterator[str]:
        open_line: list[str] = []  # The pieces of the line that has not ended yet.
        trailing_returns = ""
        for block in self._decoded_blocks():
            # Carriage returns at the end wait for the next block, which may finish their line end.
            text = trailing_returns + block
            settled = text.rstrip("\r")
            trailing_returns = text[len(settled) :]

            *lines, rest = _with_plain_line_ends(settled).split("\n")
            if lines:
                lines[0] = "".join(open_line) + lines[0]
                open_line = []
            open_line.append(rest)
            yield from lines
        yield "".join(open_line).rstrip(_PADDING)

    def _decoded_blocks(self) -> Iterator[str]:
        try:
            yield from codecs.iterdecode(self._content.blocks(), self._encoding, self._errors)
        except UnicodeError as error:
            reason = getattr(error, "reason", error)
            raise InputError(f"{self._content.path} is not valid {self._encoding}: {reason}") from None


def read_text(path: str) -> str:
    """Returns the whole of a small file, with \\n for every line end."""
    doubts: list[str] = []
    text = "\n".join(Text(Content(path), doubts))
    if doubts:
        logging.getLogger(__name__).warning("%s is not valid UTF-8, so names in it may be misread", path)
    return text


@dataclass
class _TextSurvey:
    """What reading a text once from start to end shows about it."""

    first_block: str = ""
    is_empty: bool = True
    broken: int = 0
    """How many characters could not be decoded."""
    non_ascii: int = 0
    """How many characters are not ASCII, the broken ones included."""


def _survey(blocks: Iterable[str]) -> _TextSurvey:
    survey = _TextSurvey()
    for block in blocks:
        if not survey.first_block:
            survey.first_block = block
        if survey.is_empty and block.strip(_BLANK + _PADDING):
            survey.is_empty = False
        if not block.isascii():
            survey.broken += block.count("\N{REPLACEMENT CHARACTER}")
            survey.non_ascii += len(block) - len(block.encode("ascii", errors="ignore"))
    return survey


def _within_limits(blocks: Iterator[str]) -> Iterator[str]:
    """Yields the blocks, and raises an InputError at too many lines or too long a line.

    A block is shorter than the longest line allowed, so only a line that spans blocks can be too long.
    """
    line_count = 0
    open_line_length = 0
    line_limit = None
    for block in blocks:
        if line_limit is None:
            line_limit = _line_limit_for(block)
        line_end = "\n" if "\n" in block else "\r"
        ends_in_block = block.count(line_end)
        line_count += ends_in_block
        open_line_length += block.index(line_end) if ends_in_block else len(block)
        limits.check_size(line_count - 1, limits.MOST_ROWS, "rows")  # A header is not a row.
        limits.check_size(open_line_length, line_limit or limits.LONGEST_LINE, "characters in a line")
        if ends_in_block:
            open_line_length = len(block) - block.rindex(line_end) - 1
        yield block


def _line_limit_for(start: str) -> int | None:
    """Returns the longest line allowed in a text that starts so, or None if the start is blank."""
    start = start.lstrip(_BLANK)
    if not start:
        return None
    return limits.LONGEST_JSON_LINE if start.startswith(("[", "{")) else limits.LONGEST_LINE


def _with_plain_line_ends(text: str) -> str:
    """Returns the text with \\n for every line end, and without byte-order marks."""
    text = text.replace(_BYTE_ORDER_MARK, "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _is_text_encoding(name: str) -> bool:
    try:
        b"a".decode(name, "ignore")
    except LookupError:
        return False
    return True


def _evident_encoding(start: bytes) -> str | None:
    """Returns the encoding that a file's first bytes show, by a byte-order mark or as UTF-16 without one, or None."""
    for mark, encoding in _ENCODING_BY_MARK.items():
        if start.startswith(mark):
            return encoding
    # In UTF-16, every other byte of ASCII text is zero.
    head = start[:_BYTES_SEARCHED_FOR_UTF16]
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    one_side_has_many = max(even_zeros, odd_zeros) > len(head) // 3
    other_side_has_few = min(even_zeros, odd_zeros) <= len(head) // 20
    if one_side_has_many and other_side_has_few:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None
