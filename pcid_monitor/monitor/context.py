"""What the series of one engine share."""

from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Literal

from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.health.maintenance import MaintenanceLog
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.monitor.settings import EngineSettings

Timer = Callable[[], AbstractContextManager[object]]
SegmentUse = Literal["off", "open", "final"]
"""Which segments are wanted: none; only those that are still open; or the final ones too."""


@dataclass
class Context:
    """Their settings, and where they put their results."""

    settings: EngineSettings
    time_run: Timer = nullcontext
    note_search: Callable[[int], None] = lambda _candidates: None
    """Told how many candidates each of confirmation's searches gave."""
    max_lateness: float = 0.0
    note_difference: Callable[[SeriesKey, int, float], None] = lambda _key, _time, _degrees: None
    """Told each member's difference from its neighbours."""
    segmenting: SegmentUse = "off"
    time_pass: Timer = nullcontext
    segments: list[SegmentRecord] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    tally: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self.log = MaintenanceLog(self.settings.maintenance)
