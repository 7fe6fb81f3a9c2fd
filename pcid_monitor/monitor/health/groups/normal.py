"""How a member differs from its neighbours when it is healthy."""

import math

import numpy as np
from msgspec import Struct, field

from pcid_monitor.monitor.health.circular import median_deg, scatter_deg, signed
from pcid_monitor.monitor.health.groups.tuning import (
    LONGEST_PACE,
    LOOSE_DEG,
    SECTOR_DOUBT,
    SECTOR_MEMORY,
    SECTORS,
    SPANS_REMEMBERED,
    TIGHT_DEG,
    TOLERANCE_PER_SCATTER,
    TOLERANCE_PER_SWAY,
    WILD_SCATTERS,
    YOUTH_MARGIN,
)
from pcid_monitor.pcid.arrays import Floats, Ints


class Normal(Struct, array_like=True):
    """What has been learned of a member's healthy differences, one short span of entries at a time.

    Angles are in degrees. Stored in checkpoints: new fields go last and need a default.
    """

    scatter_deg: float | None = None
    """A robust standard deviation of its residuals."""
    by_sector: list[float] = field(default_factory=lambda: [0.0] * SECTORS)
    """What to add to its level, by the direction that its neighbours agree on."""
    counts: list[int] = field(default_factory=lambda: [0] * SECTORS)
    """How many entries each sector has learned from."""
    spans_learned: int = 0
    sway_deg: float = 0.0
    """The root mean square of its spans' medians: how far it strays for days."""

    def pace(self, width: int) -> float:
        """Returns the time that one entry stands for: from a slot's `width`, for a tight member, to hours."""
        if self.scatter_deg is None or self.scatter_deg <= TIGHT_DEG or width >= LONGEST_PACE:
            return width
        looseness = (self.scatter_deg - TIGHT_DEG) / (LOOSE_DEG - TIGHT_DEG)
        return width * math.pow(LONGEST_PACE / width, min(looseness, 1.0))

    @property
    def mature_tolerance_deg(self) -> float:
        """How far weather alone may move the median of a span, if enough has been learned."""
        return max(TOLERANCE_PER_SCATTER * (self.scatter_deg or 0.0), TOLERANCE_PER_SWAY * self.sway_deg)

    @property
    def tolerance_deg(self) -> float:
        """How far weather alone may move the median of a span, with a margin while little has been learned."""
        return self.mature_tolerance_deg * (1 + YOUTH_MARGIN / max(self.spans_learned, 1) ** 2)

    def expected(self, agreed: Floats) -> Floats:
        """Returns what to add to the member's level, for each direction that its neighbours agreed on."""
        return np.array(self.by_sector)[_sectors(agreed)]

    def learn(self, agreed: Floats, residuals: Floats) -> None:
        """Learns from one short span: the directions that the neighbours agreed on, and the member's residuals."""
        self.spans_learned += 1
        is_young = self.spans_learned <= SPANS_REMEMBERED
        memory = min(self.spans_learned, SPANS_REMEMBERED)
        median = median_deg(residuals)

        span_scatter = scatter_deg(residuals)
        earlier_scatter = span_scatter if self.scatter_deg is None else self.scatter_deg
        self.scatter_deg = earlier_scatter + (span_scatter - earlier_scatter) / memory

        # The first span tells only how well it was aligned. A loose member goes on learning the seasons.
        if self.spans_learned > 1 and (is_young or earlier_scatter > TIGHT_DEG):
            span_sway = min(abs(median), WILD_SCATTERS * earlier_scatter)
            self.sway_deg = math.sqrt(self.sway_deg**2 + (span_sway**2 - self.sway_deg**2) / memory)

        if is_young:
            common_shift = median / self.spans_learned
            remainders = signed(residuals - common_shift)
        else:
            # What a whole span has in common is no longer learned, so that a drift shows.
            common_shift = 0.0
            remainders = signed(residuals - median)
        limit = WILD_SCATTERS * self.scatter_deg
        self._learn_sectors(_sectors(agreed), np.clip(remainders, -limit, limit), common_shift)

    def _learn_sectors(self, sectors: Ints, remainders: Floats, common_shift: float) -> None:
        """Moves each sector that is still learning by the common shift, and towards its own entries' remainders."""
        counts = np.array(self.counts)
        weights = np.where(counts < SECTOR_MEMORY, 1, 0)
        counts += weights * np.bincount(sectors, minlength=SECTORS)
        sums = np.bincount(sectors, weights=remainders, minlength=SECTORS)
        shifts = common_shift + sums / (counts + SECTOR_DOUBT)
        self.by_sector = (self.by_sector + weights * shifts).tolist()
        self.counts = counts.tolist()


class EarlierNormal(Struct, array_like=True):
    """A member's `Normal` as it was before it learned from the entries from `time` on. Stored in checkpoints."""

    time: int
    normal: Normal


def _sectors(degrees: Floats) -> Ints:
    """Returns the number of the sector that each direction lies in."""
    positions = degrees * (SECTORS / 360) % SECTORS
    return positions.astype(np.int64) % SECTORS  # Rounding can make a position just under 0 into SECTORS itself.
