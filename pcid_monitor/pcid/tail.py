"""A very small permutation p-value, by importance sampling. docs/method.md gives the argument."""

import math

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.pcid.arrays import Floats, Ints, Vectors
from pcid_monitor.pcid.contrast import ellipse
from pcid_monitor.pcid.jit import kernel
from pcid_monitor.pcid.shuffle import draw
from pcid_monitor.pcid.tilting import SIDES, log_subsets, sides_at, tilt

_ROUNDS, _CROSSINGS, _SUBSETS_EACH = 10, 16, 32
_FIRST_MARGIN = 20.0  # It stops early at this factor from the limit after one round, and at less after more.
_SPLITS_APART, _BLOCK_SHARE = 32, 6  # In a longer interval, splits within a sixth of each other are bounded as one.
_CHANCES = 2**31


@kernel
def tail_chance(aligned: Vectors, resultant: float, observed: float, limit: float, stream: np.uint64) -> float:
    """The chance that a random permutation reaches `observed`. Far from `limit`, it is only on the right side of it."""
    length = len(aligned)
    centred = aligned - resultant / length
    # Any polygon is valid; one that follows the data's shape is tight.
    aspect = min(max(math.sqrt((np.sum(centred.real**2) + 1e-300) / (np.sum(centred.imag**2) + 1e-300)), 0.1), 10.0)
    negligible, edges = limit / (4.0 * SIDES * length), _blocks(length)
    bounds = np.empty((len(edges) - 1) * SIDES)
    for block in range(len(edges) - 1):
        middle, width = (edges[block] + edges[block + 1]) // 2, edges[block + 1] - edges[block]
        sides = sides_at(middle, length, resultant, observed, aspect)
        for side in range(SIDES):
            bounds[block * SIDES + side] = 2 * width * tilt(_heights(centred, sides[side]), middle, negligible)[0]
    reached = np.cumsum(bounds)
    if reached[-1] <= limit:
        return float(reached[-1])

    total = 0.0
    for done in range(1, _ROUNDS + 1):
        for number in range(_CROSSINGS):  # Each is chosen as often as its bound says, from a stratum of its own.
            stream, within = draw(stream, _CHANCES)
            place = np.searchsorted(reached, (number + (within + 0.5) / _CHANCES) / _CROSSINGS * reached[-1])
            block, side = divmod(place, SIDES)
            width = edges[block + 1] - edges[block]
            stream, step = draw(stream, width)
            count = edges[block] + np.int64(step)
            sides = sides_at(count, length, resultant, observed, aspect)
            share, stream = _share_of(aligned, resultant, observed, count, sides, side, stream)
            mirrored = 1 if 2 * count == length else 2  # Split n - count has the same law.
            total += mirrored * share * width * reached[-1] / bounds[place] / _CROSSINGS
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
    aligned: Vectors, resultant: float, observed: float, count: int, sides: Vectors, side: int, stream: np.uint64
) -> tuple[float, np.uint64]:
    """Of the p-value, for this split and side. A permutation is shared evenly among all that it crosses."""
    length = len(aligned)
    heights = _heights(aligned - resultant / length, sides[side])
    _, slope, offset = tilt(heights, count, 0.0)
    chances, log_weight = np.empty(length, np.uint64), -offset * count - log_subsets(length, count)
    for i in range(length):
        exponent = slope * heights[i] + offset
        small = math.exp(-abs(exponent))
        chances[i] = _CHANCES * (1.0 if exponent > 0.0 else small) / (1.0 + small)
        log_weight += max(exponent, 0.0) + math.log1p(small)
    share, is_chosen = 0.0, np.empty(length, np.bool_)
    for _ in range(_SUBSETS_EACH):
        chosen = 0
        for i in range(length):
            stream, luck = draw(stream, _CHANCES)
            is_chosen[i] = luck < chances[i]
            chosen += is_chosen[i]
        if chosen != count:
            continue
        total = aligned[is_chosen].sum()
        products = _heights(sides, total - count * resultant / length)
        if products[side] >= 1.0 - 1e-12:
            splits, stream = _splits_that_reach(aligned, is_chosen, resultant, observed, stream)
            if splits:
                share += math.exp(log_weight - slope * products[side]) / (splits * np.sum(products >= 1.0 - 1e-12))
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
