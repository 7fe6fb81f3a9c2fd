"""Forwards the topics to one recipient. Each has its own thread and consumer group, so that none waits for another."""

import logging
import threading
import time
from contextlib import closing

import msgspec
from kafka import errors

from pcid_monitor.broker.clients import Clients
from pcid_monitor.broker.permanent_faults import raise_if_permanent
from pcid_monitor.broker.subscription import Place, Subscription
from pcid_monitor.monitor.events import decode_event
from pcid_monitor.monitor.sample import time_of_iso
from pcid_monitor.notify.apprise_target import AppriseTarget
from pcid_monitor.notify.delivery import Received
from pcid_monitor.notify.http_target import HttpTarget
from pcid_monitor.notify.metrics import NotifyMetrics
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.5, 15.0
_LONGEST_DIGEST = 30  # In quiet spells that it waited for in vain.
_MOST_IN_DIGEST = 50_000
_REFUSALS_IN_A_ROW = 3  # So many are more likely the target's fault than the events'.


class Forwarder:
    def __init__(
        self, name: str, place: int, settings: Settings, metrics: NotifyMetrics, stop: threading.Event
    ) -> None:
        """`place` counts the recipients of one Apprise target."""
        self.name, self.is_subscribed, target = name, False, settings.notify.by_name()[name]
        self._target_settings, self._settings, self._metrics, self._stop = target, settings, metrics, stop
        self._target = AppriseTarget(target, place) if target.type == "apprise" else HttpTarget(target)
        self._place, self._refusals = place, 0
        metrics.add_target(name)

    def _note_failing(self, is_failing: bool) -> None:
        self._metrics.note_failing(self.name, self._place, is_failing)

    def run(self, clients: Clients, started: float) -> None:
        """Until it is told to stop, or a fault that waiting cannot cure."""
        settings, since = self._settings, started if self._target_settings.start_from == "latest" else 0.0
        first_group, topics = f"{settings.notify_group}.{self.name}", [settings.topics.events, settings.health_topic]
        group = f"{first_group}#{self._place + 1}" if self._place else first_group
        while not self._stop.is_set():
            try:
                with closing(Subscription(clients, group, topics, since, first_group)) as subscription:
                    self.is_subscribed = True
                    self._note_failing(False)
                    self._forward(subscription)
            except (errors.KafkaError, OSError) as error:
                self.is_subscribed = False
                self._note_failing(True)
                raise_if_permanent(error, clients)
                log.warning("%s: waiting for Kafka (%s)", self.name, error)
                self._stop.wait(2)

    def _forward(self, subscription: Subscription) -> None:
        """An offset is committed only after everything before it has been delivered."""
        quiet = self._target_settings.digest if self._target_settings.type == "apprise" else None
        batch: list[Received] = []
        places: list[Place] = []
        first_at = last_at = 0.0
        while not self._stop.is_set():
            for place, value in subscription.poll():
                places.append(place)
                if received := self._wanted(value):
                    last_at = time.monotonic()
                    first_at = first_at if batch else last_at
                    batch.append(received)
                    if quiet is None and not self._deliver(batch, places, subscription):
                        return
            now = time.monotonic()
            is_gathering = quiet and now - last_at < quiet and now - first_at < _LONGEST_DIGEST * quiet
            if (not batch or not is_gathering or len(batch) > _MOST_IN_DIGEST) and not self._deliver(
                batch, places, subscription
            ):
                return

    def _wanted(self, value: bytes | None) -> Received | None:
        try:
            event = decode_event(value or b"")
            time_of_iso(event.time)
        except (msgspec.MsgspecError, ValueError, TypeError) as error:
            log.warning("%s: skipping a record that is no event: %s", self.name, error)
            self._metrics.dropped.labels(self.name).inc()
            return None
        return Received(event, value or b"") if self._target_settings.wants(event) else None

    def _deliver(self, batch: list[Received], places: list[Place], subscription: Subscription) -> bool:
        """Tries until it succeeds, and then empties both lists. False if it was told to stop first."""
        metrics, pause = self._metrics, _FIRST_PAUSE_SECONDS
        while batch and (failure := self._target.send(batch)):
            if failure.is_final:
                log.error("%s refuses the event %s for good (%s)", self.name, batch[0].event.id, failure.cause)
                metrics.dropped.labels(self.name).inc(len(batch))
                self._refusals += 1
                batch.clear()
                break
            metrics.failures.labels(self.name).inc()
            self._note_failing(True)
            wait, pause = max(pause, failure.retry_after), min(2 * pause, _LONGEST_PAUSE_SECONDS)
            log.warning("%s: delivery failed (%s); trying again in %.1f s", self.name, failure.cause, wait)
            until = time.monotonic() + wait
            while (left := until - time.monotonic()) > 0:
                subscription.keep_alive()
                if self._stop.wait(min(left, _LONGEST_PAUSE_SECONDS)):
                    return False
        self._refusals = 0 if batch else self._refusals
        self._note_failing(self._refusals >= _REFUSALS_IN_A_ROW)
        metrics.delivered.labels(self.name).inc(len(batch))
        subscription.commit(places)
        batch.clear()
        places.clear()
        return not self._stop.is_set()
