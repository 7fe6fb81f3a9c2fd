"""The maintenance log, with two instances on a real broker."""

import signal
import time

import numpy as np
import pytest

from harness.processes import run_command
from harness.rig import START, Rig, message, wait_until
from tests.daemon.operations import NASTY, SENSORS, ask, at, configure_farm, farm
from tests.daemon.scenario import by_sensor

pytestmark = [pytest.mark.xdist_group("maintenance_log"), pytest.mark.timeout(600)]


class Month:
    """A month of the farm. Entries are written after their time, loaded with SIGHUP, and followed by a crash."""

    def __init__(self, rig):
        self.rig = rig
        messages = farm(1300)
        configure_farm(rig)

        pair = self._start_pair()
        pair[0].wait_ready()
        rig.send(messages[: 800 * SENSORS], key="site")
        wait_until(rig.is_checkpointed, "the checkpoint")
        wait_until(lambda: rig.statuses().get(("s0", "angle"), {}).get("conditions"), "the rotation")
        self.ignored_by_slot_800 = sum(daemon.metric("pcid_skipped_total", reason="ignored") for daemon in pair)

        rig.settings["maintenance"] += [
            {"sensor": "s0", "action": "realigned", "from": at(600)},
            {"sensor": "s4", "action": "retired", "from": at(800)},
            {"sensor": "s44", "action": "retired", "from": at(800)},
        ]
        rig.configure()
        self.exit_codes = []
        for daemon in pair:
            daemon.process.send_signal(signal.SIGHUP)
            self.exit_codes.append(daemon.process.wait(40))
        self.logs_of_the_reloaded = [daemon.log for daemon in pair]
        pair = self._start_pair()
        wait_until(lambda: len(rig.read(rig.health)) == 2, "the rotation to close")
        wait_until(lambda: ("s4", "angle") not in rig.statuses(), "the retirement")

        for daemon in pair:
            daemon.kill()
        self.daemons = self._start_pair()
        rig.send(messages[800 * SENSORS :], key="site")
        wait_until(rig.is_checkpointed, "the rest")

    def _start_pair(self):
        return [self.rig.start(), self.rig.start()]


@pytest.fixture(scope="module")
def month(broker, tmp_path_factory):
    quick = {"kafka": {"session_timeout": 4}, "state": {"checkpoint_interval": 1}}
    rig = Rig(broker.address, tmp_path_factory.mktemp("month"), **quick)
    try:
        yield Month(rig)
    finally:
        rig.close()


def test_ignored_readings_are_counted(month):
    assert month.ignored_by_slot_800 == 100


def test_an_ignored_sensor_has_no_event_meanwhile(month):
    confirmed = [event["confirmed_at"] for event in month.rig.read_json(month.rig.events) if event["sensor"] == "s1"]
    assert confirmed
    assert not any(at(700) <= time < at(900) for time in confirmed)


def test_sighup_stops_the_daemon_with_a_code_that_asks_for_a_restart(month):
    assert month.exit_codes == [129, 129]
    for log in month.logs_of_the_reloaded:
        last_line = log.splitlines()[-1]
        assert "stopped by SIGHUP" in last_line
        assert "INFO" in last_line.upper()


def test_a_retired_sensor_that_goes_on_sending_is_logged(month):
    assert any("'s4' 'angle' is retired" in daemon.log for daemon in month.daemons)


def test_status_warns_of_the_misspelt_entry_and_not_of_the_one_that_worked(month):
    printed = run_command("status", "--config", month.rig.config).stderr
    (warning,) = (line for line in printed.splitlines() if line.startswith("warning"))
    assert "'s44'" in warning


def test_realigned_closes_the_rotation_once(month):
    faults = [(event["sensor"], event["type"]) for event in month.rig.read_json(month.rig.health)]
    assert faults == [("s0", "rotated"), ("s0", "rotated_recovered")]


def test_a_retired_sensor_leaves_the_metrics_and_the_status_topic(month):
    wait_until(lambda: sum(daemon.metric("pcid_series") for daemon in month.daemons) == SENSORS - 1, "the others")
    conditions = [(status["sensor"], status["conditions"]) for status in ask(month.rig, "status")]
    assert conditions == [(NASTY, []), ("s0", []), ("s1", []), ("s2", [])]


def test_the_changes_are_those_of_a_replay_with_the_whole_log(month):
    replayed = [event for event in ask(month.rig, "replay", "--topic") if event["type"] == "change_point"]
    assert by_sensor(month.rig.read_json(month.rig.events)) == by_sensor(replayed) != []


def test_an_ignored_sensor_is_not_silent(rig):
    now = time.time() - START
    rig.settings["maintenance"] = [{"sensor": "deck", "action": "ignore", "from": message("", now, 0)["time"]}]
    rig.configure(health={"silent_min_duration": 1})
    daemon = rig.start().wait_ready()
    rig.send(message(name, now - 10 + n / 10, n % 7) for n in range(50) for name in ("deck", "lost"))
    wait_until(lambda: rig.read(rig.health), "the other sensor's silence")
    time.sleep(2)
    assert [event["sensor"] for event in rig.read_json(rig.health)] == ["lost"]
    assert daemon.metric("pcid_unhealthy_series") == 1


def test_an_offset_that_is_added_across_a_kill_is_applied_exactly_once(rig):
    """The vane is always 130 degrees off. At each kill, some of its readings are saved and some are to be reread."""
    true_degrees = np.random.default_rng(0).normal(np.repeat([100, 160, 220, 280], 400), 3)
    messages = [message("vane", 60 * minute, degrees + 130) for minute, degrees in enumerate(true_degrees)]
    rig.configure(topics={"status": rig.status}, health={"silent": False}, state={"checkpoint_interval": "6h"})
    rig.configure(kafka={"session_timeout": 4})

    def send_and_wait(first, end, event_count):
        rig.send(messages[first:end])
        wait_until(lambda: len(rig.read(rig.events)) == event_count, "the change")

    daemon = rig.start().wait_ready()
    send_and_wait(0, 600, event_count=1)
    daemon.kill()
    rig.settings["maintenance"] = [
        {"sensor": "vane", "action": "offset", "degrees": -130, "from": messages[0]["time"]},
        {"sensor": "vame", "action": "reset", "from": messages[0]["time"]},
    ]
    rig.configure()
    daemon = rig.start().wait_ready()
    send_and_wait(600, 1000, event_count=2)
    assert daemon.log.count("has a new `offset` entry") == 1
    daemon.kill()
    daemon = rig.start().wait_ready()
    send_and_wait(1000, 1600, event_count=3)
    wait_until(lambda: "'vame' '*' from" in daemon.log, "the warning of the misspelt entry")
    daemon.stop()
    assert "has a new `offset` entry" not in daemon.log

    events = rig.read_json(rig.events)
    turns = [(round(event["before_deg"], -1), round(event["after_deg"], -1)) for event in events]
    assert turns == [(230, 290), (160, 220), (220, 280)]
    assert [event["id"] for event in events] == [event["id"] for event in rig.replayed()]
    assert rig.statuses()["vane", "angle"]["direction_deg"] == pytest.approx(280, abs=3)


def test_corrections_and_a_history_are_logged_and_counted_and_give_no_event(rig):
    rng = np.random.default_rng(0)

    def send(first_hour, degrees, count):
        rig.send(message("buoy", 3600 * (first_hour + n), rng.normal(degrees, 3)) for n in range(count))

    rig.configure(health={"silent": False}, state={"checkpoint_interval": 1})
    daemon = rig.start().wait_ready()
    send(0, 100, 240)
    send(240, 160, 60)
    send(240, 100, 60)
    send(-8000, 300, 744)
    wait_until(rig.is_checkpointed, "the checkpoint")
    counts = [daemon.metric(f"pcid_{name}_total") for name in ("corrections", "correction_runs", "clock_resets")]
    assert counts == [60, 1, 1]
    assert daemon.log.count("sends corrections") == daemon.log.count("has gone back in time") == 1
    daemon.stop()

    rig.start().wait_ready()
    send(300, 160, 100)
    send(400, 250, 50)
    wait_until(rig.is_checkpointed, "the checkpoint")
    turns = [(event["index"], round(event["shift_deg"], -1)) for event in rig.read_json(rig.events)]
    assert turns == [(240, 60), (400, 90)]
