"""What a series remembers besides its buffer."""

from typing import TypeVar

from msgspec import Raw, Struct, field, msgpack

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.history import ChangeHistory
from pcid_monitor.monitor.health.groups.member import MemberStatus
from pcid_monitor.monitor.health.silence import Presence
from pcid_monitor.monitor.health.stuck import FlatLine
from pcid_monitor.monitor.segments.segmenter import Segmenting
from pcid_monitor.monitor.series.averaging import Averaging
from pcid_monitor.monitor.series.reordering import Waiting
from pcid_monitor.monitor.series.timeline import Timeline

State = TypeVar("State")


class Logged(Struct, array_like=True, gc=False):
    """Of a series that the maintenance log names. Stored in checkpoints: new fields go last and need a default."""

    last_time: int
    """Of its last reading, even one that was left out."""
    known_retirement: int | None = None
    """The one that the log held when that came."""
    is_retired: bool = False
    """Its conditions are closed. It waits only to be forgotten."""


class SeriesState(Struct, array_like=True):
    """Stored in checkpoints: new fields go last."""

    sensor: str
    channel: str
    difference: bool = False
    last_run_index: int = 0
    last_run_time: int = 0
    timeline: Timeline = field(default_factory=Timeline)
    history: ChangeHistory = field(default_factory=ChangeHistory)
    flat_line: FlatLine = field(default_factory=FlatLine)
    presence: Presence = field(default_factory=Presence)
    averaging: Averaging | None = None
    waiting: Waiting | None = None
    segmenting: Segmenting | None = None
    remote_member_status: MemberStatus | None = None
    """The last word of a group that is compared on another partition."""
    widths: list[int] = []
    """Of the means in its buffer, which may have been made under other settings."""
    logged: Logged | None = None


def encode_state(state: object) -> bytes:
    """As MessagePack."""
    return msgpack.encode(state, enc_hook=lambda buffer: (buffer.first, buffer.packed(buffer.first, buffer.end)))


def decode_state(encoded: bytes | Raw, kind: type[State]) -> State:
    return msgpack.decode(encoded, type=kind, dec_hook=_unpack_buffer)


def _unpack_buffer(_: type, stored: tuple[int, bytes]) -> Buffer:
    buffer = Buffer(stored[0])
    buffer.extend_packed(stored[1])
    return buffer
