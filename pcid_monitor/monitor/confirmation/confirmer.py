"""Runs confirmation for one series, and follows the direction that its subscribers hold."""

import cmath
import math
from functools import lru_cache

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.departure import (
    SETTLING_WINDOW,
    WINDOWS,
    Departure,
    Held,
    Limits,
    is_steady,
    turn_between,
)
from pcid_monitor.monitor.confirmation.history import Change, History
from pcid_monitor.monitor.confirmation.noise import NOISE_LAG, measure_noise, variance_of_mean
from pcid_monitor.monitor.confirmation.review import SAME_CANDIDATE, Finding, Review
from pcid_monitor.monitor.confirmation.screen import NO_STEP, TOO_WEAK, screen
from pcid_monitor.monitor.confirmation.step_score import threshold_for
from pcid_monitor.monitor.proposals import Proposer
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN
from pcid_monitor.monitor.settings import DetectionSettings, Policy

_NEAR_SHARE = 0.8  # Of the departure angle. Samples further than this from the held direction call for a run.
_ROOM_FOR_SEVERAL = 50  # So many new samples may hold several steps, which only a search can tell apart.
_ROUNDING = 1e-8


class Confirmer:
    """Between runs, the angles from `near_from` to `near_width` further on need no look."""

    __slots__ = (
        *("_changes", "_detection", "_held", "_history", "_limits", "_policy", "_proposer"),
        *("near_from", "near_width"),
    )

    def __init__(self, history: History, policy: Policy, detection: DetectionSettings) -> None:
        self._history, self._policy, self._detection, self._limits = history, policy, detection, _limits_of(policy)
        self._proposer = Proposer(detection) if policy.mode == "persistence" else None
        self._follow_history()

    def _follow_history(self) -> None:
        history, held_deg = self._history, self._history.held_deg
        self._changes = np.array([change.index for change in history.changes], np.int64)
        direction = 0j if held_deg is None else cmath.rect(1, math.radians(held_deg))
        steps_only = all(change.is_step for change in history.changes)
        self._held = Held(direction, history.held_samples, steps_only)
        reach = round(_NEAR_SHARE * math.degrees(self._limits.departure) * DEGREE)
        self.near_from = round((held_deg or 0.0) * DEGREE) - reach
        self.near_width = FULL_TURN if self._proposer else -1 if held_deg is None else 2 * reach

    def run(self, buffer: Buffer, last_run: int, now: int) -> list[Change]:
        """The newly confirmed changes, in order. Records them in the history."""
        history, count = self._history, buffer.end
        first = max(buffer.first, count - self._detection.buffer)
        if self._proposer:
            self._count_streaks(self._proposer.candidates(buffer, first))
        elif not self._held.direction or 0 < history.refine_at <= count:
            self._settle(buffer, first)
        changes = []
        while found := self._next_finding(buffer, first, count - last_run):
            review, finding = found
            changes.append(review.describe(finding, now))
            history.record(changes[-1], finding.samples, first)
            self._follow_history()
        return changes

    def _next_finding(self, buffer: Buffer, first: int, new_samples: int) -> tuple[Review, Finding] | None:
        history, limits = self._history, self._limits
        if self._proposer:
            review = Review(history, limits, self._detection, buffer, first)
            finding = review.persistent(self._policy.runs)
        else:
            earliest = history.earliest_next(first)
            split, departure = screen(
                buffer.angles, buffer.end, first, self._changes, earliest, self._held[:], limits[:]
            )
            search_anyway = split != NO_STEP and new_samples > _ROOM_FOR_SEVERAL
            has_step = search_anyway or split not in (NO_STEP, TOO_WEAK)
            if not has_step and not departure[0]:
                return None
            review = Review(history, limits, self._detection, buffer, first)
            finding = review.step(None if search_anyway else split) if has_step else None
            if not finding and departure[0]:
                finding = review.departure(Departure(*departure))
        return (review, finding) if finding else None

    def _settle(self, buffer: Buffer, first: int) -> None:
        """Takes the first steady window, and later a long stretch in its place, unless that is clearly elsewhere."""
        history, count, longest = self._history, buffer.end, WINDOWS[-1]
        vectors = buffer.vectors_between(max(first, count - longest), count)
        recent, total = complex(vectors[-SETTLING_WINDOW:].sum()), complex(vectors.sum())
        if self._held.direction:
            history.refine_at = 0
            error = math.sqrt(variance_of_mean(measure_noise(vectors, np.zeros(1, np.int64)), history.held_samples))
            if turn_between(self._held.direction, total) > 3 * error:
                return
        elif count < SETTLING_WINDOW:
            return
        else:
            if is_steady(recent, SETTLING_WINDOW):
                vectors, total = vectors[-SETTLING_WINDOW:], recent
            elif count < 2 * SETTLING_WINDOW:  # A noisy series is never steady.
                return
            history.refine_at = count + longest - len(vectors) if len(vectors) > NOISE_LAG else 0
        history.settled_deg, history.held_samples = math.degrees(cmath.phase(total)), len(vectors)
        self._follow_history()

    def _count_streaks(self, candidates: list[int]) -> None:
        streaks = self._history.streaks
        self._history.streaks = [
            (index, 1 + max((runs for old, runs in streaks if abs(old - index) <= SAME_CANDIDATE), default=0))
            for index in candidates
        ]


@lru_cache(maxsize=256)
def _limits_of(policy: Policy) -> Limits:
    min_shift = max(math.radians(policy.min_shift_deg) - _ROUNDING, _ROUNDING)
    departure = max(math.radians(policy.departure_deg), min_shift)
    return Limits(threshold_for(policy.false_alarms_per_100k), min_shift, departure, policy.min_samples)
