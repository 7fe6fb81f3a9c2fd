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
    """Why a message, or a part of it, could not be used: a reason to count it by, and a detail for people."""

    reason: Reason
    detail: str


class Rejected(Exception):
    """Raised for a message or a record that cannot be used.

    Once it has been raised, keep only its `rejection`: the traceback would keep the message alive with it.
    """

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.rejection = Rejection(reason, detail)

    @classmethod
    def from_rejection(cls, rejection: Rejection) -> "Rejected":
        return cls(rejection.reason, rejection.detail)


class TryAgain(ServiceError):
    """Nothing is known to be wrong with the message, but it cannot be read now. It must be tried again."""


class ParsedMessage(msgspec.Struct, gc=False):
    """What one message gave. With several records or channels, that can be samples and a rejection at once."""

    samples: list[Sample]
    missing: int = 0
    """How many of its angles were missing."""
    foreign: int = 0
    """How many of its records were of another kind, such as those that `input.filter` does not match."""
    rejection: Rejection | None = None

    def note_rejection(self, rejection: Rejection) -> None:
        """Keeps the rejection, unless the message has one already."""
        if self.rejection is None:
            self.rejection = rejection
