"""What the forwarder and the targets say to each other."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from pcid_monitor.monitor.events import Event
from pcid_monitor.settings.notify import TargetSettings
from pcid_monitor.support.section import read_secret


class Received(NamedTuple):
    event: Event
    value: bytes
    """As it was published, with any field that this release does not know."""


class Failure(NamedTuple):
    """Its cause never quotes an address or a secret."""

    cause: str
    retry_after: float = 0.0
    is_final: bool = False


class Target(Protocol):
    def send(self, batch: Sequence[Received]) -> Failure | None: ...


def secret_of(settings: TargetSettings) -> str | None:
    """Read each time, so that it can be rotated."""
    return read_secret(None, settings.secret_file, "notify.targets: secret")
