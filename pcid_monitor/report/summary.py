"""The closing line of `replay`."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from pcid_monitor.inputs.files.recording import Recording
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import ChangePointEvent, Event
from pcid_monitor.monitor.sample import SECOND

_FREQUENT_PER_DAY = 24
_TOO_FEW_TO_TELL = 5
_ADVICE = {
    "dropping": "many samples are dropped for their time stamps; input.max_lateness puts disorder right",
    "frozen_clock": "the time stamps have stopped advancing",
}


class ReplaySummary:
    def __init__(self, recording: Recording) -> None:
        self._recording, self._changes = recording, 0

    def counting(self, events: Iterable[Event]) -> Iterator[Event]:
        for event in events:
            self._changes += isinstance(event, ChangePointEvent)
            yield event

    def line(self, tally: Counter[str]) -> str:
        series, changes = self._recording.series, self._changes
        line = f"replayed {tally['accepted']:,} samples of {len(series):,} series"
        line += "".join(f", {name.replace('_', ' ')}: {n:,}" for name, n in tally.items() if name != "accepted" and n)
        line += f"; {changes:,} event{'s' * (changes != 1)}"
        days = sum(int(np.ptp(one.times)) for one in series if len(one.times)) / (86400 * SECOND)
        if self._recording.has_times and days:
            rate = changes / days
            line += f", {rate:,.{0 if rate >= 100 else 2}f} per day" + " and series" * (len(series) > 1)
            if rate > _FREQUENT_PER_DAY and changes > _TOO_FEW_TO_TELL:
                line += (
                    ". For fewer, examine means with --average (detection.average), "
                    "or raise --min-shift (confirmation.min_shift_deg) above 45"
                )
        return line


def delivery_notes(engine: Engine) -> Iterator[str]:
    for condition, advice in _ADVICE.items():
        if keys := [series.key for series in engine.series.values() if condition in series.conditions]:
            yield f"{len(keys):,} series, first {' '.join(keys[0])}: {advice}"
