"""Events in words, for people."""

from collections import Counter
from collections.abc import Sequence

from pcid_monitor.monitor.events import ChangePointEvent, Event, GroupEvent, HealthEvent
from pcid_monitor.report.text import printable

_MOST_LISTED = 10
_FAULT_IMPORTANCE = 999  # More than any change of direction, in degrees.
_PHRASES = {
    "change_point": "changed direction",
    "stuck": "is stuck on one angle",
    "stuck_recovered": "moves again",
    "noisy": "scatters far more than usual",
    "noisy_recovered": "no longer scatters",
    "sluggish": "moves far less than usual",
    "sluggish_recovered": "moves freely again",
    "silent": "has fallen silent",
    "silent_recovered": "sends again",
    "rotated": "is rotated from its neighbours",
    "rotated_recovered": "agrees with its neighbours again",
    "adrift": "no longer follows its neighbours",
    "adrift_recovered": "follows its neighbours again",
}


def _phrase(event: Event) -> str:
    if isinstance(event, HealthEvent) and event.replaced_by:  # The sensor has not recovered, so that is not said.
        return printable(f"is now reported as {event.replaced_by}, in place of {event.type.removesuffix('_recovered')}")
    return _PHRASES.get(event.type) or printable(event.type)


def headline(event: Event) -> str:
    """Says which series did what."""
    text = f"{printable(event.sensor)} ({printable(event.channel)}) {_phrase(event)}"
    if isinstance(event, ChangePointEvent):
        return f"{text} by {event.shift_deg:+.0f}°, from {event.before_deg:.0f}° to {event.after_deg:.0f}°"
    if isinstance(event, GroupEvent) and event.type == "rotated":
        return f"{text} by {event.offset_deg or 0:+.0f}°"
    return text


def sentence(event: Event) -> str:
    """Says which series did what and when, and gives the event's id."""
    return printable(f"{headline(event)} at {event.time}, confirmed at {event.confirmed_at}. Event {event.id}.")


def digest(events: Sequence[Event]) -> tuple[str, str]:
    """Returns the title and the body of one message about all the events."""
    if len(events) == 1:
        return headline(events[0]), sentence(events[0])
    return _digest_title(events), _digest_body(events)


def _digest_title(events: Sequence[Event]) -> str:
    sensors = {event.sensor for event in events}
    phrases = Counter(_phrase(event) for event in events)
    counts = ", ".join(f"{count:,} {phrase}" for phrase, count in phrases.most_common())
    return f"{len(events):,} events from {len(sensors):,} sensors: {counts}"


def _digest_body(events: Sequence[Event]) -> str:
    """Lists the most important events: faults of sensors first, and then the largest changes."""
    ranked = sorted(events, key=lambda event: -_importance(event))
    lines = [sentence(event) for event in ranked[:_MOST_LISTED]]
    if len(events) > _MOST_LISTED:
        lines.append(f"And {len(events) - _MOST_LISTED:,} more.")
    return "\n".join(lines)


def _importance(event: Event) -> float:
    return abs(event.shift_deg) if isinstance(event, ChangePointEvent) else _FAULT_IMPORTANCE
