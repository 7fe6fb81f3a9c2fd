"""Recovery without a broker: a dict stands for the compacted topic, and a crash can fall between any two steps."""

import base64
import json
import math
import random
import time
from itertools import islice
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from pcid_monitor.broker.records import InputRecord
from pcid_monitor.daemon.partition.work import PartitionWork
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state import checkpoints
from pcid_monitor.daemon.state.decoding import Restored, decode_partition
from pcid_monitor.daemon.state.format import Offsets, key_prefix
from pcid_monitor.errors import ServiceError
from pcid_monitor.inputs.settings import InputSettings
from pcid_monitor.monitor.sample import DEGREE, SECOND, Sample
from pcid_monitor.monitor.settings import DetectionSettings
from pcid_monitor.settings.loading import settings_from
from pcid_monitor.settings.tree import Settings, StateSettings
from tests.daemon.scenario import by_sensor, changing_sensors

PREFIX = key_prefix("group", "topic", 0)
SETTINGS = Settings(detection=DetectionSettings(window=100, buffer=300), state=StateSettings(checkpoint_interval=0))
FORMAT_1, FORMAT_2, FORMAT_3 = (Path(__file__).with_name(f"state_format_{n}.json") for n in (1, 2, 3))


def records_of(messages):
    values = (json.dumps(message).encode() for message in messages)
    return [InputRecord(n, 0, None, value) for n, value in enumerate(values)]


def recovered(topic, settings=SETTINGS):
    process = Process(settings)
    restored = decode_partition(topic, PREFIX, settings, process.metrics) or Restored(Offsets(0, 0, ""))
    return PartitionWork(0, PREFIX, restored, process)


def feed(partition, records):
    partition.receive(records)
    partition.take_backlog(math.inf)


def commit(partition, topic):
    """Returns the events, and the bytes of state."""
    if not (pending := partition.gather_commit()):
        return [], 0
    size = 0
    for key, value in pending.state.records(PREFIX):
        size += len(key) + len(value or b"")
        if value is None:
            topic.pop(key, None)
        else:
            topic[key] = value
    partition.note_committed(pending, size, 0)
    return [json.loads(event.to_json()) for event, _ in pending.events], size


def saved_after(records):
    topic, partition = {}, recovered({})
    feed(partition, records)
    partition.request_checkpoint()
    return topic, commit(partition, topic)[0]


@settings(max_examples=25)
@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_crashes_anywhere_change_no_event(seed):
    chance, messages = random.Random(seed), list(islice(changing_sensors(5, seed), 4000))
    for _ in range(40):  # Repeats, late samples and stamps far ahead must survive a restart too.
        stamp = chance.choice([{}, {"angle": 1}, {"time": "2099-01-01T00:00:00Z"}])
        messages.insert(chance.randrange(len(messages)), chance.choice(messages) | stamp)
    records, topic, published = records_of(messages), {}, []
    partition = recovered(topic)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checkpoints, "_SERIES_PER_COMMIT", 2)
        while partition.position < len(records):
            if chance.random() < 0.15:
                partition = recovered(topic)
            feed(partition, records[partition.position :][: chance.randint(1, 150)])
            if chance.random() < 0.1:
                partition.request_checkpoint()
            if chance.random() < 0.6:
                published += commit(partition, topic)[0]
        published += commit(partition, topic)[0]
    assert by_sensor(published) == by_sensor(saved_after(records)[1]) != []
    assert len(topic) <= 1 + 5 * 3  # Offsets, and a head and two blocks for each series: nothing leaks.


def test_a_large_state_is_cut_into_parts_that_go_when_it_shrinks():
    patient = replace(SETTINGS, input=InputSettings(max_lateness=86400))
    topic, partition = {}, recovered({}, patient)
    feed(partition, records_of(islice(changing_sensors(1), 9000)))
    partition.request_checkpoint()
    commit(partition, topic)
    assert max(map(len, topic.values())) < 16_000 < sum(map(len, topic.values()))

    partition = recovered(topic, patient)
    partition.note_caught_up(time.time() + 86401, is_settled=True)
    events = [event for event in commit(partition, topic)[0] if event["type"] == "change_point"]
    assert events == saved_after(records_of(islice(changing_sensors(1), 9000)))[1]
    assert not any(b"part" in key for key in topic)


def test_checkpoints_cost_at_most_twice_the_input_however_slow_it_is(monkeypatch):
    monkeypatch.setattr(checkpoints, "_SECONDS_PER_ROOT_SERIES", 0)
    records, topic, partition, written = records_of(islice(changing_sensors(5), 5000)), {}, recovered({}), 0
    for record in records:
        feed(partition, [record])
        written += commit(partition, topic)[1]
    assert 0.5 < written / sum(len(record.value) for record in records) <= 2
    assert recovered(topic).position > 4800


def test_format_1_opens_whole():
    sample = json.loads(FORMAT_1.read_text())
    partition = recovered({key.encode(): base64.b64decode(value) for key, value in sample["records"].items()})
    assert partition.position == sample["offset"]
    for expected in sample["series"]:
        series = partition.engine.series[expected["sensor"], "angle"]
        buffer, state = series.buffer, series.state
        assert expected == {
            "sensor": state.sensor,
            "span": [buffer.first, buffer.end],
            "sums": [sum(buffer.all_times().tolist()), sum(buffer.angles)],
            "changes": [change.index for change in state.history.changes],
            "held": [state.timeline.ahead is not None, len(state.timeline.behind)],
            "stuck": state.flat_line.stuck,
        }


def format_2_facts(engine):
    return {
        "series": {
            key[0]: [
                one.buffer.end,
                sum(one.buffer.angles),
                sum(one.readings.all_times().tolist()),
                bool(one.state.averaging),
            ]
            for key, one in sorted(engine.series.items())
        },
        "members": {
            sensor: [member.differences.end, sum(member.differences.angles), member.level_deg]
            for group in engine.groups.values()
            for sensor, member in group.state.members.items()
        },
        "held": held_samples(engine),
    }


def held_samples(engine):
    before = sum(one.readings.end for one in engine.series.values())
    engine.finish()
    return sum(one.readings.end for one in engine.series.values()) - before


def test_format_2_opens_whole():
    """It holds an averaged series, samples held for their order, a state that is cut into parts, and a group."""
    sample = json.loads(FORMAT_2.read_text())
    topic = {key.encode(): base64.b64decode(value) for key, value in sample["records"].items()}
    partition = recovered(topic, settings_from(sample["settings"]))
    assert partition.position == sample["offset"] and format_2_facts(partition.engine) == sample["facts"]


def format_3_facts(engine):
    return {
        key[0]: [one.buffer.end, one.state.segments.boundaries, one.state.segments.x, one.conditions]
        for key, one in sorted(engine.series.items())
    }


def test_format_3_opens_whole():
    """It holds the sums and boundaries of segments."""
    sample = json.loads(FORMAT_3.read_text())
    topic = {key.encode(): base64.b64decode(value) for key, value in sample["records"].items()}
    partition = recovered(topic, settings_from(sample["settings"]))
    assert max(value[4] for value in topic.values()) == 3
    assert partition.position == sample["offset"] and format_3_facts(partition.engine) == sample["facts"]


def stored_engine(name):
    sample = json.loads(FORMAT_3.with_stem(name).read_text())
    topic = {key.encode(): base64.b64decode(value) for key, value in sample["records"].items()}
    partition = recovered(topic, settings_from(sample["settings"]))
    assert partition.position == sample["offset"]
    return partition.engine


def test_format_3_with_faults_opens_whole():
    """Five hourly sensors in a group have sent for 27 days. One flickers in a jam, and one is noisy."""
    engine = stored_engine("state_format_3_with_faults")
    assert [engine.series[sensor, "angle"].conditions for sensor in "abcde"] == [["stuck"], ["noisy"], [], [], []]

    for hour in range(24 * 27, 24 * 34):
        time = (1_700_006_400 + 3600 * hour) * SECOND
        engine.take([Sample(sensor, "angle", time, 100 + 40 * math.sin(hour / 20)) for sensor in "abcde"])
    closings = [(event.sensor, event.type) for event in engine.take_events() if event.type != "change_point"]
    assert closings == [("a", "stuck_recovered"), ("b", "noisy_recovered")]


def test_format_3_with_eras_opens_whole():
    """Three sensors near 100 degrees, one of them with an offset, and their group, are in the middle of a history."""
    engine = stored_engine("state_format_3_with_eras")
    assert [series.buffer.end for series in engine.series.values()] == [70, 70, 70]

    engine.take([Sample(sensor, "angle", (1_700_000_000 + 3600 * 100) * SECOND, 100.0) for sensor in "bc"])
    engine.take([Sample("a", "angle", (1_700_000_000 + 3600 * 100) * SECOND, 230.0)])
    for series in engine.series.values():
        assert series.buffer.end == 101
        assert all(abs(angle / DEGREE - 100) < 15 for angle in series.buffer.angles)
        assert series.member.differences.end > 90


@pytest.mark.parametrize(
    ("suffix", "damage", "cause"),
    [
        (b"/head", lambda value: value[:-1] + bytes([value[-1] ^ 1]), "fails its checksum"),
        (b"/head", lambda value: b"{}", "is not a checkpoint"),
        (b"/0", lambda value: None, "is missing"),
        (b"/progress", lambda value: value[:4] + b"\x09" + value[5:], "format 9, from a newer release"),
    ],
)
def test_damage_is_reported(suffix, damage, cause):
    topic, _ = saved_after(records_of(islice(changing_sensors(1), 300)))
    key = next(key for key in topic if key.endswith(suffix))
    topic[key] = damage(topic[key])
    with pytest.raises(ServiceError, match=cause):
        recovered({key: value for key, value in topic.items() if value is not None})
