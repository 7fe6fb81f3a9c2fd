"""The mode `persistence`: whatever PCID_W keeps finding is published."""

import math

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.history import ChangeHistory
from pcid_monitor.monitor.confirmation.location import Finding, plausible_splits, turn_between
from pcid_monitor.monitor.confirmation.tuning import SAME_CANDIDATE
from pcid_monitor.monitor.events import Evidence
from pcid_monitor.monitor.settings import Policy


def count_streaks(history: ChangeHistory, candidates: list[int]) -> None:
    history.streaks = [
        (index, 1 + max((runs for old, runs in history.streaks if abs(old - index) <= SAME_CANDIDATE), default=0))
        for index in candidates
    ]


def first_persistent(
    history: ChangeHistory, policy: Policy, buffer: Buffer, first: int
) -> tuple[Finding, Evidence] | None:
    """The first candidate that has been found in enough runs in a row."""
    start, streaks = history.segment_start(first), dict(history.streaks)
    pending = [split for split in streaks if split >= history.earliest_next(first)]
    for split, end in zip(pending, [*pending[1:], buffer.end], strict=False):
        is_new = start == first or split - start > SAME_CANDIDATE
        if streaks[split] < policy.runs or not is_new or end - split < policy.min_samples:
            continue
        vectors = buffer.vectors_between(start, end)
        before, after = complex(vectors[: split - start].sum()), complex(vectors[split - start :].sum())
        shift = min(turn_between(old, after) for old in (before, history.held if history.changes else before))
        if shift > 0 and (shift >= policy.min_shift_deg or math.isclose(shift, policy.min_shift_deg)):
            low, high = plausible_splits(vectors, split - start, 1.0)
            evidence = Evidence("persistence", streaks[split], policy.runs, split - start, end - split, None)
            return Finding(split, start + low, start + high, before, after, end - split), evidence
    return None
