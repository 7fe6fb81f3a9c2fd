"""What is published is what PCID_W found, however much of its search is skipped."""

import copy
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from harness.streams import HOURLY, ar1, change_events, stepping, von_mises
from pcid_monitor.monitor.candidates import SearchSince
from pcid_monitor.monitor.context import Context
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.sample import SECOND, Sample
from pcid_monitor.monitor.settings import ConfirmationSettings, DetectionSettings, EngineSettings
from tests.monitor.confirmation import oracle

STREAMS = {
    "weather": lambda rng: np.cumsum(rng.normal(0, 14, 900)),
    "steps": lambda rng: stepping(rng, von_mises(8), 9, length=90),
    "steps in correlated noise": lambda rng: stepping(rng, ar1(0.8), 3, length=230),
    "drift": lambda rng: rng.normal(np.linspace(0, 100, 900), 6),
}
SETTLED = 257  # From here on, the held direction changes only with an event.


def weather(length, seed=0):
    return np.cumsum(np.random.default_rng(seed).normal(0, 12, length))


def hourly_sample(index, degrees):
    return Sample("s", "angle", index * HOURLY * SECOND, float(degrees))


@pytest.mark.slow
@pytest.mark.parametrize("stream", STREAMS)
@pytest.mark.parametrize(("seed", "window"), [(0, 200), (1, 20)])
def test_skipping_the_search_never_changes_the_output(stream, seed, window):
    degrees = STREAMS[stream](np.random.default_rng(seed))
    vectors, detection = np.exp(1j * np.radians(degrees)), DetectionSettings(window=window, buffer=200)
    searches, published = [], 0
    engine = Engine(Context(EngineSettings(detection), note_search=searches.append))
    engine.take([hourly_sample(index, degrees[index]) for index in range(SETTLED)])
    engine.take_events()
    for index in range(SETTLED, len(degrees)):
        history = copy.deepcopy(engine.series["s", "angle"].state.history)
        expected = oracle.Run(vectors[: index + 1], history, detection).event()
        engine.take([hourly_sample(index, degrees[index])])
        events = [(event.index, event.evidence.test) for event in engine.take_events()]
        assert events == ([expected] if expected else []), index
        published += len(events)
    assert 2 <= published <= len(searches) < len(degrees) - SETTLED


@pytest.mark.parametrize("window", [20, 500])
def test_stopping_the_search_early_never_changes_the_output(window, monkeypatch):
    """Slow wandering gives long turns, in which a candidate far from the best turn's start can win."""
    rng = np.random.default_rng(0)
    degrees = np.cumsum(rng.normal(0, 1, 10_000)) + ar1(0.7, 8)(rng, 10_000)
    settings = EngineSettings(DetectionSettings(window=window))
    stopping_early = change_events(degrees, HOURLY, settings)
    candidates = SearchSince.candidates
    monkeypatch.setattr(SearchSince, "candidates", lambda self, buffer, end, **_: candidates(self, buffer, end, 0))
    assert change_events(degrees, HOURLY, settings) == stopping_early


def test_what_a_search_remembers_does_not_change_the_output():
    """With runs this far apart, one run goes over samples that an earlier one has searched."""
    settings = EngineSettings(DetectionSettings(window=30, every=1e9, every_samples=90))
    remembering, forgetting = Engine(Context(settings)), Engine(Context(settings))
    for index, degrees in enumerate(weather(3000)):
        for series in list(forgetting.series.values()):
            forgetting.restore(series.state, series.buffer)
        remembering.take([hourly_sample(index, degrees)])
        forgetting.take([hourly_sample(index, degrees)])
    events = remembering.take_events()
    assert len(events) > 30
    assert events == forgetting.take_events()


def test_nearly_all_events_in_weather_are_change_points_of_pcid_w():
    tests = Counter(event.evidence.test for event in change_events(weather(10_000), HOURLY))
    assert tests.total() > 200
    assert tests["veer"] <= 0.05 * tests.total()


def test_with_a_window_too_short_to_find_any_there_are_only_late_veers():
    usual = change_events(weather(3000), HOURLY)
    blind = change_events(weather(3000), HOURLY, EngineSettings(DetectionSettings(window=10)))
    assert {event.evidence.test for event in blind} == {"veer"}
    assert np.median([e.delay_samples for e in blind]) >= np.median([e.delay_samples for e in usual]) + 3
    for earlier, later in pairwise(blind):
        assert later.evidence.score >= later.evidence.threshold
        assert later.before_deg == earlier.after_deg


def test_a_veer_does_not_overtake_a_candidate_that_waits_for_min_samples():
    settings = EngineSettings(confirmation=ConfirmationSettings(min_samples=30))
    degrees = np.random.default_rng(0).normal(np.repeat([0, 120], [300, 60]), 3)
    (event,) = change_events(degrees, HOURLY, settings)
    assert (event.index, event.delay_samples, event.evidence.test) == (300, 29, "step")
