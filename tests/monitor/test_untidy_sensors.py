"""Sensors that resend, backfill or freeze, and groups whose members come and go."""

import numpy as np
import pytest

from harness.farms import SLOT, simulated
from pcid_monitor.monitor.sample import SECOND, Sample
from pcid_monitor.settings.loading import settings_from

GROUP = {"groups": [{"name": "farm"}]}


def run(rows, **settings):
    engine = settings_from(settings).new_engine()
    for sensor, time, angle in rows:
        engine.take([Sample(sensor, "angle", int(time), float(angle))])
    return engine


def turning(length, at, interval=1, seed=0):
    angles = np.random.default_rng(seed).normal(90 * (np.arange(length) >= at), 5) % 360
    return [("s", n * interval * SECOND, angle) for n, angle in enumerate(angles)]


@pytest.mark.parametrize("average", [2, 10, 60])
@pytest.mark.parametrize("lost", [0, 0.05])
def test_a_resend_is_known_over_the_span_of_the_means(average, lost):
    rows, rng = turning(6000, 4700), np.random.default_rng(1)
    first = [row for row in rows[:5000] if rng.random() >= lost or row[1] > 4800 * SECOND]
    resent = run(first + rows[4400:], detection={"average": average})
    assert resent.take_events() == run(first + rows[5000:], detection={"average": average}).take_events() != []
    assert not resent.context.tally["clock_reset"]


@pytest.mark.parametrize(("seconds", "resets"), [(1200.3, 1), (1200, 0)], ids=["onto new stamps", "onto known stamps"])
def test_an_averaged_series_still_follows_a_clock_that_is_set_back_by_twenty_minutes(seconds, resets):
    rows = turning(4500, 2800)
    set_back = [(name, time - seconds * SECOND, angle) for name, time, angle in rows[2000:]]
    engine = run(rows[:2000] + set_back, detection={"average": 10})
    assert engine.context.tally["clock_reset"] == resets
    assert len(engine.take_events()) == 1


@pytest.mark.parametrize(("interval", "live"), [(600, 54), (10, 3240)])
@pytest.mark.parametrize("order", [1, -1])
def test_samples_that_fill_a_gap_are_late_and_no_reset(interval, live, order):
    day = 86400 // interval
    rows = turning(500 + day + live + 200, 500 + day // 2, interval)
    missed, back = rows[500 : 500 + day], 500 + day + live
    engine = run([*rows[:500], *rows[500 + day : back], *missed[::order], *rows[back:]])
    assert len(engine.take_events()) == 1
    assert (engine.context.tally["late"], engine.context.tally["clock_reset"]) == (day, 0)


def test_a_frozen_clock_shows_and_is_examined_under_max_lateness():
    rows = [(name, min(time, 400 * SECOND), angle) for name, time, angle in turning(2500, 1000)]
    engine = run(rows, input={"max_lateness": 10})
    assert engine.series["s", "angle"].conditions == ["frozen_clock"]
    assert engine.take_events() == run(rows).take_events() != []


def test_samples_that_pile_up_show_as_a_condition():
    rows = turning(400, 400)
    mixed = [
        row for n, one in enumerate(rows) for row in (one, *[("s", one[1] + 10**15, 0)] * (n > 100 and n % 3 == 0))
    ]
    assert run(mixed, input={"max_lateness": 5}).series["s", "angle"].conditions == ["holding"]
    assert run(rows, input={"max_lateness": 300}).series["s", "angle"].conditions == []


def test_each_sample_of_a_clock_that_is_set_back_is_counted_once():
    rows = turning(200, 200)
    tally = run(rows[100:] + [(name, time - 10**12, angle) for name, time, angle in rows[:100]]).context.tally
    assert +tally == {"accepted": 200, "clock_reset": 1}


def farm(slots=1500):
    sensors = simulated(4, slots, np.random.default_rng(0))
    sensors["s0"][1][900:] += 60
    return [(name, times[n], degrees[n] % 360) for n in range(slots) for name, (times, degrees) in sensors.items()]


def rotated(engine):
    return [event.sensor for event in engine.take_events() if event.type in ("rotated", "adrift")]


@pytest.mark.parametrize(("ids", "years", "readings"), [(16, 0, 1), (2, 5, 1), (16, 5, 1), (16, 0, 20)])
def test_ids_that_send_only_briefly_do_not_stop_a_group(ids, years, readings):
    rows = farm()
    for n in range(readings):
        at = rows[1200 + n * (4 + ids)][1] + years * 365 * 144 * SLOT
        rows[1200 + n * (4 + ids) : 1200 + n * (4 + ids)] = [(f"stray{number}", at, 5) for number in range(ids)]
    assert rotated(run(rows, **GROUP)) == ["s0"]


def in_uploads(rows, sensor, slots):
    return sorted(rows, key=lambda row: row[1] + (slots - 1 - row[1] // SLOT % slots) * SLOT * (row[0] == sensor))


def test_a_group_learns_to_wait_for_a_member_that_uploads_every_six_hours():
    engine = run(in_uploads(farm(), "s0", 36), **GROUP)
    assert rotated(engine) == ["s0"] and engine.context.tally["late_for_group"] < 72


@pytest.mark.parametrize(("slots", "group"), [(36, {"wait": "30m"}), (500, {})], ids=["wait is set", "past the limit"])
def test_a_member_that_is_always_late_shows_it(slots, group):
    rows, engine = in_uploads(farm(), "s0", slots), settings_from({"groups": [{"name": "farm", **group}]}).new_engine()
    shown = set()
    for sensor, time, angle in rows:
        engine.take([Sample(sensor, "angle", int(time), float(angle))])
        shown |= {sensor} if "not_compared" in engine.series[sensor, "angle"].conditions else set()
    assert shown == {"s0"}


def test_a_group_that_is_too_small_shows_it():
    engine = run((row for row in farm(300) if row[0] == "s1"), **GROUP)
    assert engine.series["s1", "angle"].conditions == ["not_compared"]
