"""The counters and histograms. docs/metrics.md describes each."""

import collections
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, disable_created_metrics

from pcid_monitor.inputs.messages.outcome import Reason
from pcid_monitor.monitor.events import ChangePointEvent, Event, GroupHealthType, HealthType

SAMPLE_SKIPS = ("duplicate", "late", "future", "missing", "calm", "ignored", "retired")
"""The tally's names for the reasons to leave out a sample."""

_SKIP_REASONS = (*SAMPLE_SKIPS, "foreign", "tombstone", "late_for_group", "group_full")
_HEALTH_TYPES = get_args(HealthType) + get_args(GroupHealthType)

# The histograms' buckets, in seconds.
_MINUTE = 60
_HOUR = 3600
_LATENCY_BUCKETS = (
    *(1, 2.5, 5, 10, 20, 30),
    *(minutes * _MINUTE for minutes in (1, 2, 5, 10, 30)),
    *(hours * _HOUR for hours in (1, 2, 4, 8, 12, 24, 48, 96, 168)),
)
_PUBLISH_DELAY_BUCKETS = (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 3600)
_RUN_BUCKETS = (1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 0.01, 0.1, 1)
_PASS_BUCKETS = (1e-4, 5e-4, 1e-3, 5e-3, 0.1, 1)
_RECOVERY_BUCKETS = (0.25, 1, 2.5, 5, 10, 30, 120)


class Metrics:
    """The daemon's counters and histograms, in a registry of their own."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)

        self.messages = self._counter("messages", "Input messages read.")
        self.samples_read = self._counter("samples_read", "Samples read from those messages, missing ones included.")
        self.rejected_samples = self._counter("rejected_samples", "Samples read, and then dead-lettered.")
        self.inherited_samples = Gauge(
            "pcid_inherited_samples", "Held samples taken over with state, less those given up.", registry=self.registry
        )
        self.samples = self._counter("samples", "Samples accepted into a series.")
        self.skipped = self._labelled_counter(
            "skipped", "Readings and messages left out by policy.", label="reason", values=_SKIP_REASONS
        )
        self.rejected_messages = self._labelled_counter(
            "rejected_messages", "Messages dead-lettered.", label="reason", values=get_args(Reason)
        )
        self.gaps = self._counter("gaps", "Pauses in sample time of over ten usual intervals.")
        self.clock_resets = self._counter("clock_resets", "Times that a series went back in time.")
        self.corrections = self._counter("corrections", "Samples with a known stamp and a new angle. They are late.")
        self.correction_runs = self._counter("correction_runs", "Times that a sensor began to send corrections.")

        self.searches = self._counter("searches", "Searches by PCID_W for a change to publish.")
        self.candidates = self._counter("candidates", "Change-points that those searches found.")
        self.confirmed_candidates = self._counter(
            "confirmed_candidates", "Candidates that were published. The other change-points are veers."
        )
        self.change_points = self._counter("change_points", "Change-points published.")
        self.segments = self._counter("segments", "Final segments published.")
        self.health_events = self._labelled_counter(
            "health_events", "Health events published.", label="type", values=_HEALTH_TYPES
        )

        self.lost_messages = self._counter(
            "lost_messages", "Input offsets deleted before they were read into stored state."
        )
        self.retired_series = self._counter("retired_series", "Idle series forgotten.")
        self.discarded_checkpoints = self._counter("discarded_checkpoints", "Unreadable checkpoints discarded.")
        self.checkpoint_bytes = self._counter("checkpoint_bytes", "Keys and values written to the state topic.")
        self.client_restarts = self._counter(
            "client_restarts", "Times that the Kafka clients were rebuilt after an error."
        )

        self.detection_latency = self._histogram(
            "detection_latency", "Sample time from a change to its confirmation.", _LATENCY_BUCKETS
        )
        self.publish_delay = self._histogram(
            "publish_delay",
            "Wall clock from the confirming message's timestamp to the commit of its change-point.",
            _PUBLISH_DELAY_BUCKETS,
        )
        self.run_duration = self._histogram("run_duration", "One run of detection over one series.", _RUN_BUCKETS)
        self.pass_duration = self._histogram(
            "segment_pass_duration", "One pass of re-segmentation over one series.", _PASS_BUCKETS
        )
        self.recovery_duration = self._histogram(
            "recovery_duration", "Claiming a partition and loading its state.", _RECOVERY_BUCKETS
        )

        self._counters_by_tally_name = {
            "message": self.messages,
            "read": self.samples_read,
            "rejected": self.rejected_samples,
            "accepted": self.samples,
            "gap": self.gaps,
            "clock_reset": self.clock_resets,
            "correction": self.corrections,
            "correction_run": self.correction_runs,
        }

    def _counter(self, name: str, description: str, label_names: tuple[str, ...] = ()) -> Counter:
        return Counter(f"pcid_{name}_total", description, label_names, registry=self.registry)

    def _labelled_counter(self, name: str, description: str, label: str, values: tuple[str, ...]) -> Counter:
        counter = self._counter(name, description, (label,))
        for value in values:  # Present from the start, or rate() would miss the first of each.
            counter.labels(value)
        return counter

    def _histogram(self, name: str, description: str, buckets: tuple[float, ...]) -> Histogram:
        return Histogram(f"pcid_{name}_seconds", description, buckets=buckets, registry=self.registry)

    def count(self, tally: collections.Counter[str]) -> None:
        """Adds a tally to the counters. A name that has no counter of its own is a reason for skipping."""
        for name, amount in tally.items():
            counter = self._counters_by_tally_name.get(name)
            if counter is None:
                counter = self.skipped.labels(name)
            counter.inc(amount)
        if tally["correction"]:
            self.skipped.labels("late").inc(tally["correction"])

    def count_search(self, candidates: int) -> None:
        self.searches.inc()
        self.candidates.inc(candidates)

    def count_event(self, event: Event, publish_delay: float) -> None:
        """Counts a published event. `publish_delay` is in seconds, and is recorded only for a change-point."""
        if isinstance(event, ChangePointEvent):
            self.change_points.inc()
            if event.evidence.test != "veer":
                self.confirmed_candidates.inc()
            self.detection_latency.observe(event.delay_seconds)
            self.publish_delay.observe(max(publish_delay, 0))
        else:
            self.health_events.labels(event.type).inc()
