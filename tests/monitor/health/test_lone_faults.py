"""The faults that a sensor shows by itself: jams that flicker, noise, and sluggishness."""

import numpy as np
import pytest

from harness import sensor_faults
from harness.sensor_faults import WITH_SPREAD, assert_one_fault_at_a_time
from harness.streams import ar1
from pcid_monitor import Monitor, replay
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.reader import read_file
from pcid_monitor.monitor.sample import time_of_iso

HOUR = 3600
START = 1_700_006_400  # A midnight.


def wind(days, seed=0):
    """Hourly, in whole degrees."""
    rng = np.random.default_rng(seed)
    return np.round(np.cumsum(rng.normal(0, 8, 24 * days)) + rng.normal(0, 4, 24 * days)) % 360


def flicker(hours, share=0.6, around=0):
    rng = np.random.default_rng(1)
    return (around + (rng.random(hours) < share) * rng.choice([-1.0, 1.0], hours)) % 360


def spoilt(fault, first_day=30, last_day=45, days=60):
    degrees = wind(days)
    span = slice(24 * first_day, 24 * last_day)
    degrees[span] = fault(np.random.default_rng(0), degrees[span]) % 360
    return degrees


def health(degrees, settings=None, interval=HOUR):
    events = replay(degrees, START + interval * np.arange(len(degrees)), unit="deg", settings=settings).events
    assert_one_fault_at_a_time(events)
    return [event for event in events if event.type != "change_point"]


def kinds(events):
    return [event.type for event in events if event.type != "change_point"]


def day_of(time):
    return (time_of_iso(time) / 10**6 - START) / 86400


def across_restarts(degrees, *phases):
    """Feeds a monitor, and restores it for each phase: a first day, and the settings from then on."""
    monitor = Monitor(unit="deg")
    events = []
    ends = [day for day, _ in phases[1:]] + [len(degrees) // 24]
    for (first, settings), end in zip(phases, ends, strict=True):
        monitor = Monitor.restore(monitor.save(), settings=settings)
        hours = np.arange(24 * first, 24 * end)
        events += monitor.update_many(degrees[hours], START + HOUR * hours).events
    assert_one_fault_at_a_time(events)
    return [event for event in events if event.type != "change_point"]


@pytest.mark.parametrize("share", [0.01, 0.1, 0.7])
@pytest.mark.parametrize("settings", [None, WITH_SPREAD, {"detection": {"average": "3h"}}])
def test_a_jam_that_flickers_about_north_is_one_stuck(share, settings):
    stuck, recovered = health([*wind(30), *flicker(24 * 20, share), *wind(20) + 90], settings)
    assert (stuck.type, recovered.type) == ("stuck", "stuck_recovered")
    assert day_of(stuck.time) == 30 and day_of(stuck.confirmed_at) <= 32
    assert recovered.duration_seconds == 20 * 86400


def test_a_fast_sensor_that_flickers_is_stuck_after_a_day():
    (stuck,) = health([*wind(30), *flicker(1500, around=200)], interval=60)
    assert stuck.duration_seconds == 86400


@pytest.mark.parametrize("share", [0, 0.1, 0.7])
def test_a_jam_from_the_first_reading_is_no_habit(share):
    (stuck,) = health(flicker(600, share, around=135))
    assert (stuck.type, day_of(stuck.time), day_of(stuck.confirmed_at)) == ("stuck", 0, 1)


@pytest.mark.parametrize("deviation", [0.1, 0.3, 0.5, 0.8])
def test_a_compass_on_a_fixed_platform_is_not_stuck_even_after_it_is_moved(deviation):
    bearings = np.repeat([123, 163], [24 * 30, 24 * 200])
    assert health(np.random.default_rng(0).normal(bearings, deviation).round(1)) == []


def test_a_fixed_compass_in_whole_degrees_is_not_stuck_after_a_reset():
    log = {"maintenance": [{"sensor": "*", "action": "reset", "from": "2023-11-20"}]}
    assert kinds(health(flicker(24 * 90, around=123), log)) == ["stuck", "stuck_recovered"]


def test_a_series_from_before_the_flicker_rule_is_judged_by_its_kept_readings():
    without_rule = {"health": {"stuck": False}}
    compass = flicker(24 * 60, around=123)
    assert across_restarts(compass, (0, without_rule), (20, {})) == []
    vane = np.concatenate([wind(15), compass])
    assert kinds(across_restarts(vane, (0, without_rule), (20, {}))) == ["stuck"]


def test_a_calm_of_over_a_day_does_not_hide_a_later_jam():
    calms = [*wind(10), *flicker(15), *wind(2) + 90, *flicker(30), *wind(2) + 90]
    (stuck,) = health([*calms, *flicker(24 * 10)])
    assert stuck.duration_seconds < 4 * 86400


def test_turning_stuck_off_closes_its_fault():
    events = across_restarts(spoilt(sensor_faults.jam), (0, {}), (38, {"health": {"stuck": False}}))
    assert kinds(events) == ["stuck", "stuck_recovered"] and day_of(events[1].time) == 38


def test_a_fixed_compass_that_freezes_recovers_though_it_hardly_moves():
    degrees = np.random.default_rng(0).normal(123, 0.3, 2000).round(1)
    degrees[1000:1100] = 123
    assert kinds(health(degrees)) == ["stuck", "stuck_recovered"]


def test_the_flat_lines_within_a_flickering_jam_are_not_learned():
    jam = np.tile([*[70.0] * 30, 71.0], 10)
    ten_minutes = [*wind(30), *jam, *wind(30), *[200.0] * 40, *wind(1)]
    assert kinds(health(ten_minutes, interval=600)) == ["stuck", "stuck_recovered"] * 2


def test_a_vane_that_rests_in_calms_is_stuck_only_in_wind(real_data):
    path = str(real_data / "misread/from_the_field/calm_nights.csv")
    for least in (None, 0, 1):
        (series,) = read_file(path, FileOptions(speed="speed", min_speed=least)).series
        events = replay(series.degrees, series.times / 10**6, unit="deg").events
        assert [event.time for event in events if event.type == "stuck"] == ["2022-03-17T23:50:00Z"]


@pytest.mark.parametrize(("fault", "name"), [(sensor_faults.noise, "noisy"), (sensor_faults.lag, "sluggish")])
def test_a_change_of_spread_is_reported_once_and_only_if_asked_for(fault, name):
    degrees = spoilt(fault)
    began, ended = health(degrees, WITH_SPREAD)
    assert (began.type, ended.type) == (name, f"{name}_recovered")
    assert day_of(began.time) == pytest.approx(30, abs=2) and day_of(began.confirmed_at) <= 37
    assert day_of(ended.time) == pytest.approx(45, abs=2)
    assert health(degrees) == []


def test_the_baseline_stands_still_however_long_the_fault_lasts():
    assert kinds(health(spoilt(sensor_faults.noise, last_day=200, days=200), WITH_SPREAD)) == ["noisy"]


def test_a_jam_replaces_the_noise_before_it():
    degrees = spoilt(sensor_faults.noise, days=70)
    degrees[24 * 40 : 24 * 50] = 77
    events = health(degrees, WITH_SPREAD)
    assert [(event.type, event.replaced_by) for event in events] == [
        ("noisy", None),
        ("noisy_recovered", "stuck"),
        ("stuck", None),
        ("stuck_recovered", None),
    ]
    assert b"replaced_by" not in events[0].to_json()


def test_a_sensor_that_changes_its_rate_is_not_sluggish():
    every_minute = np.cumsum(np.random.default_rng(0).normal(0, 1.5, 1440 * 40)) % 360
    minutes = np.concatenate([np.arange(0, 1440 * 30, 60), np.arange(1440 * 30, 1440 * 40)])
    assert kinds(replay(every_minute[minutes], START + 60 * minutes, unit="deg", settings=WITH_SPREAD).events) == []


def test_a_windy_and_a_steady_week_are_no_fault():
    gusts = ar1(0, 4)(np.random.default_rng(0), 24 * 60) * np.repeat([1, 2, 0.5, 1], [24 * 30, 24 * 7, 24 * 7, 24 * 16])
    assert health(200 + gusts, WITH_SPREAD) == []


@pytest.mark.parametrize("resolution", [10, 22.5])
@pytest.mark.parametrize("moves_a_day", [(14, 10), (10, 14)])
def test_a_coarse_vane_that_moves_a_little_more_or_less_often_has_no_fault(resolution, moves_a_day):
    """Its plain median step goes from its resolution to 0, or back."""
    before, after = (np.arange(24) < moves for moves in moves_a_day)
    has_moved = np.concatenate([np.tile(before, 30), np.tile(after, 10)])
    assert health(np.cumsum(has_moved) * resolution % 360, WITH_SPREAD) == []


def test_restarts_change_nothing_and_turning_spread_off_closes_its_fault():
    degrees = spoilt(sensor_faults.noise)
    assert across_restarts(degrees, *((day, WITH_SPREAD) for day in range(0, 60, 4))) == health(degrees, WITH_SPREAD)
    events = across_restarts(degrees, (0, WITH_SPREAD), (38, {}), (39, WITH_SPREAD))
    assert [(event.type, day_of(event.confirmed_at)) for event in events] == [("noisy", 35), ("noisy_recovered", 38)]


@pytest.mark.parametrize("action", ["reset", "retired"])
def test_the_maintenance_log_ends_a_noisy_sensors_fault(action):
    log = {"maintenance": [{"sensor": "*", "action": action, "from": "2023-12-25"}]}
    began, ended = health(spoilt(sensor_faults.noise), WITH_SPREAD | log)
    assert (began.type, ended.type, day_of(ended.time)) == ("noisy", "noisy_recovered", 40)


@pytest.mark.filterwarnings("ignore:the times of sensor")
def test_a_fault_in_a_history_ends_with_it():
    hours = np.concatenate([np.arange(24 * 40), np.arange(24 * 40) - 24 * 300, np.arange(24 * 40, 24 * 41)])
    degrees = np.concatenate([wind(40), spoilt(sensor_faults.noise, last_day=40, days=40), wind(1)])
    events = Monitor(unit="deg", settings=WITH_SPREAD).update_many(degrees, START + HOUR * hours).events
    assert kinds(events) == ["noisy", "noisy_recovered"]


@pytest.mark.filterwarnings("ignore:the times of sensor")
@pytest.mark.parametrize(("history_days", "opened"), [(2, 1), (20, 2)])
def test_a_noisy_sensor_is_still_noisy_after_a_healthy_history(history_days, opened):
    live = spoilt(sensor_faults.noise, last_day=60)
    hours = np.concatenate([np.arange(24 * 40), np.arange(24 * history_days) - 24 * 300, np.arange(24 * 40, 24 * 60)])
    degrees = np.concatenate([live[: 24 * 40], wind(history_days, seed=1), live[24 * 40 :]])
    monitor = Monitor(unit="deg", settings=WITH_SPREAD)
    events = [
        one for hour, angle in zip(hours, degrees, strict=True) for one in monitor.update(START + HOUR * hour, angle)
    ]
    assert assert_one_fault_at_a_time(events) == {"sensor": "noisy"}
    assert kinds(events).count("noisy") == opened
