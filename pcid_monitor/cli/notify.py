"""`pcid-monitor notify`."""

import signal
import sys
import threading
import time

from pcid_monitor.cli.options.files import ConfigOption
from pcid_monitor.errors import ServiceError


def notify(config: ConfigOption = None) -> None:
    """Forward events to Grafana, webhooks, chat and mail, until SIGTERM or Ctrl-C."""
    started_at = time.time()
    stop = threading.Event()
    for signal_number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(signal_number, lambda *_: stop.set())
    from pcid_monitor.notify.service import forward_events
    from pcid_monitor.observe.logs import configure_logs, log_last
    from pcid_monitor.settings.loading import load_settings

    settings = load_settings(config)
    configure_logs(settings.log)
    try:
        forward_events(settings, started_at, stop)
    except ServiceError as error:
        log_last(str(error))
        sys.exit(1)
