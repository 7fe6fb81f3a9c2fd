"""Sensors that send only on change."""

from dataclasses import replace

import numpy as np
import pytest

from harness.on_change import thinning_trial
from harness.real_series import read_all
from pcid_monitor import InputError, Monitor
from pcid_monitor.inputs.files.recording import FileSeries
from pcid_monitor.monitor.sample import DEGREE, SECOND, Sample
from pcid_monitor.report.summary import delivery_notes
from pcid_monitor.settings.loading import settings_from

MINUTE = 60 * SECOND
CARRIED = {"detection": {"average": "10m", "carry_forward": "6h"}}


def fed(readings, settings=CARRIED):
    """Gives an engine readings of (minute, angle)."""
    engine = settings_from(settings).new_engine()
    engine.take([Sample("s", "angle", minute * MINUTE, angle) for minute, angle in readings])
    return engine


def means(engine):
    buffer = engine.series["s", "angle"].buffer
    return [
        (time // MINUTE, round(angle / DEGREE)) for time, angle in zip(buffer.all_times(), buffer.angles, strict=True)
    ]


def dithering_then_turned():
    """Ten hours between two compass points, and then ten at a third, with one flicker."""
    minutes = np.cumsum(np.random.default_rng(0).integers(1, 15, 200))
    dithering = [(int(minute), [202.5, 225][number % 2]) for number, minute in enumerate(minutes[minutes < 600])]
    return [*dithering, (600, 315), (900, 292.5), (901, 315), (1200, 292.5)]


def test_a_mean_is_weighed_by_time():
    assert means(fed([(0, 10), (9, 20), (25, 40), (30, 0)])) == [(0, 11), (10, 20), (20, 30)]


def test_a_value_stands_no_longer_than_the_setting():
    settings = {"detection": {"average": "10m", "carry_forward": "25m"}}
    assert means(fed([(0, 10), (100, 50), (110, 0)], settings)) == [(0, 10), (10, 10), (20, 10), (100, 50)]


def test_a_value_is_not_carried_into_an_ignored_span():
    log = [{"sensor": "s", "action": "ignore", "from": "1970-01-01T00:20Z", "until": "1970-01-01T01:00Z"}]
    engine = fed([(0, 10), (30, 99), (60, 50), (70, 0)], CARRIED | {"maintenance": log})
    assert means(engine) == [(0, 10), (10, 10), (60, 50)]


def test_a_turn_that_is_sent_once_is_found_when_the_next_reading_comes():
    assert fed(dithering_then_turned(), {}).take_events() == []
    (event,) = fed(dithering_then_turned()).take_events()
    assert (event.type, event.time, event.confirmed_at) == (
        "change_point",
        "1970-01-01T10:00:00Z",
        "1970-01-01T15:00:00Z",
    )
    assert event.shift_deg == pytest.approx(100, abs=5)


def test_carried_values_are_never_stuck_and_do_not_fill_the_memory():
    settings = {"detection": {"average": "1m", "carry_forward": "5d"}}
    engine = fed([(day * 7200, 100 + day % 2) for day in range(6)], settings)
    series = engine.series["s", "angle"]
    assert engine.take_events() == []
    assert series.buffer.end == 36_000
    assert len(series.buffer.angles) < 2000


def test_a_sensor_is_silent_although_its_value_would_be_carried():
    engine = fed((minute, 100 + minute % 2) for minute in range(100))
    series = engine.series["s", "angle"]
    series.health.note_heard(now=1000, listening_since=0, is_excused=False)
    series.health.check_silence(now=1000 + 3600, is_excused=False)
    assert series.conditions == ["silent"]


@pytest.mark.parametrize("before", [{}, {"detection": {"average": "10m"}}, CARRIED], ids=["off", "averaged", "carried"])
@pytest.mark.parametrize("after", [{}, CARRIED], ids=["off", "carried"])
def test_it_can_be_switched_across_a_restart(before, after):
    angles = np.random.default_rng(0).normal(np.repeat([100, 200], 400), 3)
    monitor = Monitor(unit="deg", settings=before)
    events = monitor.update_many(angles[:200], 420 * np.arange(200)).events
    monitor = Monitor.restore(monitor.save(), settings=after)
    events += monitor.update_many(angles[200:], 420 * np.arange(200, 800)).events
    assert sum(event.shift_deg for event in events) == pytest.approx(100, abs=5)
    assert len(events) == 1


def test_it_can_be_switched_off_after_a_single_reading():
    monitor = Monitor(unit="deg", settings=CARRIED)
    monitor.update(0, 10)
    monitor = Monitor.restore(monitor.save(), settings={})
    monitor.update(60, 10)
    assert [segment.samples for segment in monitor.open_segments()] == [2]


def test_a_file_gives_the_means_that_the_engine_examines():
    minutes, degrees = np.array(dithering_then_turned()).T
    series = FileSeries("s", "angle", False, minutes.astype(int) * MINUTE, degrees, np.arange(len(degrees)))
    averaged = series.averaged(600, carry_forward=6 * 3600)
    assert list(zip(averaged.times // MINUTE, averaged.degrees.round(), strict=True)) == means(
        fed(dithering_then_turned())
    )


def test_replay_suggests_it_only_for_uneven_steps_without_repeats():
    def is_suggested(readings, settings):
        return any("--carry-forward" in note for note in delivery_notes(fed(readings, settings)))

    on_change = dithering_then_turned()
    with_outages = [(minute, minute * 0.37 % 20) for minute in range(1000) if minute % 200 > 50]
    assert is_suggested(on_change, {})
    assert is_suggested(on_change, {"detection": {"average": "10m"}})
    assert not is_suggested(on_change, CARRIED)
    assert not is_suggested([*on_change, (1210, 292.5)], {})
    assert not is_suggested(with_outages, {})


@pytest.mark.parametrize(
    ("detection", "cause"),
    [({"carry_forward": "6h"}, "needs detection.average"), ({"carry_forward": "6h", "average": 1}, "at most 10,000")],
)
def test_a_setting_that_cannot_work_is_refused(detection, cause):
    with pytest.raises(InputError, match=cause):
        settings_from({"detection": detection})


def test_a_real_buoy_year_loses_few_events_by_thinning(real_data):
    (series,) = read_all(real_data, "ndbc/44014h2000.txt", "WD")
    assert thinning_trial(series).carried >= 0.9
    coarse = thinning_trial(replace(series, degrees=np.round(series.degrees / 22.5) * 22.5 % 360))
    assert coarse.not_carried < 0.5
    assert coarse.carried >= 0.9


@pytest.mark.parametrize("seed", range(5))
def test_a_resend_is_known_by_its_carried_means(seed):
    rng = np.random.default_rng(seed)
    minutes = np.cumsum(rng.integers(1, 50, 400)).tolist()
    sent = list(zip(minutes, rng.normal(np.repeat([100, 200], 200), 5).tolist(), strict=True))
    engine = fed(sent + sent[100:])
    assert engine.take_events() == fed(sent).take_events() != []
    assert engine.context.tally["clock_reset"] == 0
