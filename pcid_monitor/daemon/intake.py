"""Reads any record of the input topic, or of its repartitioned copy."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

import msgspec

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.daemon.commit import DeadLetter
from pcid_monitor.daemon.faults import Faults
from pcid_monitor.daemon.repartition.records import Origin, RepartitionRecord, decode_repartition_record
from pcid_monitor.inputs.messages.outcome import NotYet, ParsedMessage, Rejection
from pcid_monitor.inputs.messages.reader import OWN_SHAPE_HEADER, MessageReader, own_message
from pcid_monitor.inputs.settings import InputSettings
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.settings.tree import Settings


class Message(msgspec.Struct, gc=False):
    """One producer's message, or that part of it which was copied to this partition."""

    topic: str
    partition: int
    record: InputRecord
    offset: int
    """In the partition that is examined, which may be the copy's."""
    samples: list[Sample]
    rejection: Rejection | None = None
    origins: Sequence[Origin] = ()
    """For each sample, if it was copied. `record` then has no key or value."""

    @property
    def identity(self) -> tuple[str, int, int, int]:
        return self.topic, self.partition, self.record.offset, self.record.timestamp

    def dead_letter(self, rejection: Rejection) -> DeadLetter:
        if not self.origins:
            return DeadLetter(self.topic, self.partition, self.record, rejection)
        stand_in = msgspec.structs.replace(self.record, value=b"[%s]" % b",".join(map(own_message, self.samples)))
        return DeadLetter(self.topic, self.partition, stand_in, rejection, is_stand_in=True)


class InputIntake:
    """For the messages that producers send."""

    def __init__(self, settings: Settings, faults: Faults) -> None:
        self._reader = MessageReader(settings.input, settings.group_field)
        self._own_reader, self._faults = MessageReader(InputSettings()), faults

    def read_plain(self, records: list[InputRecord]) -> list[Sample] | None:
        """One sample for each record, where all have the commonest shape."""
        try:
            return self._reader.read_plain([record.value for record in records])
        except Exception:
            return None  # `read` finds the message that is at fault.

    def read(self, record: InputRecord, tally: Counter[str]) -> ParsedMessage:
        """Raises NotYet, and counts nothing, where the record must be tried again."""
        try:
            reading = self._read(record, tally)
        except (NotYet, MemoryError):
            raise
        except Exception as error:
            reading = ParsedMessage([], rejection=self._faults.explain(error))
        tally["message"] += 1
        return reading

    def _read(self, record: InputRecord, tally: Counter[str]) -> ParsedMessage:
        if record.value is None:
            tally["tombstone"] += 1
            return ParsedMessage([])
        if record.fault:
            return ParsedMessage([], rejection=Rejection("bad_batch", record.fault))
        reader = self._own_reader if record.headers and OWN_SHAPE_HEADER in record.headers else self._reader
        reading = reader.read(record.value, record.key, record.timestamp, record.headers)
        if reading.missing or reading.foreign:
            tally.update(read=reading.missing, missing=reading.missing, foreign=reading.foreign)
        return reading


def read_copy(record: InputRecord, partition: int, settings: Settings) -> tuple[RepartitionRecord, list[Message]]:
    """For what the copier wrote, which has counted the messages already."""
    try:
        copy = decode_repartition_record(record.value or b"")
    except msgspec.DecodeError as error:
        rejection = Rejection("bad_shape", f"only the daemon may write to this topic: {error}")
        return RepartitionRecord(), [Message(settings.examined_topic, partition, record, record.offset, [], rejection)]
    if not copy.origins:  # From version 0.2, or without samples.
        return copy, [Message(settings.examined_topic, partition, record, record.offset, copy.samples)]
    messages, start = [], 0
    for (source, offset, timestamp), same in groupby(copy.origins, lambda origin: origin[:3]):
        origins, original = list(same), InputRecord(offset, timestamp, None, None)
        samples, start = copy.samples[start : start + len(origins)], start + len(origins)
        messages.append(Message(settings.topics.input, source, original, record.offset, samples, None, origins))
    return copy, messages
