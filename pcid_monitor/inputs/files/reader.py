"""Reads a file of any supported format into series of samples."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.content import Content
from pcid_monitor.inputs.files.formats.delimited import read_delimited
from pcid_monitor.inputs.files.formats.json_table import is_json, read_json, split_documents
from pcid_monitor.inputs.files.formats.message_log import read_messages
from pcid_monitor.inputs.files.formats.netcdf import read_netcdf
from pcid_monitor.inputs.files.formats.nmea_log import is_nmea, read_nmea
from pcid_monitor.inputs.files.formats.parquet import read_parquet
from pcid_monitor.inputs.files.formats.unread import refuse_unread_format
from pcid_monitor.inputs.files.formats.workbook import read_workbook
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.recording import Recording
from pcid_monitor.inputs.files.repeats import repeat_notes
from pcid_monitor.inputs.files.table import Skips, Table
from pcid_monitor.inputs.files.table_series import from_table
from pcid_monitor.inputs.settings import InputSettings
from pcid_monitor.inputs.text import Text

_NDBC_FILE = re.compile(r"(\d{5}|[a-z]{4}\d)[a-z]\d{4}")
_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"

Watcher = Callable[[Table], None]
"""Is shown the table, if the file is one, before anything is guessed of its columns."""


def read_file(
    path: str, options: FileOptions, mapping: InputSettings | None = None, see: Watcher = lambda _: None
) -> Recording:
    """Where a daemon's `mapping` is given, a file of its messages is read as that daemon would read them."""
    notes: list[str] = []
    skips = Skips()
    try:
        recording = _read(Content(path, options.table), options, mapping, see, skips, notes)
        if not len(recording):
            raise InputError("; ".join(["no valid samples", *skips.notes()]))
        if options.since or options.until:
            recording.keep_between(*options.span())
    except InputError as error:
        raise InputError(str(error) if path in str(error)[: len(path) + 12] else f"{path}: {error}") from None
    earlier, later = (
        sum(np.count_nonzero(compare(series.times[1:], series.times[:-1])) for series in recording.series)
        for compare in (np.less, np.greater)
    )
    if earlier > 2 * later:
        notes.append("the rows are newest first, so they were read from the end")
        recording.series = [replace(one, arrival=-one.arrival).taken(slice(None, None, -1)) for one in recording.series]
    recording.notes = notes + skips.notes() + repeat_notes(recording.series)
    return recording


def _read(
    content: Content, options: FileOptions, mapping: InputSettings | None, see: Watcher, skips: Skips, notes: list[str]
) -> Recording:
    sensor = next(iter(options.sensor), "") or _sensor_named_by(content.name)
    if not (table := _binary_table(content, options)):
        text = Text(content, notes, options.encoding)
        if text.is_empty:
            raise InputError(f"{content.path} is empty")
        has_json = is_json(text)
        is_mapped = mapping and not mapping.is_default_shape and not options.angle
        if mapping and is_mapped and (has_json or mapping.format in ("influx", "csv")):
            lines = ((number, line) for number, line in enumerate(text, 1) if line.strip())
            messages = islice(split_documents(text) if has_json else lines, options.most_rows)
            return read_messages(messages, mapping.for_text() if has_json else mapping, options.group, skips)
        if not has_json and is_nmea(text):
            return read_nmea(text, options, sensor, skips, notes)
        table = read_json(text) if has_json else read_delimited(text, options.separator, options.header)
    see(table)
    return from_table(table, options, sensor, skips, notes)


def _binary_table(content: Content, options: FileOptions) -> Table | None:
    refuse_unread_format(start := content.start())
    if content.is_workbook or start.startswith(_OLD_EXCEL_START):
        return read_workbook(content.whole(), options)
    if start.startswith(b"PAR1\x15"):
        return read_parquet(content.whole())
    return read_netcdf(content.whole(), options) if start.startswith(_NETCDF_STARTS) else None


def _sensor_named_by(path: str) -> str:
    stem = "stdin" if path == "-" else Path(Path(path).name.removesuffix(".gz")).stem
    station = _NDBC_FILE.fullmatch(stem)
    return station[1] if station else stem.encode(errors="replace").decode()
