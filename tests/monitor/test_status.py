"""The direction now never rests on samples from before the last event."""

import numpy as np
import pytest

from harness.streams import apart
from pcid_monitor.daemon.partition.status_board import StatusBoard
from pcid_monitor.monitor.sample import SECOND, Sample
from pcid_monitor.monitor.status import status_of
from pcid_monitor.observe.status_api import current_direction
from pcid_monitor.settings.loading import settings_from


def hourly(degrees, sensor="s"):
    return [Sample(sensor, "angle", hour * 3600 * SECOND, float(one)) for hour, one in enumerate(degrees)]


def mean_deg(degrees):
    return np.degrees(np.angle(np.exp(1j * np.radians(degrees)).sum()))


@pytest.mark.parametrize("average", [None, "2h"])
def test_the_status_in_weather_follows_each_event(average):
    degrees = np.cumsum(np.random.default_rng(0).normal(0, 12, 3000))
    engine = settings_from({"detection": {"average": average}}).new_engine("open")
    last_event, disagreements = None, []
    for sample in hourly(degrees):
        engine.take([sample])
        status = status_of(engine.series["s", "angle"])
        for last_event in engine.take_events():
            disagreements.append(apart(status.direction_deg, last_event.after_deg))
        assert last_event is None or status.since >= last_event.time
    assert len(disagreements) > 30
    assert max(disagreements) < 45


@pytest.mark.parametrize("after", [40, 1000])
def test_a_change_that_no_segment_shows_still_starts_the_direction(after):
    """The longer series has dropped the change from its buffer."""
    degrees = np.random.default_rng(0).normal(np.repeat([0, 30], [300, after]), 5)
    settings = {"segments": {"penalty": 1000}, "detection": {"window": 100, "buffer": 100}}
    engine = settings_from(settings).new_engine("open")
    engine.take(hourly(degrees))
    (event,), series = engine.take_events(), engine.series["s", "angle"]
    assert series.open_segments()[-1].start_index == 0
    assert status_of(series).since == event.time
    assert status_of(series).direction_deg == pytest.approx(mean_deg(degrees[300:]), abs=1)


def test_the_direction_of_the_page_and_the_metric_uses_no_sample_from_before_the_event():
    degrees = np.random.default_rng(0).normal(np.repeat([0, 90], [300, 2]), 3)
    engine = settings_from({"confirmation": {"mode": "persistence", "runs": 1, "min_samples": 2}}).new_engine()
    engine.take(hourly(degrees))
    assert engine.take_events()[-1].index == 300
    assert current_direction(engine.series["s", "angle"]) == pytest.approx(90, abs=10)


@pytest.mark.parametrize("is_replaying", [False, True])
def test_the_record_of_a_series_that_has_turned_does_not_wait_behind_others(is_replaying):
    engine = settings_from({}).new_engine("open")
    engine.take([sample for number in range(300) for sample in hourly([0], f"quiet-{number}")])
    engine.take(hourly(np.random.default_rng(0).normal(np.repeat([0, 90], [300, 8]), 3), "turning"))
    (event,), key = engine.take_events(), ("turning", "angle")
    records = dict(StatusBoard(engine, is_on=True).take(is_replaying, turned=[key]))
    assert len(records) == (1 if is_replaying else 101)
    assert records[key].published_deg == event.after_deg
