"""Events in words, for people."""

from collections import Counter
from collections.abc import Sequence

from pcid_monitor.monitor.events import ChangePointEvent, Event, GroupEvent
from pcid_monitor.report.text import printable

_MOST_LISTED = 10
_PHRASES = {
    "change_point": "changed direction",
    "stuck": "is stuck on one angle",
    "stuck_recovered": "moves again",
    "silent": "has fallen silent",
    "silent_recovered": "sends again",
    "rotated": "is rotated from its neighbours",
    "rotated_recovered": "agrees with its neighbours again",
    "adrift": "no longer follows its neighbours",
    "adrift_recovered": "follows its neighbours again",
}


def _phrase(kind: str) -> str:
    return _PHRASES.get(kind) or printable(kind)


def headline(event: Event) -> str:
    text = f"{printable(event.sensor)} ({printable(event.channel)}) {_phrase(event.type)}"
    if isinstance(event, ChangePointEvent):
        return f"{text} by {event.shift_deg:+.0f}°, from {event.before_deg:.0f}° to {event.after_deg:.0f}°"
    if isinstance(event, GroupEvent) and event.type == "rotated":
        return f"{text} by {event.offset_deg or 0:+.0f}°"
    return text


def sentence(event: Event) -> str:
    return printable(f"{headline(event)} at {event.time}, confirmed at {event.confirmed_at}. Event {event.id}.")


def digest(events: Sequence[Event]) -> tuple[str, str]:
    """A title and a body. Faults of sensors come first, and then the largest changes."""
    if len(events) == 1:
        return headline(events[0]), sentence(events[0])
    counts = ", ".join(f"{count:,} {_phrase(kind)}" for kind, count in Counter(e.type for e in events).most_common())
    ranked = sorted(events, key=lambda event: -abs(getattr(event, "shift_deg", 999)))
    lines = [sentence(event) for event in ranked[:_MOST_LISTED]]
    lines += [f"And {len(events) - _MOST_LISTED:,} more."] * (len(events) > _MOST_LISTED)
    return f"{len(events):,} events from {len({event.sensor for event in events}):,} sensors: {counts}", "\n".join(
        lines
    )
