"""`pcid-monitor inspect`."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING

from pcid_monitor.cli.options.files import ConfigOption, FileArgument, Format, FormatOption, reads_a_file
from pcid_monitor.cli.terminal import say

if TYPE_CHECKING:
    from pcid_monitor.inputs.files.table import Table

_MOST_ROWS = 200_000


@reads_a_file
def inspect(source: FileArgument, config: ConfigOption = None, form: FormatOption = Format.table) -> None:
    """Show a file's columns, its first samples as read, and the flags that pin that reading."""
    from pcid_monitor.report.reading import write_looks, write_start
    from pcid_monitor.settings.loading import load_settings

    options, tables = source.options, list["Table"]()
    most_rows = None if options.since or options.until else _MOST_ROWS
    try:
        recording = replace(source, options=replace(options, most_rows=most_rows)).read(
            load_settings(config), tables.append
        )
    finally:  # The columns are most needed where the file is refused.
        for table in tables:
            write_looks(table, form.value, sys.stdout)
        sys.stdout.flush()
    assert recording.interpretation is not None
    if most_rows and recording.interpretation.rows >= most_rows:
        say(f"note: only the first {most_rows:,} rows were looked at")
    write_start(
        recording,
        " ".join(filter(None, (recording.interpretation.flags, options.value_flags()))),
        form.value,
        sys.stdout,
    )
