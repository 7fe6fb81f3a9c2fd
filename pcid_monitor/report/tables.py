"""Change-points, events, segments and groups' members as a readable table, CSV or JSON."""

import csv
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, TextIO

from pcid_monitor.monitor.engine import Engine
from pcid_monitor.monitor.events import ChangePointEvent, Event, GroupEvent, HealthEvent
from pcid_monitor.monitor.health.groups.member import MemberStatus
from pcid_monitor.monitor.segments.record import SegmentRecord
from pcid_monitor.report.text import json_line, printable, spreadsheet_safe

Format = Literal["table", "csv", "json"]

_CHANGE_FIELDS = ("index", "time", "before_deg", "after_deg", "shift_deg")
_EVENT_FIELDS = ("id", "type", "sensor", "channel", *_CHANGE_FIELDS, "confirmed_at", "delay_samples")
_GROUP_FIELDS = ("group", "offset_deg")
_SEGMENT_FIELDS = tuple(name for name in SegmentRecord.__struct_fields__ if name != "schema")
_COLUMN_GAP = "  "


def write_segmentations(results: Sequence[dict[str, Any]], form: Format, out: TextIO) -> None:
    """Writes the change-points that `detect` found. Each result describes one series, as the JSON shows it."""
    if form == "json":
        print(json.dumps(results, indent=2), file=out)
    elif form == "csv":
        write_csv(("sensor", "channel", *_CHANGE_FIELDS), _change_point_rows(results), out)
    else:
        print("\n\n".join(_segmentation_table(result) for result in results), file=out)


def _change_point_rows(results: Sequence[dict[str, Any]]) -> Iterator[list[Any]]:
    for result in results:
        for point in result["change_points"]:
            yield [result["sensor"], result["channel"]] + [point[name] for name in _CHANGE_FIELDS]


def _segmentation_table(result: dict[str, Any]) -> str:
    points = result["change_points"]
    span = f" from {result['first_time']} to {result['last_time']}" if result["first_time"] else ""
    count = f"{len(points)} {plural('change-point', len(points))}"
    heading = printable(f"{result['sensor']} {result['channel']}: {count} in {result['samples']:,} samples{span}")
    if not points:
        return heading

    longest_time = max(len(point["time"] or "") for point in points)
    time_width = max(longest_time, len("time"))
    lines = [heading, f"{'index':>8}  {'time':<{time_width}}  {'before':>7} {'after':>7} {'shift':>7}"]
    for point in points:
        time = point["time"] or "-"
        angles = f"{point['before_deg']:6.1f}° {point['after_deg']:6.1f}° {point['shift_deg']:+6.1f}°"
        lines.append(f"{point['index']:>8}  {time:<{time_width}}  {angles}")
    return "\n".join(lines)


def write_events(events: Iterable[Event], form: Format, out: TextIO, has_groups: bool = False) -> None:
    """Writes each event as it comes. With `has_groups`, CSV also has the columns of a group's events."""
    if form == "csv":
        fields = _EVENT_FIELDS + _GROUP_FIELDS if has_groups else _EVENT_FIELDS
        write_csv(fields, (_event_row(event, fields) for event in events), out)
    else:
        for event in events:
            print(json_line(event.to_json()) if form == "json" else event_line(event), file=out)


def _event_row(event: Event, fields: Sequence[str]) -> list[Any]:
    """Returns the values of these fields, with None for those that this type of event lacks."""
    return [getattr(event, name, None) for name in fields]


def event_line(event: Event) -> str:
    """Describes an event in one line, for people to read."""
    heading = printable(f"{event.time}  {event.sensor} {event.channel}  #{event.index}")
    if isinstance(event, ChangePointEvent):
        turn = f"{event.before_deg:.1f}° -> {event.after_deg:.1f}° ({event.shift_deg:+.1f}°)"
        gap = ", across a gap" if event.across_gap else ""
        return f"{heading}  {turn}, confirmed {event.delay_samples} samples later{gap}"
    offset = ""
    if isinstance(event, GroupEvent) and event.offset_deg is not None:
        offset = f" {event.offset_deg:+.1f}° from its usual offset"
    successor = event.replaced_by if isinstance(event, HealthEvent) else None
    if successor:
        return f"{heading}  {event.type}, replaced by {printable(successor)} at {event.confirmed_at}"
    return f"{heading}  {event.type}{offset}, confirmed at {event.confirmed_at}"


def write_segments(segments: Iterable[SegmentRecord], form: Format, out: TextIO) -> None:
    """Writes each segment as it comes."""
    if form == "csv":
        write_csv(_SEGMENT_FIELDS, (_segment_row(segment) for segment in segments), out)
    else:
        for segment in segments:
            print(json_line(segment.to_json()) if form == "json" else _segment_line(segment), file=out)


def _segment_row(segment: SegmentRecord) -> list[Any]:
    cells = {name: getattr(segment, name) for name in _SEGMENT_FIELDS}
    cells["final"] = "true" if segment.final else "false"  # As in JSON.
    return list(cells.values())


def _segment_line(segment: SegmentRecord) -> str:
    span = f"{segment.start_time} to {segment.end_time}"
    heading = printable(f"{span}  {segment.sensor} {segment.channel}  #{segment.start_index}")
    mean = f"{segment.mean_deg:.1f}° over {segment.samples:,} samples, R {segment.resultant_length:.2f}"
    ending = "" if segment.final else ", open"
    return f"{heading}  {mean}{ending}"


def write_members(engine: Engine, out: TextIO) -> None:
    """Writes a table of what the groups know of each member: its offset, how small a rotation shows, and its state."""
    rows = [("sensor", "channel", "offset", "smallest detectable rotation", "state")]
    for group in engine.groups.values():
        for sensor, member in sorted(group.state.members.items()):
            member_status = member.status()
            offset = "-" if member_status.offset_deg is None else f"{member_status.offset_deg:+.1f}°"
            detectable = "-" if member_status.detectable_deg is None else f"{member_status.detectable_deg:.0f}°"
            state = _member_state(member_status, group.settings.is_reference(sensor))
            rows.append((sensor, group.state.channel, offset, detectable, state))
    print(file=out)
    write_columns(rows, out)


def _member_state(member_status: MemberStatus, is_reference: bool) -> str:
    """Names the member's faults. One that has none is `reference`, `ok` or `learning`."""
    if member_status.series_fault:
        return member_status.series_fault.name
    faults: list[str] = [*member_status.faults]
    if member_status.is_uncompared:
        faults.append("not_compared")
    if faults:
        return ", ".join(faults)
    if is_reference:
        return "reference"
    return "ok" if member_status.detectable_deg else "learning"


def write_columns(rows: Sequence[Sequence[str]], out: TextIO) -> None:
    """Writes the rows with their cells lined up in columns, and control characters escaped."""
    printable_rows = []
    for row in rows:
        printable_rows.append([printable(cell) for cell in row])
    columns = zip(*printable_rows, strict=True)
    widths = [max(map(len, column)) for column in columns]
    for row in printable_rows:
        padded_cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        print(_COLUMN_GAP.join(padded_cells).rstrip(), file=out)


def write_csv(header: Sequence[str], rows: Iterable[Sequence[Any]], out: TextIO) -> None:
    """Writes CSV whose text is safe both in a terminal and in a spreadsheet."""
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        writer.writerow([spreadsheet_safe(printable(cell)) if isinstance(cell, str) else cell for cell in row])


def plural(noun: str, count: int) -> str:
    """Returns the noun in the form that goes with this count."""
    return noun if count == 1 else f"{noun}s"
