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
from pcid_monitor.inputs.files.formats.json_table import is_json, numbered_lines, read_json, split_documents
from pcid_monitor.inputs.files.formats.message_log import read_messages
from pcid_monitor.inputs.files.formats.netcdf import read_netcdf
from pcid_monitor.inputs.files.formats.nmea_log import is_nmea, read_nmea
from pcid_monitor.inputs.files.formats.parquet import read_parquet
from pcid_monitor.inputs.files.formats.unread import refuse_unread_format
from pcid_monitor.inputs.files.formats.workbook import read_workbook
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.recording import FileSeries, Recording
from pcid_monitor.inputs.files.repeats import repeat_notes
from pcid_monitor.inputs.files.table import Skips, Table
from pcid_monitor.inputs.files.table_series import from_table
from pcid_monitor.inputs.settings import InputSettings
from pcid_monitor.inputs.text import Text

_NDBC_FILE = re.compile(r"(?P<station>\d{5}|[a-z]{4}\d)[a-z]\d{4}")  # Such as 44014h2017.
_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"
_PARQUET_START = b"PAR1\x15"

TableCallback = Callable[[Table], None]
"""A function that is given the table, if the file is one, before anything is guessed of its columns."""


def read_file(
    path: str, options: FileOptions, mapping: InputSettings | None = None, on_table: TableCallback = lambda _: None
) -> Recording:
    """Reads the series in a file, or raises an InputError that names the file.

    Where a daemon's `mapping` is given, a file of its messages is read as that daemon would read them.
    """
    notes: list[str] = []
    skips = Skips()
    try:
        recording = _read(Content(path, options.table), options, mapping, on_table, skips, notes)
        if not len(recording):
            raise skips.error("no valid samples")
        if options.since or options.until:
            since, until = options.span()
            recording.keep_between(since, until)
    except InputError as error:
        raise InputError(_naming_the_file(str(error), path)) from None

    if _is_newest_first(recording):
        notes.append("the rows are newest first, so they were read from the end")
        recording.series = [_read_from_the_end(series) for series in recording.series]
    recording.notes = notes + skips.notes() + repeat_notes(recording.series)
    return recording


def _read(
    content: Content,
    options: FileOptions,
    mapping: InputSettings | None,
    on_table: TableCallback,
    skips: Skips,
    notes: list[str],
) -> Recording:
    """Tells the format from the content, and reads the file in that format."""
    default_sensor = _default_sensor(options, content.name)
    table = _binary_table(content, options)
    if table is None:
        text = Text(content, notes, options.encoding)
        if text.is_empty:
            raise InputError(f"{content.path} is empty")
        has_json = is_json(text)
        if mapping is not None and _is_message_log(mapping, options, has_json):
            return _read_message_log(text, has_json, mapping, options, skips)
        if has_json:
            table = read_json(text)
        elif is_nmea(text):
            return read_nmea(text, options, default_sensor, skips, notes)
        else:
            table = read_delimited(text, options.separator, options.header)
    on_table(table)
    return from_table(table, options, default_sensor, skips, notes)


def _binary_table(content: Content, options: FileOptions) -> Table | None:
    """Returns the table in a workbook, a Parquet file or a NetCDF file, or None if the file may be text."""
    start = content.start()
    refuse_unread_format(start)
    if content.is_workbook or start.startswith(_OLD_EXCEL_START):
        return read_workbook(content.whole(), options)
    if start.startswith(_PARQUET_START):
        return read_parquet(content.whole())
    if start.startswith(_NETCDF_STARTS):
        return read_netcdf(content.whole(), options)
    return None


def _is_message_log(mapping: InputSettings, options: FileOptions, has_json: bool) -> bool:
    """Tells whether a text is to be read by the daemon's mapping, rather than by guessing."""
    if mapping.is_default_shape or options.angle:
        return False
    return has_json or mapping.format in ("influx", "csv")


def _read_message_log(
    text: Text, has_json: bool, mapping: InputSettings, options: FileOptions, skips: Skips
) -> Recording:
    if has_json:
        messages = split_documents(text)
        mapping = mapping.for_text()
    else:
        messages = numbered_lines(text)
    return read_messages(islice(messages, options.most_rows), mapping, options.group, skips)


def _default_sensor(options: FileOptions, path: str) -> str:
    """Returns the id for rows that name no sensor: what --sensor says, or else one made from the file's name."""
    if options.sensor and options.sensor[0]:
        return options.sensor[0]
    if path == "-":
        return "stdin"
    stem = Path(Path(path).name.removesuffix(".gz")).stem
    ndbc_name = _NDBC_FILE.fullmatch(stem)
    if ndbc_name:
        return ndbc_name["station"]
    return stem.encode(errors="replace").decode()  # A file's name need not be valid Unicode.


def _naming_the_file(message: str, path: str) -> str:
    """Puts the path before an error's message, unless the message opens with it already."""
    opening = message[: len("cannot read ") + len(path)]
    return message if path in opening else f"{path}: {message}"


def _is_newest_first(recording: Recording) -> bool:
    """Tells whether time steps back more than twice as often as it steps forward."""
    steps_back = sum(np.count_nonzero(series.times[1:] < series.times[:-1]) for series in recording.series)
    steps_forward = sum(np.count_nonzero(series.times[1:] > series.times[:-1]) for series in recording.series)
    return bool(steps_back > 2 * steps_forward)


def _read_from_the_end(series: FileSeries) -> FileSeries:
    """Reverses the order of the samples, and the order in which they arrive among those of other series."""
    backwards = series.selected(np.s_[::-1])
    return replace(backwards, arrival=-backwards.arrival)
