"""`pcid-monitor produce`."""

import json
from itertools import chain

from pcid_monitor.cli.options.files import AverageOption, ConfigOption, FileArgument, Format, FormatOption, reads_a_file
from pcid_monitor.cli.terminal import advancing, progress_bar, say


@reads_a_file
def produce(
    file_argument: FileArgument,
    config: ConfigOption = None,
    form: FormatOption = Format.table,
    average: AverageOption = None,
) -> None:
    """Send a file's samples to the input topic."""
    from pcid_monitor.broker.send_samples import send_samples
    from pcid_monitor.observe.logs import configure_logs
    from pcid_monitor.settings.loading import load_settings

    settings = load_settings(config)
    configure_logs(settings.log)
    recording = file_argument.read(settings)
    if average:
        recording.sort_by_time()
        recording.average(average)
    with progress_bar("Sending", len(recording)) as advance:
        batches = advancing(recording.batches(), advance)
        sent = send_samples(settings, chain.from_iterable(batches))
    if form == Format.json:
        print(json.dumps({"topic": settings.topics.input, "samples": sent}))
    elif form == Format.csv:
        print(f"topic,samples\n{settings.topics.input},{sent}")
    else:
        say(f"sent {sent:,} samples to {settings.topics.input}")
