"""The daemon on a real broker: its rate beside a bare poll loop, its latency, and 10,000 full series."""

import argparse
import json
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from confluent_kafka import OFFSET_END, TopicPartition
from kafka import KafkaConsumer
from kafka import TopicPartition as PlainTopicPartition

from benchmarks.table import print_table
from harness.rig import Rig, message, wait_until
from pcid_monitor.local.broker import Broker

BATCHED = {"linger.ms": 50}
UNBATCHED = {"linger.ms": 0, "batch.num.messages": 1, "enable.idempotence": False, "max.in.flight": 200}
FULL = 1500


class Sensors:
    """Sensors at 1 Hz with von Mises noise (kappa 4). Each turns by 90° about every 2,000 samples."""

    def __init__(self, rig, count, is_keyed=True, has_sites=False):
        self.is_keyed, self.has_sites = is_keyed, has_sites
        self.rig, self.count, self.second, self.sent, self.bytes = rig, count, 0, 0, 0
        self.rng = np.random.default_rng(0)
        self.bearings = self.rng.uniform(0, 360, count)
        self.names = [f"buoy-{number:05}" for number in range(count)]
        self.starts = self.rng.integers(0, 500, count)  # Spreads their runs and windows, as in service.

    def next_second(self):
        self.bearings += 90 * (self.rng.random(self.count) < 1 / 2000)
        angles = ((self.bearings + np.degrees(self.rng.vonmises(0, 4, self.count))) % 360).round(1).tolist()
        stamp = message("", self.second, 0)["time"]
        self.second += 1
        messages = [
            (name, f'{{"sensor": "{name}", "time": "{stamp}", "angle": {angle}}}')
            for name, angle, start in zip(self.names, angles, self.starts.tolist(), strict=True)
            if start < self.second
        ]
        if self.has_sites:  # Ten sensors share each, which is then the key.
            return [(name[:-1], f'{value[:-1]}, "site": "{name[:-1]}"}}') for name, value in messages]
        return messages

    def send(self, seconds, options=BATCHED, rate=None):
        producer, start, before = self.rig.producer(**options), time.monotonic(), self.sent
        for _ in range(seconds):
            for name, value in self.next_second():
                producer.produce(self.rig.input, value, name if self.is_keyed else None)
                self.sent, self.bytes = self.sent + 1, self.bytes + len(value)
                if rate and self.sent % 100 == 0:
                    time.sleep(max(start + (self.sent - before) / rate - time.monotonic(), 0))
            while len(producer) > 50_000:
                producer.poll(0.02)
        assert producer.flush(600) == 0
        return self.sent - before


def input_ends(rig):
    with closing(rig.consumer()) as consumer:
        return [consumer.get_watermark_offsets(TopicPartition(rig.input, n), 30)[1] for n in range(rig.partitions)]


def bare_rate(rig, starts, count):
    with closing(KafkaConsumer(bootstrap_servers=rig.address)) as consumer:
        consumer.assign([PlainTopicPartition(rig.input, number) for number in range(rig.partitions)])
        for number, offset in enumerate(starts):
            consumer.seek(PlainTopicPartition(rig.input, number), offset)
        read, start = 0, time.monotonic()
        while read < count:
            read += sum(map(len, consumer.poll(1000).values()))
        return count / (time.monotonic() - start)


def drain(daemon, count, counter="pcid_messages_total"):
    """Messages a second, from the first tenth of a backlog to its end."""
    marks = []
    while not marks or marks[-1][1] < count:
        assert daemon.process.poll() is None, daemon.log
        time.sleep(0.5)
        if (done := daemon.metric(counter)) > count / 10:
            marks.append((time.monotonic(), done))
    last = marks[-2] if len(marks) > 2 else marks[-1]
    return (last[1] - marks[0][1]) / (last[0] - marks[0][0])


def share_of_bare(rig, sensors, seconds, runs, options=BATCHED):
    """The median run's rate, and a description. The last daemon is left running."""
    pairs = []
    for _ in range(runs):
        rig.daemons[-1].stop()
        starts, count = input_ends(rig), sensors.send(seconds, options)
        before = bare_rate(rig, starts, count)
        ours = drain(daemon := rig.start(), count)
        bare = (before + bare_rate(rig, starts, count)) / 2  # On both sides, as a shared machine's speed drifts.
        pairs.append((ours / bare, ours, bare))
        assert daemon.log.count("assigned partitions") == 1, daemon.log
    share, ours, bare = sorted(pairs)[runs // 2]
    return ours, f"{ours:,.0f} / {bare:,.0f} a second = {share:.0%} ({', '.join(f'{one[0]:.0%}' for one in pairs)})"


def grouped(rig):
    rig.settings["groups"] = [{"field": "site"}]
    rig.configure()
    sensors = Sensors(rig, 1000, has_sites=True)
    sensors.send(FULL + 500)
    drain(rig.start(), sensors.sent)
    yield "Every series in a group of ten", share_of_bare(rig, sensors, 500, 3)[1]
    rig.settings["groups"][0]["interval"] = 1
    rig.configure()
    yield "The same, compared at every sample", share_of_bare(rig, sensors, 300, 1)[1]


def throughput(rig):
    sensors = Sensors(rig, 1000)
    sensors.send(FULL + 500)
    drain(rig.start(), sensors.sent)
    rate, measured = share_of_bare(rig, sensors, 800, 5)
    yield "Daemon against a bare poll loop, batched", measured
    yield "The same, one record a batch", share_of_bare(rig, sensors, 300, 1, UNBATCHED)[1]
    yield from latency(rig, sensors, min(rate / 2, 40_000))  # The sender shares the cores, and gets no faster.
    rig.daemons[-1].stop()
    count = sensors.send(2000)
    yield from beside_the_status_page(rig.start(), count)


def repartitioned(rig):
    rig.configure(input={"repartition": True})
    sensors = Sensors(rig, 1000, is_keyed=False)
    count = sensors.send(1500)
    bare, daemon = bare_rate(rig, [0] * rig.partitions, count), rig.start()
    ours = drain(daemon, count, "pcid_samples_total")
    yield "Without keys and repartitioned, by one instance", f"{ours:,.0f} / {bare:,.0f} a second = {ours / bare:.0%}"
    yield "Its resident memory", f"{daemon.metric('process_resident_memory_bytes') / 1e6:.0f} MB"


def beside_the_status_page(daemon, count):
    """Over one backlog, in seconds that take turns: left alone, and asked for the list and a plot without pause."""
    done = wait_until(lambda: daemon.metric("pcid_messages_total"), "the first messages")
    rates, is_polled = {False: [], True: []}, False
    while done < 0.9 * count:
        before, start = done, time.monotonic()
        while is_polled and time.monotonic() < start + 1:
            for path in ("/api/series", "/api/series/detail?sensor=buoy-00001"):
                assert daemon.get(path)[0] == 200
        time.sleep(max(start + 1 - time.monotonic(), 0))
        done = daemon.metric("pcid_messages_total")
        rates[is_polled].append((done - before) / (time.monotonic() - start))
        is_polled = not is_polled
    polled, alone = np.mean(rates[True][3:]), np.mean(rates[False][3:])  # The first seconds refill the caches.
    yield (
        "With the status page polled, against without",
        f"{polled:,.0f} / {alone:,.0f} a second = {polled / alone:.0%}",
    )


def latency(rig, sensors, rate):
    """From the confirming message's Kafka timestamp until an independent read_committed consumer has the event."""
    seen, stop, starts = [], threading.Event(), input_ends(rig)

    def subscribe():
        with closing(rig.consumer()) as consumer:
            consumer.assign([TopicPartition(rig.events, number, OFFSET_END) for number in range(rig.partitions)])
            while not stop.is_set():
                if record := consumer.poll(0.05):
                    seen.append((time.time(), json.loads(record.value())))

    (subscriber := threading.Thread(target=subscribe)).start()
    time.sleep(3)
    count = sensors.send(round(rate * 30 / sensors.count), {"linger.ms": 20}, rate)
    time.sleep(3)
    stop.set()
    subscriber.join()
    readable = {(event["sensor"], event["confirmed_at"]): at for at, event in seen}
    delays = []
    with closing(rig.consumer()) as consumer:
        consumer.assign([TopicPartition(rig.input, number, offset) for number, offset in enumerate(starts)])
        for _ in range(count):
            sent = json.loads((record := consumer.poll(30)).value())
            if at := readable.get((sent["sensor"], sent["time"])):
                delays.append(at - record.timestamp()[1] / 1000)
    middle, high = np.percentile(delays, [50, 99])
    yield f"Latency at {rate:,.0f} a second, {len(delays)} events", f"median {middle:.2f} s, 99% within {high:.2f} s"


def ten_thousand(rig, soak):
    rig.configure(topics={"segments": rig.segments})
    sensors, memory = Sensors(rig, 10_000), []
    sensors.send(FULL + 500)
    drain(daemon := rig.start(), sensors.sent)
    wait_until(rig.is_checkpointed, "a checkpoint", 300)
    written, read = daemon.metric("pcid_checkpoint_bytes_total"), sensors.bytes
    for _ in range(4):
        sensors.send(soak // 4, rate=10_000)
        memory.append(daemon.metric("process_resident_memory_bytes") / 1e6)
    share = (daemon.metric("pcid_checkpoint_bytes_total") - written) / (sensors.bytes - read)
    yield (
        f"10,000 full series at 1 Hz, with segments: memory over {soak} s",
        ", ".join(f"{size:.0f}" for size in memory) + " MB",
    )
    yield "Checkpoint bytes per input byte", f"{share:.2f}"
    start = time.monotonic()
    daemon.get("/metrics")
    yield "A scrape", f"{time.monotonic() - start:.2f} s"
    assert daemon.log.count("assigned partitions") == 1, daemon.log
    sensors.send(10, rate=10_000)
    daemon.kill()
    start = time.monotonic()
    daemon = rig.start().wait_ready()
    assert daemon.metric("pcid_series") == 10_000
    yield "From kill -9 to ready, with the 10 s session timeout", f"{time.monotonic() - start:.1f} s"
    wait_until(
        lambda: daemon.metric("pcid_consumer_lag_messages") == 0 < daemon.metric("pcid_run_duration_seconds_count"),
        "no lag",
    )
    yield "From kill -9 to no lag", f"{time.monotonic() - start:.1f} s"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--soak", type=int, default=600, help="seconds of 10,000 sensors at 1 Hz; 0 leaves that out")
    parser.add_argument("--only", action="append", choices=["throughput", "grouped", "repartitioned", "ten_thousand"])
    options = parser.parse_args()
    parts = {part.__name__: part for part in (throughput, grouped, repartitioned)}
    if options.soak:
        parts["ten_thousand"] = lambda rig: ten_thousand(rig, options.soak)
    with tempfile.TemporaryDirectory() as folder:
        broker = Broker(Path(folder, "broker"))
        broker.start()
        try:
            for part in (parts[name] for name in options.only or parts):
                # The sensors pause between the parts, which is no silence to report.
                with closing(Rig(broker.address, Path(folder), partitions=6, health={"silent": False})) as rig:
                    rig.create_topic(rig.input)
                    print_table(["Work", "Measured"], part(rig))
        finally:
            broker.kill()


if __name__ == "__main__":
    main()
