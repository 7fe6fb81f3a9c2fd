"""Forwards the topics to one recipient. Each has its own thread and consumer group, so that none waits for another."""

import logging
import threading
import time
from contextlib import closing

import msgspec
from kafka import errors

from pcid_monitor.broker.clients import Clients
from pcid_monitor.broker.permanent_faults import raise_if_permanent
from pcid_monitor.broker.subscription import RecordPlace, Subscription
from pcid_monitor.monitor.events import decode_event
from pcid_monitor.monitor.sample import time_of_iso
from pcid_monitor.notify.apprise_target import AppriseTarget
from pcid_monitor.notify.delivery import Failure, Received, Target
from pcid_monitor.notify.http_target import HttpTarget
from pcid_monitor.notify.metrics import NotifyMetrics
from pcid_monitor.settings.tree import Settings

log = logging.getLogger(__name__)

_FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 15.0
_RECONNECT_SECONDS = 2
_MOST_QUIET_SPELLS = 30  # A digest waits at most so many times as long as the quiet that would end it.
_MOST_IN_DIGEST = 50_000
_REFUSALS_IN_A_ROW = 3  # So many are more likely the target's fault than the events'.


class _Undelivered:
    """What a forwarder has read since its last commit."""

    def __init__(self) -> None:
        self.events: list[Received] = []
        self.places: list[RecordPlace] = []
        """Of all the records, including those that the target does not want."""
        self._first_event_at = 0.0
        self._last_event_at = 0.0

    def add_event(self, received: Received) -> None:
        self._last_event_at = time.monotonic()
        if not self.events:
            self._first_event_at = self._last_event_at
        self.events.append(received)

    def is_gathering(self, quiet_seconds: float) -> bool:
        """Says whether the events should wait for more, as part of a digest that ends after `quiet_seconds`."""
        if not self.events or len(self.events) > _MOST_IN_DIGEST:
            return False
        now = time.monotonic()
        is_quiet = now - self._last_event_at >= quiet_seconds
        is_overdue = now - self._first_event_at >= _MOST_QUIET_SPELLS * quiet_seconds
        return not is_quiet and not is_overdue

    def clear(self) -> None:
        self.events.clear()
        self.places.clear()


class Forwarder:
    """Delivers events to the target called `name`, at least once.

    `recipient` is the index of one of an Apprise target's recipients, and 0 for any other target.
    """

    def __init__(
        self, name: str, recipient: int, settings: Settings, metrics: NotifyMetrics, stop: threading.Event
    ) -> None:
        self.name = name
        self.is_subscribed = False
        self._recipient = recipient
        self._settings = settings
        self._metrics = metrics
        self._stop = stop
        self._refusals_in_a_row = 0
        self._target_settings = settings.notify.by_name()[name]
        self._target: Target
        if self._target_settings.type == "apprise":
            self._target = AppriseTarget(self._target_settings, recipient)
        else:
            self._target = HttpTarget(self._target_settings)
        metrics.add_target(name)

    def run(self, clients: Clients, started: float) -> None:
        """Forwards events until it is told to stop, or meets a fault that waiting cannot cure."""
        while not self._stop.is_set():
            try:
                with closing(self._subscribe(clients, started)) as subscription:
                    self.is_subscribed = True
                    self._note_failing(False)
                    self._forward(subscription)
            except (errors.KafkaError, OSError) as error:
                self.is_subscribed = False
                self._note_failing(True)
                raise_if_permanent(error, clients)
                log.warning("%s: waiting for Kafka (%s)", self.name, error)
                self._stop.wait(_RECONNECT_SECONDS)

    def _subscribe(self, clients: Clients, started: float) -> Subscription:
        """Subscribes in this recipient's consumer group. A recipient that is new starts where the first one is."""
        first_group = f"{self._settings.notify_group}.{self.name}"
        return Subscription(
            clients,
            group=first_group if self._recipient == 0 else f"{first_group}#{self._recipient + 1}",
            topics=[self._settings.topics.events, self._settings.health_topic],
            since=started if self._target_settings.start_from == "latest" else 0.0,
            parent_group=first_group,
        )

    def _forward(self, subscription: Subscription) -> None:
        """Reads and delivers until it is told to stop: to Apprise in digests, and to other targets event by event."""
        sends_digests = self._target_settings.type == "apprise"
        undelivered = _Undelivered()
        while not self._stop.is_set():
            for place, value in subscription.poll():
                undelivered.places.append(place)
                received = self._wanted_event(value)
                if received is None:
                    continue
                undelivered.add_event(received)
                if not sends_digests:
                    self._deliver_and_commit(undelivered, subscription)
                    if self._stop.is_set():
                        return
            if not undelivered.is_gathering(self._target_settings.digest):
                self._deliver_and_commit(undelivered, subscription)

    def _wanted_event(self, value: bytes | None) -> Received | None:
        """Decodes a record's value. Returns None if it is no event, or one that the target's rules leave out."""
        value = value or b""
        try:
            event = decode_event(value)
            time_of_iso(event.time)  # Raises for a time that cannot be read.
        except (msgspec.MsgspecError, ValueError, TypeError) as error:
            log.warning("%s: skipping a record that is no event: %s", self.name, error)
            self._metrics.dropped.labels(self.name).inc()
            return None
        return Received(event, value) if self._target_settings.wants(event) else None

    def _deliver_and_commit(self, undelivered: _Undelivered, subscription: Subscription) -> None:
        """Tries until the target accepts the events or refuses them for good, and only then commits their offsets.

        If it is told to stop first, it commits nothing.
        """
        events = undelivered.events
        delivered = 0
        pause = _FIRST_PAUSE_SECONDS
        while events:
            failure = self._target.send(events)
            if failure is None:
                delivered = len(events)
                self._refusals_in_a_row = 0
                break
            if failure.is_final:
                self._note_refusal(events, failure)
                break
            self._wait_to_retry(failure, max(pause, failure.retry_after), subscription)
            if self._stop.is_set():
                return
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        self._note_failing(self._refusals_in_a_row >= _REFUSALS_IN_A_ROW)
        self._metrics.delivered.labels(self.name).inc(delivered)
        subscription.commit(undelivered.places)
        undelivered.clear()

    def _note_refusal(self, events: list[Received], failure: Failure) -> None:
        log.error("%s refuses the event %s for good (%s)", self.name, events[0].event.id, failure.cause)
        self._metrics.dropped.labels(self.name).inc(len(events))
        self._refusals_in_a_row += 1

    def _wait_to_retry(self, failure: Failure, seconds: float, subscription: Subscription) -> None:
        """Reports the failure, and keeps the subscription alive for `seconds` or until it is told to stop."""
        self._metrics.failures.labels(self.name).inc()
        self._note_failing(True)
        log.warning("%s: delivery failed (%s); trying again in %.1f s", self.name, failure.cause, seconds)
        retry_at = time.monotonic() + seconds
        while True:
            seconds_left = retry_at - time.monotonic()
            if seconds_left <= 0:
                return
            subscription.keep_alive()
            if self._stop.wait(min(seconds_left, _LONGEST_PAUSE_SECONDS)):
                return

    def _note_failing(self, is_failing: bool) -> None:
        self._metrics.note_failing(self.name, self._recipient, is_failing)
