"""Runs a forwarder for each target, and answers probes and scrapes meanwhile."""

import logging
import threading
import time
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import suppress
from functools import partial

from pcid_monitor.broker.background import in_background
from pcid_monitor.broker.clients import Clients
from pcid_monitor.errors import InputError
from pcid_monitor.notify.apprise_target import recipients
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
    forwarders: dict[tuple[str, int], Forwarder] = {}

    def new_forwarders() -> list[Forwarder]:
        """An Apprise target's `secret_file` may come to list more recipients."""
        wanted = [
            (name, place)
            for name, target in settings.notify.by_name().items()
            for place in range(len(recipients(target)) if target.type == "apprise" else 1)
        ]
        new = {key: Forwarder(*key, settings, metrics, stop) for key in wanted if key not in forwarders}
        forwarders.update(new)
        return list(new.values())

    first = new_forwarders()

    def respond(path: str, _query: dict[str, str]) -> Response:
        if path == "/metrics":
            return metrics_response(metrics.registry)
        if path == "/readyz":
            return probe_response(
                None
                if all(one.is_subscribed for one in list(forwarders.values()))
                else "waiting for Kafka or its topics"
            )
        return probe_response(None) if path == "/healthz" else NOT_FOUND

    with serving(settings.http.host, settings.notify_port, respond) as url:
        log.info("forwarding to %s; metrics at %s/metrics", ", ".join(settings.notify.by_name()), url)
        runs = [in_background(partial(one.run, clients, started)) for one in first]
        while not stop.is_set() and not wait(runs, 0.5, FIRST_COMPLETED).done:
            with suppress(InputError):  # The next delivery reports it.
                runs += [in_background(partial(one.run, clients, time.time())) for one in new_forwarders()]
        stop.set()
        for run in wait(runs, _STOP_SECONDS).done:
            run.result()
