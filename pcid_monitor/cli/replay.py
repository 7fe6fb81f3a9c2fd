"""`pcid-monitor replay`."""

import sys
from typing import Annotated

from typer import Option

from pcid_monitor.cli.file_options import AverageOption, ConfigOption, Format, FormatOption, Source, reads_a_file
from pcid_monitor.cli.terminal import advancing, progress_bar, say


@reads_a_file
def replay(
    source: Source,
    config: ConfigOption = None,
    form: FormatOption = Format.table,
    average: AverageOption = None,
    min_shift: Annotated[float | None, Option(min=0, max=180, help="The smallest shift to report, in degrees.")] = None,
) -> None:
    """Run the daemon's engine over a file, without a broker."""
    from pcid_monitor.report.summary import ReplaySummary, delivery_notes
    from pcid_monitor.report.tables import write_events
    from pcid_monitor.settings.loading import load_settings

    settings = load_settings(config).overridden(average=average, min_shift_deg=min_shift)
    recording = source.read(settings.input)
    engine, summary = settings.new_engine(), ReplaySummary(recording)
    with progress_bar("Replaying", len(recording)) as advance:
        events = engine.replay(advancing(recording.samples(), advance))
        write_events(summary.counting(events), form.value, sys.stdout)
    for note in delivery_notes(engine):
        say(f"note: {note}")
    say(summary.line(engine.context.tally))
