"""The daemon's memory over an hour at 10,000 series of 1 Hz, while sensors come and go."""

import argparse
import tempfile
import time
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.daemon_load import FULL, Sensors
from benchmarks.table import print_table
from harness.rig import START, Rig, wait_until
from pcid_monitor.local.broker import Broker

SERIES, REPLACED_EACH_MINUTE, RETIRE_AFTER = 10_000, 100, "5m"
HISTORY = FULL + 250


def send_history(sensors, numbers):
    """One message fills a sensor's buffer, up to the present. Their lengths differ, which spreads the passes."""
    producer = sensors.rig.producer(**{"compression.type": "lz4"})
    for number in numbers:
        name, length = sensors.names[number], HISTORY + number % 250
        angles = (sensors.bearings[number] + np.degrees(sensors.rng.vonmises(0, 4, length))) % 360
        times = range(START + sensors.second - length, START + sensors.second)
        rows = [
            {"sensor": name, "time": at, "angle": one} for at, one in zip(times, angles.round(1).tolist(), strict=True)
        ]
        while len(producer) > 200:
            producer.poll(0.05)
        producer.produce(sensors.rig.input, msgspec.json.encode(rows), name)
    assert producer.flush(600) == 0


def row(when, daemon):
    """The peak is that of the process so far."""
    status = dict(line.split(":") for line in Path(f"/proc/{daemon.process.pid}/status").read_text().splitlines())
    sizes = (f"{int(status[name].split()[0]) * 1024 / 1e6:.0f}" for name in ("VmRSS", "VmHWM"))
    names = ("series", "retired_series_total", "consumer_lag_messages")
    return when, *sizes, *(f"{daemon.metric(f'pcid_{name}'):,.0f}" for name in names)


def rows(rig, minutes):
    sensors = Sensors(rig, SERIES)
    sensors.starts[:] = 0
    send_history(sensors, range(SERIES))
    daemon = rig.start().wait_ready()
    wait_until(lambda: daemon.metric("pcid_messages_total") == SERIES, "the buffers to fill", 1800)
    yield row("After the backlog", daemon)
    daemon.stop()
    daemon, start = rig.start(PCID_SERIES_RETIRE_AFTER=RETIRE_AFTER).wait_ready(), time.monotonic()
    yield row("After a restart", daemon)
    for minute in range(1, minutes + 1):
        replaced = sensors.rng.choice(SERIES, REPLACED_EACH_MINUTE, replace=False).tolist()
        for number in replaced:
            sensors.names[number] = f"buoy-{number:05}-{minute}"
        send_history(sensors, replaced)
        sensors.send(60, rate=SERIES)
        if minute % 5 == 0:
            yield row(f"Minute {(time.monotonic() - start) / 60:.0f}", daemon)
    assert daemon.log.count("assigned partitions") == 1, daemon.log


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    with tempfile.TemporaryDirectory() as folder:
        broker = Broker(Path(folder, "broker"))
        broker.start()
        try:
            with closing(Rig(broker.address, Path(folder), partitions=6)) as rig:
                rig.configure(topics={"segments": rig.segments, "status": rig.status})
                rig.create_topic(rig.input)
                header = ["When", "Resident MB", "Peak MB", "Series", "Retired", "Lag"]
                print_table(header, rows(rig, parser.parse_args().minutes))
        finally:
            broker.kill()


if __name__ == "__main__":
    main()
