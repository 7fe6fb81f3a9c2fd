"""What lasts as long as the process, while Kafka clients and partitions come and go."""

import logging
import signal
from contextlib import AbstractContextManager

from pcid_monitor.daemon.faults import Faults
from pcid_monitor.observe.gauges import Gauges
from pcid_monitor.observe.held_series import HeldSeries
from pcid_monitor.observe.http import serving
from pcid_monitor.observe.liveness import Liveness
from pcid_monitor.observe.metrics import Metrics
from pcid_monitor.observe.routes import Routes
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)


class Process:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.stopped_by: int | None = None
        self.assumed_message_limit = 2**20
        """For dead letters, where the broker does not tell. It falls each time one is refused."""
        self.held = HeldSeries(settings.series.max_count)
        self.faults = Faults()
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

    def serving(self) -> AbstractContextManager[str]:
        """Answers HTTP meanwhile, and gives its address."""
        routes = Routes(self.settings, self.metrics.registry, self.held, self.liveness)
        return serving(self.settings.http.host, self.settings.http.port, routes.respond)
