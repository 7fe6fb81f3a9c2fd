"""What the forwarder and the targets say to each other."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from pcid_monitor.monitor.events import Event
from pcid_monitor.settings.notify import TargetSettings
from pcid_monitor.support.section import read_secret


class Received(NamedTuple):
    """An event that was read from a topic."""

    event: Event
    value: bytes
    """The event as it was published, with any field that this release does not know."""


class Failure(NamedTuple):
    """A failed attempt at delivery."""

    cause: str
    """It never quotes an address or a secret."""
    retry_after: float = 0.0
    """The seconds that the target asks to be left alone."""
    is_final: bool = False
    """Whether the event itself was refused, so that trying again is of no use."""


class Target(Protocol):
    """Somewhere to deliver events."""

    def send(self, events: Sequence[Received]) -> Failure | None:
        """Makes one attempt at delivery, and returns None if it succeeds."""


def read_target_secret(settings: TargetSettings) -> str | None:
    """Reads the target's secret file, if it has one. Call it at each use, so that the secret can be rotated."""
    return read_secret(None, settings.secret_file, "notify.targets: secret")
