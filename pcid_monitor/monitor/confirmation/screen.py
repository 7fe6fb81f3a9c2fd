"""One compiled look at the buffer, which tells whether anything could be confirmed. Most runs end here."""

import math
from array import array

import numpy as np

from pcid_monitor.monitor.buffer import to_vectors
from pcid_monitor.monitor.confirmation.departure import Held, Limits, find_departure, turn_between
from pcid_monitor.monitor.confirmation.step_score import OWN_WEIGHT, own_score, whitened_step
from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.contrast import align, best_split
from pcid_monitor.pcid.jit import kernel

NO_STEP, TOO_WEAK = 0, -1
"""In place of a split: nothing stands out even from independent noise; or the best split fails the step score."""

_BOUND_SHARE = 0.7  # Of the threshold. The plain score only approximates the one that it bounds.


@kernel
def screen(
    angles: "array[int]",
    count: int,
    first: int,
    changes: Ints,
    earliest: int,
    held_fields: tuple[complex, int, bool],
    limit_fields: tuple[float, float, float, int],
) -> tuple[int, tuple[int, float, float, float]]:
    """The most likely step, counted from `first`, and any departure. `angles` end at the series' `count`.

    Held, Limits and Departure travel as plain tuples: named ones would cost as much as the work itself.
    """
    held, limits = Held(*held_fields), Limits(*limit_fields)
    vectors = to_vectors(np.frombuffer(angles, np.int32)[len(angles) - (count - first) :])
    edges, kept = np.zeros(len(changes) + 1, np.int64), 1
    for index in changes:
        if index > first:
            edges[kept] = index - first
            kept += 1
    edges = edges[:kept]
    return _likeliest_step(vectors, edges, earliest - first, limits), find_departure(vectors, edges, held, limits)[:]


@kernel
def _likeliest_step(vectors: Vectors, edges: Ints, earliest: int, limits: Limits) -> int:
    start, end = edges[-1], len(vectors)
    if end - earliest < limits.min_samples:
        return NO_STEP
    aligned, resultant = align(vectors[start:])
    before_split, contrast = best_split(aligned, resultant)
    fit = min((resultant + contrast) / (end - start), 1.0)
    concentration = fit * (2.0 - fit**2) / max(1.0 - fit**2, 1e-300)
    if math.sqrt(2.0 * concentration * contrast) < _BOUND_SHARE * limits.threshold or contrast < 1e-12:
        return NO_STEP
    split = start + before_split
    if split < earliest or end - split < limits.min_samples:
        return TOO_WEAK
    before = vectors[start:split].sum()
    if turn_between(before, vectors[split:].sum()) < limits.min_shift:
        return TOO_WEAK
    if OWN_WEIGHT * own_score(vectors[split:], before) < limits.threshold:
        return TOO_WEAK
    return split if whitened_step(vectors, edges, split)[0] >= limits.threshold else TOO_WEAK
