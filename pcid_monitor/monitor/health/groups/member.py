"""What a group remembers of one sensor."""

import cmath
import math
from bisect import bisect_left

from msgspec import Struct, field

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.health.groups.circular import scatter_deg, signed
from pcid_monitor.monitor.health.groups.normal import Normal
from pcid_monitor.monitor.health.groups.tuning import HOPELESS_DEG, PATIENCE_SLOTS
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN
from pcid_monitor.pcid.arrays import Floats, signed_degrees


class MemberStatus(Struct, frozen=True, array_like=True):
    """What its group says of a member. Stored in checkpoints: new fields go last and need a default."""

    is_rotated: bool
    is_adrift: bool
    is_uncompared: bool
    offset_deg: float | None
    offered_until: int | None
    detectable_deg: float | None = None
    group: str = ""
    since: int | None = None
    """When its open fault began."""
    rotation_deg: float = 0.0

    def is_not_compared(self, last_sample_time: int) -> bool:
        """Whether the group cannot compare the member, or the member's readings no longer name the group."""
        is_withheld = self.offered_until is not None and last_sample_time > self.offered_until
        return self.is_uncompared or is_withheld


class Member(Struct, array_like=True):
    """Angles are in degrees. Stored in checkpoints: new fields go last and need a default.

    An entry is the mean of its comparisons over one `pace`, and indexes count entries.
    """

    differences: Buffer = field(default_factory=Buffer)
    """The entries' differences from the consensus of the others."""
    own: Buffer = field(default_factory=Buffer)
    """The entries' own directions."""
    level_deg: float | None = None
    """The difference that it is taken to have now."""
    usual_deg: float | None = None
    """The difference that it had when healthy. None while that is being learned."""
    since: int = 0
    """The first entry that tells of its present state."""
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
    series_partition: int | None = None
    """The partition of its series, if that is not its group's."""
    reported_status: MemberStatus | None = None
    """What that partition was last told."""
    normal: Normal = field(default_factory=Normal)
    learned_until: int = 0
    detectable_deg: float | None = None
    open_entry: tuple[int, float, float, float, float] | None = None
    """Its start, and the sums of the differences and of the own directions, as x and y."""
    realigned_at: int | None = None
    """The time of the last such entry of the maintenance log that has been carried out."""
    group: str = ""

    def __post_init__(self) -> None:
        """Version 0.2 knew no scatter."""
        differences = self.differences
        if self.normal.scatter_deg is None and self.since < differences.end and self.usual_deg is not None:
            self.normal.scatter_deg = scatter_deg(
                differences.angles_between(max(differences.first, self.since), differences.end) / DEGREE
            )
            self.normal.spans_learned = 1

    @property
    def first_entry(self) -> int:
        """The first that is kept whole, and tells of its present state."""
        return max(self.differences.first, self.own.first, self.since)

    @property
    def is_hopeless(self) -> bool:
        return self.usual_deg is not None and self.normal.mature_tolerance_deg > HOPELESS_DEG

    @property
    def rotation_deg(self) -> float:
        """As last reported."""
        return (
            0.0 if self.level_deg is None or self.usual_deg is None else signed_degrees(self.level_deg - self.usual_deg)
        )

    @property
    def offset_deg(self) -> float | None:
        """Of its recent differences from the usual one."""
        recent, usual = self.recent_deg, self.usual_deg
        return None if recent is None or usual is None else signed_degrees(recent - usual)

    def status(self) -> MemberStatus:
        is_uncompared = self.uncompared > PATIENCE_SLOTS or self.is_hopeless
        faults = (self.rotated_at is not None, self.adrift_at is not None, is_uncompared)
        since = self.rotated_at if self.adrift_at is None else self.adrift_at
        return MemberStatus(
            *faults, self.offset_deg, self.offered_until, self.detectable_deg, self.group, since, self.rotation_deg
        )

    def entry_at(self, time: int) -> int:
        """The first from that time on."""
        return self.differences.first + bisect_left(self.differences.times, time)

    def note_reading(self, slot: int, degrees: float) -> None:
        self.gaps, self.last_slot, self.last_deg = (self.gaps[1], slot - self.last_slot), slot, degrees

    def note_difference(self, slot: int, width: int, difference: float) -> bool:
        """True if that completes an entry."""
        pace, entry = round(self.normal.pace(width) / width) * width, self.open_entry
        if is_complete := entry is not None and not 0 <= slot - entry[0] < pace:
            self._close_entry()
        if pace <= width and not is_complete:
            self._append(slot, difference, self.last_deg)
            return True
        start, x, y, own_x, own_y = self.open_entry or (slot, 0.0, 0.0, 0.0, 0.0)
        turn, own = cmath.rect(1, math.radians(difference)), cmath.rect(1, math.radians(self.last_deg))
        self.open_entry = (start, x + turn.real, y + turn.imag, own_x + own.real, own_y + own.imag)
        return is_complete

    def _close_entry(self) -> None:
        assert self.open_entry is not None
        (start, x, y, own_x, own_y), self.open_entry = self.open_entry, None
        self._append(start, math.degrees(math.atan2(y, x)), math.degrees(math.atan2(own_y, own_x)))

    def _append(self, time: int, difference: float, own: float) -> None:
        self.differences.append(time, round(difference * DEGREE) % FULL_TURN)
        self.own.append(time, round(own * DEGREE) % FULL_TURN)

    def entries(self, start: int, end: int) -> tuple[Floats, Floats, Floats]:
        """Its own directions; those that its neighbours agreed on; and its differences, less those expected."""
        differences, own = (one.angles_between(start, end) / DEGREE for one in (self.differences, self.own))
        agreed = own - differences
        return own, agreed, signed(differences - (self.level_deg or 0.0) - self.normal.expected(agreed))
