"""What the series of one engine share."""

from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

from pcid_monitor.monitor.events import Event
from pcid_monitor.monitor.sample import SeriesKey
from pcid_monitor.monitor.settings import EngineSettings


@dataclass
class Context:
    """Their settings, and where they put their results."""

    settings: EngineSettings
    time_run: Callable[[], AbstractContextManager[object]] = nullcontext
    max_lateness: float = 0.0
    note_difference: Callable[[SeriesKey, int, float], None] = lambda _key, _time, _degrees: None
    """Told each member's difference from its neighbours."""
    events: list[Event] = field(default_factory=list)
    tally: Counter[str] = field(default_factory=Counter)
