"""Tells by name which columns say what a row belongs to: a sensor, or a quantity."""

import re

from pcid_monitor.inputs.names.spelling import last_part, words

_SENSOR = re.compile(
    r"(sensor|stations?|stn|buoy|device|site|spotter|platform|vane|mast|entity|mmsi|(wind )?turbine|wtg?|asset|vessel"
    r"|ship)( ?(id|name|no|code|number))?"
)
_IDENTIFIER = re.compile(r"\b(id|identifier|name|serial)\b")
_QUANTITY_LABEL = re.compile(r"parameter|variable|quantity|field|metric")


def is_sensor(name: str) -> bool:
    return bool(_SENSOR.fullmatch(words(last_part(name))))


def is_identifier(name: str) -> bool:
    """Tells whether a column names a sensor, or is any other id, name or serial number."""
    return is_sensor(name) or bool(_IDENTIFIER.search(words(name)))


def is_quantity_label(name: str) -> bool:
    """Tells whether a column says which quantity each row holds, as `parameter` does in a long table."""
    return bool(_QUANTITY_LABEL.fullmatch(words(name)))
