"""Rows that repeat another, and times that do."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.inputs.files.recording import FileSeries
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.pcid.arrays import Ints

_HOUR = 3600 * SECOND
_SUNDAY = 3  # Days since the Thursday that 1970 began with.


def _is_strictly_ordered(times: Ints) -> bool:
    return bool(np.all(times[1:] > times[:-1]) or np.all(times[1:] < times[:-1]))


def copied_rows(times: Ints, prints: NDArray[np.int32]) -> Ints:
    """The places of the rows that are equal to an earlier one."""
    if _is_strictly_ordered(times):
        return np.empty(0, np.int64)
    order = np.lexsort((prints, times))
    times, prints = times[order], prints[order]
    return np.sort(order[1:][(times[1:] == times[:-1]) & (prints[1:] == prints[:-1])])


def repeat_notes(all_series: Sequence[FileSeries]) -> list[str]:
    notes = []
    for series in all_series:
        if not _is_strictly_ordered(series.times):
            ordered = np.sort(series.times)
            if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
                name = f"{series.sensor!r} {series.channel!r}"
                notes.append(
                    f"{len(repeated):,} samples of {name} repeat another's time; {_cause(repeated, len(ordered))}"
                )
    return notes


def _cause(repeated: Ints, samples: int) -> str:
    """Clocks go back in the small hours of a Sunday, once a year."""
    hours = repeated // _HOUR
    if np.all((hours // 24 % 7 == _SUNDAY) & (hours % 24 <= 3)) and 2 * len(repeated) < samples:
        return "that is the hour which repeats when daylight saving ends, so name the zone with --timezone"
    if 4 * len(repeated) < samples:
        return "some readings were corrected or sent again, or the clock was set back"
    return "the stamps are coarser than the readings (see --time), or the file holds several sensors (see --sensor)"
