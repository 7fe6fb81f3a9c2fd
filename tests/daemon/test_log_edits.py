"""Edits of the maintenance log across restarts, without a broker."""

import logging
import time

import numpy as np
import pytest

from harness.farms import simulated
from pcid_monitor.daemon.partition.work import PartitionWork
from pcid_monitor.daemon.problems import unmatched_entries
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.decoding import Restored, decode_partition
from pcid_monitor.daemon.state.format import Offsets
from pcid_monitor.monitor.sample import iso_time
from pcid_monitor.observe.status_api import describe_instance
from pcid_monitor.settings.loading import settings_from
from tests.daemon.state.test_checkpoints import PREFIX, commit, feed, records_of

DAY = 86400
SENSORS = simulated(4, 1200, np.random.default_rng(0))


def at(slot):
    return iso_time(int(SENSORS["s0"][0][slot]))


def farm_records(jammed=range(0), jitter=0):
    messages = [
        {
            "sensor": name,
            "time": at(slot),
            "angle": 7 + slot % 2 * jitter if name == "s0" and slot in jammed else degrees[slot] % 360,
        }
        for slot in range(1200)
        for name, (_, degrees) in SENSORS.items()
    ]
    return records_of(messages)


class Daemon:
    """One partition, which starts from the state in a dict."""

    def __init__(self, topic, *log):
        self.topic = topic
        self.process = Process(settings_from({"groups": [{"name": "farm"}], "maintenance": list(log)}))
        restored = decode_partition(topic, PREFIX, self.process.settings, self.process.metrics)
        restored = restored or Restored(Offsets(0, 0, "", matched_patterns=[]))
        self.work = PartitionWork(0, PREFIX, restored, self.process)

    def save(self):
        self.work.request_checkpoint()
        return commit(self.work, self.topic)[0]

    def conditions(self):
        return self.work.engine.series["s0", "angle"].conditions

    def log_on_page(self):
        return describe_instance(self.process.view, self.process.settings)["maintenance"]


@pytest.fixture(params=["stuck", "adrift"])
def fault(request):
    return request.param


@pytest.fixture
def after_deleted_ignore(fault):
    """A vane that jams and falls silent, is ignored, and whose entry is then deleted. Its later records come too."""
    records = farm_records(jammed=range(630, 700), jitter=fault == "adrift")
    daemon = Daemon({})
    feed(daemon.work, records[: 4 * 700])
    daemon.work.note_caught_up(time.time() + DAY, is_settled=True)
    assert set(daemon.conditions()) == {fault, "silent"}
    daemon.save()

    daemon = Daemon(daemon.topic, {"sensor": "s0", "action": "ignore", "from": at(650)})
    feed(daemon.work, records[4 * 700 : 4 * 800])
    daemon.save()
    return Daemon(daemon.topic), records[4 * 800 :]


def test_old_conditions_do_not_come_back_when_an_ignore_is_deleted(after_deleted_ignore, fault):
    daemon, records = after_deleted_ignore
    daemon.work.note_caught_up(time.time() + 60, is_settled=True)
    assert daemon.conditions() == []
    for start in range(0, len(records), 20):
        feed(daemon.work, records[start : start + 20])
        assert daemon.conditions() == []
    closed = [event["type"] for event in daemon.save() if event["sensor"] == "s0" and "recovered" in event["type"]]
    assert sorted(closed) == sorted([f"{fault}_recovered", "silent_recovered"])


def test_a_sensor_that_stays_quiet_after_an_ignore_is_silent_again(after_deleted_ignore):
    daemon, _ = after_deleted_ignore
    daemon.work.note_caught_up(time.time() + DAY, is_settled=True)
    assert "silent" in daemon.conditions()


def test_only_an_entry_that_never_matched_is_reported(caplog, monkeypatch):
    monkeypatch.setattr(unmatched_entries, "_GRACE_SECONDS", 0)
    log = [
        {"sensor": "s0", "action": "retired", "from": at(50)},
        {"sensor": "s1", "action": "ignore", "from": at(0)},
        {"sensor": "s22", "action": "retired", "from": at(50)},
    ]
    daemon = Daemon({}, *log)
    feed(daemon.work, farm_records()[:400])
    assert [entry["still_sending"] for entry in daemon.log_on_page()] == [1, 0, 0]
    for _ in range(2):
        daemon.save()
        daemon.work.note_caught_up(time.time(), is_settled=False)
    daemon.save()

    daemon = Daemon(daemon.topic, *log)
    assert [sensor for sensor, _ in sorted(daemon.work.engine.series)] == ["s2", "s3"]
    assert [entry["has_matched"] for entry in daemon.log_on_page()] == [True, True, False]
    caplog.clear()
    for _ in range(2):
        daemon.process.unmatched_entries.review()
    (message,) = caplog.messages
    assert "'s22'" in message
    assert "has matched no series" in message


def test_a_flood_of_corrections_does_not_fill_the_log(caplog):
    caplog.set_level(logging.INFO)
    sent = [{"sensor": "a", "time": 1.7e9 + second - lag, "angle": lag} for second in range(500) for lag in (0, 1)]
    daemon = Daemon({})
    feed(daemon.work, records_of(sent))
    assert daemon.process.metrics.registry.get_sample_value("pcid_correction_runs_total") == 499
    assert len(caplog.messages) == 101
