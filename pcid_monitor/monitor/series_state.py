"""What a series remembers besides its buffer."""

from msgspec import Struct, field

from pcid_monitor.monitor.confirmation.history import History
from pcid_monitor.monitor.health.silence import Presence
from pcid_monitor.monitor.health.stuck import FlatLine
from pcid_monitor.monitor.timeline import Timeline


class SeriesState(Struct, array_like=True):
    """Stored in checkpoints: new fields go last."""

    sensor: str
    channel: str
    difference: bool = False
    last_run_index: int = 0
    last_run_time: int = 0
    timeline: Timeline = field(default_factory=Timeline)
    history: History = field(default_factory=History)
    flat_line: FlatLine = field(default_factory=FlatLine)
    presence: Presence = field(default_factory=Presence)
