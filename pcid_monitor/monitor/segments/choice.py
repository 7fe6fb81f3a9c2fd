"""Chooses among PCID_W's candidates, and places the chosen ones with hindsight.

The work is done on running sums, whose indexes are called places. Place 0 is the open segment's start, however long
ago, and place 1 is the first undecided sample. Edges are the places of boundaries, together with both ends.
"""

import numpy as np

from pcid_monitor.monitor.confirmation.noise import magnitude
from pcid_monitor.monitor.segments.penalty import least_noise, noise_within
from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.jit import kernel

_ROUNDS = 3  # The noise depends on the boundaries, and they on the noise.
_GRID_STEP = 5  # The quick check tries only places that are this far apart.
_GRID_SHARE = 0.7  # A boundary that falls between two of those keeps this share of its gain.


@kernel
def could_hold_boundary(undecided: Vectors, carried: complex, per_noise: float) -> bool:
    """Checks quickly whether a search could pay. It cannot where even independent noise explains everything."""
    sums = _running_sums(undecided, carried)
    end = len(sums) - 1
    grid = np.concatenate((np.array([0]), np.arange(1, end, _GRID_STEP), np.array([end])))
    penalty = _GRID_SHARE * per_noise * least_noise(undecided)
    boundaries = _best_subset(sums, grid, penalty)[1:-1]
    return len(boundaries) > 0


@kernel
def choose_boundaries(
    vectors: Vectors, past: Ints, decided: int, carried: complex, candidates: Ints, per_noise: float
) -> Ints:
    """Returns the boundaries from `decided` on. All are positions in `vectors`, which starts with older samples.

    `past` holds 0 and the final boundaries. `carried` sums the open segment up to `decided`.
    """
    sums = _running_sums(vectors[decided:], carried)
    origin = decided - 1  # A place plus this is a position in `vectors`.
    # `decided` itself is offered too, so that a drift which is too slow for PCID_W is cut there.
    first_places = np.array([0, 1]) if carried else np.array([0])
    offered = np.concatenate((first_places, candidates - origin, np.array([len(sums) - 1])))
    edges = offered
    for _ in range(_ROUNDS):
        earlier_edges = edges
        all_edges = np.concatenate((past, edges[1:] + origin))
        penalty = per_noise * noise_within(vectors, all_edges)
        edges = _best_subset(sums, offered, penalty)
        _move_to_best_splits(sums, edges)
        edges = _best_subset(sums, edges, penalty)
        if np.array_equal(earlier_edges, edges):
            break
    return edges[1:-1] + origin


@kernel
def _running_sums(undecided: Vectors, carried: complex) -> Vectors:
    """Returns, for each place, the sum of the unit vectors from the open segment's start up to it."""
    sums = np.zeros(len(undecided) + 2, np.complex128)
    sums[1] = carried
    for i in range(len(undecided)):
        sums[i + 2] = sums[i + 1] + undecided[i]
    return sums


@kernel
def _best_subset(sums: Vectors, edges: Ints, penalty: float) -> Ints:
    """Returns the edges whose parts have the greatest sum of resultant lengths, less a penalty for each part.

    Both ends are always kept.
    """
    # For each edge: the best score of the samples up to it, and the edge before it that gives that score.
    best_scores = np.zeros(len(edges))
    previous = np.zeros(len(edges), np.int64)
    for last in range(1, len(edges)):
        best_scores[last] = -np.inf
        for first in range(last):
            score = best_scores[first] + magnitude(sums[edges[last]] - sums[edges[first]]) - penalty
            if score > best_scores[last]:
                best_scores[last] = score
                previous[last] = first

    is_kept = np.zeros(len(edges), np.bool_)
    edge = len(edges) - 1
    while not is_kept[0]:
        is_kept[edge] = True
        edge = previous[edge]
    return edges[is_kept]


@kernel
def _move_to_best_splits(sums: Vectors, edges: Ints) -> None:
    """Moves each inner edge, in place, to the best split between its neighbours."""
    for edge in range(1, len(edges) - 1):
        low = edges[edge - 1]
        high = edges[edge + 1]
        best_fit = -1.0
        for place in range(low + 1, high):
            fit = magnitude(sums[place] - sums[low]) + magnitude(sums[high] - sums[place])
            if fit > best_fit:
                best_fit = fit
                edges[edge] = place
