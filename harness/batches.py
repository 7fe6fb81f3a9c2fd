"""Cuts a stream of samples into the engine's batches."""

from pcid_monitor.monitor.batch import ArrayBatch, in_lists


def in_batches(samples):
    """Yields the samples as arrays, so that the engine takes its fast path."""
    return map(ArrayBatch.of, in_lists(samples))
