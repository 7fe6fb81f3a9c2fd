"""What a series remembers besides its buffer."""

from typing import TypeVar

from msgspec import Raw, Struct, field, msgpack

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.history import ChangeHistory
from pcid_monitor.monitor.health.flat_line import FlatLine
from pcid_monitor.monitor.health.groups.member import MemberStatus
from pcid_monitor.monitor.health.narrow_line import NarrowLine
from pcid_monitor.monitor.health.plan import PlannedEntry
from pcid_monitor.monitor.health.silence import Presence
from pcid_monitor.monitor.health.spread import Spread
from pcid_monitor.monitor.segments.segmenter import SegmentState
from pcid_monitor.monitor.series.averaging import Averaging
from pcid_monitor.monitor.series.reordering import Waiting
from pcid_monitor.monitor.series.timeline import Timeline

State = TypeVar("State")


class MaintenanceState(Struct, array_like=True):
    """What a series that the maintenance log names must remember.

    Stored in checkpoints: new fields go last and need a default.
    """

    last_time: int
    """The time of its last reading, even of one that was left out."""
    known_retirement: int | None = None
    """The time of retirement that the log gave when that reading came."""
    is_retired: bool = False
    """Its conditions are closed, and it waits only to be forgotten."""
    conditions_are_stale: bool = False
    """The log has ignored it since its last reading that counted, so its conditions may be out of date."""
    entries: list[PlannedEntry] | None = None
    """The entries that it has followed so far. Version 0.3.0 stored none."""
    has_doubted_last_stamp: bool = False
    """Whether the last reading would have retired it, but was too far ahead to be believed alone."""


class StoredEra(Struct, array_like=True):
    """An era that was set aside when its series' time went back. Stored in checkpoints."""

    state: "SeriesState"
    buffer: Buffer


class SeriesState(Struct, array_like=True):
    """All that is stored of a series but its samples. New fields go last and need a default.

    Most fields describe its present era. `hand_over_to` names those that go on from one era to the next.
    """

    sensor: str
    channel: str
    difference: bool = False
    last_run_length: int = 0
    last_run_time: int = 0
    timeline: Timeline = field(default_factory=Timeline)
    history: ChangeHistory = field(default_factory=ChangeHistory)
    flat_line: FlatLine = field(default_factory=FlatLine)
    presence: Presence = field(default_factory=Presence)
    averaging: Averaging | None = None
    waiting: Waiting | None = None
    segments: SegmentState | None = None
    remote_member_status: MemberStatus | None = None
    """What its group last said of it, if that group is compared on another partition."""
    mean_widths: list[int] = []
    """The last two lengths of interval that it was averaged over. Its buffer may hold means of both."""
    maintenance: MaintenanceState | None = None
    samples_before_era: int = 0
    """Events and segments add this to their indexes. All other indexes count from the era's first sample."""
    set_aside: list[StoredEra] = []
    """The eras that the series may come back to, the latest in sample time first."""
    revision: int = 0
    """It rises whenever the buffer is replaced or rewritten, which puts its stored blocks out of date."""
    narrow_line: NarrowLine | None = None
    spread: Spread | None = None

    def hand_over_to(self, successor: "SeriesState") -> None:
        """Moves all that belongs to the series, and not to one era, into the state of the era that follows."""
        successor.presence = self.presence
        successor.waiting = self.waiting
        successor.remote_member_status = self.remote_member_status
        successor.maintenance = self.maintenance
        successor.set_aside = self.set_aside
        successor.revision = self.revision + 1
        self.flat_line.hand_over_to(successor.flat_line)
        if self.spread and self.spread.fault:
            successor.spread = successor.spread or Spread()
            self.spread.hand_over_to(successor.spread)
        self.presence = Presence()
        self.waiting = None
        self.remote_member_status = None
        self.maintenance = None
        self.set_aside = []


def encode_state(state: object) -> bytes:
    """Encodes a state as MessagePack, with any buffers in it packed."""
    return msgpack.encode(state, enc_hook=_pack_buffer)


def decode_state(encoded: bytes | Raw, kind: type[State]) -> State:
    """Decodes what `encode_state` gave."""
    return msgpack.decode(encoded, type=kind, dec_hook=_unpack_buffer)


def _pack_buffer(buffer: Buffer) -> tuple[int, bytes]:
    return buffer.first, buffer.packed(buffer.first, buffer.end)


def _unpack_buffer(_: type, stored: tuple[int, bytes]) -> Buffer:
    first, packed = stored
    buffer = Buffer(first)
    buffer.extend_packed(packed)
    return buffer
