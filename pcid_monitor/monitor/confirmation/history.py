"""What confirmation remembers of a series."""

from msgspec import Struct

from pcid_monitor.pcid.arrays import signed_degrees

SHORTEST_SEGMENT = 4


class Change(Struct, frozen=True, array_like=True):
    """Stored in checkpoints: new fields go last and need a default."""

    index: int
    earliest: int
    latest: int
    time: int
    before_deg: float
    after_deg: float

    @property
    def shift_deg(self) -> float:
        return signed_degrees(self.after_deg - self.before_deg)


class History(Struct, array_like=True):
    """Confirmed changes, and (index, runs) of candidates that persist. Stored in checkpoints, like Change."""

    changes: list[Change] = []
    streaks: list[tuple[int, int]] = []

    def earliest_next(self, first: int) -> int:
        """Before this, a candidate is too old, or is the last change with a moved estimate."""
        if not self.changes:
            return first + SHORTEST_SEGMENT
        last = self.changes[-1]
        return max(first + SHORTEST_SEGMENT, last.index + SHORTEST_SEGMENT, last.latest + 1)
