"""The closing line and notes of `replay`."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from pcid_monitor.inputs.files.recording import Recording
from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import ChangePointEvent, Event
from pcid_monitor.monitor.notices import Notice
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.report.tables import plural

_DAY = 86400 * SECOND
_FREQUENT_PER_DAY = 24
_TOO_FEW_TO_TELL = 5
_MOST_NOTICES_OF_A_KIND = 3
_FEWEST_TO_TELL_ON_CHANGE = 20
_UNEVEN_STEPS = 2
_ADVICE_FOR_SENDING_ON_CHANGE = (
    "no value repeats, and the steps in time are very uneven. If the sensor sends only when its value changes, "
    "turns are missed; try --average 10m --carry-forward 6h (detection.carry_forward)"
)
_ADVICE_FOR_FEWER_EVENTS = (
    "For fewer, examine means with --average (detection.average), "
    "or raise --min-shift (confirmation.min_shift_deg) above 45"
)
_ADVICE_BY_CONDITION = {
    "dropping": "many samples are dropped for their time stamps; input.max_lateness puts disorder right",
    "frozen_clock": "the time stamps have stopped advancing",
    "not_compared": "their group leaves them out; see docs/sensor-health.md",
}


class NoticeNotes:
    """Collects an engine's notices during a replay, and keeps the first few of each kind for the closing notes."""

    def __init__(self, engine: Engine) -> None:
        self._kept: list[Notice] = []
        self._counts: Counter[str] = Counter()
        engine.context.give_notice = self._take

    def _take(self, notice: Notice) -> None:
        self._counts[notice.kind] += 1
        if self._counts[notice.kind] <= _MOST_NOTICES_OF_A_KIND:
            self._kept.append(notice)

    def __iter__(self) -> Iterator[str]:
        yield from map(str, self._kept)
        left_out = self._counts.total() - len(self._kept)
        if left_out:
            yield f"{left_out:,} more notes like these are not shown"


class ReplaySummary:
    """Counts a file's events and segments as they go by, for the closing line. With `keep`, it also keeps them."""

    def __init__(self, recording: Recording, keep: bool) -> None:
        self.events: list[Event] = []
        self.segments: list[SegmentRecord] = []
        self._recording = recording
        self._keep = keep
        self._change_count = 0
        self._health_event_count = 0
        self._segment_count = 0

    def counting(self, events: Iterable[Event]) -> Iterator[Event]:
        """Yields the events, and counts each."""
        for event in events:
            if isinstance(event, ChangePointEvent):
                self._change_count += 1
            else:
                self._health_event_count += 1
            if self._keep:
                self.events.append(event)
            yield event

    def counting_segments(self, segments: Iterable[SegmentRecord]) -> Iterator[SegmentRecord]:
        """Yields the segments, and counts each."""
        for segment in segments:
            self._segment_count += 1
            if self._keep:
                self.segments.append(segment)
            yield segment

    def line(self, tally: Counter[str]) -> str:
        """Returns the closing line: what became of the samples, and how much was found in them."""
        parts = [counts_line(tally, len(self._recording.series))]
        if self._segment_count:
            parts.append(_counted(self._segment_count, "segment"))
        if self._health_event_count:
            parts.append(_counted(self._health_event_count, "health event"))
        parts.append(_counted(self._change_count, "change event"))
        return "; ".join(parts) + self._rate_clause()

    def _rate_clause(self) -> str:
        """Says how frequent the changes are, with advice if they are many. It is empty if the file spans no time."""
        all_series = self._recording.series
        days = sum(int(np.ptp(series.times)) for series in all_series if len(series.times)) / _DAY
        if not self._recording.has_times or not days:
            return ""
        rate = self._change_count / days
        decimals = 0 if rate >= 100 else 2
        clause = f", {rate:,.{decimals}f} per day"
        if len(all_series) > 1:
            clause += " and series"
        if rate > _FREQUENT_PER_DAY and self._change_count > _TOO_FEW_TO_TELL:
            clause += f". {_ADVICE_FOR_FEWER_EVENTS}"
        return clause


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def counts_line(tally: Counter[str], series: int, origin: str = "") -> str:
    """Says how many samples were accepted, and then gives the tally's other counts. `origin` goes between the two."""
    line = f"replayed {tally['accepted']:,} samples of {series:,} series{origin}"
    for name, count in tally.items():
        if name != "accepted" and count:
            line += f", {name.replace('_', ' ')}: {count:,}"
    return line


def delivery_notes(engine: Engine) -> Iterator[str]:
    """Yields advice about the series that could not be examined in full, because of how their samples came."""
    for condition, advice in _ADVICE_BY_CONDITION.items():
        keys = [series.key for series in engine.series.values() if condition in series.conditions]
        if keys:
            yield f"{len(keys):,} series, first {' '.join(keys[0])}: {advice}"
    on_change = [series.key for series in engine.series.values() if _seems_sent_on_change(series.readings)]
    if on_change and not engine.context.settings.detection.carry_forward:
        yield f"{len(on_change):,} series, first {' '.join(on_change[0])}: {_ADVICE_FOR_SENDING_ON_CHANGE}"
    still_learning = _count_learning_members(engine)
    if still_learning:
        yield f"{still_learning:,} sensors were compared too seldom to learn their offsets; see the group's interval"


def _seems_sent_on_change(readings: Buffer) -> bool:
    """Whether no reading repeats the one before, and the steps in time are very uneven.

    Quartiles are compared, so that neither outages nor a little jitter count as uneven.
    """
    if len(readings.angles) < _FEWEST_TO_TELL_ON_CHANGE:
        return False
    if np.any(np.diff(readings.angles_between(readings.first, readings.end)) == 0):
        return False
    short_step, long_step = np.percentile(np.diff(readings.all_times()), [25, 75])
    return bool(long_step >= _UNEVEN_STEPS * short_step > 0)


def _count_learning_members(engine: Engine) -> int:
    """Counts the groups' members, other than references, whose usual offset is not yet known."""
    count = 0
    for group in engine.groups.values():
        for sensor, member in group.state.members.items():
            if not group.settings.is_reference(sensor) and member.usual_deg is None:
                count += 1
    return count
