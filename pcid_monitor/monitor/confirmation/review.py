"""Has PCID_W place a turn that the gain has confirmed, and states its evidence."""

import math

from pcid_monitor.monitor.buffer import Buffer
from pcid_monitor.monitor.confirmation.gain import DEPARTURE, STEP, Limits, Turn, later_half
from pcid_monitor.monitor.confirmation.location import Finding, plausible_splits, turn_between
from pcid_monitor.monitor.confirmation.tuning import RECENT_SAMPLES
from pcid_monitor.monitor.events import Evidence
from pcid_monitor.monitor.proposals import propose
from pcid_monitor.monitor.settings import DetectionSettings


def review(
    turn: Turn, buffer: Buffer, start: int, earliest: int, end: int, limits: Limits, detection: DetectionSettings
) -> tuple[Finding, Evidence]:
    """`start` is the last change, and `earliest` the first place for the next."""
    searched = max(start, end - 2 * turn.window - RECENT_SAMPLES)
    vectors = buffer.vectors_between(searched, end)
    place = len(vectors) - turn.window
    low, high = plausible_splits(vectors, place, turn.memory)
    low, high = max(low, earliest - searched), min(high, len(vectors) - limits.min_samples)
    seen = [candidate for candidate in propose(vectors, detection) if low <= candidate <= high]
    split = searched + min(seen, key=lambda candidate: abs(candidate - place), default=place)

    after, samples = complex(vectors[place:].sum()), turn.window
    facts = (split - start, end - split, round((turn.memory - 1) / (turn.memory + 1), 2))
    if turn.comparison == STEP:
        score = limits.threshold * math.sqrt(turn.gain / turn.bar)
        evidence = Evidence("step", round(score, 2), round(limits.threshold, 2), *facts)
    else:
        degrees = turn_between(turn.before, after)
        # The gain is in proportion to 1 - cos, so this is the turn at which it would just have reached its bar.
        cosine = 1 - (1 - math.cos(math.radians(degrees))) * turn.bar / turn.gain
        needed = math.acos(min(cosine, limits.departure if turn.comparison == DEPARTURE else limits.min_shift))
        evidence = Evidence("front" if seen else "veer", round(degrees, 2), round(math.degrees(needed), 2), *facts)
        if turn.comparison == DEPARTURE:  # The earlier half is often still in mid-turn.
            samples = later_half(turn.window)
            after = complex(vectors[-samples:].sum())
    low, high = plausible_splits(vectors, split - searched, 1.0 if evidence.test == "front" else turn.memory)
    return Finding(split, searched + low, searched + high, turn.before, after, samples), evidence
