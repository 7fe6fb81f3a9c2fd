"""This instance's hold on one input partition: claim it, recover it, then keep one commit at a time in flight."""

import logging
import threading
import time
from concurrent.futures import Future

from kafka import errors

from pcid_monitor.broker.background import in_background
from pcid_monitor.broker.clients import TRANSACTION_SECONDS, Clients
from pcid_monitor.broker.topics import Layout
from pcid_monitor.daemon.commit import Commit
from pcid_monitor.daemon.partition.work import PartitionWork
from pcid_monitor.daemon.process import Process
from pcid_monitor.daemon.state.decoding import Restored
from pcid_monitor.daemon.state.recovery import Recovery
from pcid_monitor.daemon.transactions import TransactionWriter

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 8
_TRANSACTIONS_HELP = (
    "the cluster must allow transactions, and needs as many brokers as its transaction.state.log.replication.factor"
)


class OwnedPartition:
    def __init__(self, number: int, process: Process, clients: Clients, layout: Layout) -> None:
        self.number = number
        self.partition: PartitionWork | None = None
        self.saved_offset: int | None = None
        self.is_reading = False
        self._still_at, self._still_since, self._stalled_for = -1, 0.0, 0.0
        self._inherited_offset = self._committed_offset = 0
        self._process, self._clients, self._layout = process, clients, layout
        self._released = threading.Event()
        topic = process.settings.examined_topic
        self._writer = in_background(lambda: TransactionWriter(clients, process, layout, topic, number))
        self._claimed = threading.Event()
        self._recovery: Future[Restored] | None = in_background(self._recover)
        self._in_flight: tuple[Commit, Future[tuple[int, float]]] | None = None
        self._waiting_since = time.monotonic()

    def _recover(self) -> Restored:
        writer, process = self._writer.result(), self._process
        with process.metrics.recovery_duration.time():
            claim = writer.claim()
            self._claimed.set()
            return Recovery(self._clients, process, self._layout, self.number, self._released).run(writer, *claim)

    def advance(self) -> None:
        """Takes in whatever has finished, and starts the next commit. Raises what failed in the background."""
        if self._recovery is not None:
            if not self._recovery.done():
                if not self._claimed.is_set():
                    self._check_deadline("claiming", f"; {_TRANSACTIONS_HELP}")
                return
            self._start(self._recovery.result())
            self._recovery = None
        assert self.partition is not None
        if self._in_flight is not None:
            commit, outcome = self._in_flight
            if not outcome.done():
                self._check_deadline("committing")
                return
            self.partition.note_committed(commit, *outcome.result())
            self.saved_offset, self._committed_offset = commit.state.offsets.resume, commit.state.offsets.reported
            self._in_flight = None
        if following := self.partition.next_commit():
            writer = self._writer.result()
            self._in_flight = following, in_background(lambda: (writer.commit(following), time.time()))
            self._waiting_since = time.monotonic()

    def _start(self, restored: Restored) -> None:
        self._inherited_offset = restored.offsets.reported
        self.partition = PartitionWork(self.number, self._writer.result().prefix, restored, self._process)
        self.partition.request_checkpoint()  # Pins the starting offset of a new partition.
        log.info(
            "partition %d: %d series recovered, reading from offset %d",
            *(self.number, len(self.partition.engine.series), restored.offsets.resume),
        )
        if parked := len(self.partition.parked):
            log.error(
                "partition %d: %d stored series are parked, and their messages are dead-lettered, because this "
                "instance holds series.max_count; add instances, or raise it",
                *(self.number, parked),
            )

    @property
    def has_parked_series(self) -> bool:
        return bool(self.partition and self.partition.parked)

    @property
    def waiting_for(self) -> str | None:
        """None once it is at work."""
        if not self._claimed.is_set() and time.monotonic() - self._waiting_since > _PATIENCE_SECONDS:
            return f"waiting for the transaction coordinator: {_TRANSACTIONS_HELP}"
        # Until its first commit, a new partition has no start that the next owner would keep to.
        if not self.is_reading or self.saved_offset is None or not (self.partition and self.partition.is_sound):
            return "recovering state"
        if self._still_at >= 0 and self._stalled_for > _PATIENCE_SECONDS:
            return f"partition {self.number} has messages waiting, but gets no further"
        return None

    def _check_deadline(self, doing: str, advice: str = "") -> None:
        if time.monotonic() - self._waiting_since > TRANSACTION_SECONDS:
            raise errors.KafkaTimeoutError(f"{doing} for partition {self.number} takes too long{advice}")

    @property
    def is_committing(self) -> bool:
        return self._in_flight is not None

    def is_working(self, lag: int | None) -> bool:
        """True once it has got further than the last owner, or has nothing to do."""
        if self.partition is None:
            return False
        is_ahead = lag == 0 or self.partition.position > self._inherited_offset
        return self._committed_offset > self._inherited_offset or (is_ahead and not self.is_committing)

    def request_checkpoint(self) -> None:
        if self.partition:
            self.partition.request_checkpoint()

    def start_reading(self) -> int:
        """Returns the offset to read from."""
        assert self.partition is not None
        self.is_reading = True
        return self.partition.position

    def stop_reading(self) -> None:
        self.is_reading, self._still_at = False, -1
        if self.partition:
            self.partition.drop_backlog()

    def seconds_stalled(self, lag: int, broker_answering_for: float) -> float:
        """How long messages have waited at a broker that answers, without the position moving."""
        assert self.partition is not None
        now, position = time.monotonic(), self.partition.position
        if position != self._still_at or not lag or broker_answering_for < now - self._still_since:
            self._still_at, self._still_since = position, now
        self._stalled_for = now - self._still_since
        return self._stalled_for

    def release(self) -> None:
        self._released.set()
        if self.partition:
            self.partition.release()
        in_background(lambda: self._writer.result().close())
