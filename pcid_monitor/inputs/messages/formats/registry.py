"""Fetches Avro schemas from a Schema Registry, each once."""

import json
import time
from functools import cache
from typing import Any
from urllib.parse import quote

import fastavro
import msgspec

from pcid_monitor import web
from pcid_monitor.errors import InputError
from pcid_monitor.inputs.messages.outcome import NotYet, Rejected, Rejection
from pcid_monitor.inputs.settings import RegistrySettings
from pcid_monitor.section import read_secret

_TIMEOUT_SECONDS = 3.0
_RETRY_SECONDS = 2.0
_REFUSAL_SECONDS = 30.0  # A replica may not have heard of a new schema yet.
_MOST_CACHED = 10_000
_MOST_REFERENCES = 20
_GONE = (40401, 40402, 40403)  # The subject, its version, the schema.


class _Reference(msgspec.Struct):
    subject: str
    version: int


class _Answer(msgspec.Struct, rename={"kind": "schemaType"}):
    schema: str = ""
    kind: str = "AVRO"
    references: list[_Reference] | None = None
    error_code: int = 0


class Registry:
    def __init__(self, settings: RegistrySettings) -> None:
        self._settings = settings
        self._headers()  # A secret that cannot be read at the start is a mistake in the settings.
        self._schemas: dict[int, Any] = {}
        self._refusals: dict[int, tuple[float, Rejection]] = {}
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

    def schema(self, number: int) -> Any:
        """Raises Rejected only on the registry's own word, and NotYet for any other failure."""
        if number not in self._schemas:
            until, rejection = self._refusals.get(number, (0.0, None))
            if rejection and time.monotonic() < until:
                raise Rejected(*rejection)
            for known in (self._schemas, self._refusals):
                if len(known) >= _MOST_CACHED:
                    known.clear()
            try:
                self._schemas[number] = self._parsed(f"schemas/ids/{number}", {}, [])
            except Rejected as error:
                self._refusals[number] = (time.monotonic() + _REFUSAL_SECONDS, error.rejection)
                raise
        return self._schemas[number]

    def _parsed(self, path: str, named: dict[str, Any], seen: list[str]) -> Any:
        answer = self._ask(path)
        if answer.kind != "AVRO":
            remedy = "set input.format to json_schema" if answer.kind == "JSON" else "convert it to JSON or Avro first"
            raise Rejected("bad_schema", f"{path} is {answer.kind[:20].title()}, and not Avro: {remedy}")
        for reference in (answer.references or [])[:_MOST_REFERENCES]:
            # A schema goes on referring to a version that has been soft-deleted.
            inner = f"subjects/{quote(reference.subject, '')}/versions/{reference.version}?deleted=true"
            if inner not in seen and len(seen) < _MOST_REFERENCES:
                seen.append(inner)
                self._parsed(inner, named, seen)
        try:
            return fastavro.parse_schema(json.loads(answer.schema), named)
        except Exception as error:  # fastavro's have no common base.
            raise Rejected("bad_schema", f"{path} is no usable Avro schema: {str(error)[:200]}") from None

    def _ask(self, path: str) -> _Answer:
        if time.monotonic() >= self._retry_at:
            url = f"{(self._settings.url or '').rstrip('/')}/{path}"
            try:
                status, body, _ = web.request(url, None, self._headers(), _TIMEOUT_SECONDS, self._settings.ca_file)
                self._trouble = f"HTTP {status}"
                answer = msgspec.json.decode(body, type=_Answer)
                if status == 200 and answer.schema:
                    return answer
                if answer.error_code in _GONE:
                    raise Rejected("bad_schema", f"the registry does not know {path}")
            except (OSError, InputError) as error:
                self._trouble = str(error)
            except msgspec.DecodeError:
                self._trouble += ", and not a registry's answer"
            self._retry_at = time.monotonic() + _RETRY_SECONDS
        raise NotYet(f"waiting for the schema registry ({self._trouble})")


@cache
def registry_for(settings: RegistrySettings) -> Registry:
    """One for the process, so that its partitions share what is known."""
    return Registry(settings)
