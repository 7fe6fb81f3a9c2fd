import pytest

from harness.batches import in_batches
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.sample import SECOND, Sample
from pcid_monitor.monitor.settings import EngineSettings

YEAR = 365 * 86400
FIRST, REST = list(range(100)), list(range(100, 200))


def run(seconds, angle=lambda second: second * 7 % 11):
    engine = Engine(Context(EngineSettings()))
    events = list(engine.replay(in_batches(Sample("s", "angle", second * SECOND, angle(second)) for second in seconds)))
    times = [time // SECOND for era in engine.series["s", "angle"].eras.all for time in era.buffer.all_times()]
    return times, {name: count for name, count in engine.context.tally.items() if name != "accepted"}, events


@pytest.mark.parametrize(
    ("intruders", "counts"),
    [
        ([99], {"duplicate": 1}),
        (range(20, 100), {"duplicate": 80}),
        ([-5, -7, -6], {"late": 3}),
        ([5 * YEAR], {"future": 1}),
        ([5 * YEAR, 5 * YEAR], {"duplicate": 1, "future": 1}),
        ([9 * YEAR, 5 * YEAR], {"future": 2}),
    ],
)
def test_intruders_are_counted_and_leave_the_series_as_it_was(intruders, counts):
    assert run([*FIRST, *intruders, *REST])[:2] == (FIRST + REST, counts)


def test_a_history_sent_twice_is_no_reset_clock():
    times, counts, _ = run([*range(3000), *range(3001)])
    assert (times[-2:], counts) == ([2999, 3000], {"duplicate": 3000})


@pytest.mark.parametrize("seconds", [[5 * YEAR, *FIRST], [*FIRST, YEAR, YEAR + 1, *REST], [*REST, *range(-900, -800)]])
def test_a_clock_that_goes_back_loses_no_sample(seconds):
    times, counts, _ = run(seconds)
    assert times == seconds and counts["clock_reset"] == 1


@pytest.mark.parametrize("gap", [600, YEAR])
def test_an_event_across_a_gap_says_so(gap):
    seconds = [*FIRST, *(second + gap for second in REST)]
    times, counts, (event,) = run(seconds, lambda second: second * 7 % 11 + 90 * (second >= 100))
    assert (times, counts) == (seconds, {"gap": 1})
    assert (event.index, event.across_gap, event.gap_seconds) == (100, True, gap + 1)


def conditions(readings):
    engine = Engine(Context(EngineSettings()))
    for second, angle in readings:
        engine.take([Sample("s", "angle", second * SECOND, angle)])
    return engine.series["s", "angle"].conditions, engine.context.tally


@pytest.mark.parametrize("per_stamp", [2, 10, 300])
def test_different_readings_at_one_stamp_are_all_taken_and_a_repeat_is_not(per_stamp):
    readings = [((n + per_stamp - 1) // per_stamp, n * 0.37 % 20) for n in range(8 * per_stamp + 1)]
    assert conditions([*readings, readings[-2]]) == ([], {"accepted": len(readings), "duplicate": 1})


def test_a_frozen_clock_is_reported_until_it_moves_again():
    readings = [(min(n, 100), n * 0.37 % 20) for n in range(130)]
    assert conditions(readings) == (["frozen_clock"], {"accepted": 130})
    assert conditions([*readings, (101, 5)])[0] == []


def test_a_series_that_loses_many_samples_shows_it_until_that_ends():
    swapped = [(n ^ 1, n * 0.37 % 20) for n in range(200)]
    assert conditions(swapped)[0] == ["dropping"]
    assert conditions([*swapped, *((n, n % 7) for n in range(200, 290))])[0] == []
    assert conditions([(n // 2, n // 2 % 7) for n in range(400)])[0] == []


def test_the_buffer_stays_bounded():
    assert 1500 <= len(run(range(5000))[0]) < 1500 + 250 + 64
