"""The maintenance log's `offset` and `reset`, the end of a retirement, and entries that are written late."""

import logging

import numpy as np
import pytest

from harness.streams import apart
from pcid_monitor import Monitor
from pcid_monitor.monitor.sample import time_of_iso
from tests.monitor.health.test_maintenance import SLOTS, at, farm, faults, fed
from tests.monitor.health.test_maintenance import logging as with_log

LONE_SETTINGS = {
    "plain": {},
    "averaged": {"detection": {"average": "30m"}},
    "waiting": {"input": {"max_lateness": "1h"}},
    "carried": {"detection": {"average": "20m", "carry_forward": "2h"}},
}
with_each_setting = pytest.mark.parametrize("settings", LONE_SETTINGS.values(), ids=LONE_SETTINGS)


def vane(*stretches):
    """A lone sensor. Each stretch is the slot at which it begins, and its direction."""
    degrees = np.zeros(SLOTS)
    for start, direction in stretches:
        degrees[start:] = direction
    return {"s0": (None, degrees + np.random.default_rng(0).normal(0, 3, SLOTS))}


def run(sensors, *phases):
    """Feeds a monitor, and restores it for each phase: a first slot, and the settings from then on."""
    monitor = Monitor(unit="deg", settings=phases[0][1], segments=True)
    events = []
    ends = [start for start, _ in phases[1:]] + [SLOTS]
    for (start, settings), end in zip(phases, ends, strict=True):
        monitor = Monitor.restore(monitor.save(), settings=settings)
        events += fed(monitor, sensors, start, end)
    return events + monitor.flush(), monitor


def lone(settings, *entries):
    return settings | {"maintenance": with_log(*entries)["maintenance"]}


def directions(events):
    return [(round(event.before_deg, -1) % 360, round(event.after_deg, -1) % 360) for event in events]


@with_each_setting
def test_an_offset_gives_true_directions_until_the_mast_is_mended(settings):
    slipped = vane((0, 100), (402, 230), (702, 290), (1002, 160))
    log = lone(settings, ("offset", 402, {"degrees": -130, "until": at(1002)}))
    events, _ = run(slipped, (0, log))
    assert directions(events) == [(100, 160)]


@with_each_setting
def test_an_offset_that_is_written_late_is_applied_once_and_makes_no_jump(settings):
    slipped = vane((0, 100), (402, 230), (1200, 290))
    log = lone(settings, ("offset", 402, {"degrees": -130}))
    events, monitor = run(slipped, (0, settings), (700, log), (800, log), (900, log))
    assert directions(events) == [(100, 230), (100, 160)]
    last_two = (monitor.take_segments() + monitor.open_segments())[-2:]
    assert [round(segment.mean_deg, -1) for segment in last_two] == [100, 160]


@with_each_setting
def test_an_offset_can_be_corrected_and_taken_back(settings):
    wrong, right = (lone(settings, ("offset", 0, {"degrees": degrees})) for degrees in (130, -130))
    steps = vane((0, 230), (600, 290), (1200, 230), (1650, 300))
    events, _ = run(steps, (0, settings), (200, wrong), (400, right), (1400, settings))
    assert directions(events) == [(100, 160), (160, 100), (230, 300)]


def test_a_reading_that_comes_again_after_a_late_offset_is_still_a_duplicate():
    steady = vane((0, 100))
    _, monitor = run(steady, (0, {}), (900, lone({}, ("offset", 0, {"degrees": 12.3}))))
    assert fed(monitor, steady, 800, 1000) == []  # A correction would give an OrderWarning.
    assert monitor._engine.context.tally["duplicate"] == 200


def test_a_member_with_an_offset_is_a_good_neighbour():
    log = with_log(("offset", 500, {"degrees": -130, "until": at(1200)}))
    events, _ = run(farm((500, 130), (1200, -130)), (0, log))
    expected, _ = run(farm(), (0, with_log()))
    assert faults(events) == []
    assert [event.id for event in events] == [event.id for event in expected]


@pytest.mark.parametrize(("degrees", "last_type", "rest"), [(-130, "rotated_recovered", 0), (130, "rotated", -100)])
def test_a_late_offset_ends_the_rotation_if_it_undoes_it(degrees, last_type, rest):
    log = with_log(("offset", 500, {"degrees": degrees}))
    events, _ = run(farm((500, 130)), (0, with_log()), (900, log), (950, log))
    health = [event for event in events if event.type != "change_point"]
    assert faults(health) == [("s0", "rotated"), ("s0", last_type)]
    assert apart(health[-1].offset_deg, rest) < 6


@pytest.mark.parametrize(
    ("edited", "rest"),
    [([], 70), ([("offset", 500, {"degrees": -20})], 50), ([("offset", 500, {"degrees": -70, "until": at(950)})], 70)],
    ids=["deleted", "too small", "ended"],
)
def test_a_rotation_comes_back_if_its_offset_no_longer_undoes_it(edited, rest):
    undone = with_log(("offset", 500, {"degrees": -70}))
    events, _ = run(farm((500, 70)), (0, with_log()), (800, undone), (1000, with_log(*edited)))
    health = [event for event in events if event.type != "change_point"]
    assert faults(health) == [("s0", "rotated"), ("s0", "rotated_recovered"), ("s0", "rotated")]
    assert apart(health[-1].offset_deg, rest) < 6


def test_an_offset_that_is_ended_soon_after_the_repair_raises_nothing():
    ended = with_log(("offset", 500, {"degrees": -70, "until": at(990)}))
    events, _ = run(farm((500, 70), (990, -70)), (0, with_log(("offset", 500, {"degrees": -70}))), (1000, ended))
    assert faults(events) == []


@pytest.mark.parametrize("reference", [[], ["s0"]], ids=["member", "reference"])
def test_a_late_offset_for_an_error_that_was_always_there_raises_nothing(reference):
    groups = {"groups": [{"name": "farm", "reference": reference}]}
    events, _ = run(farm(), (0, groups), (900, with_log(("offset", 0, {"degrees": 130})) | groups))
    assert faults(events) == []


@with_each_setting
@pytest.mark.parametrize("written_at", [0, 500])
def test_a_reset_gives_no_event_for_the_jump(settings, written_at):
    moved = vane((0, 100), (600, 250), (1200, 300))
    events, monitor = run(moved, (0, settings), (written_at, lone(settings, ("reset", 600, {}))))
    assert directions(events) == [(250, 300)]
    segments = monitor.take_segments() + monitor.open_segments()
    assert [segment.start_index for segment in segments[1:]] == [segment.end_index for segment in segments[:-1]]


def test_a_reset_that_is_written_late_happens_once_and_says_so(caplog):
    caplog.set_level(logging.INFO)
    log = lone({}, ("reset", 600, {}))
    events, _ = run(vane((0, 100), (600, 250), (1200, 300)), (0, {}), (700, log), (800, log), (900, log))
    assert directions(events) == [(100, 250), (250, 300)]
    late, done = caplog.messages
    assert f"published for {at(600)} to {at(699)} cannot be changed" in late
    assert f"starts afresh at {at(700)}" in done


def test_readings_from_before_a_reset_that_come_again_are_late():
    steps = vane((0, 100), (300, 200), (600, 250))
    _, monitor = run(steps, (0, lone({}, ("reset", 600, {}))))
    with pytest.warns(match="out of order"):
        assert fed(monitor, steps, 100, 600) == []


def test_a_reset_closes_the_faults_and_the_group_learns_the_member_anew():
    sensors = farm((400, 60), (900, 100), (1500, 40))
    sensors["s0"][1][860:900] = 7
    events, _ = run(sensors, (0, with_log(("reset", 900, {}))))
    kinds = [kind for _, kind in faults(events)]
    assert kinds[0] == "rotated"
    assert {"stuck", "stuck_recovered", "rotated_recovered"} <= set(kinds)
    last = [event for event in events if event.type != "change_point"][-1]
    assert (last.sensor, last.type, last.offset_deg) == ("s0", "rotated", pytest.approx(40, abs=6))


@with_each_setting
@pytest.mark.parametrize("ended_by", ["until", "reset", "deleting the entry"])
def test_a_retirement_can_be_ended(settings, ended_by):
    retired = ("retired", 400, {})
    ended = {
        "until": [("retired", 400, {"until": at(800)})],
        "reset": [retired, ("reset", 800, {})],
        "deleting the entry": [],
    }
    reinstalled = vane((0, 100), (400, 10), (800, 250), (1200, 300))
    events, _ = run(reinstalled, (0, lone(settings, retired)), (800, lone(settings, *ended[ended_by])))
    assert directions(events) == [(250, 300)]


@with_each_setting
def test_one_stray_stamp_does_not_bring_a_planned_retirement_forward(settings):
    steps = vane((0, 100), (600, 160))
    monitor = Monitor(unit="deg", settings=lone(settings, ("retired", 1500, {})))
    fed(monitor, steps, 0, 300)
    monitor.update(at(1700), 5.0, sensor="s0")
    assert directions(fed(monitor, steps, 300, 900)) == [(100, 160)]


def test_two_readings_after_a_long_pause_bring_the_retirement():
    jammed = vane((0, 100))
    jammed["s0"][1][200:] = 100
    monitor = Monitor(unit="deg", settings=lone({}, ("retired", 1000, {})))
    assert faults(fed(monitor, jammed, 0, 400)) == [("s0", "stuck")]
    assert faults(fed(monitor, jammed, 1200, 1202)) == [("s0", "stuck_recovered")]


def test_a_member_whose_retirement_has_ended_is_new_to_its_group():
    events, _ = run(farm((500, 90), (1400, 40)), (0, with_log(("retired", 500, {"until": at(502)}))))
    assert [(event.type, round(event.offset_deg, -1)) for event in events if event.type != "change_point"] == [
        ("rotated", 40)
    ]


def test_a_retired_sensor_that_sends_is_reported_once(caplog):
    caplog.set_level(logging.INFO)
    run(vane((0, 100)), (0, lone({}, ("retired", 400, {}))))
    (message,) = caplog.messages
    assert "'s0' 'angle' is retired" in message
    assert "`until`" in message


@pytest.mark.parametrize("action", ["realigned", "retired", "reset"])
@pytest.mark.parametrize("slot", [490, 505])
def test_a_backdated_entry_never_closes_a_fault_before_it_was_confirmed(action, slot):
    sensors = farm((500, 60))
    sensors["s0"][1][970:1000] = 7
    sensors["s0"][1][930:970] = 7
    events, _ = run(sensors, (0, with_log()), (1000, with_log((action, slot, {}))))
    confirmed = {}
    for event in reversed(events):
        confirmed[event.type] = time_of_iso(event.confirmed_at)
    assert confirmed["rotated_recovered"] >= confirmed["rotated"]
    assert confirmed["stuck_recovered"] >= confirmed["stuck"]


@with_each_setting
def test_a_retirement_and_its_end_may_both_be_written_late(settings):
    log = lone(settings, ("retired", 400, {}), ("reset", 600, {}))
    events, _ = run(vane((0, 100), (1200, 160)), (0, settings), (800, log), (1000, log))
    assert directions(events) == [(100, 160)]


@pytest.mark.parametrize("slot", range(600, 603))
def test_a_late_offset_raises_nothing_although_the_event_was_dated_a_little_before_it(slot):
    averaged = LONE_SETTINGS["averaged"]
    log = lone(averaged, ("offset", slot, {"degrees": -60}))
    events, _ = run(vane((0, 100), (slot, 160)), (0, averaged), (1000, log))
    assert directions(events) == [(100, 160)]
