"""Reads a file of any supported format into series of samples."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.files.formats.delimited import read_delimited
from pcid_monitor.inputs.files.formats.json_table import is_json, read_json, split_documents
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.recording import FileSeries, Recording
from pcid_monitor.inputs.files.table import Skips
from pcid_monitor.inputs.files.table_series import from_table
from pcid_monitor.inputs.messages.reader import MessageReader
from pcid_monitor.inputs.settings import InputSettings
from pcid_monitor.inputs.text import read_text

_NDBC_FILE = re.compile(r"(\d{5}|[a-z]{4}\d)[a-z]\d{4}")


def read_file(path: str, options: FileOptions, mapping: InputSettings | None = None) -> Recording:
    """Where a daemon's `mapping` is given, JSON is read as that daemon would read it."""
    notes: list[str] = []
    skips = Skips()
    text = read_text(path, notes, options.encoding)
    try:
        if is_json(text) and mapping and not mapping.is_default_shape and not options.angle:
            recording = _from_messages(text, mapping, skips)
        else:
            table = read_json(text) if is_json(text) else read_delimited(text, options.separator)
            recording = from_table(table, options, options.sensor or _sensor_named_by(path), skips, notes)
        if not len(recording):
            raise InputError("; ".join(["no valid samples", *skips.notes()]))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    steps = np.concatenate([np.diff(series.times) for series in recording.series])
    if np.count_nonzero(steps < 0) > 2 * np.count_nonzero(steps > 0):
        notes.append("the rows are newest first, so they were read from the end")
        recording.series = [
            replace(series, arrival=-series.arrival).taken(np.arange(len(series.times))[::-1])
            for series in recording.series
        ]
    recording.notes = notes + skips.notes()
    return recording


def _sensor_named_by(path: str) -> str:
    stem = "stdin" if path == "-" else Path(Path(path).name.removesuffix(".gz")).stem
    station = _NDBC_FILE.fullmatch(stem)
    return station[1] if station else stem.encode(errors="replace").decode()


def _from_messages(text: str, mapping: InputSettings, skips: Skips) -> Recording:
    reader = MessageReader(mapping)
    found: dict[tuple[str, str, bool], list[tuple[int, float, int]]] = {}
    for line, document in split_documents(text):
        reading = reader.read(document.encode())
        if reading.rejection:
            skips.add(reading.rejection.reason, line, reading.rejection.detail)
        for reason, count in (("no angle", reading.missing), ("not matched by the filter", reading.foreign)):
            if count:
                skips.add(reason, line, count=count)
        for sample in reading.samples:
            if sample.degrees is None:
                skips.add("calm", line)
            else:
                key = (sample.sensor, sample.channel, sample.difference)
                found.setdefault(key, []).append((sample.time, sample.degrees, line))
    columns = {key: [np.array(column) for column in zip(*rows, strict=True)] for key, rows in found.items()}
    return Recording([FileSeries(*key, times, degrees, lines) for key, (times, degrees, lines) in columns.items()])
