"""A file of messages, read as a daemon with the same settings would read them."""

from collections.abc import Iterable

from pcid_monitor.inputs.files.recording import Collector, Recording
from pcid_monitor.inputs.files.table import Skips
from pcid_monitor.inputs.messages.reader import MessageReader


def read_messages(messages: Iterable[tuple[int, str]], reader: MessageReader, skips: Skips) -> Recording:
    collector = Collector()
    for line, message in messages:
        reading = reader.read(message.encode(errors="replace"))
        if reading.rejection:
            skips.add(reading.rejection.reason, line, reading.rejection.detail)
        for reason, count in (("no angle", reading.missing), ("not matched by the filter", reading.foreign)):
            if count:
                skips.add(reason, line, count=count)
        for sample in reading.samples:
            if sample.degrees is None:
                skips.add("calm", line)
            else:
                collector.add(
                    (sample.sensor, sample.channel, sample.difference, sample.group), sample.time, sample.degrees, line
                )
    return collector.recording()
