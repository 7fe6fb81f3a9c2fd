"""What lies between change-points: mean directions, concentration and leftover correlation."""

import cmath
import heapq
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.jit import kernel

_ALL_ALIKE = 1 - 1e-14  # A mean resultant length above this differs from 1 only by rounding error.
_ROUNDING_NOISE = 1e-20  # Per sample: the squared residual of angles that differ only by rounding error.


@dataclass(frozen=True)
class Segment:
    """A stretch with one mean direction: `angles[start:end]`, of which `samples` are not NaN.

    `mean_direction` is in the unit of the input, from 0 up to a full turn. `concentration` estimates the von
    Mises kappa, and is infinite where every angle is the same.
    """

    start: int
    end: int
    samples: int
    mean_direction: float
    mean_resultant_length: float
    concentration: float


def describe_segments(vectors: Vectors, edges: list[int], input_edges: list[int], full_turn: float) -> list[Segment]:
    """Returns the segments between `edges`. `input_edges` are the same places in the input, which also has the NaNs."""
    totals = np.add.reduceat(vectors, edges[:-1]).tolist()
    segments = []
    for number, total in enumerate(totals):
        samples = edges[number + 1] - edges[number]
        mean_length = min(abs(total) / samples, 1.0)
        signed_direction = cmath.phase(total) / math.tau * full_turn
        segments.append(
            Segment(
                start=input_edges[number],
                end=input_edges[number + 1],
                samples=samples,
                mean_direction=signed_direction % full_turn % full_turn,  # The first rounds -1e-17 up to a full turn.
                mean_resultant_length=mean_length,
                concentration=_kappa(mean_length),
            )
        )
    return segments


def _kappa(mean_length: float) -> float:
    """Estimates kappa from a mean resultant length, by Best and Fisher's approximation to maximum likelihood."""
    if mean_length < 0.53:
        return 2 * mean_length + mean_length**3 + 5 * mean_length**5 / 6
    if mean_length < 0.85:
        return -0.4 + 1.39 * mean_length + 0.43 / (1 - mean_length)
    if mean_length > _ALL_ALIKE:
        return math.inf
    return 1 / (mean_length * (1 - mean_length) * (3 - mean_length))


def residual_correlation(vectors: Vectors, change_points: list[int]) -> float:
    """Returns the lag-1 correlation of the sines of the angles about their segment's mean direction."""
    edges = np.array([0, *change_points, len(vectors)])
    return _residual_correlation(np.ascontiguousarray(vectors), edges)


@kernel
def _residual_correlation(vectors: Vectors, edges: Ints) -> float:
    sum_of_squares = 0.0
    sum_of_products = 0.0
    previous = 0.0
    for segment in range(len(edges) - 1):
        start, end = edges[segment], edges[segment + 1]
        total = 0j
        for i in range(start, end):
            total += vectors[i]
        turn_to_zero = total.conjugate() * (1.0 / abs(total)) if total != 0 else 1 + 0j
        for i in range(start, end):
            residual = (vectors[i] * turn_to_zero).imag
            sum_of_squares += residual * residual
            sum_of_products += residual * previous
            previous = residual
    if sum_of_squares > _ROUNDING_NOISE * len(vectors):
        return sum_of_products / sum_of_squares
    return 0.0


class _WeakPoint(NamedTuple):
    """A change-point to drop, with its neighbouring edges when it was judged. The least contrast sorts first."""

    contrast: float
    point: int
    start: int
    end: int


def prune(vectors: Vectors, change_points: list[int], min_shift: float, min_length: int) -> list[int]:
    """Drops change-points, weakest first, until each shifts by `min_shift` radians between long enough segments."""
    edges = [0, *change_points, len(vectors)]
    running_sums = np.concatenate([[0], np.cumsum(vectors)])
    sum_before = dict(zip(edges, running_sums[edges].tolist(), strict=True))
    next_edge = dict(pairwise(edges))
    previous_edge = {end: start for start, end in next_edge.items()}
    queue: list[_WeakPoint] = []

    def queue_if_weak(point: int) -> None:
        if not 0 < point < len(vectors):
            return
        start = previous_edge[point]
        end = next_edge[point]
        before = sum_before[point] - sum_before[start]
        after = sum_before[end] - sum_before[point]
        shift = abs(cmath.phase(after * before.conjugate()))
        if shift < min_shift or min(point - start, end - point) < min_length:
            contrast = abs(before) + abs(after) - abs(before + after)
            heapq.heappush(queue, _WeakPoint(contrast, point, start, end))

    for point in change_points:
        queue_if_weak(point)
    while queue:
        weakest = heapq.heappop(queue)
        is_current = next_edge.get(weakest.point) == weakest.end and previous_edge[weakest.point] == weakest.start
        if is_current:
            del next_edge[weakest.point]
            next_edge[weakest.start] = weakest.end
            previous_edge[weakest.end] = weakest.start
            queue_if_weak(weakest.start)
            queue_if_weak(weakest.end)
    return [point for point in change_points if point in next_edge]
