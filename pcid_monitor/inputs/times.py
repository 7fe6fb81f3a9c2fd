"""Single times, in the forms that leave no doubt: ISO 8601 and epoch numbers."""

import re
from datetime import UTC, datetime, timedelta, tzinfo

from pcid_monitor.inputs.settings import EpochUnit, zone_named
from pcid_monitor.monitor.sample import EPOCH

_MICROSECOND = timedelta(microseconds=1)
_EPOCH_UTC = EPOCH.replace(tzinfo=UTC)
_EARLIEST = (datetime(1000, 1, 1) - EPOCH) // _MICROSECOND
_LATEST = (datetime.max - EPOCH) // _MICROSECOND
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
# As Go, Java and databases print a time. Of an interval, the start counts.
_VARIANT = re.compile(
    r"(?P<start>\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d)(:(?P<second>\d\d)(?P<fraction>([.,]\d+)?))?"
    r" ?(?P<offset>[-+]\d\d(:?\d\d)?)? ?(?P<name>[Zz]|UTC|GMT|(?(offset)[A-Z]{2,5}|(?!)))?"
    r"(\[(?P<region>[\w/+-]+)\])?( m=[-+][\d.]+)?(/(\d{4}-|P)[^/]*)?"
)


def from_epoch(number: float, unit: EpochUnit = "auto") -> int:
    """`auto` tells the unit by size, which is right for any time from March 1973 to the year 5138."""
    size = abs(number)
    if not size < 1e21:
        raise ValueError("the number is too large for a time")
    if unit == "auto":
        unit = "s" if size < 1e11 else "ms" if size < 1e14 else "us" if size < 1e17 else "ns"
    if isinstance(number, int):
        return _checked(number * _NANOSECONDS[unit] // 1000)
    return _checked(round(number * (_NANOSECONDS[unit] / 1000)))


def from_datetime(moment: datetime, zone: tzinfo | None, near: int | None = None) -> int:
    """`zone` applies where `moment` has none. The hour that repeats in autumn is read as the one `near`."""
    if moment.tzinfo is not None:
        return _checked((moment - _EPOCH_UTC) // _MICROSECOND)
    if zone is None:
        return _checked((moment - EPOCH) // _MICROSECOND)
    first, second = (from_datetime(moment.replace(tzinfo=zone, fold=fold), None) for fold in (0, 1))
    if second <= first or near is None:
        return first
    return min((first, second), key=lambda time: abs(time - near))


def parse_time(value: object, unit: EpochUnit, zone: tzinfo | None, near: int | None) -> int:
    if isinstance(value, str):
        text = value.strip()
        if "-" not in text and text.replace(".", "", 1).isdigit() and len(text) < 30:
            return from_epoch(float(text) if "." in text else int(text), unit)
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            if variant := _VARIANT.fullmatch(text[:200]):
                return _from_variant(variant, zone, near)
            raise ValueError(f"{value[:40]!r} is neither ISO 8601 nor an epoch number") from None
        return from_datetime(moment, zone, near)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{str(value)[:40]} is neither ISO 8601 nor an epoch number")
    return from_epoch(value, unit)


def _from_variant(parts: re.Match[str], zone: tzinfo | None, near: int | None) -> int:
    is_leap = parts["second"] == "60"
    clock = parts["start"] + (f":{'59' if is_leap else parts['second']}{parts['fraction']}" if parts["second"] else "")
    is_utc = (parts["name"] or "").upper() in ("Z", "UTC", "GMT")
    if not (parts["offset"] or is_utc) and parts["region"]:
        zone = zone_named(parts["region"])
    moment = datetime.fromisoformat(clock + (parts["offset"] or "Z" * is_utc))
    return from_datetime(moment + timedelta(seconds=is_leap), zone, near)


def parse_bound(text: str, zone: tzinfo | None) -> int:
    """Of --since or --until, which may also be a year or a month."""
    whole = text + "-01" * (2 - text.count("-")) if re.fullmatch(r"\d{4}(-\d\d)?", text) else text
    return parse_time(whole, "auto", zone, None)


def _checked(time: int) -> int:
    if not _EARLIEST <= time <= _LATEST:
        raise ValueError("the time is outside the years 1000 to 9999")
    return time
