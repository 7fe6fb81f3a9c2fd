"""What a group remembers of one sensor."""

from msgspec import Struct, field

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.pcid.arrays import signed_degrees

PATIENCE_SLOTS = 72
"""A calm night leaves a member uncompared for fewer slots than this."""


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
    uncompared: int = 0
    """Rises with each slot that it has readings in, and falls faster with each comparison."""
    offered_until: int | None = None
    """A time well after its last reading."""
    home: int | None = None
    told: "Standing | None" = None
    """The partition of its series, if that is not its group's; and what that has last heard."""

    def standing(self) -> "Standing":
        holds = (self.rotated_at is not None, self.adrift_at is not None, self.uncompared > PATIENCE_SLOTS)
        return Standing(*holds, self.offset_deg, self.offered_until)

    @property
    def offset_deg(self) -> float | None:
        """Of its recent differences from the usual one."""
        recent, usual = self.recent_deg, self.usual_deg
        return None if recent is None or usual is None else signed_degrees(recent - usual)

    def note_reading(self, slot: int, degrees: float) -> None:
        self.gaps, self.last_slot, self.last_deg = (self.gaps[1], slot - self.last_slot), slot, degrees


class Standing(Struct, frozen=True, array_like=True):
    """What its group says of a member. Stored in checkpoints: new fields go last and need a default."""

    is_rotated: bool
    is_adrift: bool
    is_uncompared: bool
    offset_deg: float | None
    offered_until: int | None

    def faults(self, last_sample_time: int) -> tuple[bool, bool, bool]:
        """Rotated, adrift, and not compared. That it also is if its readings no longer name the group."""
        is_withheld = self.offered_until is not None and last_sample_time > self.offered_until
        return self.is_rotated, self.is_adrift, self.is_uncompared or is_withheld
