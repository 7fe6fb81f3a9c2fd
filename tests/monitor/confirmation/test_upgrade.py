"""A series that an earlier release began goes on under today's rules."""

import numpy as np
import pytest

from harness.release import evaluate_in
from harness.streams import apart, ar1, stepping, von_mises
from pcid_monitor import Monitor

BEGIN = """[
    ([(e.index, e.after_deg) for e in m.update_many(degrees[:cut], range(0, 3600 * cut, 3600))], m.save())
    for degrees, cut in given for m in [Monitor(unit="deg")]
]"""


@pytest.fixture(
    params=[pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in ("second_release", "last_release")]
)
def upgraded(request):
    """For each series and place to cut it: the index and `after_deg` of the release's events, and then of today's."""
    folder = request.getfixturevalue(request.param)

    def run(cases):
        begun = evaluate_in(folder, "pcid_monitor", BEGIN, cases)
        for (degrees, cut), (before, saved) in zip(cases, begun, strict=True):
            after = Monitor.restore(saved).update_many(degrees[cut:], 3600 * np.arange(cut, len(degrees)))
            yield before, [(event.index, event.after_deg) for event in after]

    return run


def test_no_step_is_repeated_or_invented(upgraded):
    rng = np.random.default_rng(0)
    cuts = (100, 300, 402, 406, 412, 430, 790, 1700, 2005)
    cases = [(stepping(rng, noise, 5).tolist(), cut) for noise in (von_mises(30), ar1(0.5, 10)) for cut in cuts]
    for before, after in upgraded(cases):
        assert [index for index, _ in before + after] == pytest.approx([400, 800, 1200, 1600, 2000], abs=2)


def test_in_weather_the_first_event_after_an_upgrade_is_news(upgraded):
    degrees = (np.cumsum(np.random.default_rng(0).normal(0, 12, 1000)) % 360).tolist()
    for before, after in upgraded([(degrees, cut) for cut in range(400, 800, 7)]):
        last_index, last_deg = before[-1]
        next_index, next_deg = after[0]
        assert next_index > last_index
        assert apart(next_deg, last_deg) >= 10


LOGGED = {"maintenance": [{"sensor": "*", "action": "ignore", "from": "1970-01-02", "until": "1970-01-03"}]}


@pytest.mark.xdist_group("last_release")
def test_a_series_that_the_release_saw_set_back_opens_whole_and_takes_a_late_offset(last_release):
    degrees = np.random.default_rng(0).normal(np.repeat([230, 290], [700, 100]), 3).tolist()
    seconds = [3600 * (hour + 10_000 * (hour < 200)) for hour in range(800)]
    begin = "[(m.update_many(*given[1:]), m.save())[1] for m in [Monitor(unit='deg', settings=given[0])]]"
    (saved,) = evaluate_in(last_release, "pcid_monitor", begin, (LOGGED, degrees[:600], seconds[:600]))
    offset = {"sensor": "*", "action": "offset", "degrees": -130, "from": "1970-01-01"}
    monitor = Monitor.restore(saved, settings={"maintenance": [*LOGGED["maintenance"], offset]})
    (event,) = monitor.update_many(degrees[600:], seconds[600:])
    assert (event.index, round(event.before_deg, -1), round(event.after_deg, -1)) == (700, 100, 160)


@pytest.mark.xdist_group("last_release")
@pytest.mark.filterwarnings("ignore::pcid_monitor.OrderWarning")
def test_the_release_opens_a_series_that_was_set_back_since(last_release):
    degrees = np.random.default_rng(0).normal(np.repeat([230, 290], [700, 100]), 3).tolist()
    seconds = [3600 * (hour + 10_000 * (hour < 200)) for hour in range(800)]
    monitor = Monitor(unit="deg", settings=LOGGED)
    monitor.update_many(degrees[:600], seconds[:600])
    go_on = "[round(event.shift_deg, -1) for event in Monitor.restore(given[0]).update_many(*given[1:])]"
    assert evaluate_in(last_release, "pcid_monitor", go_on, (monitor.save(), degrees[600:], seconds[600:])) == [60]
