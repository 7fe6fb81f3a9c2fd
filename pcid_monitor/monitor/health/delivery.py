"""Notices a series that loses many of its readings to their time stamps, and a clock that stands still."""

from msgspec import Struct

_JUDGED_OVER = 40
_BAD_SHARE, _GOOD_SHARE = 0.3, 0.1
_FEWEST_FROZEN, _FROZEN_WHILE_NEW, _HABIT_MARGIN = 20, 1000, 5


class Losses(Struct, array_like=True, gc=False):
    """Since the series had `since` readings. Stored in checkpoints: new fields go last and need a default."""

    since: int = 0
    dropped: int = 0
    repeated: int = 0
    is_dropping: bool = False

    def judge(self, accepted: int) -> None:
        seen = accepted - self.since + self.dropped + self.repeated
        if seen >= _JUDGED_OVER:
            share = (self.dropped + self.repeated / 2) / seen  # Every reading sent twice loses nothing.
            self.is_dropping = share >= (_GOOD_SHARE if self.is_dropping else _BAD_SHARE)
            self.since, self.dropped, self.repeated = accepted, 0, 0


class SharedStamp(Struct, array_like=True, gc=False):
    """The readings at the last stamp that had several. Stored in checkpoints, like Losses."""

    time: int = 0
    readings: int = 0
    most_healthy: int = 1
    is_frozen: bool = False

    def limit(self, earlier_stamps: bool) -> int:
        return max(_FEWEST_FROZEN, _HABIT_MARGIN * self.most_healthy) if earlier_stamps else _FROZEN_WHILE_NEW

    def start(self, time: int) -> None:
        if time != self.time or not self.readings:
            self.thaw()
            self.time, self.readings = time, 1

    def count(self, limit: int) -> None:
        """One more reading at the stamp of the one before."""
        self.readings += 1
        self.is_frozen = self.readings >= limit

    def thaw(self) -> None:
        if not self.is_frozen:
            self.most_healthy = max(self.most_healthy, self.readings)
        self.readings, self.is_frozen = 0, False
