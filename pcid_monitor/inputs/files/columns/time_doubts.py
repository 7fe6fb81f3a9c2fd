"""Refuses a time column that was guessed, where its values do not bear the guess out."""

import time

import numpy as np

from pcid_monitor.errors import InputError
from pcid_monitor.inputs import names
from pcid_monitor.inputs.files.options import FileOptions
from pcid_monitor.inputs.files.table import Table
from pcid_monitor.monitor.sample import SECOND, iso_time
from pcid_monitor.pcid.arrays import Ints

_YEAR = 365 * 86400 * SECOND
_MANY_SHARE, _MANY_ROWS = 0.2, 10


def latest_believable() -> float:
    return time.time() * SECOND + _YEAR


def counts_from_start(times: Ints) -> bool:
    """Seconds since the recording began, and no dates."""
    steps = np.diff(times[:100])
    return bool(np.all(steps >= 0) and 0 <= times[0] <= max(steps.max(initial=0), SECOND))


def check_guess(
    table: Table, columns: list[int], options: FileOptions, series: list[Ints], unread: int, is_epoch: bool
) -> None:
    """`series` are the times of each sensor's rows, and `unread` counts the rows without any."""
    rows = sum(map(len, series))
    shared = sum(len(times) - len(np.unique(times)) for times in series if not np.all(times[1:] > times[:-1]))
    start = min(int(np.median(ends)) for ends in (series[0][:5], series[0][-5:]))
    if np.median(np.diff(series[0][:100]) if len(series[0]) > 1 else 0) > 0:
        start = int(np.median(series[0][:5]))  # A year of two digits may have put only the start a century on.
    if is_epoch and not options.time_format and abs(start) < 10 * _YEAR and not counts_from_start(series[0]):
        is_stated = names.stated_count(table.names[columns[0]], table.units[columns[0]])
        advice = f"in that unit, say {table.flags('--time', columns)}" if is_stated else "seconds, say --time-format s"
        doubt = f"would start in {iso_time(start)[:4]} (if it does count {advice})"
    elif start > latest_believable():
        doubt = f"would start in the future, in {iso_time(start)[:4]}"
    elif shared == rows - len(series) >= 2 * len(series):
        doubt = "never changes"
    elif shared >= max(_MANY_ROWS, _MANY_SHARE * rows):
        doubt = f"gives {shared:,} of {rows:,} rows the stamp of another"
    elif unread >= max(_MANY_ROWS, _MANY_SHARE * (rows + unread)):
        doubt = f"cannot be read in {unread:,} of {rows + unread:,} rows"
    else:
        return
    raise InputError(
        f"the time would be {table.listing(columns)}, but that {doubt}. Name the time's columns with --time, "
        f"and their form with --time-format; or take the rows in file order with --no-time. "
        f"The columns are {table.listing()}"
    )
