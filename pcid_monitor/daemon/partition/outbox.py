"""What a partition has to publish with its next commit."""

from collections.abc import Collection

from pcid_monitor.daemon.commit import Commit, Confirmed, DeadLetter
from pcid_monitor.daemon.partition.status_board import StatusBoard
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.daemon.state.format import StoredKey
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import GroupEvent
from pcid_monitor.monitor.health.groups.member import Member, MemberStatus
from pcid_monitor.monitor.sample import SeriesKey, group_key

_MOST_WAITING_OUTPUTS = 2000
_MOST_WAITING_BYTES = 8 * 2**20


class Outbox:
    def __init__(self, engine: Engine, checkpointer: Checkpointer, has_status: bool) -> None:
        self.board = StatusBoard(engine, has_status)
        self._engine, self._checkpointer = engine, checkpointer
        self._events: list[Confirmed] = []
        self._dead_letters: list[DeadLetter] = []
        self._dead_bytes = 0
        self._guests: dict[SeriesKey, Member] = {}

    @property
    def is_congested(self) -> bool:
        """True while output waits for Kafka; taking no input then keeps memory bounded."""
        waiting = len(self._events) + len(self._dead_letters) + len(self._engine.context.segments)
        return waiting > _MOST_WAITING_OUTPUTS or self._dead_bytes > _MOST_WAITING_BYTES

    @property
    def has_events(self) -> bool:
        return bool(self._events)

    def collect_events(self, message_time: float) -> None:
        self._events += [Confirmed(event, message_time) for event in self._engine.take_events()]

    def collect_confirmed(self, message_times: list[float]) -> None:
        """The engine's events, each with the time of the message that confirmed it."""
        self._events += map(Confirmed, self._engine.take_events(), message_times)

    def note_changed(self, keys: Collection[SeriesKey]) -> None:
        """These series are to be saved, and may need a new status."""
        self._checkpointer.note_changed(keys)
        self.board.check(keys)

    def add_dead_letter(self, letter: DeadLetter) -> None:
        self._dead_letters.append(letter)
        self._dead_bytes += len(letter.record.value or b"")

    def note_guest(self, key: SeriesKey, member: Member) -> None:
        """A guest is a member whose series is on another partition, which must be told how it stands."""
        self._guests[key] = member

    def _standings(self) -> list[tuple[int, SeriesKey, MemberStatus]]:
        guests, self._guests, news = self._guests, {}, []
        for event, _ in self._events:
            group = isinstance(event, GroupEvent) and self._engine.groups.get(group_key(event.group, event.channel))
            if group and event.sensor in group.state.members:
                guests[event.sensor, event.channel] = group.state.members[event.sensor]
        for key, member in guests.items():
            if member.home is not None and (standing := member.status()) != member.told:
                member.told = standing
                news.append((member.home, key, standing))
        return news

    def next_commit(self, position: int, series_on_instance: int) -> Commit | None:
        checkpointer, events = self._checkpointer, self._events
        has_checkpoint = checkpointer.has_work(position, series_on_instance)
        self.board.check((event.sensor, event.channel) for event, _ in events)
        turned = [(event.sensor, event.channel) for event, _ in events if event.type == "change_point"]
        statuses = self.board.take(is_replaying=position < checkpointer.offsets.reported, turned=turned)
        segments, standings = self._engine.take_segments(), self._standings()
        if not (events or self._dead_letters or has_checkpoint or segments or statuses or standings):
            return None
        with_output: set[StoredKey] = {
            group_key(event.group, event.channel) if isinstance(event, GroupEvent) else (event.sensor, event.channel)
            for event, _ in events
        }
        with_output.update((segment.sensor, segment.channel) for segment in segments)
        state = checkpointer.changes(self._engine, with_output, position)
        commit = Commit(events, self._dead_letters, state, segments, statuses, standings)
        self._events, self._dead_letters, self._dead_bytes = [], [], 0
        return commit
