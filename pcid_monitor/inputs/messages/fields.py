"""Takes fields out of a decoded message, by name or by JMESPath."""

from collections.abc import Callable
from typing import Any

import jmespath
import msgspec
from jmespath import functions

from pcid_monitor.inputs.messages.outcome import Rejected
from pcid_monitor.inputs.settings import MAX_ID_LENGTH

Field = Callable[[Any], Any]


class _Functions(functions.Functions):
    @functions.signature({"types": []})
    def _func_from_json(self, text: Any) -> Any:
        """For JSON that is held in a string, as MQTT bridges send it."""
        return msgspec.json.decode(text) if isinstance(text, str) else text


_OPTIONS = jmespath.Options(custom_functions=_Functions())


def field(expression: str) -> Field:
    if expression.isidentifier():  # The usual case, at a twentieth of the cost.
        return lambda record: record.get(expression) if isinstance(record, dict) else None
    compiled = jmespath.compile(expression)

    def search(record: Any) -> Any:
        try:
            return compiled.search(record, _OPTIONS)
        except (ValueError, TypeError, OverflowError, RecursionError, msgspec.MsgspecError) as error:
            raise Rejected("bad_shape", f"{expression}: {str(error)[:200]}") from None

    return search


def identifier(value: Any, source: str) -> str:
    if type(value) is int or (type(value) is float and value.is_integer()):
        value = str(int(value))
    if type(value) is not str or not value:
        raise Rejected("bad_sensor", f"no text or whole number at {source}")
    if len(value) > MAX_ID_LENGTH:
        raise Rejected("bad_sensor", f"the id at {source} has {len(value)} characters; the limit is {MAX_ID_LENGTH}")
    if not value.isascii() and any(0xD800 <= ord(character) <= 0xDFFF for character in value):
        raise Rejected("bad_sensor", f"the id at {source} is not valid Unicode")
    return value
