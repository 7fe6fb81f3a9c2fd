"""The one statistic, and the bars that it must reach. docs/confirmation.md explains both.

The gain of a window over a direction h is |S| - Re(S h*), where S sums the window's unit vectors.
"""

import math
from array import array
from typing import NamedTuple

import numpy as np

from pcid_monitor.monitor.buffer import to_vectors
from pcid_monitor.monitor.confirmation.noise import ROUNDING, magnitude, new_memo, remembered_noise, scatter, wanders
from pcid_monitor.monitor.confirmation.tuning import DEPARTURE_SAMPLES, FEW_SAMPLES, RECENT_SAMPLES, SHORTEST_WINDOW
from pcid_monitor.pcid.arrays import Floats, Ints, Vectors
from pcid_monitor.pcid.jit import kernel

STEP, DRIFT, DEPARTURE = range(3)
"""The comparisons: with the samples before the window; with the held direction; and the same for a large turn."""


class Limits(NamedTuple):
    """A policy, as the kernels take it. The angles are given by their cosines."""

    threshold: float
    min_shift: float
    departure: float
    min_samples: int
    boost: float = 1.0
    """Every gain is multiplied by this, to ask how near an event is."""


class Held(NamedTuple):
    """The direction that subscribers hold, and the samples that it rests on."""

    direction: complex
    samples: int
    is_published: bool
    by_steps: bool
    """All recent changes were steps, which are no sign of wandering."""


class Turn(NamedTuple):
    """The last `window` samples have a `gain` over the direction `before`. A window of 0 means that none has."""

    window: int
    comparison: int
    before: complex
    gain: float
    bar: float
    memory: float


@kernel
def find_turn(
    angles: "array[int]",
    span: tuple[int, int, int, int],
    changes: Ints,
    held_fields: tuple[complex, int, bool, bool],
    limit_fields: tuple[float, float, float, int, float],
) -> tuple[int, int, complex, float, float, float]:
    """`turn_in`, for a buffer's angles.

    `span` holds four indexes in the series: of `angles[0]`, the first sample to use, the earliest change, and the end.
    Held, Limits and Turn travel as plain tuples: named ones would cost as much as the work itself.
    """
    offset, first, earliest, end = span
    vectors = to_vectors(np.frombuffer(angles, np.int32)[first - offset : end - offset])
    memo = new_memo(len(vectors), len(changes) + 2)
    turn = turn_in(vectors, first, earliest, changes, Held(*held_fields), Limits(*limit_fields), memo, True)
    return turn.window, turn.comparison, turn.before, turn.gain, turn.bar, turn.memory


@kernel
def turn_in(
    vectors: Vectors,
    first: int,
    earliest: int,
    changes: Ints,
    held: Held,
    limits: Limits,
    memo: tuple[Floats, Floats],
    needs_memory: bool,
) -> Turn:
    """The first comparison whose strongest window reaches its bar. `first` is the index of `vectors[0]`.

    `memo` is for `remembered_noise`: its samples line up with `vectors`, and it has two rows more than `changes`.
    """
    end = first + len(vectors)
    since_change = end - max(first, changes[-1] if len(changes) else 0)
    sums, agreements = _running_sums(vectors, max(since_change, min(RECENT_SAMPLES, len(vectors))))
    windows = _turned_windows(sums[: since_change + 1], end - earliest, held, limits)
    for comparison in (STEP, DRIFT, DEPARTURE):
        turn = _strongest(comparison, sums[: since_change + 1], agreements, windows, held, limits)
        if turn.window < limits.min_samples:
            continue
        gone = np.searchsorted(changes, first, side="right")
        edges = np.full(len(changes) - gone + 3, len(vectors))
        edges[0] = 0
        for place in range(gone, len(changes)):
            edges[place - gone + 1] = changes[place] - first
        is_weather = comparison == DEPARTURE and wanders(
            vectors, edges[:-1] if held.by_steps else edges[:: len(edges) - 1]
        )
        if is_weather and not needs_memory:
            return turn
        most = math.inf if is_weather else 2.0 * turn.gain / limits.threshold**2
        edges[-2] -= turn.window
        noise, memory = remembered_noise(vectors, edges, turn.window, most, memo[0], memo[1][gone:], first)
        freedom = len(vectors) / memory  # The noise is only estimated: from a normal score to Student's.
        bar = 0.0 if is_weather else 0.5 * noise * freedom * math.expm1(limits.threshold**2 / freedom)
        if comparison == DEPARTURE and not is_weather:
            bar += turn.window * (1.0 - limits.departure)  # Noise must not carry a lesser offset over the limit.
        if turn.gain >= bar:
            return Turn(turn.window, comparison, turn.before, turn.gain, max(bar, turn.bar), memory)
    return Turn(0, STEP, 0j, 0.0, 0.0, 1.0)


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
def _turned_windows(sums: Vectors, longest: int, held: Held, limits: Limits) -> Ints:
    """Those that could tell subscribers something. In a steady series they are few, and so this spares most work."""
    is_turned = np.empty(max(longest + 1, 0), np.bool_)
    for n in range(len(is_turned)):
        is_turned[n] = not _is_within(sums[n], held.direction, limits.min_shift)
    if not held.is_published:
        whole = sums[-1]
        for n in range(len(is_turned)):
            is_turned[n] |= not _is_within(sums[n], whole - sums[n], limits.min_shift)
    is_turned[:SHORTEST_WINDOW] = False
    windows, count = np.empty(len(is_turned) + 1, np.int64), np.uint64(0)
    for n in range(len(is_turned)):
        if is_turned[n]:
            windows[count] = n
            count += np.uint64(1)
    return windows[:count]


@kernel
def _strongest(comparison: int, sums: Vectors, agreements: Floats, windows: Ints, held: Held, limits: Limits) -> Turn:
    """The window with the greatest gain, of those that have turned far enough and stand out from their own noise.

    `sums` goes back to the last change.
    """
    best = Turn(0, comparison, 0j, 0.0, 0.0, 1.0)
    least = limits.departure if comparison == DEPARTURE else limits.min_shift
    floor = DEPARTURE_SAMPLES * (1.0 - limits.departure) if comparison == DEPARTURE else ROUNDING
    whole = sums[-1]
    for place in range(len(windows)):
        n = windows[place]
        total = sums[np.uint64(n)]
        before, samples = (whole - total, len(sums) - 1 - n) if comparison == STEP else (held.direction, held.samples)
        if _is_within(total, before, least) or _is_within(sums[np.uint64(later_half(n))], before, limits.min_shift):
            continue  # Too small, or over already.
        length, size = magnitude(total), max(magnitude(before), ROUNDING)
        gain = limits.boost * (length - (total * before.conjugate()).real / size)
        if comparison != DEPARTURE:
            gain /= 1.0 + n / samples  # The old direction is an estimate too.
        recent = min(max(n, RECENT_SAMPLES), len(agreements) - 1)
        agreement = agreements[np.uint64(recent)]
        # The last is a little under what `own` will be at least, and takes no root.
        if (
            gain <= best.gain
            or gain < floor
            or gain * recent < 0.499 * limits.threshold**2 * (recent - agreement) - 1e-6
        ):
            continue
        shorter, count = (size, samples) if comparison == STEP and samples < n else (length, n)
        lately = scatter(math.sqrt(max(agreement / recent, 0.0)))
        own = 0.5 * limits.threshold**2 * max(lately, scatter(shorter / count) * FEW_SAMPLES / count)
        # Mere scatter can point anywhere, so past 90° adds nothing.
        if min(gain, limits.boost * shorter) >= own:
            best = Turn(n, comparison, before, gain, max(floor, own), 1.0)
    return best


@kernel
def later_half(window: int) -> int:
    return max(window // 2, SHORTEST_WINDOW)


@kernel
def _is_within(one: complex, other: complex, cosine: float) -> bool:
    """Whether the angle between them is under that of `cosine`. In squares, because a root is slow."""
    along = one.real * other.real + one.imag * other.imag
    return along * abs(along) > cosine * abs(cosine) * (one.real**2 + one.imag**2) * (other.real**2 + other.imag**2)
