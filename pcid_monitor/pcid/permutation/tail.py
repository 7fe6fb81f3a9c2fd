"""A very small permutation p-value, by importance sampling. docs/method.md gives the argument."""

import math

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.pcid.arrays import Floats, Ints, Vectors
from pcid_monitor.pcid.contrast import ellipse
from pcid_monitor.pcid.jit import kernel
from pcid_monitor.pcid.permutation.shuffle import draw
from pcid_monitor.pcid.permutation.tilting import SIDES, log_subsets, sides_at, tilt

_ROUNDS, _CROSSINGS, _SUBSETS_EACH = 10, 16, 16
_FIRST_MARGIN = 20.0  # It stops early at this factor from the limit after one round, and at less after more.
_SPLITS_APART, _BLOCK_SHARE = 32, 6  # In a longer interval, splits within a sixth of each other are taken as one block.
_CHANCES = 2**31


@kernel
def tail_chance(aligned: Vectors, resultant: float, observed: float, limit: float, stream: np.uint64) -> float:
    """The chance that a random permutation reaches `observed`. Far from `limit`, it is only on the right side of it."""
    length = len(aligned)
    centred = aligned - resultant / length
    # Any polygon is valid; one that follows the data's shape is tight.
    aspect = min(max(math.sqrt((np.sum(centred.real**2) + 1e-300) / (np.sum(centred.imag**2) + 1e-300)), 0.1), 10.0)
    shape, edges = (resultant, observed, aspect), _blocks(length)
    tilts, so_far = np.empty(((len(edges) - 1) * SIDES, 3)), limit
    for block in range(len(edges) - 1):
        middle, width = (edges[block] + edges[block + 1]) // 2, edges[block + 1] - edges[block]
        sides = sides_at(middle, length, *shape)
        for side in range(SIDES):
            negligible = so_far / (4.0 * width * len(tilts))  # Beside the others, such a bound need not be tight.
            bound, slope, offset = tilt(_heights(centred, sides[side]), middle, negligible)
            tilts[block * SIDES + side] = 2 * width * bound, slope, offset
            so_far += 2 * width * bound
    reached = np.cumsum(tilts[:, 0])
    if reached[-1] <= limit:
        return float(reached[-1])

    total = 0.0
    for done in range(1, _ROUNDS + 1):
        for number in range(_CROSSINGS):  # Each is chosen as often as its bound says, from a stratum of its own.
            stream, within = draw(stream, _CHANCES)
            place = np.searchsorted(reached, (number + (within + 0.5) / _CHANCES) / _CROSSINGS * reached[-1])
            block, side = divmod(place, SIDES)
            crossing = (edges[block], edges[block + 1], side)
            share, stream = _share_of(aligned, shape, crossing, tilts[place, 1], tilts[place, 2], stream)
            total += share * reached[-1] / tilts[place, 0] / _CROSSINGS
            if total > _ROUNDS * limit:
                return float(total / done)
        margin = 1.0 + _FIRST_MARGIN / done**2
        if not limit / margin < total / done < limit * margin and total > 0.0:
            return float(total / done)
    return total / _ROUNDS


@kernel
def _blocks(length: int) -> Ints:
    """Their edges, over the splits of the first half."""
    edges = [1]
    while edges[-1] <= length // 2:
        edges.append(min(edges[-1] + 1 + (length > _SPLITS_APART) * (edges[-1] // _BLOCK_SHARE), length // 2 + 1))
    return np.array(edges)


@kernel
def _heights(centred: Vectors, side: complex) -> Floats:
    heights = np.empty(len(centred))
    for i in range(len(centred)):
        heights[i] = side.real * centred[i].real + side.imag * centred[i].imag
    return heights


@kernel
def _share_of(
    aligned: Vectors,
    shape: tuple[float, float, float],
    crossing: tuple[int, int, int],
    slope: float,
    offset: float,
    stream: np.uint64,
) -> tuple[float, np.uint64]:
    """Of the p-value, for one block of splits and one side. A permutation is shared evenly among all it crosses."""
    length, (resultant, observed, _), (low, high, side) = len(aligned), shape, crossing
    heights = _heights(aligned - resultant / length, sides_at((low + high) // 2, length, *shape)[side])
    chances, log_product = np.empty(length, np.uint64), 0.0
    for i in range(length):
        exponent = slope * heights[i] + offset
        small = math.exp(-abs(exponent))
        chances[i] = _CHANCES * (1.0 if exponent > 0.0 else small) / (1.0 + small)
        log_product += max(exponent, 0.0) + math.log1p(small)
    share, is_chosen = 0.0, np.empty(length, np.bool_)
    for _subset in range(_SUBSETS_EACH):
        count = 0
        for i in range(length):
            stream, luck = draw(stream, _CHANCES)
            is_chosen[i] = luck < chances[i]
            count += is_chosen[i]
        if not low <= count < high:
            continue
        total, height = 0j, 0.0
        for i in range(length):
            total, height = total + aligned[i] * is_chosen[i], height + heights[i] * is_chosen[i]
        is_crossed = _heights(sides_at(count, length, *shape), total - count * resultant / length) >= 1.0 - 1e-12
        if is_crossed[side]:
            splits, stream = _splits_that_reach(aligned, is_chosen, resultant, observed, stream)
            if splits:
                mirrored = 1 if 2 * count == length else 2  # Split n - count has the same law.
                weight = math.exp(log_product - slope * height - offset * count - log_subsets(length, count))
                share += mirrored * weight / (splits * np.sum(is_crossed))
    return share / _SUBSETS_EACH, stream


@kernel
def _splits_that_reach(
    aligned: Vectors, is_chosen: NDArray[np.bool_], resultant: float, observed: float, stream: np.uint64
) -> tuple[int, np.uint64]:
    """In a random order that begins with the chosen samples. 0 unless the split just after those is one."""
    left, right, stretch = ellipse(resultant, observed)
    splits, total, done = 0, 0j, 0
    for part in (aligned[is_chosen], aligned[~is_chosen]):
        is_reached = False
        for remaining in range(len(part), 0, -1):
            stream, other = draw(stream, remaining)
            total, part[other], done = total + part[other], part[remaining - 1], done + 1
            is_reached = done < len(aligned) and stretch * total.imag**2 >= (total.real - left) * (right - total.real)
            splits += is_reached
        if done < len(aligned) and not is_reached:
            return 0, stream
    return splits, stream
