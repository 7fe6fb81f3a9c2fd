"""`pcid-monitor run`."""

import logging
import signal
import sys

from pcid_monitor.cli.options.files import ConfigOption
from pcid_monitor.cli.terminal import SIGNAL_STATUS_BASE, exit_cleanly_at
from pcid_monitor.errors import ServiceError
from pcid_monitor.support.memory import share_one_heap
from pcid_monitor.support.signals import HANG_UP

log = logging.getLogger(__name__)


def run(config: ConfigOption = None) -> None:
    """Run the daemon until SIGTERM or Ctrl-C."""
    exit_cleanly_at(signal.SIGTERM)  # Until there is something to save.
    share_one_heap()
    from pcid_monitor.monitor.confirmation.blind_spots import blind_spots
    from pcid_monitor.observe.logs import configure_logs, log_last
    from pcid_monitor.settings.loading import load_settings
    from pcid_monitor.support.image import leave_address

    settings = load_settings(config)
    configure_logs(settings.log)
    for warning in blind_spots(settings):
        log.warning("%s", warning)

    from pcid_monitor.daemon.process import Process
    from pcid_monitor.daemon.supervisor import serve

    process = Process(settings)
    process.stop_on_signals()
    try:
        with process.serving() as url:
            leave_address(url)
            topics = settings.topics
            log.info("reading %s and publishing to %s; metrics at %s/metrics", topics.input, topics.events, url)
            if settings.http.status_page:
                log.info("the status page is at %s/", url)
            serve(process)
    except ServiceError as error:
        log_last(str(error))
        sys.exit(1)
    if HANG_UP is not None and process.stopped_by == HANG_UP:
        # Its sender wants a reload, which a supervisor's restart gives.
        log_last("stopped by SIGHUP, with the state saved; settings are read only at the start", logging.INFO)
        sys.exit(SIGNAL_STATUS_BASE + HANG_UP)
