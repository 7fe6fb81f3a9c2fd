"""Loads settings from YAML and the environment, and explains what is wrong with them."""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from functools import cache
from typing import Any

import msgspec
import yaml
from msgspec import inspect

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.text import read_text
from pcid_monitor.settings.tree import Settings
from pcid_monitor.support.section import duration_seconds

log = logging.getLogger(__name__)

_MOST_CHARACTERS = 1_000_000
_SERVICE_LINK = re.compile(r"_SERVICE_(HOST|PORT)|_PORT_\d+_")  # Kubernetes sets these for a service named pcid-...


class _Loader(yaml.SafeLoader):
    """Leaves scalars as text for the setting's own type to read, so that sensor 0123 or NO stays as written."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, str):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"{key.value!r} is set twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


for _kind in ("int", "float", "bool", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_kind}", lambda loader, node: node.value)


def load_settings(path: str | None, environment: Mapping[str, str] = os.environ) -> Settings:
    with _naming_the_setting(path):
        values = {} if path is None else _prepare(_parse_yaml(read_text(path)), _schema(), "")
        _override(values, environment)
        return msgspec.convert(values, Settings, strict=False)


def settings_from(values: Mapping[str, Any]) -> Settings:
    """From nested dicts, written as the YAML would be."""
    with _naming_the_setting(None):
        try:
            plain = msgspec.json.decode(msgspec.json.encode(dict(values)))
        except (TypeError, ValueError) as error:
            raise InputError(f"settings must be nested dicts of plain values: {error}") from None
        return msgspec.convert(_prepare(plain, _schema(), ""), Settings, strict=False)


@contextmanager
def _naming_the_setting(path: str | None) -> Iterator[None]:
    try:
        yield
    except (InputError, msgspec.ValidationError) as error:
        problem, _, place = str(error).partition(" - at `$.")
        source = "" if path is None or path in problem else f"{path}: "
        raise InputError(f"{source}{place.rstrip('`') + ': ' if place else ''}{problem}") from None


def describe_settings(settings: Settings) -> str:
    """As YAML, with secrets hidden."""
    values = msgspec.json.decode(msgspec.json.encode(settings.effective()))
    for key, kind in setting_keys():
        section, name = _section_of(values, key)
        if _has_mark(kind, "secret") and section[name] is not None:
            section[name] = "(hidden)"
    for shown, target in zip(values["notify"]["targets"], settings.notify.targets, strict=True):
        shown["url"] = target.shown_url()
    return yaml.safe_dump(values, sort_keys=False, allow_unicode=True)


def setting_keys(section: inspect.StructType | None = None, prefix: str = "") -> Iterator[tuple[str, inspect.Type]]:
    for field in (section or _schema()).fields:
        if isinstance(field.type, inspect.StructType):
            yield from setting_keys(field.type, f"{prefix}{field.name}.")
        else:
            yield prefix + field.name, field.type


def environment_name(key: str) -> str:
    return "PCID_" + key.replace(".", "_").upper()


@cache
def _schema() -> inspect.StructType:
    schema = inspect.type_info(Settings)
    assert isinstance(schema, inspect.StructType)
    return schema


def _parse_yaml(text: str) -> Any:
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"settings are limited to {_MOST_CHARACTERS:,} characters")
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:  # Its own text quotes the line, which could hold a secret.
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{line}{error.problem}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"not valid YAML: {getattr(error, 'reason', 'nested too deeply')}") from None


def _alternatives(kind: inspect.Type) -> list[inspect.Type]:
    return list(kind.types) if isinstance(kind, inspect.UnionType) else [kind]


def _has_mark(kind: inspect.Type, mark: str) -> bool:
    return any(isinstance(one, inspect.Metadata) and mark in (one.extra or {}) for one in _alternatives(kind))


def _prepare(value: Any, kind: inspect.Type, key: str) -> Any:
    """Refuses unknown keys and written-out secrets, and reads the spellings that msgspec does not."""
    if isinstance(kind, inspect.StructType):
        if value is None:
            return {}
        if not isinstance(value, dict):
            raise InputError(f"{key or 'the file'} must hold `name: value` lines")
        fields = {field.encode_name: field.type for field in kind.fields}
        prefix = f"{key}." if key else ""
        for name in value.keys() - fields.keys():
            raise InputError(f"unknown setting {prefix + str(name)!r}; {_suggestion(prefix, str(name), list(fields))}")
        return {name: _prepare(item, fields[name], prefix + name) for name, item in value.items()}
    if isinstance(kind, inspect.VarTupleType) and isinstance(value, list):
        return [_prepare(item, kind.item_type, f"{key}[{place}]") for place, item in enumerate(value)]
    if isinstance(kind, inspect.DictType) and isinstance(value, dict):
        return {name: _prepare(item, kind.value_type, f"{key}.{name}") for name, item in value.items()}
    if value is not None and _has_mark(kind, "secret"):
        raise InputError(f"{key} must not be written here; set {environment_name(key)}, or {key}_file")
    if not isinstance(value, str):
        return value
    if isinstance(kind, inspect.VarTupleType):
        return [value]
    if _has_mark(kind, "duration") and (seconds := duration_seconds(value)) is not None:
        return seconds
    if isinstance(kind, inspect.BoolType):
        return {"yes": True, "on": True, "no": False, "off": False}.get(value.lower(), value)
    for one in _alternatives(kind):
        if isinstance(one, inspect.LiteralType) and value not in one.values:
            raise InputError(f"{key} must be one of {', '.join(map(str, one.values))}, not {value!r}")
        if isinstance(one, inspect.FloatType | inspect.IntType) and re.fullmatch(r"\.\d+|\d+(_\d+)+", value):
            return float(value) if "." in value else int(value)
    return value


def _suggestion(prefix: str, name: str, siblings: list[str]) -> str:
    keys = [key for key, _ in setting_keys()]
    if name in keys:
        return "write it as nested sections, not with dots"
    close = [prefix + sibling for sibling in get_close_matches(name, siblings, 1)]
    close = close or [key for key in keys if key.endswith(f".{name}")]
    return f"did you mean {close[0]!r}?" if close else f"known here: {', '.join(siblings)}"


def _override(values: dict[str, Any], environment: Mapping[str, str]) -> None:
    known = {environment_name(key): (key, kind) for key, kind in setting_keys()}
    sections = tuple(environment_name(field.name) + "_" for field in _schema().fields)
    for variable, text in environment.items():
        name = variable.replace("__", "_")
        if name in known:
            key, kind = known[name]
            section, leaf = _section_of(values, key)
            is_structured = isinstance(kind, inspect.DictType | inspect.VarTupleType) and text.startswith(("[", "{"))
            value = _parse_yaml(text) if is_structured else text or None
            section[leaf] = value if _has_mark(kind, "secret") else _prepare(value, kind, key)
        elif name.startswith("PCID_") and not (_SERVICE_LINK.search(name) or text.startswith("tcp://")):
            complaint = f"unknown variable {variable}; did you mean {get_close_matches(name, known, 1, 0)[0]}?"
            if name.startswith(sections) or get_close_matches(name, known, 1, 0.85):
                raise InputError(complaint)
            log.warning("ignoring the %s", complaint)


def _section_of(values: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    *sections, name = key.split(".")
    for section in sections:
        values = values.setdefault(section, {})
    return values, name
