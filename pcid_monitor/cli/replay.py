"""`pcid-monitor replay`."""

import sys

from pcid_monitor.cli.file_options import ConfigOption, Format, FormatOption, Source, reads_a_file
from pcid_monitor.cli.terminal import advancing, progress_bar, say


@reads_a_file
def replay(source: Source, config: ConfigOption = None, form: FormatOption = Format.table) -> None:
    """Run the daemon's engine over a file, without a broker."""
    from pcid_monitor.monitor.context import Context
    from pcid_monitor.monitor.engine import Engine
    from pcid_monitor.report.tables import write_events
    from pcid_monitor.settings.loading import load_settings

    settings = load_settings(config)
    recording = source.read(settings.input)
    context = Context(settings)
    with progress_bar("Replaying", len(recording)) as advance:
        write_events(Engine(context).replay(advancing(recording.samples(), advance)), form.value, sys.stdout)
    accepted = context.tally.pop("accepted", 0)
    others = "".join(f", {name.replace('_', ' ')}: {count:,}" for name, count in context.tally.items())
    say(f"replayed {accepted:,} samples of {len(recording.series):,} series{others}")
