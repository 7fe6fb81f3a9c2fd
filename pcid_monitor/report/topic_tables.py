"""Status records and dead letters as a readable table, CSV or JSON."""

import base64
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self, TextIO

import msgspec

from pcid_monitor.monitor.sample import SECOND, iso_time
from pcid_monitor.monitor.status import Status
from pcid_monitor.report.tables import Format, write_columns, write_csv
from pcid_monitor.report.text import json_line, printable

_MILLISECOND = SECOND // 1000
_MOST_SHOWN_CHARACTERS = 300
_STATUS_FIELDS = tuple(name for name in Status.__struct_fields__ if name != "schema")


def write_statuses(statuses: Iterable[Status], form: Format, out: TextIO) -> None:
    if form == "json":
        out.writelines(json_line(status.to_json()) + "\n" for status in statuses)
    else:
        _write_rows(_STATUS_FIELDS, (_status_row(status) for status in statuses), form, out)


def _status_row(status: Status) -> list[Any]:
    cells = {name: getattr(status, name) for name in _STATUS_FIELDS}
    cells["conditions"] = " ".join(status.conditions)
    return list(cells.values())


class DeadLetterRow(NamedTuple):
    """A dead letter as text. Its fields are the columns that `dead-letters --messages` prints."""

    time: str
    """When it was dead-lettered."""
    reason: str
    error: str
    partition: int | None
    offset: int | None
    key: str
    value: str
    encoding: str
    """How `value` is written: utf-8, or base64 for bytes that are not UTF-8."""

    @classmethod
    def of(
        cls, timestamp: int, key: bytes | None, value: bytes | None, headers: Sequence[tuple[str, bytes | None]]
    ) -> Self:
        """Decodes a record of the dead-letter topic, whatever it lacks. `timestamp` is in milliseconds."""
        header_texts = {name.removeprefix("pcid-"): (raw or b"").decode(errors="replace") for name, raw in headers}
        value_text, encoding = _as_text(value or b"")
        return cls(
            time=iso_time(timestamp * _MILLISECOND),
            reason=header_texts.get("reason", "unknown"),
            error=header_texts.get("error", ""),
            partition=_number_or_none(header_texts.get("partition", "")),
            offset=_number_or_none(header_texts.get("offset", "")),
            key=(key or b"").decode(errors="backslashreplace"),
            value=value_text,
            encoding=encoding,
        )


def _as_text(value: bytes) -> tuple[str, str]:
    """Returns the bytes as text, and the name of the encoding that it took."""
    try:
        return value.decode(), "utf-8"
    except UnicodeDecodeError:
        return base64.b64encode(value).decode(), "base64"


def _number_or_none(text: str) -> int | None:
    return int(text) if text.isdecimal() else None


def write_letters(letters: Iterable[DeadLetterRow], form: Format, out: TextIO) -> None:
    """Writes each dead letter with its cause. The table gives each two lines, and cuts a long value short."""
    if form != "table":
        _write_rows(tuple(DeadLetterRow.__annotations__), letters, form, out)
        return
    for letter in letters:
        origin = f"partition {letter.partition}, offset {letter.offset}"
        print(printable(f"{letter.time}  {letter.reason}  {origin}: {letter.error}"), file=out)
        print(f"    {_shown_value(letter)}", file=out)


def _shown_value(letter: DeadLetterRow) -> str:
    shown = printable(letter.value[:_MOST_SHOWN_CHARACTERS])
    if len(letter.value) > _MOST_SHOWN_CHARACTERS:
        shown += "…"
    return f"base64: {shown}" if letter.encoding == "base64" else shown


def write_letter_counts(letters: Iterable[DeadLetterRow], form: Format, out: TextIO) -> None:
    """Writes how many dead letters each reason has, the commonest first, with the time and error of its latest."""
    counts: Counter[str] = Counter()
    latest: dict[str, DeadLetterRow] = {}
    for letter in letters:
        reason = letter.reason
        counts[reason] += 1
        if reason not in latest or letter.time >= latest[reason].time:
            latest[reason] = letter
    rows = ([reason, count, latest[reason].time, latest[reason].error] for reason, count in counts.most_common())
    _write_rows(("reason", "count", "last_time", "last_error"), rows, form, out)


def _write_rows(header: Sequence[str], rows: Iterable[Sequence[Any]], form: Format, out: TextIO) -> None:
    if form == "json":
        for row in rows:
            cells = dict(zip(header, row, strict=True))
            out.write(json_line(msgspec.json.encode(cells)) + "\n")
    elif form == "csv":
        write_csv(header, rows, out)
    else:
        table = [header]
        for row in rows:
            table.append(["-" if cell in (None, "") else str(cell) for cell in row])
        write_columns(table, out)
