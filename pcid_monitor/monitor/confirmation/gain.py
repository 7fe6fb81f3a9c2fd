"""The gain, and the bar that it must reach. docs/confirmation.md explains both.

A suffix is the last n samples. Its gain over a direction h is |S| - Re(S h*), where S sums its unit vectors.
"""

import math
from array import array
from typing import Any, NamedTuple

import numpy as np

from pcid_monitor.monitor.buffer import Buffer, to_vectors
from pcid_monitor.monitor.confirmation.noise import ROUNDING, magnitude, new_memo, remembered_noise, scatter, wanders
from pcid_monitor.monitor.confirmation.tuning import DEPARTURE_SAMPLES, FEW_SAMPLES, RECENT_SAMPLES, SHORTEST_SUFFIX
from pcid_monitor.pcid.arrays import Floats, Ints, Vectors
from pcid_monitor.pcid.jit import kernel

STEP, DRIFT, DEPARTURE = range(3)
"""The comparisons: with the samples before the suffix; with the held direction; and the same for a large turn."""


class Limits(NamedTuple):
    """A policy, as the kernels take it. The angles are given by their cosines."""

    threshold: float
    min_shift: float
    departure: float
    boost: float = 1.0
    """Every gain is multiplied by this. So 0.5 asks which suffixes reach twice the bar, and 2 which reach half."""


class Held(NamedTuple):
    """The direction that subscribers hold, and the samples that it rests on."""

    direction: complex
    samples: int
    is_published: bool
    by_steps: bool
    """All recent changes were steps, which are no sign of wandering."""


class Turn(NamedTuple):
    """The last `length` samples have a `gain` over the direction `before`, and that gain reaches `bar`."""

    length: int
    comparison: int
    before: complex
    gain: float
    bar: float
    memory: float
    """How many of the series' samples are worth one independent sample."""
    strongest: int
    """The length of the suffix at which the bar was measured. Its samples are known to keep to one direction."""


def find_turns(
    buffer: Buffer, first: int, earliest: int, end: int, changes: Ints, held: Held, limits: Limits
) -> list[Turn]:
    """Finds every suffix that reaches the bar, of those that start at index `earliest` or later and stop at `end`.

    `first` is the index of the oldest sample to use, and `changes` are the indexes of the published changes.
    """
    # Named tuples enter and leave compiled code as plain ones: their names would cost as much as the work itself.
    rows = _find_turns(buffer.angles, buffer.first, first, earliest, end, changes, held[:], limits[:])
    return [Turn._make(row) for row in rows]


@kernel
def _find_turns(
    angles: "array[int]",
    offset: int,
    first: int,
    earliest: int,
    end: int,
    changes: Ints,
    held_fields: tuple[Any, ...],
    limit_fields: tuple[Any, ...],
) -> list[tuple[int, int, complex, float, float, float, int]]:
    """Calls `turns_in` on a buffer's angles. `offset` is the index of `angles[0]` in the series."""
    vectors = to_vectors(np.frombuffer(angles, np.int32)[first - offset : end - offset])
    memo = new_memo(len(vectors), len(changes) + 2)
    turns = turns_in(vectors, first, earliest, changes, Held(*held_fields), Limits(*limit_fields), memo)
    return [turn[:] for turn in turns]


@kernel
def turns_in(
    vectors: Vectors, first: int, earliest: int, changes: Ints, held: Held, limits: Limits, memo: tuple[Floats, Floats]
) -> list[Turn]:
    """Finds every suffix that reaches the bar, in each comparison. `first` is the index of `vectors[0]`.

    A comparison has one bar for all its suffixes. It is measured at the strongest, where a turn is least mistaken for
    noise. `memo` is for `remembered_noise`: its samples line up with `vectors`, and it has two more rows than there are
    `changes`.
    """
    end = first + len(vectors)
    since_change = end - max(first, changes[-1] if len(changes) else 0)
    sums, agreements = _running_sums(vectors, max(since_change, min(RECENT_SAMPLES, len(vectors))))
    sums = sums[: since_change + 1]
    lengths = _turned_suffixes(sums, end - earliest, held, limits)
    turns = []
    for comparison in (STEP, DRIFT, DEPARTURE):
        strongest, greatest_gain, own_bar = _strongest(comparison, sums, agreements, lengths, held, limits)
        if strongest == 0:
            continue
        noise_bar, memory = _noise_bar(
            comparison, strongest, greatest_gain, vectors, first, changes, held, limits, memo
        )
        bar = max(own_bar, noise_bar)
        if greatest_gain < bar:
            continue
        for length in lengths:
            total = sums[length]
            before, samples = _compared_with(comparison, sums[-1] - total, since_change - length, held)
            gain = _gain(comparison, total, sums[later_half(length)], length, before, samples, limits)
            if gain >= bar:
                turns.append(Turn(length, comparison, before, gain, bar, memory, strongest))
    return turns


@kernel
def _running_sums(vectors: Vectors, longest: int) -> tuple[Vectors, Floats]:
    """By n: the sum of the last n samples, and of the cosines between each of them and the one before."""
    sums, agreements = np.empty(longest + 1, np.complex128), np.empty(longest + 1)
    total, agreement, sample = 0j, 0.0, vectors[len(vectors) - 1]
    sums[0], agreements[0] = total, agreement
    for n in range(1, longest + 1):
        previous = vectors[np.uint64(max(len(vectors) - n - 1, 0))]  # Unsigned, which spares a check.
        total, agreement = total + sample, agreement + (sample * previous.conjugate()).real
        sums[np.uint64(n)], agreements[np.uint64(n)], sample = total, agreement, previous
    return sums, agreements


@kernel
def _turned_suffixes(sums: Vectors, longest: int, held: Held, limits: Limits) -> Ints:
    """Returns the lengths of the suffixes that could be news. A steady series has few, which spares most work."""
    is_turned = np.empty(max(longest + 1, 0), np.bool_)
    for n in range(len(is_turned)):
        is_turned[n] = not _is_within(sums[n], held.direction, limits.min_shift)
    if not held.is_published:
        whole = sums[-1]
        for n in range(len(is_turned)):
            is_turned[n] |= not _is_within(sums[n], whole - sums[n], limits.min_shift)
    is_turned[:SHORTEST_SUFFIX] = False
    lengths, count = np.empty(len(is_turned) + 1, np.int64), np.uint64(0)
    for n in range(len(is_turned)):
        if is_turned[n]:
            lengths[count] = n
            count += np.uint64(1)
    return lengths[:count]


@kernel
def _compared_with(comparison: int, earlier_sum: complex, earlier_samples: int, held: Held) -> tuple[complex, int]:
    """The direction that a suffix is compared with, and how many samples that direction rests on.

    The earlier samples are those from the last change up to the suffix.
    """
    if comparison == STEP:
        return earlier_sum, earlier_samples
    return held.direction, held.samples


@kernel
def _gain(
    comparison: int, total: complex, later: complex, length: int, before: complex, samples: int, limits: Limits
) -> float:
    """The gain of a suffix over `before`, which rests on `samples`. It is 0 for a turn that is too small, or over.

    `total` sums the suffix, and `later` sums its later half.
    """
    least_turn = limits.departure if comparison == DEPARTURE else limits.min_shift
    if _is_within(total, before, least_turn) or _is_within(later, before, limits.min_shift):
        return 0.0
    along = (total * before.conjugate()).real / max(magnitude(before), ROUNDING)
    gain = limits.boost * (magnitude(total) - along)
    if comparison != DEPARTURE:
        gain /= 1.0 + length / samples  # The old direction is an estimate too.
    return gain


@kernel
def _strongest(
    comparison: int, sums: Vectors, agreements: Floats, lengths: Ints, held: Held, limits: Limits
) -> tuple[int, float, float]:
    """Finds the suffix with the greatest gain, of those that stand out from their own scatter.

    Returns its length, its gain, and the least gain that would have done. The length is 0 where there is none.
    `sums` goes back to the last change.
    """
    best = (0, 0.0, 0.0)
    greatest_gain = 0.0
    floor = DEPARTURE_SAMPLES * (1.0 - limits.departure) if comparison == DEPARTURE else ROUNDING
    whole = sums[-1]
    for place in range(len(lengths)):
        length = lengths[place]
        total = sums[np.uint64(length)]
        before, samples = _compared_with(comparison, whole - total, len(sums) - 1 - length, held)
        gain = _gain(comparison, total, sums[np.uint64(later_half(length))], length, before, samples, limits)
        if gain <= greatest_gain or gain < floor:
            continue
        recent = min(max(length, RECENT_SAMPLES), len(agreements) - 1)
        agreement = agreements[np.uint64(recent)]
        # A quick test without roots. It asks a little less than `own_bar` will.
        if gain * recent < 0.499 * limits.threshold**2 * (recent - agreement) - 1e-6:
            continue
        # Of a step's two sides, the one with fewer samples is the less certain.
        side, count = (before, samples) if comparison == STEP and samples < length else (total, length)
        resultant = magnitude(side)
        successive_scatter = scatter(math.sqrt(max(agreement / recent, 0.0)))
        side_scatter = scatter(resultant / count) * FEW_SAMPLES / count
        own_bar = 0.5 * limits.threshold**2 * max(successive_scatter, side_scatter)
        # Mere scatter can point anywhere, so past 90° adds nothing.
        if min(gain, limits.boost * resultant) >= own_bar:
            greatest_gain = gain
            best = (length, gain, max(floor, own_bar))
    return best


@kernel
def _noise_bar(
    comparison: int,
    length: int,
    gain: float,
    vectors: Vectors,
    first: int,
    changes: Ints,
    held: Held,
    limits: Limits,
    memo: tuple[Floats, Floats],
) -> tuple[float, float]:
    """The gain that the series' noise could give by chance, and the memory of that noise.

    The noise is measured about the means of the published segments, and of the last `length` samples. The measuring
    stops once the bar is known to exceed `gain`.
    """
    gone = np.searchsorted(changes, first, side="right")  # The changes that have left the buffer.
    edges = np.full(len(changes) - gone + 3, len(vectors))
    edges[0] = 0
    for place in range(gone, len(changes)):
        edges[place - gone + 1] = changes[place] - first
    is_weather = False
    if comparison == DEPARTURE:
        published_segments, whole_buffer = edges[:-1], edges[:: len(edges) - 1]
        is_weather = wanders(vectors, published_segments if held.by_steps else whole_buffer)

    edges[-2] -= length
    too_noisy = math.inf if is_weather else 2.0 * gain / limits.threshold**2
    noise, memory = remembered_noise(vectors, edges, length, too_noisy, memo[0], memo[1][gone:], first)
    if is_weather:
        return 0.0, memory  # Its wandering is what subscribers want to hear of, and so is no noise.
    freedom = len(vectors) / memory  # The noise is only estimated: from a normal score to Student's.
    bar = 0.5 * noise * freedom * math.expm1(limits.threshold**2 / freedom)
    if comparison == DEPARTURE:
        bar += length * (1.0 - limits.departure)  # Noise must not carry a lesser offset over the limit.
    return bar, memory


@kernel
def later_half(length: int) -> int:
    return max(length // 2, SHORTEST_SUFFIX)


@kernel
def _is_within(one: complex, other: complex, cosine: float) -> bool:
    """Whether the angle between them is under that of `cosine`. In squares, because a root is slow."""
    along = one.real * other.real + one.imag * other.imag
    return along * abs(along) > cosine * abs(cosine) * (one.real**2 + one.imag**2) * (other.real**2 + other.imag**2)
