"""Runs a forwarder for each target, and answers probes and scrapes meanwhile."""

import logging
import threading
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from functools import partial

from pcid_monitor.broker.background import in_background
from pcid_monitor.broker.clients import Clients
from pcid_monitor.errors import InputError
from pcid_monitor.notify.apprise_target import recipient_services
from pcid_monitor.notify.forwarder import Forwarder
from pcid_monitor.notify.metrics import NotifyMetrics
from pcid_monitor.observe.http import NOT_FOUND, Response, metrics_response, probe_response, serving
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)

_CHECK_SECONDS = 0.5
_STOP_SECONDS = 20


class _Forwarders:
    """One forwarder for each recipient of each target. An Apprise target's `secret_file` may come to list more."""

    def __init__(self, settings: Settings, metrics: NotifyMetrics, stop: threading.Event) -> None:
        self._settings = settings
        self._metrics = metrics
        self._stop = stop
        self._by_recipient: dict[tuple[str, int], Forwarder] = {}

    def add_missing(self) -> list[Forwarder]:
        """Makes a forwarder for each recipient that has none, and returns those. After an error, none is added."""
        added = {}
        for name, recipient in self._list_recipients():
            if (name, recipient) not in self._by_recipient:
                added[name, recipient] = Forwarder(name, recipient, self._settings, self._metrics, self._stop)
        self._by_recipient.update(added)
        return list(added.values())

    def _list_recipients(self) -> list[tuple[str, int]]:
        """Returns the target's name and the index of each recipient."""
        recipients = []
        for name, target in self._settings.notify.by_name().items():
            count = len(recipient_services(target)) if target.type == "apprise" else 1
            recipients += [(name, recipient) for recipient in range(count)]
        return recipients

    def unready_reason(self) -> str | None:
        forwarders = list(self._by_recipient.values())  # A snapshot, as the main thread may add to them.
        if all(forwarder.is_subscribed for forwarder in forwarders):
            return None
        return "waiting for Kafka or its topics"


def forward_events(settings: Settings, started: float, stop: threading.Event) -> None:
    """Forwards events to all targets, until `stop` is set or a forwarder fails for good.

    A new target gets what is published from `started` on, in seconds of wall clock.
    """
    if not settings.notify.targets:
        raise InputError("notify.targets is empty, so there is nobody to notify")
    metrics = NotifyMetrics()
    clients = Clients(settings.kafka)
    forwarders = _Forwarders(settings, metrics, stop)
    first_forwarders = forwarders.add_missing()

    def respond(path: str, _query: dict[str, str]) -> Response:
        if path == "/metrics":
            return metrics_response(metrics.registry)
        if path == "/readyz":
            return probe_response(forwarders.unready_reason())
        if path == "/healthz":
            return probe_response(None)
        return NOT_FOUND

    def start(forwarder: Forwarder, since: float) -> Future[None]:
        return in_background(partial(forwarder.run, clients, since))

    with serving(settings.http.host, settings.notify_port, respond) as url:
        log.info("forwarding to %s; metrics at %s/metrics", ", ".join(settings.notify.by_name()), url)
        threads = [start(forwarder, started) for forwarder in first_forwarders]
        while not stop.is_set():
            ended = wait(threads, _CHECK_SECONDS, FIRST_COMPLETED).done
            if ended:
                break
            with suppress(InputError):  # The next delivery reports it.
                threads += [start(forwarder, time.time()) for forwarder in forwarders.add_missing()]
        stop.set()
        for thread in wait(threads, _STOP_SECONDS).done:
            thread.result()  # Raises the error that ended it.
