"""Judges one member by its differences from its neighbours.

Medians confirm here, where means confirm a series' own changes: a turbine that is yawed away for some hours is a
true step of its difference, and no fault.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pcid_monitor.monitor.events import GroupHealthType
from pcid_monitor.monitor.health.groups.member import Member
from pcid_monitor.monitor.health.groups.noise import measure_noise, variance_of_mean
from pcid_monitor.monitor.health.groups.placing import place_turn
from pcid_monitor.monitor.settings import DetectionSettings
from pcid_monitor.pcid.arrays import Floats, Vectors, signed_degrees, unit_vectors

JUDGED_EVERY = 6
DIFFERENCES_KEPT = 864
FOLLOWING_WINDOW = 36

_LEARNING = 144
_WINDOWS = ((90, 1.8), (288, 1.0))  # Samples, and how many times the smallest offset their median must have moved.
_FEWEST_AFTER = 24
_SCATTERED, _GATHERED = 0.4, 0.6  # Mean resultant lengths.
_JAMMED, _MOVING = 0.2, 0.5  # Of the neighbours' spread.
_COARSE_SPREAD = math.radians(15)  # Neighbours can spread this far within one step of a coarse sensor.
_STILL_SPREAD = math.radians(1)


class Verdict(NamedTuple):
    kind: GroupHealthType
    start: int
    """The index of the first difference that shows it."""
    duration: int | None = None
    """Of the fault that it ends."""


class Judge:
    def __init__(self, min_offset_deg: float, threshold: float, detection: DetectionSettings) -> None:
        self._min_offset, self._threshold, self._detection = min_offset_deg, threshold, detection

    def judge(self, member: Member) -> Verdict | None:
        """Also brings the member up to date."""
        buffer = member.differences
        vectors = buffer.vectors_between(max(buffer.first, member.since), buffer.end)
        member.recent_deg = _median(vectors[-FOLLOWING_WINDOW:])
        if (verdict := self._following(member)) or member.adrift_at is not None:
            return verdict
        if member.usual_deg is None:
            member.level_deg = _median(vectors[len(vectors) // 4 :])
            member.usual_deg = member.level_deg if len(vectors) >= _LEARNING else None
            return None
        self._refine(member, vectors)
        return self._rotation(member, vectors)

    def _following(self, member: Member) -> Verdict | None:
        end, window = member.differences.end, FOLLOWING_WINDOW
        if end < 2 * window:
            return None
        differences, own = (one.vectors_between(end - 2 * window, end) for one in (member.differences, member.own))
        # In two halves, because a rotation scatters the one that it falls in.
        resultants = np.abs(differences.reshape(2, window).mean(axis=1))
        own_spread, others_spread = _spread(own[window:]), _spread(own[window:] * differences[window:].conj())
        if member.adrift_at is None:
            telling = _STILL_SPREAD if np.any(own[window:] != own[-1]) else _COARSE_SPREAD
            is_jammed = own_spread < _JAMMED * others_spread and others_spread > telling
            if is_jammed or resultants.max() < _SCATTERED:
                index = end - (window if is_jammed else 2 * window)
                member.adrift_at = member.differences.time_at(index)
                return Verdict("adrift", index)
        elif resultants.min() > _GATHERED and min(own_spread, _spread(own[:window])) > _MOVING * others_spread > 0:
            began, member.adrift_at, member.since = member.adrift_at, None, end - window
            return Verdict("adrift_recovered", member.since, member.differences.time_at(member.since) - began)
        return None

    def _refine(self, member: Member, vectors: Vectors) -> None:
        """A level is first known from few samples. It is final once the buffer is full, so that a drift shows."""
        assert member.level_deg is not None
        length = member.differences.end - member.since
        if length % _LEARNING < JUDGED_EVERY and _LEARNING <= length < DIFFERENCES_KEPT + JUDGED_EVERY:
            better, latest = _median(vectors), _median(vectors[-_LEARNING // 2 :])
            tolerance = max(self._min_offset, self._chance(vectors, _LEARNING)) / 2
            if all(abs(signed_degrees(one - member.level_deg)) < tolerance for one in (better, latest)):
                member.usual_deg = better if member.usual_deg == member.level_deg else member.usual_deg
                member.level_deg = better

    def _rotation(self, member: Member, vectors: Vectors) -> Verdict | None:
        assert member.level_deg is not None and member.usual_deg is not None
        for window, times in _WINDOWS:
            if len(vectors) < window:
                break
            median = _median(vectors[-window:])
            moved = abs(signed_degrees(median - member.level_deg))
            is_back = (
                member.rotated_at is not None
                and abs(signed_degrees(median - member.usual_deg)) * times < self._min_offset / 2
            )
            if is_back or (moved >= times * self._min_offset and moved >= self._chance(vectors, window)):
                return self._move(member, vectors[-3 * window :], window, median)
        return None

    def _chance(self, vectors: Vectors, window: int) -> float:
        """How far the member's own noise could move a window from its level. Its wildest samples are tamed."""
        turns = np.angle(vectors * _unit(_median(vectors)).conjugate())
        limit = 3 * 1.48 * float(np.median(np.abs(turns)))
        noise = measure_noise(unit_vectors(np.clip(turns, -limit, limit)), np.zeros(1, np.int64))
        of_level = variance_of_mean(noise, max(len(vectors) - window, _LEARNING))
        return math.degrees(self._threshold * math.sqrt(variance_of_mean(noise, window) + of_level))

    def _move(self, member: Member, stretch: Vectors, window: int, median: float) -> Verdict | None:
        assert member.level_deg is not None and member.usual_deg is not None
        placed = place_turn(stretch, _unit(member.level_deg), _unit(median), _FEWEST_AFTER, self._detection)
        if placed is None or abs((after := stretch[placed[0] :][-window:]).mean()) < _GATHERED:
            return None
        level = _median(after)
        is_off = abs(signed_degrees(level - member.usual_deg)) >= self._min_offset
        if is_off and abs(signed_degrees(level - member.level_deg)) < self._min_offset:
            return None
        index = member.differences.end - len(stretch) + placed[0]
        began, time = member.rotated_at, member.differences.time_at(index)
        member.level_deg, member.since = level, index
        member.rotated_at = (time if began is None else began) if is_off else None
        if is_off:
            return Verdict("rotated", index)
        return None if began is None else Verdict("rotated_recovered", index, time - began)


def _unit(degrees: float) -> complex:
    return cmath.rect(1, math.radians(degrees))


def _median(vectors: Vectors) -> float:
    """In degrees, taken about the mean direction."""
    centre = complex(vectors.sum()) or 1
    turns: Floats = np.sort(np.angle(vectors * centre.conjugate()))
    return math.degrees(cmath.phase(centre) + float(turns[len(turns) // 2]))


def _spread(vectors: Vectors) -> float:
    """The circular standard deviation, in radians."""
    return math.sqrt(-2 * math.log(min(max(abs(vectors.mean()), 1e-12), 1.0)))
