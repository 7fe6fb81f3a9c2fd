"""Status records and dead letters as a readable table, CSV or JSON."""

import base64
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self, TextIO

import msgspec

from pcid_monitor.monitor.sample import iso_time
from pcid_monitor.monitor.status import Status
from pcid_monitor.report.tables import Format, write_columns, write_csv
from pcid_monitor.report.text import json_line, printable

_MOST_SHOWN_CHARACTERS = 300


def write_statuses(statuses: Iterable[Status], form: Format, out: TextIO) -> None:
    if form == "json":
        out.writelines(json_line(one.to_json()) + "\n" for one in statuses)
        return
    names = Status.__struct_fields__[1:]
    rows = (
        [" ".join(one.conditions) if name == "conditions" else getattr(one, name) for name in names] for one in statuses
    )
    _write_rows(names, rows, form, out)


class Letter(NamedTuple):
    time: str
    """When it was dead-lettered."""
    reason: str
    error: str
    partition: int | None
    offset: int | None
    key: str
    value: str
    encoding: str
    """Of `value`: utf-8, or base64 where that would not do."""

    @classmethod
    def of(
        cls, timestamp: int, key: bytes | None, value: bytes | None, headers: Sequence[tuple[str, bytes | None]]
    ) -> Self:
        facts = {name.removeprefix("pcid-"): (fact or b"").decode(errors="replace") for name, fact in headers}
        partition, offset = (
            int(text) if (text := facts.get(name, "")).isdecimal() else None for name in ("partition", "offset")
        )
        try:
            text, encoding = (value or b"").decode(), "utf-8"
        except UnicodeDecodeError:
            text, encoding = base64.b64encode(value or b"").decode(), "base64"
        cause = (facts.get("reason", "unknown"), facts.get("error", ""))
        return cls(
            iso_time(timestamp * 1000),
            *cause,
            partition,
            offset,
            (key or b"").decode(errors="backslashreplace"),
            text,
            encoding,
        )


def write_letters(letters: Iterable[Letter], form: Format, out: TextIO) -> None:
    if form != "table":
        _write_rows(tuple(Letter.__annotations__), map(list, letters), form, out)
        return
    for one in letters:
        shown = one.value[:_MOST_SHOWN_CHARACTERS] + "…" * (len(one.value) > _MOST_SHOWN_CHARACTERS)
        print(
            printable(f"{one.time}  {one.reason}  partition {one.partition}, offset {one.offset}: {one.error}"),
            file=out,
        )
        print("    " + "base64: " * (one.encoding == "base64") + printable(shown), file=out)


def write_letter_counts(letters: Iterable[Letter], form: Format, out: TextIO) -> None:
    counts, latest = Counter[str](), dict[str, Letter]()
    for letter in letters:
        counts[letter.reason] += 1
        latest[letter.reason] = max(letter, latest.get(letter.reason, letter), key=lambda one: one.time)
    rows = ([reason, count, latest[reason].time, latest[reason].error] for reason, count in counts.most_common())
    _write_rows(("reason", "count", "last_time", "last_error"), rows, form, out)


def _write_rows(names: Sequence[str], rows: Iterable[list[Any]], form: Format, out: TextIO) -> None:
    if form == "json":
        out.writelines(json_line(msgspec.json.encode(dict(zip(names, row, strict=True)))) + "\n" for row in rows)
    elif form == "csv":
        write_csv(names, rows, out)
    else:
        write_columns([names, *(["-" if cell in (None, "") else str(cell) for cell in row] for row in rows)], out)
