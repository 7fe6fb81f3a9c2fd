"""Fetches schemas from a Schema Registry, each once."""

import base64
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any
from urllib.parse import quote

import msgspec

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.messages.formats import avro, json_text, protobuf
from pcid_monitor.inputs.messages.outcome import NotYet, Rejected, Rejection
from pcid_monitor.inputs.settings import RegistrySettings
from pcid_monitor.support import web
from pcid_monitor.support.section import read_secret

_TIMEOUT_SECONDS = 3.0
_RETRY_SECONDS = 2.0
_REFUSAL_SECONDS = 30.0  # A replica may not have heard of a new schema yet.
_MOST_CACHED = 10_000
_MOST_REFERENCES = 100
_GONE = (40401, 40402, 40403)  # The subject, its version, the schema.
_FORMATS = {"AVRO": "avro", "PROTOBUF": "protobuf", "JSON": "json_schema"}
_KEY_DEPTH = 8

Reader = Callable[[bytes], Any]


class _Reference(msgspec.Struct):
    subject: str
    version: int
    name: str = ""


class _Answer(msgspec.Struct, rename={"kind": "schemaType"}):
    schema: str = ""
    kind: str = "AVRO"
    references: list[_Reference] | None = None
    error_code: int = 0


class Registry:
    def __init__(self, settings: RegistrySettings) -> None:
        self._settings = settings
        self._headers()  # A secret that cannot be read at the start is a mistake in the settings.
        self._schemas: dict[str, tuple[str, Reader]] = {}
        self._refusals: dict[str, tuple[float, Rejection]] = {}
        self._trouble, self._retry_at = "", 0.0

    def _headers(self) -> dict[str, str]:
        """The password is read each time, so that it can be rotated."""
        settings, headers = self._settings, {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        password = read_secret(settings.password, settings.password_file, "input.schema_registry.password")
        if settings.username:
            headers["Authorization"] = web.basic_authorization(settings.username, password or "")
        elif password:
            headers["Authorization"] = f"Bearer {password}"
        return headers

    def reader(self, path: str, expected: str | None = None) -> Reader:
        """Raises Rejected only on the registry's own word, and NotYet for any other failure."""
        if path not in self._schemas:
            until, rejection = self._refusals.get(path, (0.0, None))
            if rejection and time.monotonic() < until:
                raise Rejected(*rejection)
            for known in (self._schemas, self._refusals):
                if len(known) >= _MOST_CACHED:
                    known.clear()
            try:
                self._schemas[path] = self._fetch(path)
            except Rejected as error:
                self._refusals[path] = (time.monotonic() + _REFUSAL_SECONDS, error.rejection)
                raise
        form, read = self._schemas[path]
        if expected not in (None, form):
            raise Rejected("bad_schema", f"{path} is not {expected}: set input.format to {form}")
        return read

    def _fetch(self, path: str) -> tuple[str, Reader]:
        answer = self._ask(path)
        if not (form := _FORMATS.get(answer.kind)):
            raise Rejected("bad_schema", f"{path} is of the unknown kind {answer.kind[:20]!r}")
        if form == "json_schema":
            return form, partial(json_text.decode, most_depth=_KEY_DEPTH)
        # Unless asked, the registry gives a Protobuf schema as text, which only a compiler reads.
        query = "format=serialized" * (form == "protobuf")
        answer = self._ask(f"{path}?{query}") if query else answer
        parts = [*self._referred(answer, query, []), (None, answer.schema)]
        try:
            return form, _protobuf_reader(parts) if query else _avro_reader(parts)
        except Exception as error:  # The libraries' have no common base.
            problem = f"{path} is no usable schema for input.format {form}: {str(error)[:200]}"
            return form, partial(_refuse, problem + "; input.descriptor_file needs no registry" * bool(query))

    def _referred(self, answer: _Answer, query: str, seen: list[str]) -> Iterator[tuple[str | None, str]]:
        """Names and schemas, each after those that it refers to."""
        for reference in (answer.references or [])[:_MOST_REFERENCES]:
            # A schema goes on referring to a version that has been soft-deleted.
            path = f"subjects/{quote(reference.subject, '')}/versions/{reference.version}?deleted=true"
            if path not in seen and len(seen) < _MOST_REFERENCES:
                seen.append(path)
                inner = self._ask(f"{path}&{query}".rstrip("&"))
                yield from self._referred(inner, query, seen)
                yield reference.name, inner.schema

    def _ask(self, path: str) -> _Answer:
        if time.monotonic() >= self._retry_at:
            url = f"{(self._settings.url or '').rstrip('/')}/{path}"
            try:
                status, body, _ = web.request(url, None, self._headers(), _TIMEOUT_SECONDS, self._settings.ca_file)
                self._trouble = f"HTTP {status}"
                answer = msgspec.json.decode(body, type=_Answer)
                if status == 200 and answer.schema:
                    return answer
                # A registry that is too old for GUIDs has no such route.
                if answer.error_code in _GONE or (answer.error_code == 404 and "/guids/" in path):
                    raise Rejected("bad_schema", f"the registry does not know {path}")
            except (OSError, InputError) as error:
                self._trouble = str(error)
            except msgspec.DecodeError:
                self._trouble += ", and not a registry's answer"
            self._retry_at = time.monotonic() + _RETRY_SECONDS
        raise NotYet(f"waiting for the schema registry ({self._trouble})")


def _avro_reader(parts: list[tuple[str | None, str]]) -> Reader:
    named: dict[str, Any] = {}
    return partial(avro.read, [avro.parse_schema(text, named) for _, text in parts][-1])


def _protobuf_reader(parts: list[tuple[str | None, str]]) -> Reader:
    schema = protobuf.Schema()
    for name, text in parts:
        schema.add(base64.b64decode(text, validate=True), name)
    return schema.read_indexed


def _refuse(problem: str, _body: bytes) -> None:
    raise Rejected("bad_schema", problem)


@cache
def registry_for(settings: RegistrySettings) -> Registry:
    """One for the process, so that its partitions share what is known."""
    return Registry(settings)
