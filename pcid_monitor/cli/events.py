"""`pcid-monitor events`."""

import io
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pcid_monitor.cli.options.files import ConfigOption, Format, FormatOption
from pcid_monitor.cli.options.topics import SensorsOption, SinceOption, UntilOption, is_chosen, span_of
from pcid_monitor.cli.terminal import end_at_ctrl_c, say
from pcid_monitor.errors import InputError

if TYPE_CHECKING:
    from pcid_monitor.broker.records import InputRecord


def events(
    config: ConfigOption = None,
    form: FormatOption = Format.table,
    since: SinceOption = None,
    until: UntilOption = None,
    sensors: SensorsOption = None,
    types: Annotated[
        list[str] | None, Option("--type", metavar="PATTERN", help="Only these types, such as rotated*. Repeatable.")
    ] = None,
    segments: Annotated[bool, Option("--segments", help="Print the final segments in place of the events.")] = False,
    follow: Annotated[bool, Option("--follow", help="Go on printing new ones, until Ctrl-C.")] = False,
) -> None:
    """Print the change and health events that the daemon has published, oldest first."""
    end_at_ctrl_c()
    import msgspec

    from pcid_monitor.broker.topic_scan import scan_topics
    from pcid_monitor.monitor.events import EVENT_TYPES, decode_event
    from pcid_monitor.monitor.sample import time_of_iso
    from pcid_monitor.monitor.segments.record import SegmentRecord
    from pcid_monitor.report.tables import write_events, write_segments
    from pcid_monitor.settings.loading import load_settings

    settings, span = load_settings(config), span_of(since, until)
    segments = segments or types == ["segment"]
    for pattern in types or ():
        if not any(is_chosen(name, [pattern]) for name in (("segment",) if segments else EVENT_TYPES)):
            raise InputError(f"--type {pattern} matches none of {', '.join(EVENT_TYPES)}; segments are printed alone")
    if segments and not settings.topics.segments:
        raise InputError("the daemon publishes no segments: set topics.segments, or use replay --topic --segments")

    def chosen(records: "Iterable[InputRecord]") -> Iterator[tuple[int, Any]]:
        """Each with its time. A segment is chosen if any of it lies in the span."""
        for record in records:
            try:
                value = record.value or b""
                one: Any = msgspec.json.decode(value, type=SegmentRecord) if segments else decode_event(value)
                first, last = map(time_of_iso, (one.start_time, one.end_time) if segments else (one.time, one.time))
            except (msgspec.DecodeError, ValueError, TypeError) as error:
                say(f"note: skipping offset {record.offset}, which the daemon did not write: {error}")
                continue
            if (
                first < span.stop
                and last >= span.start
                and is_chosen(one.sensor, sensors)
                and is_chosen(one.type, types)
            ):
                yield first, one

    if follow and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    topics = [settings.topics.segments or ""] if segments else [settings.topics.events, settings.health_topic]
    with scan_topics(settings.kafka, *topics) as scan:
        past = sorted(chosen(scan.records()), key=lambda pair: pair[0])
        found = (one for _, one in chain(past, chosen(scan.follow()) if follow else ()))
        if segments:
            write_segments(found, form.value, sys.stdout)
        else:
            write_events(found, form.value, sys.stdout, bool(settings.groups))
    say(f"{len(past):,} {'segment' if segments else 'event'}{'s' * (len(past) != 1)}")
