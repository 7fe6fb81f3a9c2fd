"""Input with many changes, and the check that the events topic holds what `replay` gives."""

import threading
from contextlib import contextmanager
from itertools import count, islice

import numpy as np

from harness.rig import message, wait_until


def changing_sensors(sensors=6, seed=0):
    """Endless messages, a second apart for each sensor, which turns every 80 samples or so."""
    rng = np.random.default_rng(seed)
    bearings = rng.uniform(0, 360, sensors)
    for second in count():
        bearings += (rng.random(sensors) < 1 / 80) * rng.uniform(60, 300, sensors)
        yield from (message(f"s{n}", second, angle) for n, angle in enumerate(rng.normal(bearings, 10)))


def jamming_vane(sensor, samples, per_second):
    """Wobbles for 200 samples, and then repeats one angle."""
    return (message(sensor, n / per_second, n * 7.3 % 20 if n < 200 else 5.5) for n in range(samples))


@contextmanager
def under_load(rig, per_second=1500, key="sensor"):
    messages, producer, stop, errors = changing_sensors(20), rig.producer(), threading.Event(), []

    def feed():
        try:
            while not stop.wait(0.1):
                rig.send(islice(messages, per_second // 10), producer, key)
        except Exception as error:
            errors.append(error)

    feeder = threading.Thread(target=feed)
    feeder.start()
    try:
        yield
    finally:
        stop.set()
        feeder.join()
    assert not errors


def wait_for_events(daemon):
    already = daemon.metric("pcid_change_points_total")
    wait_until(lambda: daemon.metric("pcid_change_points_total") > already, "a new event")


def by_sensor(events):
    """Keeps each sensor's own order, which is all that Kafka promises."""
    return sorted(events, key=lambda event: (event["sensor"], event["channel"]))


def assert_matches_replay(rig, messages=None):
    expected = rig.replayed(messages)
    assert len(expected) >= 3
    wait_until(rig.is_checkpointed, "a checkpoint at the end of the input", 180)
    wait_until(lambda: len(rig.read(rig.events)) >= len(expected), f"{len(expected)} events", 45)
    assert by_sensor(rig.read_json(rig.events)) == by_sensor(expected)
    return expected
