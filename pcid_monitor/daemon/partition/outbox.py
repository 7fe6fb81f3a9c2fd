"""What a partition has to publish with its next commit."""

from collections.abc import Collection

from pcid_monitor.daemon.commit import Commit, ConfirmedEvent, DeadLetter
from pcid_monitor.daemon.partition.status_board import StatusBoard
from pcid_monitor.daemon.repartition.records import MemberReport
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.daemon.state.format import StoredKey
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import Event, GroupEvent
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.sample import SeriesKey, group_key

_MOST_WAITING_OUTPUTS = 2000
_MOST_WAITING_BYTES = 8 * 2**20


class Outbox:
    """Collects a partition's output as it comes, and gathers it into commits."""

    def __init__(self, engine: Engine, checkpointer: Checkpointer, has_status_topic: bool) -> None:
        self.board = StatusBoard(engine, has_status_topic)
        self._engine = engine
        self._checkpointer = checkpointer
        self._events: list[ConfirmedEvent] = []
        self._dead_letters: list[DeadLetter] = []
        self._dead_letter_bytes = 0
        self._remote_members: dict[SeriesKey, Member] = {}

    @property
    def is_congested(self) -> bool:
        """Whether much output waits for Kafka. Taking no input then keeps memory bounded."""
        waiting = len(self._events) + len(self._dead_letters) + len(self._engine.context.segments)
        return waiting > _MOST_WAITING_OUTPUTS or self._dead_letter_bytes > _MOST_WAITING_BYTES

    @property
    def has_events(self) -> bool:
        return bool(self._events)

    def collect_events(self, now: float) -> None:
        """Takes the engine's events, where no message has brought them."""
        self._events += [ConfirmedEvent(event, now) for event in self._engine.take_events()]

    def collect_confirmed_events(self, message_times: list[float]) -> None:
        """Takes the engine's events, each with the time of the message that confirmed it."""
        self._events += map(ConfirmedEvent, self._engine.take_events(), message_times)

    def note_changed(self, keys: Collection[SeriesKey]) -> None:
        """Notes that these series are to be saved, and may need a new status."""
        self._checkpointer.note_changed(keys)
        self.board.check(keys)

    def add_dead_letter(self, letter: DeadLetter) -> None:
        self._dead_letters.append(letter)
        self._dead_letter_bytes += len(letter.record.value or b"")

    def note_remote_member(self, key: SeriesKey, member: Member) -> None:
        """Notes a member whose series is on another partition, which must be told if the member's status changes."""
        self._remote_members[key] = member

    def gather(self, position: int) -> Commit | None:
        """Removes all the output so far, and returns it with the state to save. None if there is nothing to commit."""
        events = [confirmed.event for confirmed in self._events]
        segments = self._engine.take_segments()
        member_reports = self._take_member_reports(events)

        self.board.check((event.sensor, event.channel) for event in events)
        turned = [(event.sensor, event.channel) for event in events if event.type == "change_point"]
        statuses = self.board.take(is_rereading=position < self._checkpointer.offsets.reported, turned=turned)

        has_output = events or segments or member_reports or statuses or self._dead_letters
        if not has_output and not self._checkpointer.has_work:
            return None

        # Whatever gave an event or a segment is saved with it, so that a restart cannot give it again.
        with_output = {_source_of(event) for event in events}
        with_output.update((segment.sensor, segment.channel) for segment in segments)
        commit = Commit(
            events=self._events,
            segments=segments,
            statuses=statuses,
            member_reports=member_reports,
            dead_letters=self._dead_letters,
            state=self._checkpointer.take_changes(self._engine, with_output, position),
        )
        self._events = []
        self._dead_letters = []
        self._dead_letter_bytes = 0
        return commit

    def _take_member_reports(self, events: list[Event]) -> list[tuple[int, MemberReport]]:
        """Returns a report for each remote member whose status has changed, with the partition to send it to."""
        members = self._remote_members
        self._remote_members = {}
        for event in events:  # Another member's sample may have brought this one's event.
            if isinstance(event, GroupEvent):
                group = self._engine.groups.get(group_key(event.group, event.channel))
                if group and event.sensor in group.state.members:
                    members[event.sensor, event.channel] = group.state.members[event.sensor]

        reports = []
        for (sensor, channel), member in members.items():
            status = member.status()
            if member.series_partition is not None and status != member.reported_status:
                member.reported_status = status
                reports.append((member.series_partition, MemberReport(sensor, channel, status)))
        return reports


def _source_of(event: Event) -> StoredKey:
    """Returns the key of the group or the series that raised an event."""
    if isinstance(event, GroupEvent):
        return group_key(event.group, event.channel)
    return event.sensor, event.channel
