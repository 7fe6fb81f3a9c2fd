"""A fault closes once in the daemon: when a group is on another partition or is dropped, and when a series is idle."""

import random
import time

import numpy as np
import pytest

from harness.farms import SLOT, simulated
from harness.sensor_faults import assert_one_fault_at_a_time
from pcid_monitor.settings.loading import settings_from
from tests.simulation.daemon import PARTITIONS, Daemon, Topics

GROUPS = {"groups": [{"name": "farm"}]}


def send(daemon, topics, sensors, slots):
    """Sends the readings of these slots. The daemon works, commits and crashes meanwhile."""
    for slot in slots:
        for name, (times, degrees) in sensors.items():
            topics.send({"sensor": name, "time": int(times[slot]) // 10**6, "angle": degrees.item(slot) % 360}, "farm")
        if slot % 10 == 0:
            daemon.step()
            daemon.catch_up()
    daemon.catch_up()


def start(topics, settings):
    return Daemon(settings_from(settings), topics, random.Random(0))


def story(topics):
    return [(event.sensor, event.type) for event in topics.events if event.type != "change_point"]


def start_with_remote_member(topics, sensors):
    """Sends the first 500 slots. Returns the daemon, and a sensor whose series is not on its group's partition."""
    repartitioned = {"input": {"repartition": True}}
    send(start(topics, repartitioned), topics, sensors, range(20))  # Each series gets a partition by its own name.
    daemon = start(topics, repartitioned | GROUPS)
    send(daemon, topics, sensors, range(20, 500))
    all_series = [series for partition in daemon.partitions for series in partition.engine.series.values()]
    return daemon, next(series.state.sensor for series in all_series if series.state.remote_member_status)


def test_a_group_hears_of_a_jam_from_a_series_on_another_partition():
    sensors = simulated(5, 1400, np.random.default_rng(0))
    topics = Topics()
    daemon, remote = start_with_remote_member(topics, sensors)
    sensors[remote][1][500:900] = 77 + np.arange(400) % 2
    send(daemon, topics, sensors, range(500, 1400))
    assert story(topics) == [(remote, kind) for kind in ("adrift", "stuck", "adrift_recovered", "stuck_recovered")]


@pytest.mark.parametrize("crashes", [False, True])
def test_a_jam_that_began_while_the_clock_was_back_is_told_once_the_clock_has_caught_up(crashes):
    sensors = simulated(5, 500, np.random.default_rng(0))
    topics = Topics()
    daemon, remote = start_with_remote_member(topics, sensors)
    set_back = sensors[remote][0][-1] + (np.arange(-60, 2) * 2 + 1) * SLOT // 2
    jammed = {remote: (set_back, np.full(len(set_back), 77.0))}
    jammed[remote][1][:10] = np.arange(10)

    def faults_known_to_group():
        groups = [group for partition in daemon.partitions for group in partition.engine.groups.values()]
        members = [member for group in groups for member in group.state.members.values()]
        return [member.series_fault.name for member in members if member.series_fault]

    send(daemon, topics, jammed, range(60))
    assert story(topics) == [(remote, "stuck")]
    assert faults_known_to_group() == []
    for number in range(PARTITIONS if crashes else 0):
        daemon.lose(number)
    send(daemon, topics, jammed, range(60, 62))
    assert faults_known_to_group() == ["stuck"]


def test_a_dropped_groups_fault_closes_once_though_the_daemon_crashes():
    sensors = simulated(4, 900, np.random.default_rng(0))
    sensors["s1"][1][500:] += 40
    topics = Topics()
    send(start(topics, GROUPS), topics, sensors, range(800))
    for first in range(800, 900, 20):
        send(start(topics, {}), topics, sensors, range(first, first + 20))
    assert story(topics) == [("s1", "rotated"), ("s1", "rotated_recovered")]


def test_an_idle_series_closes_its_faults_as_it_is_forgotten():
    sensors = simulated(4, 800, np.random.default_rng(0))
    sensors["s1"][1][500:] += 40
    sensors["s2"][1][700:] = 7
    topics = Topics()
    daemon = start(topics, GROUPS)
    send(daemon, topics, sensors, range(800))
    daemon.finish()
    assert assert_one_fault_at_a_time(topics.events) == {"s1": "rotated", "s2": "stuck"}

    for partition in daemon.partitions:
        partition.note_caught_up(time.time() + 100 * 86400, is_settled=True)
    daemon.finish()
    for number in range(PARTITIONS):
        daemon.lose(number)
    daemon.finish()
    assert not any(partition.engine.series for partition in daemon.partitions)
    assert assert_one_fault_at_a_time(topics.events) == {}
    kinds = [kind for _, kind in story(topics)]
    assert kinds.count("silent") == kinds.count("silent_recovered") == 4
