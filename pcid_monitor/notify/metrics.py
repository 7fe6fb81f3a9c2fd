"""The metrics of `notify`. docs/notify.md describes each."""

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector, disable_created_metrics


class NotifyMetrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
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

    def add_target(self, name: str) -> None:
        """Present from the start, or rate() would miss the first of each."""
        for metric in (self.delivered, self.failures, self.dropped, self.failing):
            metric.labels(name)
