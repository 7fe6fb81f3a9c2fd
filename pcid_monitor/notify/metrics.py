"""The metrics of `notify`. docs/notify.md describes each."""

import threading

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector, disable_created_metrics


class NotifyMetrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry, self._lock = CollectorRegistry(), threading.Lock()
        self._failing: set[tuple[str, int]] = set()
        ProcessCollector(registry=self.registry)
        self.delivered, self.failures, self.dropped = (
            Counter(f"pcid_notify_{name}_total", description, ["target"], registry=self.registry)
            for name, description in (
                ("delivered", "Events that a target has accepted."),
                ("failures", "Attempts that failed, and are made again."),
                ("dropped", "Records given up: no event, or refused for good."),
            )
        )
        self.failing = Gauge(
            "pcid_notify_failing", "1 while the last attempt, or Kafka, has failed.", ["target"], registry=self.registry
        )

    def note_failing(self, name: str, recipient: int, is_failing: bool) -> None:
        """A target is failing while any of its recipients is."""
        with self._lock:
            (self._failing.add if is_failing else self._failing.discard)((name, recipient))
            self.failing.labels(name).set(any(target == name for target, _ in self._failing))

    def add_target(self, name: str) -> None:
        """Present from the start, or rate() would miss the first of each."""
        for metric in (self.delivered, self.failures, self.dropped, self.failing):
            metric.labels(name)
