"""Cuts a stream of samples into the engine's batches."""

from pcid_monitor.monitor.batch import Columns, in_lists


def in_batches(samples):
    """Yields the samples as arrays, so that the engine takes its fast path."""
    return map(Columns.of, in_lists(samples))
