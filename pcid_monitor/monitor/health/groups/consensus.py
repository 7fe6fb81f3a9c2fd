"""The direction that a member's neighbours agree on."""

import cmath
import math

from pcid_monitor.monitor.health.groups.tuning import AGREEMENT_DEG
from pcid_monitor.pcid.arrays import signed_degrees


class Consensus:
    """One sort serves every member, which keeps a slot's cost at n log n."""

    def __init__(self, directions: dict[str, float], is_trusted: bool = False) -> None:
        """In degrees, each corrected by its member's known offset. One that `is_trusted` needs no second."""
        self._is_trusted = is_trusted
        total = sum(cmath.rect(1, math.radians(directions[name])) for name in sorted(directions))
        self._centre = math.degrees(cmath.phase(total))
        ranked = sorted((signed_degrees(degrees - self._centre), name) for name, degrees in directions.items())
        self._turns = [turn for turn, _ in ranked]
        self._ranks = {name: rank for rank, (_, name) in enumerate(ranked)}

    def without(self, sensor: str) -> float | None:
        """The circular median of the others. None unless two of them agree on it, as they do not in a calm."""
        skipped = self._ranks.get(sensor, len(self._turns))
        count = len(self._turns) - (sensor in self._ranks)
        if count < 2:
            return self._centre if count and self._is_trusted else None
        places = range(count // 2 - 1, count // 2 + 1 + count % 2)
        middle = [self._turns[place + (place >= skipped)] for place in places]
        if min(middle[1] - middle[0], middle[-1] - middle[-2]) > AGREEMENT_DEG:
            return None
        return self._centre + (middle[1] if count % 2 else (middle[0] + middle[1]) / 2)
