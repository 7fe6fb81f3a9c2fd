"""The closing line of `replay`."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from pcid_monitor.inputs.files.recording import Recording
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import ChangePointEvent, Event
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.monitor.segments.record import SegmentRecord

_FREQUENT_PER_DAY = 24
_TOO_FEW_TO_TELL = 5
_ADVICE = {
    "dropping": "many samples are dropped for their time stamps; input.max_lateness puts disorder right",
    "frozen_clock": "the time stamps have stopped advancing",
    "not_compared": "their group leaves them out; see docs/groups.md",
}


class ReplaySummary:
    def __init__(self, recording: Recording, keep: bool) -> None:
        self.events: list[Event] = []
        self.segments: list[SegmentRecord] = []
        self._recording, self._keep = recording, keep
        self._changes = self._others = self._segments = 0

    def counting(self, events: Iterable[Event]) -> Iterator[Event]:
        for event in events:
            self._changes += isinstance(event, ChangePointEvent)
            self._others += not isinstance(event, ChangePointEvent)
            if self._keep:
                self.events.append(event)
            yield event

    def counting_segments(self, segments: Iterable[SegmentRecord]) -> Iterator[SegmentRecord]:
        for segment in segments:
            self._segments += 1
            if self._keep:
                self.segments.append(segment)
            yield segment

    def line(self, tally: Counter[str]) -> str:
        series, changes = self._recording.series, self._changes
        line = counts_line(tally, len(series))
        line += f"; {self._segments:,} segment{'s' * (self._segments != 1)}" * bool(self._segments)
        line += f"; {self._others:,} health event{'s' * (self._others != 1)}" * bool(self._others)
        line += f"; {changes:,} change event{'s' * (changes != 1)}"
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


def counts_line(tally: Counter[str], series: int, origin: str = "") -> str:
    others = (f", {name.replace('_', ' ')}: {count:,}" for name, count in tally.items() if name != "accepted" and count)
    return f"replayed {tally['accepted']:,} samples of {series:,} series{origin}{''.join(others)}"


def delivery_notes(engine: Engine) -> Iterator[str]:
    for condition, advice in _ADVICE.items():
        if keys := [series.key for series in engine.series.values() if condition in series.conditions]:
            yield f"{len(keys):,} series, first {' '.join(keys[0])}: {advice}"
    members = (
        member
        for group in engine.groups.values()
        for sensor, member in group.state.members.items()
        if not group.settings.is_reference(sensor)
    )
    if unknown := sum(member.usual_deg is None for member in members):
        yield f"{unknown:,} sensors were compared too seldom to learn their offsets; see the group's interval"
