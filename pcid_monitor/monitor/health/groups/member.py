"""What a group remembers of one sensor."""

import cmath
import math
from bisect import bisect_left
from typing import NamedTuple

from msgspec import Struct, field

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.health.circular import scatter_deg, signed
from pcid_monitor.monitor.health.diagnosis import Fault, SeriesFault
from pcid_monitor.monitor.health.groups.normal import EarlierNormal, Normal
from pcid_monitor.monitor.health.groups.tuning import HOPELESS_DEG, LONG_SPAN, PATIENCE_SLOTS
from pcid_monitor.monitor.health.plan import PlannedEntry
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
    series_fault: SeriesFault | None = None
    """The fault that the group has been told of by the member's series."""
    group_partition: int | None = None
    """Where to tell it, if the series is on another partition."""

    @property
    def faults(self) -> list[Fault]:
        """The faults that the group has found."""
        holds: dict[Fault, bool] = {"adrift": self.is_adrift, "rotated": self.is_rotated}
        return [fault for fault in holds if holds[fault]]

    def is_not_compared(self, last_sample_time: int) -> bool:
        """Whether the group cannot compare the member, or the member's readings no longer name the group."""
        is_withheld = self.offered_until is not None and last_sample_time > self.offered_until
        return self.is_uncompared or is_withheld


class SlotGaps(Struct, frozen=True, array_like=True, gc=False):
    """The times between the last three slots that a member had readings in. Stored in checkpoints."""

    earlier: int
    latest: int


class OpenEntry(Struct, array_like=True, gc=False):
    """An entry that is still being gathered, as sums of unit vectors. Stored in checkpoints."""

    start: int
    difference_x: float
    difference_y: float
    direction_x: float
    direction_y: float


class Entries(NamedTuple):
    """Consecutive entries of one member, in degrees."""

    directions: Floats
    """Its own directions."""
    agreed: Floats
    """The directions that its neighbours agreed on."""
    residuals: Floats
    """Its differences from those, less the differences that were expected."""


class Member(Struct, array_like=True):
    """One sensor of a group: how it has differed from the others, and what has been concluded from that.

    An entry is the mean of its comparisons over one `Normal.pace`, and indexes count entries. Angles are in degrees.
    Stored in checkpoints: new fields go last and need a default.
    """

    differences: Buffer = field(default_factory=Buffer)
    """The entries' differences from the consensus of the others."""
    directions: Buffer = field(default_factory=Buffer)
    """The entries' own directions."""
    level_deg: float | None = None
    """The difference that it is taken to have now."""
    usual_deg: float | None = None
    """The difference that it had when healthy. None while that is being learned."""
    since: int = 0
    """The first entry that tells of its present state."""
    rotated_at: int | None = None
    """When its open `rotated` began, if it has one."""
    adrift_at: int | None = None
    """When its open `adrift` began, if it has one."""
    recent_deg: float | None = None
    """The difference that its last short span of entries shows."""
    last_slot: int = 0
    """The last examined slot that it had readings in."""
    last_deg: float = 0.0
    """Its mean direction in that slot."""
    gaps: SlotGaps = field(default_factory=lambda: SlotGaps(earlier=0, latest=0))
    uncompared: int = 0
    """Rises with each slot that it has readings in, and falls faster with each comparison."""
    offered_until: int | None = None
    """A time well after its last reading. A series that is past this time no longer gives the group its readings."""
    series_partition: int | None = None
    """The partition of its series, if that is not its group's."""
    reported_status: MemberStatus | None = None
    """What that partition was last told."""
    normal: Normal = field(default_factory=Normal)
    learned_until: int = 0
    """The first entry that `normal` may still learn from."""
    detectable_deg: float | None = None
    """The smallest rotation that would be reported. None while it cannot be judged."""
    open_entry: OpenEntry | None = None
    realigned_at: int | None = None
    """The time of the maintenance log's last `realigned` that has been carried out."""
    group: str = ""
    readings_behind: int = 0
    """Counts its last readings in a row that were stamped no later than `last_slot`."""
    reported_at: int | None = None
    """When its last event was confirmed."""
    reset_at: int | None = None
    """The time from which the maintenance log last had it start afresh."""
    offsets: list[PlannedEntry] = []
    """The log's `offset` entries that its readings have had."""
    excused_until: int = 0
    """Its open faults are from before the log ignored it, and are not shown until it has this many entries."""
    series_fault: SeriesFault | None = None
    """The open fault that its series has shown by itself. Meanwhile the group leaves its readings out."""
    aligned_at: int | None = None
    """The time of the last entry that `usual_deg` was taken from."""
    earlier_normals: list[EarlierNormal] = []
    """What `normal` was in the last weeks, oldest first."""

    def __post_init__(self) -> None:
        """Works out the scatter of a member that version 0.2 stored, which knew none."""
        differences = self.differences
        if self.normal.scatter_deg is None and self.since < differences.end and self.usual_deg is not None:
            start = max(differences.first, self.since)
            self.normal.scatter_deg = scatter_deg(differences.angles_between(start, differences.end) / DEGREE)
            self.normal.spans_learned = 1

    @property
    def first_entry(self) -> int:
        """The index of the first entry that is kept whole, and tells of its present state."""
        return max(self.differences.first, self.directions.first, self.since)

    @property
    def open_faults(self) -> dict[Fault, int]:
        """When each fault began that the group has found, and not closed. Only version 0.3.0 left two open at once."""
        began: dict[Fault, int | None] = {"rotated": self.rotated_at, "adrift": self.adrift_at}
        return {fault: time for fault, time in began.items() if time is not None}

    @property
    def has_recent_direction(self) -> bool:
        """Whether any of its readings has been examined, since its series last showed a fault."""
        return self.gaps.latest != 0

    def forget_recent_direction(self) -> None:
        """Keeps its last direction from standing in for later slots. It is no witness until it has a new one."""
        self.gaps = SlotGaps(earlier=0, latest=0)

    def set_open(self, fault: Fault, since: int | None) -> None:
        """Marks a fault as open since this time, or as closed if that is None."""
        if fault == "rotated":
            self.rotated_at = since
        else:
            self.adrift_at = since

    @property
    def is_hopeless(self) -> bool:
        """Whether it shares too little weather with the others to be judged."""
        return self.usual_deg is not None and self.normal.mature_tolerance_deg > HOPELESS_DEG

    @property
    def rotation_deg(self) -> float:
        """How far its level lies from its usual difference, which is its rotation as last reported."""
        if self.level_deg is None or self.usual_deg is None:
            return 0.0
        return signed_degrees(self.level_deg - self.usual_deg)

    @property
    def offset_deg(self) -> float | None:
        """How far its recent difference lies from its usual one, or None if either is unknown."""
        # Each is read once, since an HTTP thread may ask while the member is realigned.
        recent = self.recent_deg
        usual = self.usual_deg
        if recent is None or usual is None:
            return None
        return signed_degrees(recent - usual)

    def status(self) -> MemberStatus:
        shows_faults = self.differences.end >= self.excused_until
        return MemberStatus(
            is_rotated=shows_faults and self.rotated_at is not None,
            is_adrift=shows_faults and self.adrift_at is not None,
            is_uncompared=max(self.uncompared, self.readings_behind) > PATIENCE_SLOTS or self.is_hopeless,
            offset_deg=self.offset_deg,
            offered_until=self.offered_until,
            detectable_deg=self.detectable_deg,
            group=self.group,
            since=self.rotated_at if self.adrift_at is None else self.adrift_at,
            rotation_deg=self.rotation_deg,
            series_fault=self.series_fault,
        )

    def entry_at(self, time: int) -> int:
        """Returns the index of the first entry from this time on; or that of the next to come, if there is none."""
        return self.differences.first + bisect_left(self.differences.times, time)

    def entries(self, start: int, end: int) -> Entries:
        """Returns the entries from index `start` up to `end`."""
        differences = self.differences.angles_between(start, end) / DEGREE
        directions = self.directions.angles_between(start, end) / DEGREE
        agreed = directions - differences
        residuals = signed(differences - (self.level_deg or 0.0) - self.normal.expected(agreed))
        return Entries(directions, agreed, residuals)

    def note_direction(self, slot: int, degrees: float) -> None:
        """Notes its mean direction in the slot that is being examined."""
        self.gaps = SlotGaps(self.gaps.latest, slot - self.last_slot)
        self.last_slot = slot
        self.last_deg = degrees

    def note_difference(self, slot: int, width: int, difference: float) -> bool:
        """Adds its difference in this slot to its entries. Returns whether an entry has been completed."""
        slots_per_entry = round(self.normal.pace(width) / width)
        entry = self.open_entry
        has_completed = False
        if entry is not None and not 0 <= slot - entry.start < slots_per_entry * width:
            self._close_entry(entry)
            has_completed = True
        elif slots_per_entry <= 1:
            self._append(slot, difference, self.last_deg)
            return True

        if self.open_entry is None:
            self.open_entry = OpenEntry(slot, 0.0, 0.0, 0.0, 0.0)
        entry = self.open_entry
        difference_vector = cmath.rect(1, math.radians(difference))
        direction_vector = cmath.rect(1, math.radians(self.last_deg))
        entry.difference_x += difference_vector.real
        entry.difference_y += difference_vector.imag
        entry.direction_x += direction_vector.real
        entry.direction_y += direction_vector.imag
        return has_completed

    def _close_entry(self, entry: OpenEntry) -> None:
        self.open_entry = None
        difference = math.degrees(math.atan2(entry.difference_y, entry.difference_x))
        direction = math.degrees(math.atan2(entry.direction_y, entry.direction_x))
        self._append(entry.start, difference, direction)

    def _append(self, time: int, difference: float, direction: float) -> None:
        self.differences.append(time, round(difference * DEGREE) % FULL_TURN)
        self.directions.append(time, round(direction * DEGREE) % FULL_TURN)

    def forget_faults(self) -> None:
        """Takes it to be healthy, with no event. Its next entries are judged against its usual difference."""
        self.since = self.differences.end
        self.rotated_at = None
        self.adrift_at = None
        if self.usual_deg is not None:
            self.level_deg = self.usual_deg
        self.postpone_learning()

    def postpone_learning(self) -> None:
        """Keeps its next entries from being learned. After a fault, they may show a rotation that is not yet found."""
        self.learned_until = self.differences.end + LONG_SPAN

    def forget_all(self) -> None:
        """Forgets its entries and all that was learned from them, so that it is like a new member."""
        self.differences = Buffer()
        self.directions = Buffer()
        self.normal = Normal()
        self.earlier_normals = []
        self.learned_until = 0
        self.excused_until = 0
        self.start_again(time=0)

    def start_again(self, time: int) -> None:
        """Forgets its level, so that it is learned again from this time on."""
        self.since = self.entry_at(time)
        self.open_entry = None
        self.level_deg = None
        self.usual_deg = None
        self.recent_deg = None
        self.detectable_deg = None
