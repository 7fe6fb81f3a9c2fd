"""What lies between change-points: mean directions, concentration and leftover correlation."""

import cmath
import heapq
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pcid_monitor.pcid.arrays import Ints, Vectors
from pcid_monitor.pcid.jit import kernel


@dataclass(frozen=True)
class Segment:
    """`angles[start:end]`, of which `samples` are not NaN.

    `mean_direction` is in the unit of the input, from 0 up to a full turn. `concentration` estimates the von
    Mises kappa, and is infinite where every angle is the same.
    """

    start: int
    end: int
    samples: int
    mean_direction: float
    mean_resultant_length: float
    concentration: float


def describe(vectors: Vectors, edges: list[int], input_edges: list[int], full_turn: float) -> list[Segment]:
    """Those between `edges`. `input_edges` are the same places in the input, which also has the NaNs."""
    segments = []
    for number, total in enumerate(np.add.reduceat(vectors, edges[:-1]).tolist()):
        samples = edges[number + 1] - edges[number]
        length = min(abs(total) / samples, 1.0)
        direction = cmath.phase(total) / math.tau * full_turn % full_turn % full_turn  # -1e-17 needs both.
        segments.append(
            Segment(input_edges[number], input_edges[number + 1], samples, direction, length, _kappa(length))
        )
    return segments


def _kappa(resultant: float) -> float:
    """Best and Fisher's approximation to the maximum-likelihood estimate."""
    if resultant < 0.53:
        return 2 * resultant + resultant**3 + 5 * resultant**5 / 6
    if resultant < 0.85:
        return -0.4 + 1.39 * resultant + 0.43 / (1 - resultant)
    if resultant > 1 - 1e-14:
        return math.inf
    return 1 / (resultant * (1 - resultant) * (3 - resultant))


def residual_correlation(vectors: Vectors, change_points: list[int]) -> float:
    """The lag-1 correlation of the sines of the angles about their segment's mean direction."""
    return _residual_correlation(np.ascontiguousarray(vectors), np.array([0, *change_points, len(vectors)]))


@kernel
def _residual_correlation(vectors: Vectors, edges: Ints) -> float:
    power = product = previous = 0.0
    for part in range(len(edges) - 1):
        total = 0j
        for i in range(edges[part], edges[part + 1]):
            total += vectors[i]
        back = total.conjugate() * (1.0 / abs(total)) if total != 0 else 1 + 0j
        for i in range(edges[part], edges[part + 1]):
            residual = (vectors[i] * back).imag
            power, product, previous = power + residual * residual, product + residual * previous, residual
    return product / power if power > 1e-20 * len(vectors) else 0.0


def prune(vectors: Vectors, change_points: list[int], min_shift: float, min_length: int) -> list[int]:
    """Drops change-points, weakest first, until each shifts by `min_shift` radians between long enough segments."""
    edges = [0, *change_points, len(vectors)]
    sums = dict(zip(edges, np.concatenate([[0], np.cumsum(vectors)])[edges].tolist(), strict=True))
    following = dict(pairwise(edges))
    preceding = {end: start for start, end in following.items()}
    queue: list[tuple[float, int, int, int]] = []

    def queue_if_weak(point: int) -> None:
        if 0 < point < len(vectors):
            start, end = preceding[point], following[point]
            before, after = sums[point] - sums[start], sums[end] - sums[point]
            shift = abs(cmath.phase(after * before.conjugate()))
            if shift < min_shift or min(point - start, end - point) < min_length:
                heapq.heappush(queue, (abs(before) + abs(after) - abs(before + after), point, start, end))

    for point in change_points:
        queue_if_weak(point)
    while queue:
        _, point, start, end = heapq.heappop(queue)
        if following.get(point) == end and preceding[point] == start:
            del following[point]
            following[start], preceding[end] = end, start
            queue_if_weak(start)
            queue_if_weak(end)
    return [point for point in change_points if point in following]
