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
