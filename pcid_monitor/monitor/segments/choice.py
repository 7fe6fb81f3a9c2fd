"""Chooses among PCID_W's candidates, and places the chosen ones with hindsight."""

import numpy as np

from pcid_monitor.monitor.confirmation.noise import magnitude
from pcid_monitor.monitor.segments.penalty import least_noise, noise_within
from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.jit import kernel

_ROUNDS = 3  # The noise depends on the boundaries, and they on the noise.
_GRID, _GRID_SHARE = 5, 0.7  # A boundary that falls between two places of this grid keeps that share of its gain.


@kernel
def could_hold_boundary(undecided: Vectors, carried: complex, per_noise: float) -> bool:
    """A quick look, which spares the search of samples in which even independent noise explains everything."""
    sums = _running_sums(undecided, carried)
    grid = np.concatenate((np.zeros(1, np.int64), np.arange(1, len(sums) - 1, _GRID), np.full(1, len(sums) - 1)))
    return len(_best_subset(sums, grid, _GRID_SHARE * per_noise * least_noise(undecided))) > 2


@kernel
def choose_boundaries(
    vectors: Vectors, past: Ints, decided: int, carried: complex, candidates: Ints, per_noise: float
) -> Ints:
    """The boundaries from `decided` on. All are positions in `vectors`, which starts with older samples.

    `past` holds 0 and the final boundaries. `carried` sums the open segment up to `decided`.
    """
    sums, origin = _running_sums(vectors[decided:], carried), decided - 1
    # `decided` itself is offered too, so that a drift which is too slow for PCID_W is cut there.
    offered = np.concatenate((np.arange(2 if carried else 1), candidates - origin, np.full(1, len(sums) - 1)))
    edges = offered
    for _ in range(_ROUNDS):
        penalty = per_noise * noise_within(vectors, np.concatenate((past, edges[1:] + origin)))
        earlier, edges = edges, _best_subset(sums, _placed(sums, _best_subset(sums, offered, penalty)), penalty)
        if np.array_equal(earlier, edges):
            break
    return edges[1:-1] + origin


@kernel
def _running_sums(undecided: Vectors, carried: complex) -> Vectors:
    """Place 0 is the open segment's start, however long ago, and place 1 the first undecided sample."""
    sums = np.zeros(len(undecided) + 2, np.complex128)
    sums[1] = carried
    for i in range(len(undecided)):
        sums[i + 2] = sums[i + 1] + undecided[i]
    return sums


@kernel
def _best_subset(sums: Vectors, edges: Ints, penalty: float) -> Ints:
    """The one with the greatest sum of resultant lengths, less a penalty for each part. It keeps both ends."""
    value, previous = np.zeros(len(edges)), np.zeros(len(edges), np.int64)
    for last in range(1, len(edges)):
        value[last] = -np.inf
        for first in range(last):
            through = value[first] + magnitude(sums[edges[last]] - sums[edges[first]]) - penalty
            if through > value[last]:
                value[last], previous[last] = through, first
    is_kept, place = np.zeros(len(edges), np.bool_), len(edges) - 1
    while not is_kept[0]:
        is_kept[place], place = True, previous[place]
    return edges[is_kept]


@kernel
def _placed(sums: Vectors, edges: Ints) -> Ints:
    """Moves each inner edge to the best split between its neighbours."""
    for edge in range(1, len(edges) - 1):
        low, high, best = edges[edge - 1], edges[edge + 1], -1.0
        for place in range(low + 1, high):
            fit = magnitude(sums[place] - sums[low]) + magnitude(sums[high] - sums[place])
            if fit > best:
                edges[edge], best = place, fit
    return edges
