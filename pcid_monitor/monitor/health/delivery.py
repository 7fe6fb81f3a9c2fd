"""Notices a series that loses many of its readings to their time stamps, and a clock that stands still."""

from msgspec import Struct

_JUDGED_OVER = 40
_SHARE_THAT_STARTS_DROPPING = 0.3
_SHARE_THAT_ENDS_DROPPING = 0.1

_FEWEST_FROZEN = 20
_FROZEN_WHILE_NEW = 1000
_HABIT_MARGIN = 5


class Losses(Struct, array_like=True, gc=False):
    """The readings that a series has lost since it had `since` of them. Many give the condition `dropping`.

    Stored in checkpoints: new fields go last and need a default.
    """

    since: int = 0
    dropped: int = 0
    repeated: int = 0
    is_dropping: bool = False

    def judge(self, length: int) -> None:
        """Decides `is_dropping` and starts counting anew, once enough readings have come. `length` is the series'."""
        seen = length - self.since + self.dropped + self.repeated
        if seen < _JUDGED_OVER:
            return
        # A repeat counts half, since a sensor that sends every reading twice loses nothing.
        share = (self.dropped + self.repeated / 2) / seen
        self.is_dropping = share >= (_SHARE_THAT_ENDS_DROPPING if self.is_dropping else _SHARE_THAT_STARTS_DROPPING)
        self.since = length
        self.dropped = 0
        self.repeated = 0


class SharedStamp(Struct, array_like=True, gc=False):
    """Counts the readings at the last stamp that had several. Too many give the condition `frozen_clock`.

    Stored in checkpoints: new fields go last and need a default.
    """

    time: int = 0
    readings: int = 0
    most_healthy: int = 1
    """The most readings that have shared a stamp without the clock being frozen."""
    is_frozen: bool = False

    def frozen_limit(self, is_habit_known: bool) -> int:
        """Returns how many readings at one stamp show a frozen clock."""
        if not is_habit_known:
            return _FROZEN_WHILE_NEW
        return max(_FEWEST_FROZEN, _HABIT_MARGIN * self.most_healthy)

    def start(self, time: int) -> None:
        """Starts counting at this stamp, with the reading that first had it, unless that is already under way."""
        if time != self.time or not self.readings:
            self.thaw()
            self.time = time
            self.readings = 1

    def count(self, frozen_limit: int) -> None:
        """Counts one more reading at the same stamp."""
        self.readings += 1
        self.is_frozen = self.readings >= frozen_limit

    def thaw(self) -> None:
        """Ends the count, because the clock has moved on."""
        if not self.is_frozen:
            self.most_healthy = max(self.most_healthy, self.readings)
        self.readings = 0
        self.is_frozen = False
