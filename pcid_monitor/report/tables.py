"""Change-points and events as a readable table, CSV or JSON."""

import csv
import json
from collections.abc import Iterable, Sequence
from typing import Any, Literal, TextIO

from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import ChangePointEvent, Event, GroupEvent
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.report.text import json_line, printable, spreadsheet_safe

Format = Literal["table", "csv", "json"]

_CHANGE_FIELDS = ("index", "time", "before_deg", "after_deg", "shift_deg")
_EVENT_FIELDS = ("id", "type", "sensor", "channel", *_CHANGE_FIELDS, "confirmed_at", "delay_samples")
_GROUP_FIELDS = ("group", "offset_deg")
_SEGMENT_FIELDS = SegmentRecord.__struct_fields__[1:]


def write_segmentations(results: Sequence[dict[str, Any]], form: Format, out: TextIO) -> None:
    if form == "json":
        print(json.dumps(results, indent=2), file=out)
    elif form == "csv":
        rows = (
            [result["sensor"], result["channel"], *(point[name] for name in _CHANGE_FIELDS)]
            for result in results
            for point in result["change_points"]
        )
        write_csv(("sensor", "channel", *_CHANGE_FIELDS), rows, out)
    else:
        print("\n\n".join(map(_segmentation_table, results)), file=out)


def _segmentation_table(result: dict[str, Any]) -> str:
    points = result["change_points"]
    span = f" from {result['first_time']} to {result['last_time']}" if result["first_time"] else ""
    count = f"{len(points)} change-point{'s' * (len(points) != 1)}"
    lines = [printable(f"{result['sensor']} {result['channel']}: {count} in {result['samples']:,} samples{span}")]
    width = max([len(point["time"] or "") for point in points] + [4])
    if points:
        lines.append(f"{'index':>8}  {'time':<{width}}  {'before':>7} {'after':>7} {'shift':>7}")
    for point in points:
        angles = "{before_deg:6.1f}° {after_deg:6.1f}° {shift_deg:+6.1f}°".format_map(point)
        lines.append(f"{point['index']:>8}  {point['time'] or '-':<{width}}  {angles}")
    return "\n".join(lines)


def write_events(events: Iterable[Event], form: Format, out: TextIO, has_groups: bool = False) -> None:
    if form == "csv":
        fields = _EVENT_FIELDS + _GROUP_FIELDS * has_groups
        write_csv(fields, ([getattr(event, name, None) for name in fields] for event in events), out)
    else:
        for event in events:
            print(json_line(event.to_json()) if form == "json" else event_line(event), file=out)


def event_line(event: Event) -> str:
    heading = printable(f"{event.time}  {event.sensor} {event.channel}  #{event.index}")
    if isinstance(event, ChangePointEvent):
        turn = f"{event.before_deg:.1f}° -> {event.after_deg:.1f}° ({event.shift_deg:+.1f}°)"
        return f"{heading}  {turn}, confirmed {event.delay_samples} samples later" + ", across a gap" * event.across_gap
    offset = (
        f" {event.offset_deg:+.1f}° from its usual offset"
        if isinstance(event, GroupEvent) and event.offset_deg is not None
        else ""
    )
    return f"{heading}  {event.type}{offset}, confirmed at {event.confirmed_at}"


def write_segments(segments: Iterable[SegmentRecord], form: Format, out: TextIO) -> None:
    if form == "csv":
        rows = ([*(getattr(one, name) for name in _SEGMENT_FIELDS[:-1]), json.dumps(one.final)] for one in segments)
        write_csv(_SEGMENT_FIELDS, rows, out)
    else:
        for segment in segments:
            print(json_line(segment.to_json()) if form == "json" else segment_line(segment), file=out)


def segment_line(segment: SegmentRecord) -> str:
    span = f"{segment.start_time} to {segment.end_time}"
    heading = printable(f"{span}  {segment.sensor} {segment.channel}  #{segment.start_index}")
    mean = f"{segment.mean_deg:.1f}° over {segment.samples:,} samples, R {segment.resultant_length:.2f}"
    return f"{heading}  {mean}" + ", open" * (not segment.final)


def write_members(engine: Engine, out: TextIO) -> None:
    """What each group can see of its members, as it stands."""
    rows = [("sensor", "channel", "offset", "smallest detectable rotation", "state")]
    for group in engine.groups.values():
        for sensor, member in sorted(group.state.members.items()):
            standing = member.status()
            states = zip(
                ("rotated", "adrift", "not_compared"),
                (standing.is_rotated, standing.is_adrift, standing.is_uncompared),
                strict=True,
            )
            usual = (
                "reference" if group.settings.is_reference(sensor) else "ok" if member.detectable_deg else "learning"
            )
            offset = "-" if standing.offset_deg is None else f"{standing.offset_deg:+.1f}°"
            detectable = "-" if member.detectable_deg is None else f"{member.detectable_deg:.0f}°"
            rows.append(
                (sensor, group.state.channel, offset, detectable, ", ".join(n for n, holds in states if holds) or usual)
            )
    print(file=out)
    write_columns(rows, out)


def write_columns(rows: Sequence[Sequence[str]], out: TextIO) -> None:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip(), file=out)


def write_csv(header: Sequence[str], rows: Iterable[list[Any]], out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(
        [spreadsheet_safe(printable(cell)) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
