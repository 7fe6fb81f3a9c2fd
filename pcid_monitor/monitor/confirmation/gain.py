"""The one statistic, and the bars that it must reach. docs/confirmation.md explains both.

The gain of a window over a direction h is |S| - Re(S h*), where S sums the window's unit vectors.
"""

import math
from array import array
from typing import NamedTuple

import numpy as np

from pcid_monitor.monitor.buffer import to_vectors
from pcid_monitor.monitor.confirmation.noise import ROUNDING, long_run_noise, magnitude, scatter, wanders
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
    """The first comparison whose strongest window reaches its bar.

    `span` holds four indexes in the series: of `angles[0]`, the first sample to use, the earliest change, and the end.
    Held, Limits and Turn travel as plain tuples: named ones would cost as much as the work itself.
    """
    held, limits, (offset, first, earliest, end) = Held(*held_fields), Limits(*limit_fields), span
    vectors = to_vectors(np.frombuffer(angles, np.int32)[first - offset : end - offset])
    edges = np.concatenate((np.zeros(1, np.int64), changes[changes > first] - first, np.full(1, end - first)))
    since_change = edges[-1] - edges[-2]
    sums, agreements = _running_sums(vectors, max(since_change, min(RECENT_SAMPLES, len(vectors))))
    for comparison in (STEP, DRIFT, DEPARTURE):
        turn = _strongest(comparison, sums[: since_change + 1], agreements, end - earliest, held, limits)
        if turn.window < limits.min_samples:
            continue
        is_weather = comparison == DEPARTURE and wanders(vectors, edges if held.by_steps else edges[:: len(edges) - 1])
        most = math.inf if is_weather else 2.0 * turn.gain / limits.threshold**2
        with_turn = np.append(edges, edges[-1])
        with_turn[-2] -= turn.window
        noise, memory = long_run_noise(vectors, with_turn, turn.window, most)
        freedom = len(vectors) / memory  # The noise is only estimated: from a normal score to Student's.
        bar = 0.0 if is_weather else 0.5 * noise * freedom * math.expm1(limits.threshold**2 / freedom)
        if comparison == DEPARTURE and not is_weather:
            bar += turn.window * (1.0 - limits.departure)  # Noise must not carry a lesser offset over the limit.
        if turn.gain >= bar:
            return turn.window, comparison, turn.before, turn.gain, max(bar, turn.bar), memory
    return 0, 0, 0j, 0.0, 0.0, 1.0


@kernel
def _running_sums(vectors: Vectors, longest: int) -> tuple[Vectors, Floats]:
    """By n: the sum of the last n samples, and of the cosines between each of them and the one before."""
    sums, agreements = np.zeros(longest + 1, np.complex128), np.zeros(longest + 1)
    for n in range(1, longest + 1):
        sample, previous = vectors[len(vectors) - n], vectors[max(len(vectors) - n - 1, 0)]
        sums[n], agreements[n] = sums[n - 1] + sample, agreements[n - 1] + (sample * previous.conjugate()).real
    return sums, agreements


@kernel
def _strongest(comparison: int, sums: Vectors, agreements: Floats, longest: int, held: Held, limits: Limits) -> Turn:
    """The window with the greatest gain, of those that have turned far enough and stand out from their own noise.

    `sums` goes back to the last change.
    """
    best = Turn(0, comparison, 0j, 0.0, 0.0, 1.0)
    least = limits.departure if comparison == DEPARTURE else limits.min_shift
    floor = DEPARTURE_SAMPLES * (1.0 - limits.departure) if comparison == DEPARTURE else ROUNDING
    for n in range(SHORTEST_WINDOW, longest + 1):
        total = sums[n]
        before, samples = (
            (sums[-1] - total, len(sums) - 1 - n) if comparison == STEP else (held.direction, held.samples)
        )
        if _is_within(total, before, least) or _is_within(sums[later_half(n)], before, limits.min_shift):
            continue  # Too small, or over already.
        if held.is_published and _is_within(total, held.direction, limits.min_shift):
            continue  # It would tell subscribers nothing.
        length, size = magnitude(total), max(magnitude(before), ROUNDING)
        gain = limits.boost * (length - (total * before.conjugate()).real / size)
        if comparison != DEPARTURE:
            gain /= 1.0 + n / samples  # The old direction is an estimate too.
        if gain <= best.gain:
            continue
        shorter, count = (size, samples) if comparison == STEP and samples < n else (length, n)
        recent = min(max(n, RECENT_SAMPLES), len(agreements) - 1)
        lately = scatter(math.sqrt(max(agreements[recent] / recent, 0.0)))
        own = 0.5 * limits.threshold**2 * max(lately, scatter(shorter / count) * FEW_SAMPLES / count)
        if (
            gain >= floor and min(gain, limits.boost * shorter) >= own
        ):  # Mere scatter can point anywhere, so past 90° adds nothing.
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
