"""The demo's two ways to connect simulated buoys to the daemon: through Kafka, or directly."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing

from pcid_monitor.broker.background import in_background
from pcid_monitor.broker.clients import Clients
from pcid_monitor.broker.records import InputRecord
from pcid_monitor.broker.send_samples import send_samples
from pcid_monitor.daemon.partition.work import PartitionWork
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.decoding import Restored
from pcid_monitor.daemon.state.format import Offsets
from pcid_monitor.daemon.supervisor import serve
from pcid_monitor.inputs.messages.reader import own_message
from pcid_monitor.monitor.events import Event, decode_event
from pcid_monitor.monitor.sample import Sample
from pcid_monitor.monitor.warm_up import warm_up

Show = Callable[[Event], None]


def run_through_kafka(process: Process, samples: Iterator[Sample], show: Show) -> None:
    """What is shown has been read back from the topics."""
    settings, liveness = process.settings, process.liveness

    def once_ready(call: Callable[[], object]) -> None:
        try:
            while liveness.unready_reason():
                if liveness.stop.wait(0.1):
                    return
            call()
        finally:
            liveness.stop.set()

    def subscribe() -> None:
        with closing(Clients(settings.kafka).reader(auto_offset_reset="earliest")) as reader:
            reader.subscribe([settings.topics.events, settings.health_topic])
            while not liveness.stop.is_set():
                for records in reader.poll(200).values():
                    for record in records:
                        show(decode_event(record.value))

    helpers = [
        in_background(lambda: once_ready(lambda: send_samples(settings, samples))),
        in_background(lambda: once_ready(subscribe)),
    ]
    serve(process)
    for helper in helpers:
        helper.result(10)


def run_in_process(process: Process, samples: Iterator[Sample], show: Show) -> None:
    warm_up()
    partition = PartitionWork(0, b"", Restored(Offsets(0, 0, "")), process)
    process.liveness.waiting_for = None
    for offset, sample in enumerate(samples):
        partition.receive([InputRecord(offset, sample.time // 1000, None, own_message(sample))])
        partition.take_backlog(time.monotonic() + 1)
        if commit := partition.gather_commit():
            partition.note_committed(commit, 0, time.time())
            for event, _ in commit.events:
                show(event)
