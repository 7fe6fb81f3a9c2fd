"""However a stream is cut into batches, the engine gives the same output, and is left in the same state."""

import random
from itertools import pairwise

import numpy as np
import pytest

from harness.streams import ar1
from pcid_monitor.monitor.batch import ArrayBatch
from pcid_monitor.monitor.sample import SECOND, Sample, iso_time
from pcid_monitor.monitor.series.series import Series
from pcid_monitor.monitor.series.state import encode_state
from pcid_monitor.settings.loading import settings_from

LENGTH = 1500


def draw_sensor(name, interval, chance, rng):
    """Arrival and sample. It steps or wanders; and may be coarse, fail, pause, change pace, resend or fall calm."""
    steps = np.cumsum((rng.random(LENGTH) < chance.choice([0, 0.003, 0.02])) * rng.uniform(-180, 180, LENGTH))
    noise = ar1(chance.choice([0, 0.7, 0.95]))(rng, LENGTH) * chance.choice([0.1, 1, 3])
    resolution = chance.choice([0.001, 1, 22.5])
    degrees = (steps + noise) // resolution * resolution
    gaps = np.where(rng.random(LENGTH) < chance.choice([0, 0.01]), rng.choice([0, 0.05, 3, 12, 500, -40], LENGTH), 1)
    at = chance.randrange(LENGTH - 400)
    match chance.choice(["nothing", "sticks", "flickers", "scatters", "quickens", "calm"]):
        case "sticks":
            degrees[at : at + chance.choice([20, 30, 400])] = degrees[at]
        case "flickers":
            degrees[at : at + 300] = degrees[at] + rng.integers(-1, 2, 300) * (rng.random(300) < chance.random())
        case "scatters":
            degrees[at : at + 300] = rng.uniform(0, 360, 300)
        case "quickens":
            gaps = gaps / np.where(np.arange(LENGTH) < at, 1, np.where(np.arange(LENGTH) % 90, 30, 1))
        case "calm":
            degrees[at : at + 40] = np.nan
    times = (np.cumsum(gaps) * interval * SECOND).astype(int).tolist()
    order = [*range(at), *range(max(at - chance.choice([0, 0, 50]), 0), LENGTH)]
    return [
        (n, Sample(name, "angle", times[i], None if np.isnan(degrees[i]) else degrees.item(i)))
        for n, i in enumerate(order)
    ]


def draw(seed):
    chance, rng = random.Random(seed), np.random.default_rng(seed)
    interval, names = chance.choice([1, 600, 3600]), "abc"[: chance.choice([1, 1, 3])]
    sent = sorted(
        (pair for name in names for pair in draw_sensor(name, interval, chance, rng)), key=lambda pair: pair[0]
    )

    def seldom(value, usual):
        return value if chance.random() < 0.2 else usual

    entry = {"sensor": "a", "action": chance.choice(["ignore", "retired"]), "from": iso_time(900 * interval * SECOND)}
    settings = {
        "detection": {
            "window": 100,
            "buffer": chance.choice([100, 400, 1500]),
            "every_samples": seldom(70, 25),
            "average": seldom(5 * interval, None),
        },
        "confirmation": {"mode": seldom("persistence", "evidence"), "min_shift_deg": seldom(0, 10)},
        "health": {"stuck": seldom(False, True), "spread": chance.random() < 0.5},
        "input": {"max_lateness": seldom(3 * interval, 0)},
        "groups": chance.choice([[], [{"name": "all", "interval": interval}]]),
        "maintenance": seldom([entry], []),
    }
    return chance, settings_from(settings), [sample for _, sample in sent]


def outcome(settings, segment_use, batches):
    engine, places, taken = settings.new_engine(segment_use), [], 0
    for batch in batches:
        places += [taken + place for place in engine.take(batch).event_places]
        taken += len(batch)
    states = [encode_state((one.state, one.buffer)) for one in engine.series.values()]
    states += [encode_state(group.state) for group in engine.groups.values()]
    return engine.take_events(), places, engine.take_segments(), +engine.context.tally, states


@pytest.mark.parametrize("part", [0, *(pytest.param(part, marks=pytest.mark.slow) for part in (1, 2, 3))])
def test_any_cutting_gives_the_same(part, soak):
    for seed in range(part, 2000 if soak else 100, 4):
        chance, settings, samples = draw(seed)
        segment_use = chance.choice(["off", "final"])
        cuts = sorted(chance.sample(range(len(samples)), chance.choice([0, 3, 40])))
        parts = [samples[start:end] for start, end in pairwise([0, *cuts, len(samples)])]
        batches = [ArrayBatch.of(part) if chance.random() < 0.9 else part for part in parts]
        one_by_one = outcome(settings, segment_use, ([sample] for sample in samples))
        assert outcome(settings, segment_use, batches) == one_by_one, seed


def test_few_samples_of_an_array_are_taken_one_at_a_time(monkeypatch):
    add, added = Series.add, []
    monkeypatch.setattr(Series, "add", lambda *arguments: added.append(1) or add(*arguments))
    degrees = np.random.default_rng(0).normal(90 * (np.arange(20_000) // 500), 10).tolist()
    events, *_ = outcome(
        settings_from({}), "off", [ArrayBatch.of([Sample("a", "", n * SECOND, one) for n, one in enumerate(degrees)])]
    )
    assert len(events) == 39 and len(added) < 400
