"""The instance's count of series, and its limit, come from what its engines have."""

import json
import math

from harness.rig import message
from pcid_monitor.broker.records import InputRecord
from pcid_monitor.daemon.partition.work import PartitionWork
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.decoding import Restored
from pcid_monitor.daemon.state.format import Offsets
from pcid_monitor.monitor.series.series import Series
from pcid_monitor.settings.loading import settings_from

FATAL_ANGLE = 123


def work_through(process, messages, partition=0):
    work = PartitionWork(partition, b"", Restored(Offsets(0, 0, "")), process)
    work.receive(InputRecord(offset, 0, None, json.dumps(one).encode()) for offset, one in enumerate(messages))
    work.take_backlog(math.inf)
    return work


def test_new_series_in_a_batch_that_meets_a_bug_are_counted_once(monkeypatch):
    add = Series.add
    monkeypatch.setattr(Series, "add", lambda self, time, degrees: add(self, time, degrees) // (degrees != FATAL_ANGLE))
    process = Process(settings_from({"series": {"max_count": 3}}))
    messages = [message("a", 0, FATAL_ANGLE), *(message(sensor, 1, 10) for sensor in "abc")]

    failed = work_through(process, messages)
    assert failed.needs_recovery
    failed.release()
    recovered = work_through(process, messages)

    assert [letter.rejection.reason for letter in recovered.gather_commit().dead_letters] == ["internal_error"]
    assert (process.view.series_count, process.view.split_count) == (3, 0)
    assert process.splits.mark_split_series() == []


def test_the_limit_covers_all_partitions_and_a_released_one_makes_room():
    process = Process(settings_from({"series": {"max_count": 3}}))
    first = work_through(process, [message(sensor, 0, 10) for sensor in "ab"], partition=0)
    second = work_through(process, [message(sensor, 0, 10) for sensor in "cd"], partition=1)
    assert list(second.engine.series) == [("c", "angle")]
    assert [letter.rejection.reason for letter in second.gather_commit().dead_letters] == ["too_many_series"]
    first.release()
    assert process.room_for_series == 2
