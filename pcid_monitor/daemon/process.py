"""What lasts as long as the process, while Kafka clients and partitions come and go."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pcid_monitor.observe.gauges import Gauges
from pcid_monitor.observe.held_series import HeldSeries
from pcid_monitor.observe.http import HttpServer
from pcid_monitor.observe.liveness import Liveness
from pcid_monitor.observe.metrics import Metrics
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)


class Process:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.stopped_by: int | None = None
        self.assumed_message_limit = 2**20
        """For dead letters, where the broker does not tell. It falls each time one is refused."""
        self.held = HeldSeries(settings.series.max_count)
        self.liveness = Liveness(settings.watchdog.stall_timeout)
        self.metrics = Metrics()
        self.metrics.registry.register(Gauges(settings.metrics, self.held, self.liveness))

    def note_input_delay(self, cause: Exception) -> None:
        self.liveness.note_delay(str(cause))
        if self.held.is_worth_logging("delay"):
            log.warning("%s", cause)

    def stop_on_signals(self) -> None:
        def stop(number: int, _frame: object) -> None:
            self.stopped_by = number
            self.liveness.stop.set()

        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if signal.getsignal(number) is not signal.SIG_IGN or number != signal.SIGHUP:  # Respects nohup.
                signal.signal(number, stop)

    @contextmanager
    def serving(self) -> Iterator[str]:
        """Answers HTTP meanwhile, and gives its address."""
        with HttpServer(self.settings, self.metrics.registry, self.held, self.liveness) as server:
            threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
            try:
                yield server.url
            finally:
                server.shutdown()
