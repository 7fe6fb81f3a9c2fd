"""Runs a forwarder for each target, and answers probes and scrapes meanwhile."""

import logging
import threading
from concurrent.futures import FIRST_COMPLETED, wait
from functools import partial

from pcid_monitor.broker.background import in_background
from pcid_monitor.broker.clients import Clients
from pcid_monitor.errors import InputError
from pcid_monitor.notify.forwarder import Forwarder
from pcid_monitor.notify.metrics import NotifyMetrics
from pcid_monitor.observe.http import NOT_FOUND, Response, metrics_response, probe_response, serving
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)

_STOP_SECONDS = 20


def forward_events(settings: Settings, started: float, stop: threading.Event) -> None:
    """A new target gets what is published from `started` on, in seconds of wall clock."""
    if not settings.notify.targets:
        raise InputError("notify.targets is empty, so there is nobody to notify")
    metrics, clients = NotifyMetrics(), Clients(settings.kafka)
    forwarders = [
        Forwarder(name, target, settings, metrics, stop) for name, target in settings.notify.by_name().items()
    ]

    def respond(path: str, _query: dict[str, str]) -> Response:
        if path == "/metrics":
            return metrics_response(metrics.registry)
        if path == "/readyz":
            return probe_response(
                None if all(one.is_subscribed for one in forwarders) else "waiting for Kafka or its topics"
            )
        return probe_response(None) if path == "/healthz" else NOT_FOUND

    with serving(settings.http.host, settings.notify_port, respond) as url:
        log.info("forwarding to %s; metrics at %s/metrics", ", ".join(one.name for one in forwarders), url)
        runs = [in_background(partial(one.run, clients, started)) for one in forwarders]
        while not stop.is_set() and not wait(runs, 0.2, FIRST_COMPLETED).done:
            pass
        stop.set()
        for run in wait(runs, _STOP_SECONDS).done:
            run.result()
