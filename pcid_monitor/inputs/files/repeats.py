"""Rows that repeat another, and times that do."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pcid_monitor.inputs.files.recording import FileSeries
from pcid_monitor.monitor.sample import SECOND
from pcid_monitor.pcid.arrays import Ints

_HOUR = 3600 * SECOND
_SUNDAY = 3  # Days since the Thursday that 1970 began with.
_LAST_SMALL_HOUR = 3


def copied_rows(times: Ints, row_hashes: NDArray[np.int32]) -> Ints:
    """Returns the places of the rows that are equal to an earlier one."""
    if _is_strictly_ordered(times):
        return np.empty(0, np.int64)
    order = np.lexsort((row_hashes, times))
    times = times[order]
    row_hashes = row_hashes[order]
    equals_previous = (times[1:] == times[:-1]) & (row_hashes[1:] == row_hashes[:-1])
    return np.sort(order[1:][equals_previous])


def repeat_notes(all_series: Sequence[FileSeries]) -> list[str]:
    """Returns a note, with the likely cause, for each series in which samples share a time."""
    notes = []
    for series in all_series:
        if _is_strictly_ordered(series.times):
            continue
        times = np.sort(series.times)
        repeated = times[1:][times[1:] == times[:-1]]
        if len(repeated):
            name = f"{series.sensor!r} {series.channel!r}"
            cause = _likely_cause(repeated, len(times))
            notes.append(f"{len(repeated):,} samples of {name} repeat another's time; {cause}")
    return notes


def _is_strictly_ordered(times: Ints) -> bool:
    """Tells whether the times only rise, or only fall."""
    return bool(np.all(times[1:] > times[:-1]) or np.all(times[1:] < times[:-1]))


def _likely_cause(repeated: Ints, sample_count: int) -> str:
    """Explains the repeated times by when they are, and by their share of the samples."""
    share = len(repeated) / sample_count
    if _are_when_clocks_go_back(repeated) and share < 1 / 2:
        return "that is the hour which repeats when daylight saving ends, so name the zone with --timezone"
    if share < 1 / 4:
        return "some readings were corrected or sent again, or the clock was set back"
    return "the stamps are coarser than the readings (see --time), or the file holds several sensors (see --sensor)"


def _are_when_clocks_go_back(times: Ints) -> bool:
    """Tells whether all the times are in the small hours of a Sunday."""
    days, hour_of_day = np.divmod(times // _HOUR, 24)
    return bool(np.all((days % 7 == _SUNDAY) & (hour_of_day <= _LAST_SMALL_HOUR)))
