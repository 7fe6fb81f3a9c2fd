"""What lasts as long as the process, while Kafka clients and partitions come and go."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pcid_monitor.daemon.fleet import Fleet
from pcid_monitor.daemon.gauges import Gauges
from pcid_monitor.daemon.http import HttpServer
from pcid_monitor.daemon.metrics import Metrics
from pcid_monitor.daemon.vitals import Vitals
from pcid_monitor.settings.tree import Settings


class Instance:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.fleet = Fleet(settings.series.max_count)
        self.vitals = Vitals(settings.watchdog.stall_timeout)
        self.metrics = Metrics()
        self.metrics.registry.register(Gauges(settings.metrics, self.fleet, self.vitals))

    def stop_on_signals(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if signal.getsignal(number) is not signal.SIG_IGN or number != signal.SIGHUP:  # Respects nohup.
                signal.signal(number, lambda *_: self.vitals.stop.set())

    @contextmanager
    def serving(self) -> Iterator[str]:
        """Answers HTTP meanwhile, and gives its address."""
        with HttpServer(self.settings.http, self.metrics.registry, self.fleet, self.vitals) as server:
            threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
            try:
                yield server.url
            finally:
                server.shutdown()
