"""Reads any record of the input topic, or of its repartitioned copy."""

from collections import Counter

import msgspec

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.inputs.messages.outcome import Reading, Rejection
from pcid_monitor.inputs.messages.reader import OWN_SHAPE_HEADER, MessageReader
from pcid_monitor.inputs.settings import InputSettings
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.settings.tree import Settings


class Copy(msgspec.Struct, omit_defaults=True, gc=False):
    """A record of the repartitioned topic: one key's samples, or word of how far the input has been copied."""

    samples: list[Sample] = []
    complete_until: float = 0.0
    """Everything that had reached the input by this time, on the wall clock, lies before this record."""


_decode_copy = msgspec.json.Decoder(Copy).decode


class InputIntake:
    """For the messages that producers send."""

    complete_until = float("inf")

    def __init__(self, settings: Settings) -> None:
        self._reader, self._own_reader = (
            MessageReader(settings.input, settings.group_field),
            MessageReader(InputSettings()),
        )

    def read_plain(self, records: list[InputRecord]) -> list[Sample] | None:
        """One sample for each record, where all have the commonest shape."""
        return self._reader.read_plain([record.value for record in records])

    def read(self, record: InputRecord, tally: Counter[str]) -> Reading:
        """Raises NotYet, and counts nothing, where the record must be tried again."""
        reading = self._read(record, tally)
        tally["message"] += 1
        return reading

    def _read(self, record: InputRecord, tally: Counter[str]) -> Reading:
        if record.value is None:
            tally["tombstone"] += 1
            return Reading([])
        if record.fault:
            return Reading([], rejection=Rejection("bad_batch", record.fault))
        reader = self._own_reader if record.headers and OWN_SHAPE_HEADER in record.headers else self._reader
        reading = reader.read(record.value, record.key, record.timestamp)
        if reading.missing or reading.foreign:
            tally.update(missing=reading.missing, foreign=reading.foreign)
        return reading


class CopyIntake:
    """For what the copier wrote, which has counted the messages already."""

    def __init__(self) -> None:
        self.complete_until = 0.0

    def read_plain(self, records: list[InputRecord]) -> None:
        return None

    def read(self, record: InputRecord, tally: Counter[str]) -> Reading:
        try:
            copy = _decode_copy(record.value or b"")
        except msgspec.DecodeError as error:
            return Reading([], rejection=Rejection("bad_shape", f"only the daemon may write to this topic: {error}"))
        self.complete_until = max(self.complete_until, copy.complete_until)
        return Reading(copy.samples)
