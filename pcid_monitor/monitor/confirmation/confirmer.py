"""Runs confirmation for one series, and follows the direction that its subscribers hold."""

import cmath
import math
from functools import lru_cache

import numpy as np

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.gain import Held, Limits, Turn, find_turn
from pcid_monitor.monitor.confirmation.history import Change, History
from pcid_monitor.monitor.confirmation.location import Finding
from pcid_monitor.monitor.confirmation.lookahead import count_uneventful
from pcid_monitor.monitor.confirmation.noise import ROUNDING, threshold_for
from pcid_monitor.monitor.confirmation.persistence import count_streaks, first_persistent
from pcid_monitor.monitor.confirmation.review import review
from pcid_monitor.monitor.confirmation.tuning import LONGEST_LAG, RECENT_SAMPLES, SETTLING_SAMPLES
from pcid_monitor.monitor.events import Evidence
from pcid_monitor.monitor.proposals import Proposer
from pcid_monitor.monitor.sample import DEGREE, FULL_TURN, SECOND
from pcid_monitor.monitor.settings import DetectionSettings, Policy
from pcid_monitor.pcid.arrays import Ints


class Confirmer:
    __slots__ = (
        *("_changes", "_detection", "_held", "_history", "_limits", "_policy", "_proposer"),
        "pace",
    )

    def __init__(self, history: History, policy: Policy, detection: DetectionSettings) -> None:
        self._history, self._policy, self._detection, self._limits = history, policy, detection, _limits_of(policy)
        self._proposer = Proposer(detection) if policy.mode == "persistence" else None
        self._follow_history()

    def _follow_history(self) -> None:
        history, held_deg = self._history, self._history.held_deg
        self._changes = np.array([change.index for change in history.changes], np.int64)
        by_steps = all(change.is_step for change in history.changes)
        self._held = Held(history.held, history.held_samples, bool(history.changes), by_steps)
        reach = round(max(self._policy.departure_deg, self._policy.min_shift_deg) * DEGREE)
        near_from = round((held_deg or 0.0) * DEGREE) - reach
        near_width = FULL_TURN if self._proposer else -1 if held_deg is None else 2 * reach
        self.pace = (self._detection.every_samples, round(self._detection.every * SECOND), near_from, near_width)

    def run(self, buffer: Buffer, last_run: int, now: int) -> list[Change]:
        """The newly confirmed changes, in order. Records them in the history."""
        history, count = self._history, buffer.end
        first = max(buffer.first, count - self._detection.buffer)
        changes = []
        if self._proposer:
            count_streaks(history, self._proposer.candidates(buffer, first))
            while found := first_persistent(history, self._policy, buffer, first):
                changes.append(self._record(*found, buffer, first, now))
            return changes
        if self._is_settling(last_run):
            self._settle(buffer, first)
        # A little at a time, because a window is compared as one direction, and many new samples may hold several.
        for end in (*range(max(last_run, first) + RECENT_SAMPLES, count, RECENT_SAMPLES), count):
            earliest = history.earliest_next(first)
            span = (buffer.first, first, earliest, end)
            if earliest >= end or end < LONGEST_LAG:  # Until then its noise is unknown.
                continue
            if (turn := find_turn(buffer.angles, span, self._changes, self._held[:], self._limits[:]))[0]:
                start = history.segment_start(first)
                found = review(Turn(*turn), buffer, start, earliest, end, self._limits, self._detection)
                changes.append(self._record(*found, buffer, first, now))
        return changes

    def look_ahead(
        self, buffer: Buffer, times: Ints, angles: Ints, last_run: int, last_time: int
    ) -> tuple[int, int, int]:
        """How many of these next samples would change nothing but the last run; and its index and time after them."""
        past_interval = self._history.changes[-1].latest + 1 if self._history.changes else 0
        place = (buffer.end, self._detection.buffer, past_interval, last_run, last_time)
        may_run = not (self._proposer or self._is_settling(last_run))
        return count_uneventful(
            buffer.angles, times, angles, place, self.pace, self._changes, self._held[:], self._limits[:], may_run
        )

    def _is_settling(self, last_run: int) -> bool:
        return not self._history.changes and (last_run < SETTLING_SAMPLES or self._history.settled_deg is None)

    def nearness(self, buffer: Buffer) -> float | None:
        """The share of its bar that the strongest window has reached, in twentieths. None where none is looked for."""
        first = max(buffer.first, buffer.end - self._detection.buffer)
        span = (buffer.first, first, self._history.earliest_next(first), buffer.end)
        changes = self._changes[self._changes < buffer.end]
        if self._proposer or buffer.end < LONGEST_LAG:
            return None
        for share in (step / 20 for step in range(20, 0, -1) if span[2] < buffer.end):
            if find_turn(buffer.angles, span, changes, self._held[:], self._limits._replace(boost=1 / share)[:])[0]:
                return share
        return 0.0

    def _settle(self, buffer: Buffer, first: int) -> None:
        vectors = buffer.vectors_between(first, min(first + SETTLING_SAMPLES, buffer.end))
        self._history.settled_deg, self._history.held_samples = math.degrees(cmath.phase(vectors.sum())), len(vectors)
        self._follow_history()

    def _record(self, found: Finding, evidence: Evidence, buffer: Buffer, first: int, now: int) -> Change:
        before, after = (math.degrees(cmath.phase(side)) for side in (found.before, found.after))
        time, is_step = buffer.time_at(found.split), evidence.test == "step"
        change = Change(found.split, found.earliest, found.latest, time, before, after, is_step, evidence, now)
        self._history.record(change, found.samples, first)
        self._follow_history()
        return change


@lru_cache(maxsize=256)
def _limits_of(policy: Policy) -> Limits:
    # A turn of just the limit counts, and one of rounding error does not.
    min_shift, departure = (
        min(math.cos(math.radians(degrees)) + ROUNDING, 1.0 - ROUNDING)
        for degrees in (policy.min_shift_deg, max(policy.departure_deg, policy.min_shift_deg))
    )
    return Limits(threshold_for(policy.false_alarms_per_100k), min_shift, departure, policy.min_samples)
