"""What a partition has to publish with its next commit."""

from collections.abc import Collection

from pcid_monitor.daemon.commit import Commit, ConfirmedEvent, DeadLetter
from pcid_monitor.daemon.partition.remote_members import RemoteMembers
from pcid_monitor.daemon.partition.status_board import StatusBoard
from pcid_monitor.daemon.state.checkpoints import Checkpointer
from pcid_monitor.daemon.state.format import StoredKey
from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import Event, GroupEvent
from pcid_monitor.monitor.health.diagnosis import SERIES_FAULTS
from pcid_monitor.monitor.sample import SeriesKey, group_key

_MOST_WAITING_OUTPUTS = 2000
_MOST_WAITING_BYTES = 8 * 2**20


class Outbox:
    """Collects a partition's output as it comes, and gathers it into commits."""

    def __init__(self, engine: Engine, checkpointer: Checkpointer, partition: int, has_status_topic: bool) -> None:
        self.board = StatusBoard(engine, has_status_topic)
        self.remote_members = RemoteMembers(engine, partition)
        self._engine = engine
        self._checkpointer = checkpointer
        self._events: list[ConfirmedEvent] = []
        self._dead_letters: list[DeadLetter] = []
        self._dead_letter_bytes = 0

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

    def gather(self, position: int) -> Commit | None:
        """Removes all the output so far, and returns it with the state to save. None if there is nothing to commit."""
        events = [confirmed.event for confirmed in self._events]
        segments = self._engine.take_segments()
        reports = self.remote_members.take_reports(events)

        self.board.check((event.sensor, event.channel) for event in events)
        turned = [(event.sensor, event.channel) for event in events if event.type == "change_point"]
        statuses = self.board.take(is_rereading=position < self._checkpointer.offsets.reported, turned=turned)

        has_output = events or segments or reports or statuses or self._dead_letters
        if not has_output and not self._checkpointer.has_work:
            return None

        # Whatever gave an event or a segment is saved with it, so that a restart cannot give it again.
        with_output = self._sources_of(events)
        with_output.update((segment.sensor, segment.channel) for segment in segments)
        commit = Commit(
            events=self._events,
            segments=segments,
            statuses=statuses,
            reports=reports,
            dead_letters=self._dead_letters,
            state=self._checkpointer.take_changes(self._engine, with_output, position),
        )
        self._events = []
        self._dead_letters = []
        self._dead_letter_bytes = 0
        return commit

    def _sources_of(self, events: list[Event]) -> set[StoredKey]:
        """Returns the series and groups that raised these events, and the groups that go by those series' faults."""
        sources: set[StoredKey] = set()
        for event in events:
            if isinstance(event, GroupEvent):
                sources.add(group_key(event.group, event.channel))
                continue
            key = (event.sensor, event.channel)
            sources.add(key)
            if event.type.removesuffix("_recovered") in SERIES_FAULTS:
                sources.update(group.key for group in self._engine.groups_of(key))
        return sources
