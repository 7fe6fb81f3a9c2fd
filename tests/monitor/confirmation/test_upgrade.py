"""A series that the last release began goes on under today's rules."""

import numpy as np
import pytest

from benchmarks.release import evaluate_in
from benchmarks.streams import ar1, stepping, von_mises
from pcid_monitor import Monitor

BEGIN = """[
    ([e.index for e in m.update_many(degrees[:cut], range(0, 3600 * cut, 3600))], m.save())
    for degrees, cut in given for m in [Monitor(unit="deg")]
]"""


@pytest.mark.xdist_group("last_release")
def test_no_event_is_repeated_or_invented(last_release):
    rng = np.random.default_rng(0)
    cuts = (100, 300, 402, 406, 412, 430, 790, 1700, 2005)
    cases = [(stepping(rng, noise, 5).tolist(), cut) for noise in (von_mises(30), ar1(0.5, 10)) for cut in cuts]
    for (degrees, cut), (before, saved) in zip(
        cases, evaluate_in(last_release, "pcid_monitor", BEGIN, cases), strict=True
    ):
        after = Monitor.restore(saved).update_many(degrees[cut:], 3600 * np.arange(cut, len(degrees)))
        assert before + [event.index for event in after] == pytest.approx([400, 800, 1200, 1600, 2000], abs=2), cut
