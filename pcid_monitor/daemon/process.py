"""What lasts as long as the process, while Kafka clients and partitions come and go."""

import logging
import signal
from contextlib import AbstractContextManager

from pcid_monitor.daemon.bugs import BugRegister
from pcid_monitor.daemon.problems.splits import SplitWatch
from pcid_monitor.daemon.problems.unmatched_entries import UnmatchedEntryWatch
from pcid_monitor.daemon.problems.watch import ProblemWatch
from pcid_monitor.observe.gauges import Gauges
from pcid_monitor.observe.http import serving
from pcid_monitor.observe.instance_view import InstanceView
from pcid_monitor.observe.liveness import Liveness
from pcid_monitor.observe.log_throttle import LogThrottle
from pcid_monitor.observe.metrics import Metrics
from pcid_monitor.observe.notice_log import NoticeLog
from pcid_monitor.observe.routes import Routes
from pcid_monitor.settings.tree import Settings
from pcid_monitor.support.signals import HANG_UP

log = logging.getLogger(__name__)


class Process:
    """The settings, the metrics and all else that the daemon's partitions share."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.stopped_by: int | None = None
        """The number of the signal that asked it to stop."""
        self.assumed_message_limit = 2**20
        """The size that dead letters are cut to, where the broker does not tell. It falls each time one is refused."""
        self.compacted_topics: set[str] = set()
        """The topics that are known to be compacted, and so refuse a record without a key."""
        self.view = InstanceView()
        self.log_throttle = LogThrottle()
        self.notices = NoticeLog()
        self.splits = SplitWatch(self.view, self.log_throttle)
        self.problems = ProblemWatch(settings, self.view)
        self.unmatched_entries = UnmatchedEntryWatch(settings.maintenance, self.view)
        self.bugs = BugRegister()
        self.liveness = Liveness(settings.watchdog.stall_timeout)
        self.metrics = Metrics()
        self.metrics.registry.register(Gauges(settings.metrics, self.view, self.liveness))

    @property
    def room_for_series(self) -> int:
        """How many more series `series.max_count` allows."""
        return self.settings.series.max_count - self.view.series_count

    def note_input_delay(self, cause: Exception) -> None:
        """Shows, in the log and the probes, that a message cannot be read for now."""
        self.liveness.note_delay(str(cause))
        if self.log_throttle.take_turn("delay"):
            log.warning("%s", cause)

    def note_lost_input(self, partition: int, wanted: int, first: int) -> None:
        """Reports that the offset `wanted` is not in the partition, which now starts at `first`."""
        if wanted >= first:
            log.error("partition %d now ends before offset %d, so it is read from its start", partition, wanted)
            return
        self.metrics.lost_messages.inc(first - wanted)
        log.error(
            "partition %d: lost %d messages, deleted from the input topic before they were consumed (offsets %d to %d)",
            partition,
            first - wanted,
            wanted,
            first - 1,
        )

    def stop_on_signals(self) -> None:
        """Makes SIGTERM, SIGINT and SIGHUP ask the daemon to stop. Under nohup, SIGHUP stays ignored."""

        def stop(number: int, _frame: object) -> None:
            self.stopped_by = number
            self.liveness.stop.set()

        signal.signal(signal.SIGTERM, stop)
        signal.signal(signal.SIGINT, stop)
        if HANG_UP is not None and signal.getsignal(HANG_UP) is not signal.SIG_IGN:
            signal.signal(HANG_UP, stop)

    def serving(self) -> AbstractContextManager[str]:
        """Returns a context in which HTTP requests are answered. Its value is the server's address."""
        routes = Routes(self.settings, self.metrics.registry, self.view, self.liveness)
        return serving(self.settings.http.host, self.settings.http.port, routes.respond)
