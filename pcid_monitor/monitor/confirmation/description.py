"""Describes a turn that is to be published: its directions, its interval and its evidence."""

import math
from typing import Literal

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.gain import DEPARTURE, STEP, Limits, Turn, later_half
from pcid_monitor.monitor.confirmation.location import Finding, plausible_splits, turn_between
from pcid_monitor.monitor.confirmation.tuning import RECENT_SAMPLES
from pcid_monitor.monitor.events import Evidence


def describe_turn(turn: Turn, is_veer: bool, buffer: Buffer, start: int, end: int, limits: Limits) -> Finding:
    """Describes a turn whose suffix stops at index `end`. `start` is the index of the last change."""
    split = end - turn.length
    nearby = max(start, split - turn.length - RECENT_SAMPLES)
    vectors = buffer.vectors_between(nearby, end)
    evidence = _evidence(turn, is_veer, complex(vectors[-turn.length :].sum()), split - start, limits)

    samples = _samples_past_the_turn(turn)
    # In weather the correlation is mostly wandering, and would stretch a front's interval over the next turns.
    correlation_time = 1.0 if evidence.test == "front" else turn.correlation_time
    earliest, latest = plausible_splits(vectors, split - nearby, correlation_time)
    return Finding(
        split=split,
        earliest=nearby + earliest,
        latest=nearby + latest,
        before=turn.before,
        after=complex(vectors[-samples:].sum()),
        samples_in_after=samples,
        evidence=evidence,
    )


def _samples_past_the_turn(turn: Turn) -> int:
    """How many of the last samples give the new direction. Those just after a change are often still in mid-turn."""
    samples = min(turn.length, turn.strongest_length)
    return later_half(samples) if turn.comparison == DEPARTURE else samples


def _evidence(turn: Turn, is_veer: bool, suffix_sum: complex, samples_before: int, limits: Limits) -> Evidence:
    """States a step's gain and bar as z-scores, and those of a front or a veer as degrees."""
    test: Literal["step", "front", "veer"]
    if turn.comparison == STEP:
        test = "step"
        score = limits.z * math.sqrt(turn.gain / turn.bar)
        threshold = limits.z
    else:
        test = "veer" if is_veer else "front"
        score = turn_between(turn.before, suffix_sum)
        threshold = _least_degrees(turn, score, limits)
    return Evidence(
        test=test,
        score=round(score, 2),
        threshold=round(threshold, 2),
        samples_before=samples_before,
        samples_after=turn.length,
        # That of successive samples, in AR(1) noise with this correlation time.
        correlation=round((turn.correlation_time - 1) / (turn.correlation_time + 1), 2),
    )


def _least_degrees(turn: Turn, degrees: float, limits: Limits) -> float:
    """The smallest angle at which this suffix, which has turned by `degrees`, would have been published."""
    # The gain is in proportion to 1 - cos, so at this cosine it would just have reached its bar.
    cosine = 1 - (1 - math.cos(math.radians(degrees))) * turn.bar / turn.gain
    least_turn_cosine = limits.departure_cosine if turn.comparison == DEPARTURE else limits.min_shift_cosine
    return math.degrees(math.acos(min(cosine, least_turn_cosine)))
