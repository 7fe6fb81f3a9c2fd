"""The metrics of `notify`. docs/notify.md describes each."""

import threading

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector, disable_created_metrics


class NotifyMetrics:
    """The metrics that all forwarders share, each labelled with a target's name."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.delivered = self._counter("pcid_notify_delivered_total", "Events that a target has accepted.")
        self.failures = self._counter("pcid_notify_failures_total", "Attempts that failed, and are made again.")
        self.dropped = self._counter("pcid_notify_dropped_total", "Records given up: no event, or refused for good.")
        self.failing = Gauge(
            "pcid_notify_failing", "1 while the last attempt, or Kafka, has failed.", ["target"], registry=self.registry
        )
        self._lock = threading.Lock()
        self._failing_recipients: dict[str, set[int]] = {}

    def _counter(self, name: str, description: str) -> Counter:
        return Counter(name, description, ["target"], registry=self.registry)

    def note_failing(self, name: str, recipient: int, is_failing: bool) -> None:
        """Notes whether one recipient is failing. A target is failing while any of its recipients is."""
        with self._lock:
            recipients = self._failing_recipients.setdefault(name, set())
            if is_failing:
                recipients.add(recipient)
            else:
                recipients.discard(recipient)
            self.failing.labels(name).set(1 if recipients else 0)

    def add_target(self, name: str) -> None:
        """Makes a target's metrics present from the start, or rate() would miss the first increase of each."""
        for metric in (self.delivered, self.failures, self.dropped, self.failing):
            metric.labels(name)
