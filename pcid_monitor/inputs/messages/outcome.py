"""What reading a message can come to."""

from typing import Literal, NamedTuple

import msgspec

from pcid_monitor.errors import ServiceError
from pcid_monitor.monitor.sample import Sample

Reason = Literal[
    "bad_batch",
    "too_large",
    "too_deep",
    "not_json",
    "bad_format",
    "bad_schema",
    "bad_shape",
    "bad_sensor",
    "bad_time",
    "bad_angle",
    "too_many_series",
    "internal_error",
]


class Rejection(NamedTuple):
    reason: Reason
    detail: str


class Rejected(Exception):
    """Only its `rejection` may be kept: the exception's traceback would keep the message alive with it."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.rejection = Rejection(reason, detail)


class NotYet(ServiceError):
    """Nothing is known to be wrong with the message, but it cannot be read now. It must be tried again."""


class ParsedMessage(msgspec.Struct, gc=False):
    """A message with several records can give samples and a rejection at once."""

    samples: list[Sample]
    missing: int = 0
    foreign: int = 0
    rejection: Rejection | None = None
