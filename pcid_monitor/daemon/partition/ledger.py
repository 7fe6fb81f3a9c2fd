"""Moves a partition's counts into the metrics, so that every sample that was read is accounted for once."""

from collections import Counter

from pcid_monitor.monitor.engine import Engine
from pcid_monitor.observe.metrics import SAMPLE_SKIPS, Metrics

_FATES = ("accepted", "rejected", "correction", *SAMPLE_SKIPS)


class Ledger:
    """Empties the engine's tally into the metrics, and keeps count of the samples whose fate is still pending.

    A pending sample that this instance did not count as read is inherited: it came with the state, or in a reread.
    """

    def __init__(self, engine: Engine, metrics: Metrics) -> None:
        self._tally = engine.context.tally  # It is emptied, and never replaced.
        self._metrics = metrics
        self._pending = sum(series.ordering.pending_count for series in engine.series.values())
        metrics.inherited_samples.inc(self._pending)

    def count_new_input(self) -> None:
        """Adds the tally to the metrics."""
        self._pending += _newly_pending(self._tally)
        self._metrics.count(self._tally)
        self._tally.clear()

    def discount_reread(self) -> None:
        """Drops the tally of input that was counted when it was first read. What it leaves pending is inherited."""
        inherited = _newly_pending(self._tally)
        self._pending += inherited
        self._metrics.inherited_samples.inc(inherited)
        self._tally.clear()

    def close(self) -> None:
        """Leaves the pending samples to the partition's next owner."""
        self._metrics.inherited_samples.dec(self._pending)


def _newly_pending(tally: Counter[str]) -> int:
    """Returns how many more samples were read than met their fate. It is negative where earlier ones met theirs."""
    return tally["read"] - sum(tally[fate] for fate in _FATES)
