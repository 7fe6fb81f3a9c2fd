"""The direction that a member's neighbours agree on."""

import cmath
import math

from pcid_monitor.monitor.health.groups.tuning import AGREEMENT_DEG
from pcid_monitor.pcid.arrays import signed_degrees


class Consensus:
    """Gives each member the circular median of the other witnesses in one slot.

    One sort serves every member, which keeps a slot's cost at n log n.
    """

    def __init__(self, directions: dict[str, float], is_trusted: bool = False) -> None:
        """Ranks the witnesses' directions, in degrees. If they are trusted, a single one needs no second."""
        self._is_trusted = is_trusted
        total = sum(cmath.rect(1, math.radians(directions[sensor])) for sensor in sorted(directions))
        self._centre = math.degrees(cmath.phase(total))
        ranked = sorted((signed_degrees(degrees - self._centre), sensor) for sensor, degrees in directions.items())
        self._turns = [turn for turn, _ in ranked]
        self._ranks = {sensor: rank for rank, (_, sensor) in enumerate(ranked)}

    def without(self, sensor: str) -> float | None:
        """Returns the median of all but this sensor. It is None unless two agree on it, as they do not in a calm."""
        turns = self._turns
        skipped_rank = self._ranks.get(sensor, len(turns))
        others = len(turns) - 1 if sensor in self._ranks else len(turns)
        if others == 1 and self._is_trusted:
            return self._centre
        if others < 2:
            return None

        # The two or three in the middle of the others. From the skipped rank on, each lies one further along.
        places = range(others // 2 - 1, (others + 1) // 2 + 1)
        middle = [turns[place if place < skipped_rank else place + 1] for place in places]
        if others % 2 == 0:
            lower, upper = middle
            median = (lower + upper) / 2
            closest_pair = upper - lower
        else:
            lower, median, upper = middle
            closest_pair = min(median - lower, upper - median)
        if closest_pair > AGREEMENT_DEG:
            return None
        return self._centre + median
