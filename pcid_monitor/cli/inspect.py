"""`pcid-monitor inspect`."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING

from pcid_monitor.cli.options.files import ConfigOption, FileArgument, Format, FormatOption, reads_a_file
from pcid_monitor.cli.terminal import say

if TYPE_CHECKING:
    from pcid_monitor.inputs.files.table import Table

_MOST_ROWS = 200_000  # Enough to show how a file is read, and still quick.


@reads_a_file
def inspect(file_argument: FileArgument, config: ConfigOption = None, form: FormatOption = Format.table) -> None:
    """Show a file's columns, its first samples as read, and the flags that pin that reading."""
    from pcid_monitor.report.interpretation import write_column_descriptions, write_first_samples
    from pcid_monitor.settings.loading import load_settings

    options = file_argument.options
    # The span of --since and --until may lie anywhere in the file.
    most_rows = None if options.since or options.until else _MOST_ROWS
    start_of_file = replace(file_argument, options=replace(options, most_rows=most_rows))
    tables: list[Table] = []
    try:
        recording = start_of_file.read(load_settings(config), on_table=tables.append)
    finally:  # The columns are most needed where the file is refused.
        for table in tables:
            write_column_descriptions(table, form.value, sys.stdout)
        sys.stdout.flush()

    interpretation = recording.interpretation
    assert interpretation is not None
    if most_rows and interpretation.rows >= most_rows:
        say(f"note: only the first {most_rows:,} rows were looked at")
    flags = " ".join(part for part in (interpretation.flags, options.value_flags()) if part)
    write_first_samples(recording, flags, form.value, sys.stdout)
