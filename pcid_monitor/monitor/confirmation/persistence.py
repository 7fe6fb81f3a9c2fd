"""The mode `persistence`: whatever PCID_W keeps finding is published."""

import math

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.history import ChangeHistory
from pcid_monitor.monitor.confirmation.location import Finding, plausible_splits, turn_between
from pcid_monitor.monitor.confirmation.tuning import SAME_CANDIDATE
from pcid_monitor.monitor.events import Evidence
from pcid_monitor.monitor.settings import Policy


def count_streaks(history: ChangeHistory, candidates: list[int]) -> None:
    """Records for each of a run's candidates how many runs in a row have found it, or one close to it."""
    streaks = []
    for index in candidates:
        earlier_runs = [runs for old_index, runs in history.streaks if abs(old_index - index) <= SAME_CANDIDATE]
        streaks.append((index, max(earlier_runs, default=0) + 1))
    history.streaks = streaks


def first_persistent(history: ChangeHistory, policy: Policy, buffer: Buffer, oldest: int) -> Finding | None:
    """Returns the first new candidate that enough runs in a row have found, and that is a large enough turn."""
    start = history.segment_start(oldest)
    runs_by_split = dict(history.streaks)
    splits = [split for split in runs_by_split if split >= history.first_split(oldest)]
    ends = [*splits[1:], buffer.end]
    for split, end in zip(splits, ends, strict=False):
        is_new = start == oldest or split - start > SAME_CANDIDATE
        if runs_by_split[split] < policy.runs or not is_new or end - split < policy.min_samples:
            continue
        vectors = buffer.vectors_between(start, end)
        before = complex(vectors[: split - start].sum())
        after = complex(vectors[split - start :].sum())
        if not _is_large_enough(before, after, history, policy):
            continue
        earliest, latest = plausible_splits(vectors, split - start, 1.0)
        evidence = Evidence(
            test="persistence",
            score=runs_by_split[split],
            threshold=policy.runs,
            samples_before=split - start,
            samples_after=end - split,
            correlation=None,
        )
        return Finding(
            split=split,
            earliest=start + earliest,
            latest=start + latest,
            before=before,
            after=after,
            samples_in_after=end - split,
            evidence=evidence,
        )
    return None


def _is_large_enough(before: complex, after: complex, history: ChangeHistory, policy: Policy) -> bool:
    """Whether `after` is `min_shift_deg` from the samples before it, and from the last published direction too."""
    shift = turn_between(before, after)
    if history.changes:
        shift = min(shift, turn_between(history.held_vector, after))
    return shift > 0 and (shift >= policy.min_shift_deg or math.isclose(shift, policy.min_shift_deg))
