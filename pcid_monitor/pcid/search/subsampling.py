"""The paper's remedy for serial correlation: search every nu-th sample, and let the subsequences vote."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from pcid_monitor.pcid.method import require_integer

_MOST_SUBSEQUENCES = 1000


@dataclass(frozen=True)
class Subsampling:
    """How a series is split into subsequences, and how these vote.

    A change-point needs `eta` of `nu` subsequences (by default a majority) within `delta` of their samples.
    """

    nu: int = 1
    eta: int | None = None
    delta: int = 2

    def __post_init__(self) -> None:
        require_integer("nu", self.nu, least=1, most=_MOST_SUBSEQUENCES)
        require_integer("delta", self.delta, least=0)
        if self.eta is not None:
            require_integer("eta", self.eta, least=1, most=self.nu)

    def vote(self, points_by_phase: Sequence[Sequence[int]]) -> list[int]:
        """Merges the change-points of the subsequences `series[phase::nu]` into indexes of the series."""
        if self.nu == 1:
            return list(points_by_phase[0])
        majority = self.nu // 2 + 1
        needed = self.eta or majority
        unused = [set(points) for points in points_by_phase]
        centres = sorted({point for points in unused for point in points})
        most_votes_first = sorted(centres, key=lambda centre: -len(self._votes_near(centre, unused)))
        agreed = set()
        for centre in most_votes_first:
            votes = self._votes_near(centre, unused)
            if len(votes) >= needed:
                agreed.add(self._index_in_series(votes))
                for phase, point in votes.items():
                    unused[phase].remove(point)
        return sorted(agreed)

    def _votes_near(self, centre: int, unused: list[set[int]]) -> dict[int, int]:
        """Returns, by phase, the unused change-point nearest to `centre` within delta. The earlier wins a tie."""
        nearby = range(centre - self.delta, centre + self.delta + 1)
        votes = {}
        for phase, points in enumerate(unused):
            # Either can be huge, so go through the shorter.
            if len(nearby) < len(points):
                near = [point for point in nearby if point in points]
            else:
                near = [point for point in points if point in nearby]
            if near:
                votes[phase] = min(near, key=lambda point: (abs(point - centre), point))
        return votes

    def _index_in_series(self, votes: dict[int, int]) -> int:
        """Returns the median of the places in the series at which the votes put the change."""
        # A subsequence only places the change within nu samples; take the middle of them.
        middles = [point * self.nu + phase - (self.nu - 1) / 2 for phase, point in votes.items()]
        return round(median(middles))
