"""Says why a message gives no sample, and which of its fields the settings may have meant."""

from collections.abc import Callable, Iterator
from difflib import get_close_matches
from typing import Any, Literal, NamedTuple

from pcid_monitor.inputs import names
from pcid_monitor.inputs.messages.decoding import decoder_for
from pcid_monitor.inputs.messages.envelope import Envelope
from pcid_monitor.inputs.messages.field_list import MessageField, documents_in, fields_of, with_inherited_fields
from pcid_monitor.inputs.messages.fields import FieldCompiler
from pcid_monitor.inputs.messages.formats.registry import registry_for
from pcid_monitor.inputs.messages.outcome import ParsedMessage, Rejected, TryAgain
from pcid_monitor.inputs.settings import InputSettings

Emptiness = Literal["rejected", "missing", "calm", "foreign", "no_records"]
"""The ways in which a message can give no sample."""

_CAUSES: dict[Emptiness, str] = {
    "missing": "its angle is absent, or is a marker for a missing one",
    "calm": "its speed is 0, or under min_speed",
    "foreign": "it is skipped, as input.filter does not match it or it is of a kind without a direction",
    "no_records": "it holds no records",
}
_MOST_FIELDS_LISTED = 12
_LONGEST_SHOWN = 80
_MISSPELLING_SIMILARITY = 0.75


def emptiness_of(parsed: ParsedMessage) -> Emptiness | None:
    """Returns the way in which a message gave no sample with a direction, or None if it gave one."""
    for sample in parsed.samples:
        if sample.degrees is not None:
            return None
    if parsed.rejection:
        return "rejected"
    if parsed.samples:
        return "calm"
    if parsed.missing:
        return "missing"
    return "foreign" if parsed.foreign else "no_records"


def cause_of_emptiness(parsed: ParsedMessage) -> str:
    """Says in a clause why a message gave no sample."""
    if parsed.rejection:
        return f"it is rejected as {parsed.rejection.reason}: {parsed.rejection.detail}"
    return _CAUSES[emptiness_of(parsed) or "no_records"]


class _FieldSetting(NamedTuple):
    """A setting that names a field, and the test of whether another field's name would suit it."""

    key: str
    expression: str
    suits: Callable[[str], bool]


def field_advice(settings: InputSettings, value: bytes, envelope: Envelope) -> list[str]:
    """Returns a sentence for each setting that names a field which this message lacks."""
    if len(value) > settings.max_message_bytes:
        return []
    registry = registry_for(settings.schema_registry) if settings.schema_registry.url else None
    compiler = FieldCompiler(registry)
    compiler.start_message(envelope)
    try:
        decoded = decoder_for(settings, registry)(value, envelope)
        record = next(_wanted_records(decoded, settings, compiler), None)
        if record is None:
            return []  # It has no list of records, or none that passes the filter. So no field of one is to blame.
        fields = fields_of(record)
        present = {field.expression for field in fields}
        needed = list(_field_settings(settings, record, has_key=bool(envelope.key)))
        absent = [
            setting
            for setting in needed
            if setting.expression not in present and compiler.getter(setting.expression)(record) is None
        ]
    except (Rejected, TryAgain):
        return []  # The rejection says what is wrong.
    used = {setting.expression for setting in needed}
    unused = [field for field in fields if field.expression not in used]
    return [_advice_for(setting, unused) for setting in absent]


def _wanted_records(decoded: Any, settings: InputSettings, compiler: FieldCompiler) -> Iterator[Any]:
    """Yields a message's records that pass `input.filter`, each with all the fields of its message."""
    for document in documents_in(decoded):
        listed = compiler.getter(settings.records)(document) if settings.records else [document]
        if not isinstance(listed, list):
            continue
        for record in with_inherited_fields(document, listed):
            if not settings.filter or compiler.getter(settings.filter)(record):
                yield record


def _field_settings(settings: InputSettings, record: Any, has_key: bool) -> Iterator[_FieldSetting]:
    """Yields the settings whose fields this record needs."""
    own_fields = record if isinstance(record, dict) else {}
    has_stand_in_for_sensor = has_key or settings.format in ("nmea", "senml")
    if settings.sensor != "sensor" or not has_stand_in_for_sensor:
        yield _FieldSetting("input.sensor", settings.sensor, names.is_identifier)
    yield _FieldSetting("input.time", settings.time, names.is_time)
    if settings.mapped_angle or not (settings.channels or "angles" in own_fields):
        yield _FieldSetting("input.angle", settings.angle, names.is_angle)
    for name, channel in settings.channels.items():
        for key in ("angle", "reference", "speed", "u", "v"):
            expression = getattr(channel, key)
            suits = names.is_angle if key in ("angle", "reference") else names.is_speed
            if expression:
                yield _FieldSetting(f"input.channels.{name}.{key}", expression, suits)


def _advice_for(setting: _FieldSetting, unused: list[MessageField]) -> str:
    problem = f"{setting.key} is {setting.expression!r}, which the message does not have"
    nearest = nearest_field(setting.expression, unused, setting.suits)
    if nearest:
        return f"{problem}; did you mean {nearest.expression[:_LONGEST_SHOWN]!r}?"
    if not unused:
        return f"{problem}."
    listed = [field.expression[:_LONGEST_SHOWN] for field in unused[:_MOST_FIELDS_LISTED]]
    if len(unused) > _MOST_FIELDS_LISTED:
        listed.append("...")
    return f"{problem}; its other fields are: {', '.join(listed)}."


def nearest_field(wanted: str, fields: list[MessageField], suits: Callable[[str], bool]) -> MessageField | None:
    """Returns the field that is spelt most like `wanted`, or else the likeliest of those whose name `suits`."""
    by_spelling = {field.own_name.lower(): field for field in fields}  # For a wrong path to the right name.
    by_spelling |= {field.expression.lower(): field for field in fields}
    suitable = [spelling for spelling, field in by_spelling.items() if suits(field.name)]
    misspelt = get_close_matches(wanted.lower(), by_spelling, n=1, cutoff=_MISSPELLING_SIMILARITY)
    matches = misspelt or get_close_matches(wanted.lower(), suitable, n=1, cutoff=0)
    return by_spelling[matches[0]] if matches else None
