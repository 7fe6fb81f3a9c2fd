"""`pcid-monitor replay`."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pcid_monitor.cli.options.files import (
    AverageOption,
    ConfigOption,
    FileArgument,
    Format,
    FormatOption,
    PlotOption,
    reads_a_file,
)
from pcid_monitor.cli.terminal import advancing, progress_bar, say
from pcid_monitor.errors import InputError

if TYPE_CHECKING:
    from pcid_monitor.inputs.files.recording import Recording
    from pcid_monitor.monitor.settings import GroupSettings


@reads_a_file
def replay(
    source: FileArgument,
    config: ConfigOption = None,
    form: FormatOption = Format.table,
    plot: PlotOption = None,
    average: AverageOption = None,
    min_shift: Annotated[float | None, Option(min=0, max=180, help="The smallest shift to report, in degrees.")] = None,
    neighbours: Annotated[
        bool, Option("--neighbours", help="Take the sensors as one group, and report those that rotate or fail.")
    ] = False,
    trust: Annotated[
        list[str] | None,
        Option(metavar="SENSOR", help="With --neighbours: a reference that the others are compared with. Repeatable."),
    ] = None,
    segments: Annotated[
        bool, Option("--segments", help="Print the segments, found with hindsight, in place of the events.")
    ] = False,
    topic: Annotated[
        bool, Option("--topic", help="In place of a file, read the input topic's history. Nothing is published.")
    ] = False,
) -> None:
    """Run the daemon's engine over a file, or over the input topic's history."""
    from pcid_monitor.monitor.confirmation.blind_spots import blind_spots
    from pcid_monitor.report.summary import ReplaySummary, delivery_notes
    from pcid_monitor.report.tables import write_events, write_members, write_segments
    from pcid_monitor.settings.loading import load_settings

    settings = load_settings(config).overridden(average=average, min_shift_deg=min_shift)
    for warning in blind_spots(settings):
        say(f"warning: {warning}")
    neighbours = neighbours or bool(trust)
    settings = settings.as_one_group(tuple(trust or ())) if neighbours else settings
    if topic:
        from pcid_monitor.cli.replay_topic import replay_topic

        if source.path is not None:
            raise InputError("--topic reads topics.input of the settings, and takes no FILE or name")
        replay_topic(settings, source.options, form.value, segments, plot)
        return
    recording = source.read(settings)
    if neighbours:
        recording.as_neighbours(settings.groups[0].fewest_members)
        _check_references(settings.groups[0], recording)
    engine = settings.new_engine("final" if segments or (plot and not neighbours) else "off")
    summary = ReplaySummary(recording, keep=bool(plot))
    if plot:
        from pcid_monitor.report import panels
        from pcid_monitor.report import plot as plotting

        plotting.check_destination(plot, len(recording.series))
        differences = panels.Differences()
        if neighbours:
            engine.context.note_difference = differences.note

    with progress_bar("Replaying", len(recording)) as advance:
        events = summary.counting(engine.replay(advancing(recording.batches(), advance)))
        if neighbours and form != Format.json:  # The weather's changes would bury the few faults.
            events = (event for event in events if event.type != "change_point")
        if segments:
            write_segments(summary.counting_segments(engine.segments_during(events)), form.value, sys.stdout)
        else:
            write_events(events, form.value, sys.stdout, bool(settings.groups))
    if neighbours:
        write_members(engine, sys.stdout if form == Format.table else sys.stderr)
    for note in delivery_notes(engine):
        say(f"note: {note}")
    if plot:
        if neighbours:
            plotting.draw(differences.panels(engine, summary.events), plot)
        else:
            drawn = summary.segments if segments else list(engine.segments_during([]))
            recording.sort_by_time()
            published = panels.published_panels(recording.series, settings, recording.has_times, summary.events, drawn)
            plotting.draw(published, plot)
        say(f"saved {plot}")
    say(summary.line(engine.context.tally))


def _check_references(group: "GroupSettings", recording: "Recording") -> None:
    sensors = sorted({series.sensor for series in recording.series})
    if group.reference and not any(map(group.is_reference, sensors)):
        raise InputError(
            f"the reference {', '.join(group.reference)} is none of the sensors: {', '.join(sensors[:20])}"
        )
