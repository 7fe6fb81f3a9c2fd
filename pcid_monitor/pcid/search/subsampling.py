"""The paper's remedy for serial correlation: search every nu-th sample, and let the subsequences vote."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from pcid_monitor.pcid.method import require_integer


@dataclass(frozen=True)
class Subsampling:
    """A change-point needs `eta` of `nu` subsequences (by default a majority) within `delta` of their samples."""

    nu: int = 1
    eta: int | None = None
    delta: int = 2

    def __post_init__(self) -> None:
        require_integer("nu", self.nu, 1, 1000)
        require_integer("delta", self.delta, 0)
        if self.eta is not None:
            require_integer("eta", self.eta, 1, self.nu)

    def vote(self, found: Sequence[Sequence[int]]) -> list[int]:
        """Merges the change-points of the subsequences `series[i::nu]` into indexes of the series."""
        if self.nu == 1:
            return list(found[0])
        unused = [set(points) for points in found]
        needed = self.eta or self.nu // 2 + 1
        centres = sorted(set().union(*unused))
        agreed = set()
        for centre in sorted(centres, key=lambda centre: -len(self._votes_near(centre, unused))):
            votes = self._votes_near(centre, unused)
            if len(votes) >= needed:
                # A subsequence only places the change within nu samples; take the middle of them.
                middles = (point * self.nu + phase - (self.nu - 1) / 2 for phase, point in votes.items())
                agreed.add(round(median(middles)))
                for phase, point in votes.items():
                    unused[phase].remove(point)
        return sorted(agreed)

    def _votes_near(self, centre: int, unused: list[set[int]]) -> dict[int, int]:
        votes = {}
        for phase, points in enumerate(unused):
            nearby = range(centre - self.delta, centre + self.delta + 1)
            near = points.intersection(nearby) if len(nearby) < len(points) else filter(nearby.__contains__, points)
            if ranked := sorted((abs(point - centre), point) for point in near):
                votes[phase] = ranked[0][1]
        return votes
