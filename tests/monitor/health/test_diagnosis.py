"""A member of a group has one fault at a time, under its most specific name, and the fault is not learned."""

import json

import jsonschema
import numpy as np
import pandas as pd
import pytest

from harness import sensor_faults
from harness.farms import farm, simulated
from harness.release import ROOT, evaluate_in
from harness.sensor_faults import ONE_GROUP, WITH_SPREAD, assert_one_fault_at_a_time, cut, with_fault
from pcid_monitor import Monitor, replay
from pcid_monitor.monitor.sample import time_of_iso
from pcid_monitor.notify.wording import headline

SCHEMA = json.loads((ROOT / "docs/event.schema.json").read_text())


def members(count=4, slots=3000, seed=0):
    return simulated(count, slots, np.random.default_rng(seed), noise=3)


def spoil(sensors, name, fault, start, end):
    degrees = sensors[name][1]
    degrees[start:end] = fault(np.random.default_rng(0), degrees[start:end])
    return sensors


def flicker(rng, degrees):
    return 77.0 + rng.integers(-1, 2, len(degrees))


def rows_of(sensors):
    rows = [
        (time / 10**6, angle % 360, name)
        for name, (times, degrees) in sensors.items()
        for time, angle in zip(times.tolist(), degrees.tolist(), strict=True)
    ]
    return sorted(rows, key=lambda row: row[0])


def health(sensors, settings=ONE_GROUP):
    frame = pd.DataFrame(rows_of(sensors), columns=["time", "angle", "sensor"])
    events = [event for event in replay(frame, unit="deg", settings=settings).events if event.type != "change_point"]
    assert_one_fault_at_a_time(events)
    return events


def story(events):
    return [
        f"{event.sensor} {event.type}" + (f" by {event.replaced_by}" if event.replaced_by else "")
        for event in events
        if event.type != "change_point"
    ]


def updated(monitor, rows):
    return [event for time, angle, name in rows for event in monitor.update(time, angle, sensor=name)]


@pytest.mark.parametrize("count", [3, 4, 8])
@pytest.mark.parametrize("start", [0, 50, 330, 1200])
def test_a_jammed_member_is_only_stuck_and_leaves_no_trace(count, start):
    sensors = spoil(members(count), "s1", sensor_faults.jam, start, start + 500)
    assert story(health(sensors)) == ["s1 stuck", "s1 stuck_recovered"]


@pytest.mark.parametrize("count", [3, 4, 8])
def test_a_flickering_member_is_adrift_until_it_turns_out_to_be_stuck(count):
    events = health(spoil(members(count), "s1", flicker, 600, 1100))
    assert story(events) == ["s1 adrift", "s1 adrift_recovered by stuck", "s1 stuck", "s1 stuck_recovered"]
    assert events[1].confirmed_at == events[2].confirmed_at
    assert headline(events[1]) == "s1 (angle) is now reported as stuck, in place of adrift"
    for event in events:
        jsonschema.validate(json.loads(event.to_json()), SCHEMA)


@pytest.mark.parametrize("start", [0, 100, 200])
def test_a_flicker_that_was_learned_as_normal_is_unlearned(start):
    sensors = spoil(members(), "s1", flicker, start, 700)
    sensors["s1"][1][2200:] += 25
    assert story(health(sensors))[-3:] == ["s1 stuck", "s1 stuck_recovered", "s1 rotated"]


def test_a_vane_that_is_put_back_askew_after_a_jam_is_rotated():
    sensors = spoil(members(), "s1", sensor_faults.jam, 600, 1100)
    sensors["s1"][1][1100:] += 40
    events = health(sensors)
    assert story(events) == ["s1 stuck", "s1 stuck_recovered", "s1 rotated"]
    assert events[-1].offset_deg == pytest.approx(40, abs=5)


@pytest.mark.parametrize(("is_realigned", "afterwards"), [(True, []), (False, ["s1 rotated"])])
def test_a_jam_replaces_a_rotation_which_is_then_judged_afresh(is_realigned, afterwards):
    sensors = members()
    sensors["s1"][1][500 : 1500 if is_realigned else None] += 40
    events = health(spoil(sensors, "s1", sensor_faults.jam, 1000, 1500))
    assert story(events) == [
        "s1 rotated",
        "s1 rotated_recovered by stuck",
        "s1 stuck",
        "s1 stuck_recovered",
        *afterwards,
    ]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fault", [sensor_faults.jam, flicker, lambda rng, degrees: rng.uniform(0, 360, len(degrees))])
def test_a_rotation_that_outlasts_another_fault_is_found_again_at_its_full_size(fault, seed):
    sensors = members(slots=1700, seed=seed)
    sensors["s1"][1][500:] += 70
    last = health(spoil(sensors, "s1", fault, 800, 1100))[-1]
    assert (last.type, last.offset_deg) == ("rotated", pytest.approx(70, abs=5))


def test_a_stuck_member_is_no_ones_neighbour():
    sensors = spoil(members(5), "s1", sensor_faults.jam, 600, 3000)
    sensors["s2"][1][1000:] += 40
    _, rotated = health(sensors)
    assert (rotated.sensor, rotated.neighbours) == ("s2", ["s0", "s3", "s4"])


@pytest.mark.parametrize("fault", [sensor_faults.jam, flicker])
def test_a_jammed_reference_leaves_no_member_blamed(fault):
    settings = {"groups": [{"name": "mast", "reference": ["s0"]}]}
    events = health(spoil(members(2), "s0", fault, 600, 1100), settings)
    stuck_at = story(events).index("s0 stuck")
    assert story(events)[-1] == "s0 stuck_recovered"
    assert all(event.type.endswith("_recovered") for event in events[stuck_at + 1 :])
    assert assert_one_fault_at_a_time(events) == {}


def test_noise_replaces_adrift_and_is_not_learned():
    sensors = spoil(members(slots=7000), "s1", lambda rng, degrees: rng.uniform(0, 360, len(degrees)), 3000, 4500)
    sensors["s1"][1][6000:] += 15
    assert story(health(sensors, ONE_GROUP | WITH_SPREAD)) == [
        *("s1 adrift", "s1 adrift_recovered by noisy", "s1 noisy", "s1 noisy_recovered", "s1 rotated")
    ]


@pytest.mark.parametrize("groups", [[], [{"name": "all", "sensors": ["s0", "s2", "s3"]}]], ids=["group", "member"])
def test_a_fault_is_closed_when_the_settings_drop_its_group_or_member(groups):
    sensors = members(slots=1000)
    sensors["s1"][1][500:] += 40
    rows = rows_of(sensors)
    monitor = Monitor(unit="deg", settings=ONE_GROUP)
    events = updated(monitor, rows[:3600])
    monitor = Monitor.restore(monitor.save(), settings={"groups": groups})
    events += updated(monitor, rows[3600:3800])
    events += updated(Monitor.restore(monitor.save()), rows[3800:])
    assert story(events) == ["s1 rotated", "s1 rotated_recovered"]


@pytest.mark.xdist_group("last_release")
def test_what_the_last_release_left_open_closes_once(last_release):
    rows = rows_of(spoil(members(), "s1", sensor_faults.jam, 330, 900))
    begin = """[
        ([e.type for t, d, s in given for e in m.update(t, d, sensor=s) if e.type != "change_point"], m.save())
        for m in [Monitor(unit="deg", settings={"groups": [{"name": "all"}]})]
    ]"""
    ((before, saved),) = evaluate_in(last_release, "pcid_monitor", begin, rows[: 4 * 700])
    assert {"stuck", "adrift"} <= set(before) and not any(kind.endswith("_recovered") for kind in before)
    after = [event for event in updated(Monitor.restore(saved), rows[4 * 700 :]) if event.type != "change_point"]
    assert sorted(event.type for event in after) == sorted(f"{kind}_recovered" for kind in set(before))


def test_the_wind_farm_after_a_jam_in_its_first_week(real_data):
    start, end = time_of_iso("2015-01-06"), time_of_iso("2015-01-09")
    january = cut(farm(real_data), 0, time_of_iso("2015-02-05"))
    jammed = with_fault(january, "R80721", lambda _rng, degrees: degrees * 0 + 77, None, start, end)
    assert story(health(jammed)) == ["R80721 stuck", "R80721 stuck_recovered"]
