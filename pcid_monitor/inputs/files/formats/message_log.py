"""A file of messages, read as a daemon with the same settings would read them."""

from collections.abc import Iterable

from pcid_monitor.inputs.files.interpretation import Interpretation
from pcid_monitor.inputs.files.recording import Collector, Recording
from pcid_monitor.inputs.files.table import Skips
from pcid_monitor.inputs.messages.reader import MessageReader
from pcid_monitor.inputs.settings import InputSettings


def read_messages(
    messages: Iterable[tuple[int, str]], mapping: InputSettings, group: str | None, skips: Skips
) -> Recording:
    reader = MessageReader(mapping, group)
    collector, count = Collector(), 0
    for line, message in messages:
        count += 1
        reading = reader.read(message.encode(errors="replace"))
        if reading.rejection:
            skips.add(reading.rejection.reason, line, reading.rejection.detail)
        for reason, samples in (("no angle", reading.missing), ("not matched by the filter", reading.foreign)):
            if samples:
                skips.add(reason, line, count=samples)
        for sample in reading.samples:
            if sample.degrees is None:
                skips.add("calm", line)
            else:
                collector.add(
                    (sample.sensor, sample.channel, sample.difference, sample.group), sample.time, sample.degrees, line
                )
    recording = collector.recording()
    recording.interpretation = Interpretation(
        ", ".join(map(repr, mapping.channels or ["angle"])), repr(mapping.time), repr(mapping.sensor), count
    )
    return recording
