"""Tells when a series has been quiet for too long. The caller supplies the wall clock."""

from msgspec import Struct

from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.monitor.settings import HealthSettings

_PAUSE_MARGIN = 3
_PAUSE_DECAY = 0.8
_UNKNOWN_INTERVAL_SECONDS = 3600.0


class Presence(Struct, array_like=True):
    """When a series was last heard, and how long it usually pauses, in seconds of the wall clock.

    Stored in checkpoints: new fields go last and need a default.
    """

    last_heard: float = 0.0
    usual_pause: float = 0.0
    """Some sensors upload in bursts, so their pauses are far longer than their sampling interval."""
    silent: bool = False
    excused_until: float = 0.0
    """The maintenance log has covered its quiet up to then."""
    reported_at: float | None = None
    """When it was last reported as silent."""

    def hear(self, now: float, listening_since: float = 0.0) -> None:
        """Notes a message, and learns the pause before it, unless the daemon may not have been listening all along."""
        if self.last_heard > max(listening_since, self.excused_until):
            self.usual_pause = max(now - self.last_heard, _PAUSE_DECAY * self.usual_pause)
        self.last_heard = now
        self.silent = False

    def is_overdue(self, now: float, interval: int, settings: HealthSettings) -> bool:
        """Whether the series has been quiet for longer than its `interval` and its usual pauses explain."""
        quiet_seconds = now - max(self.last_heard, self.excused_until)
        if quiet_seconds <= settings.silent_min_duration:
            return False
        interval_seconds = interval / SECOND if interval else _UNKNOWN_INTERVAL_SECONDS
        return quiet_seconds > max(settings.silent_intervals * interval_seconds, _PAUSE_MARGIN * self.usual_pause)
