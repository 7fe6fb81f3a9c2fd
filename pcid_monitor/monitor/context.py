"""What the series of one engine share."""

from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Literal

from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.health.maintenance import MaintenanceLog
from pcid_monitor.monitor.notices import Notice
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.settings import EngineSettings

Timer = Callable[[], AbstractContextManager[object]]
SegmentUse = Literal["off", "open", "final"]
"""Which segments are wanted: none; only those that are still open; or the final ones too."""


@dataclass
class Context:
    """The settings of an engine's series and groups, the place for their results, and who is told of their work."""

    settings: EngineSettings
    max_lateness: float = 0.0
    segment_use: SegmentUse = "off"

    events: list[Event] = field(default_factory=list)
    segments: list[SegmentRecord] = field(default_factory=list)
    tally: Counter[str] = field(default_factory=Counter)
    """Counts of what became of the samples, such as "accepted" and "late", and of gaps and clock resets."""

    time_run: Timer = nullcontext
    time_pass: Timer = nullcontext
    give_notice: Callable[[Notice], None] = lambda _notice: None
    """Is told what an operator should know, and no event says."""
    note_search: Callable[[int], None] = lambda _candidates: None
    """Is told how many candidates each of confirmation's searches gave."""
    note_difference: Callable[[SeriesKey, int, float], None] = lambda _key, _time, _degrees: None
    """Is told each member's difference from its neighbours."""

    def __post_init__(self) -> None:
        self.maintenance_log = MaintenanceLog(self.settings.maintenance)
