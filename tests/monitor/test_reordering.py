import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.batches import in_batches
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.sample import SECOND, Sample
from pcid_monitor.monitor.series import reordering
from pcid_monitor.monitor.settings import EngineSettings

ANGLES = np.random.default_rng(0).normal(np.repeat([0, 90, 200, 20], 300), 10).tolist()


def run(seconds, lateness=0, interval=1):
    engine = Engine(Context(EngineSettings(), max_lateness=lateness * interval))
    events = list(
        engine.replay(in_batches(Sample("s", "angle", n * interval * SECOND, ANGLES[n % 1200]) for n in seconds))
    )
    return events, dict(engine.context.tally), engine.series["s", "angle"]


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(1, 400), st.sampled_from([1, 3600]))
def test_disorder_within_the_limit_gives_the_events_of_the_sorted_stream(seed, lateness, interval):
    shuffled = np.argsort(np.arange(1200) + np.random.default_rng(seed).uniform(0, lateness + 1, 1200)).tolist()
    expected = run(range(1200), interval=interval)[:2]
    assert run(shuffled, lateness, interval)[:2] == expected and len(expected[0]) == 3


def test_a_backlog_between_live_readings_loses_neither():
    mixed = [*range(200), *(n for pair in zip(range(200, 700), range(700, 1200), strict=True) for n in pair)]
    assert run(mixed, 600, 60)[:2] == run(range(1200), interval=60)[:2] != run(mixed, interval=60)[:2]


def test_what_comes_later_than_the_limit_is_counted():
    assert run([*range(50), *range(51, 100), 50], 10)[1] == {"accepted": 99, "late": 1}


def test_one_stamp_far_ahead_does_not_end_the_waiting():
    assert run([*range(50), 51, 10**9, 50, 53, 52], 10)[1] == {"accepted": 54}


def test_a_clock_that_is_set_back_loses_no_held_sample():
    seconds = [*range(1000, 1100), *range(100)]
    _, _, series = run(seconds, 10)
    assert [time // SECOND for era in series.eras.all for time in era.buffer.all_times()] == seconds


@pytest.mark.parametrize(("most", "late"), [(30, 0), (10, 1)])
def test_only_so_many_are_held(monkeypatch, most, late):
    monkeypatch.setattr(reordering, "MOST_WAITING", most)
    assert run([0, *range(2, 22), 1], 1000)[1].get("late", 0) == late
