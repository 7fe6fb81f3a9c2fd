"""Tells when a series has been quiet for too long. The caller supplies the wall clock."""

from msgspec import Struct

from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.monitor.settings import HealthSettings

_HABIT_MARGIN = 3
_HABIT_DECAY = 0.8
_UNKNOWN_INTERVAL = 3600.0


class Presence(Struct, array_like=True):
    """In seconds of wall clock. Stored in checkpoints: new fields go last and need a default."""

    last_heard: float = 0.0
    usual_pause: float = 0.0
    silent: bool = False
    excused_until: float = 0.0
    """The maintenance log has covered its quiet up to then."""

    def hear(self, now: float, listening_since: float = 0.0) -> None:
        """A pause that began before `listening_since` may have been the listener's, and is not learned."""
        # Some sensors upload in batches, so their pauses are far longer than their sampling interval.
        if self.last_heard > max(listening_since, self.excused_until):
            self.usual_pause = max(now - self.last_heard, _HABIT_DECAY * self.usual_pause)
        self.last_heard, self.silent = now, False

    def falls_silent(self, now: float, interval: int, settings: HealthSettings) -> bool:
        quiet = now - max(self.last_heard, self.excused_until)
        if self.silent or quiet <= settings.silent_min_duration or not settings.silent:
            return False
        usual = interval / SECOND or _UNKNOWN_INTERVAL
        self.silent = quiet > max(settings.silent_intervals * usual, _HABIT_MARGIN * self.usual_pause)
        return self.silent
