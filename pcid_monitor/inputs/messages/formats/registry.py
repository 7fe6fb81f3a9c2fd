"""Fetches schemas from a Schema Registry, each once."""

import base64
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import quote

import msgspec

from pcid_monitor.errors import InputError
from pcid_monitor.inputs.messages.formats import avro, json_text, protobuf
from pcid_monitor.inputs.messages.outcome import Rejected, Rejection, TryAgain
from pcid_monitor.inputs.settings import RegistrySettings
from pcid_monitor.support import web
from pcid_monitor.support.section import read_secret

_TIMEOUT_SECONDS = 3.0
_RETRY_SECONDS = 2.0
_REFUSAL_SECONDS = 30.0
"""How long a refusal is believed. It is not for ever, as a replica may not have heard of a new schema yet."""

_MOST_CACHED = 10_000
_MOST_REFERENCES = 100
_MAX_JSON_KEY_DEPTH = 8
_FORMAT_BY_SCHEMA_TYPE = {"AVRO": "avro", "PROTOBUF": "protobuf", "JSON": "json_schema"}

_SUBJECT_NOT_FOUND = 40401
_VERSION_NOT_FOUND = 40402
_SCHEMA_NOT_FOUND = 40403

_SERIALIZED_QUERY = "format=serialized"
"""Without this, the registry gives a Protobuf schema as text, which only a compiler reads."""

BodyReader = Callable[[bytes], Any]
"""Decodes the bytes behind a frame."""


class _SchemaReference(msgspec.Struct):
    """Says where the registry has a schema that another one uses."""

    subject: str
    version: int
    name: str = ""


class _RegistryAnswer(msgspec.Struct, rename={"schema_type": "schemaType"}):
    """The body of the registry's response: a schema, or an error."""

    schema: str = ""
    schema_type: str = "AVRO"
    references: list[_SchemaReference] | None = None
    error_code: int = 0


class _SchemaSource(NamedTuple):
    """A schema as the registry gives it, with the name by which another refers to it."""

    name: str | None
    text: str


class _KnownSchema(NamedTuple):
    """A schema that has been fetched, and is ready for use."""

    format: str
    read: BodyReader


class _RefusedSchema(NamedTuple):
    """Why a schema could not be had, and until when on the monotonic clock it is not asked for again."""

    rejection: Rejection
    until: float


class Registry:
    """A client of one Schema Registry. It remembers schemas and refusals, and pauses after a failed request."""

    def __init__(self, settings: RegistrySettings) -> None:
        self._settings = settings
        self._headers()  # A secret that cannot be read at the start is a mistake in the settings.
        self._schemas: dict[str, _KnownSchema] = {}
        self._refusals: dict[str, _RefusedSchema] = {}
        self._last_problem = ""
        self._retry_at = 0.0

    def reader(self, path: str, expected_format: str | None = None) -> BodyReader:
        """Returns the function that decodes by the schema at `path`.

        Raises Rejected only if the registry's own answer rules the schema out, and TryAgain for any other failure.
        """
        if path not in self._schemas:
            self._load(path)
        schema = self._schemas[path]
        if expected_format not in (None, schema.format):
            raise Rejected("bad_schema", f"{path} is not {expected_format}: set input.format to {schema.format}")
        return schema.read

    def _load(self, path: str) -> None:
        """Fetches a schema into the cache, unless it was refused a short while ago."""
        refusal = self._refusals.get(path)
        if refusal and time.monotonic() < refusal.until:
            raise Rejected.from_rejection(refusal.rejection)
        for cached in (self._schemas, self._refusals):
            if len(cached) >= _MOST_CACHED:
                cached.clear()
        try:
            self._schemas[path] = self._fetch(path)
        except Rejected as error:
            self._refusals[path] = _RefusedSchema(error.rejection, until=time.monotonic() + _REFUSAL_SECONDS)
            raise

    def _fetch(self, path: str) -> _KnownSchema:
        """Fetches a schema with those it refers to. If they cannot be parsed, its reader rejects every message."""
        answer = self._ask(path)
        format_name = _FORMAT_BY_SCHEMA_TYPE.get(answer.schema_type)
        if format_name is None:
            raise Rejected("bad_schema", f"{path} is of the unknown kind {answer.schema_type[:20]!r}")
        if format_name == "json_schema":
            return _KnownSchema(format_name, partial(json_text.decode, max_depth=_MAX_JSON_KEY_DEPTH))

        is_protobuf = format_name == "protobuf"
        if is_protobuf:
            answer = self._ask(f"{path}?{_SERIALIZED_QUERY}")
        sources = list(self._referenced_by(answer, serialized=is_protobuf, seen=set()))
        sources.append(_SchemaSource(name=None, text=answer.schema))
        try:
            read = _protobuf_reader(sources) if is_protobuf else _avro_reader(sources)
        except Exception as error:  # The libraries' errors have no common base.
            problem = f"{path} is no usable schema for input.format {format_name}: {str(error)[:200]}"
            if is_protobuf:
                problem += "; input.descriptor_file needs no registry"
            read = partial(_reject, problem)
        return _KnownSchema(format_name, read)

    def _referenced_by(self, answer: _RegistryAnswer, serialized: bool, seen: set[str]) -> Iterator[_SchemaSource]:
        """Yields the schemas that a schema refers to, directly or not, each after those that it refers to itself."""
        references = answer.references or []
        for reference in references[:_MOST_REFERENCES]:
            # A schema goes on referring to a version that has been soft-deleted.
            path = f"subjects/{quote(reference.subject, safe='')}/versions/{reference.version}?deleted=true"
            if path in seen or len(seen) >= _MOST_REFERENCES:
                continue
            seen.add(path)
            referenced = self._ask(f"{path}&{_SERIALIZED_QUERY}" if serialized else path)
            yield from self._referenced_by(referenced, serialized, seen)
            yield _SchemaSource(reference.name, referenced.schema)

    def _ask(self, path: str) -> _RegistryAnswer:
        """Returns an answer that holds a schema. Raises TryAgain if the request fails, and for a while afterwards."""
        if time.monotonic() >= self._retry_at:
            answer = self._request(path)
            if answer is not None:
                return answer
            self._retry_at = time.monotonic() + _RETRY_SECONDS
        raise TryAgain(f"waiting for the schema registry ({self._last_problem})")

    def _request(self, path: str) -> _RegistryAnswer | None:
        """Makes one request. Raises Rejected for an unknown schema. Notes any other problem, and returns None."""
        base_url = (self._settings.url or "").rstrip("/")
        try:
            response = web.request(
                f"{base_url}/{path}", headers=self._headers(), timeout=_TIMEOUT_SECONDS, ca_file=self._settings.ca_file
            )
            self._last_problem = f"HTTP {response.status}"
            answer = msgspec.json.decode(response.body, type=_RegistryAnswer)
        except (OSError, InputError) as error:
            self._last_problem = str(error)
            return None
        except msgspec.DecodeError:
            self._last_problem += ", and not a registry's answer"
            return None
        if response.status == HTTPStatus.OK and answer.schema:
            return answer
        is_unknown = answer.error_code in (_SUBJECT_NOT_FOUND, _VERSION_NOT_FOUND, _SCHEMA_NOT_FOUND)
        # A registry that is too old for GUIDs has no such route.
        lacks_guids = answer.error_code == HTTPStatus.NOT_FOUND and "/guids/" in path
        if is_unknown or lacks_guids:
            raise Rejected("bad_schema", f"the registry does not know {path}")
        return None

    def _headers(self) -> dict[str, str]:
        """Returns a request's headers. The password is read each time, so that it can be rotated."""
        settings = self._settings
        headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        password = read_secret(settings.password, settings.password_file, "input.schema_registry.password")
        if settings.username:
            headers["Authorization"] = web.basic_authorization(settings.username, password or "")
        elif password:
            headers["Authorization"] = f"Bearer {password}"
        return headers


def _avro_reader(sources: list[_SchemaSource]) -> BodyReader:
    """Returns a reader for the last of the schemas, which may use the types of those before it."""
    named_types: dict[str, Any] = {}
    schemas = [avro.parse_schema(source.text, named_types) for source in sources]
    return partial(avro.read, schemas[-1])


def _protobuf_reader(sources: list[_SchemaSource]) -> BodyReader:
    """Returns a reader for the last of the files, which may import those before it."""
    schema = protobuf.ProtobufSchema()
    for source in sources:
        schema.add_file(base64.b64decode(source.text, validate=True), source.name)
    return schema.read_indexed


def _reject(problem: str, _body: bytes) -> None:
    raise Rejected("bad_schema", problem)


@cache
def registry_for(settings: RegistrySettings) -> Registry:
    """Returns the process's one client for these settings, so that its partitions share what is known."""
    return Registry(settings)
