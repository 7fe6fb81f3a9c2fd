"""What a group remembers of one sensor."""

from msgspec import Struct, field

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.pcid.arrays import signed_degrees


class Member(Struct, array_like=True):
    """Angles are in degrees. Stored in checkpoints: new fields go last and need a default."""

    differences: Buffer = field(default_factory=Buffer)
    """From the consensus of the others."""
    own: Buffer = field(default_factory=Buffer)
    """Its last few directions, in step with the differences."""
    level_deg: float | None = None
    """The difference that it is taken to have now."""
    usual_deg: float | None = None
    """The difference that it had when healthy. None while that is being learned."""
    since: int = 0
    """The index of the first difference at this level."""
    rotated_at: int | None = None
    adrift_at: int | None = None
    recent_deg: float | None = None
    last_slot: int = 0
    last_deg: float = 0.0
    gaps: tuple[int, int] = (0, 0)
    """In time, between the last three slots that it had readings in."""

    @property
    def offset_deg(self) -> float | None:
        """Of its recent differences from the usual one."""
        recent, usual = self.recent_deg, self.usual_deg
        return None if recent is None or usual is None else signed_degrees(recent - usual)

    def note_reading(self, slot: int, degrees: float) -> None:
        self.gaps, self.last_slot, self.last_deg = (self.gaps[1], slot - self.last_slot), slot, degrees
