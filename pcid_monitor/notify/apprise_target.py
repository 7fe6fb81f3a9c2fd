"""Chat and mail. Each recipient is a target of its own, so that one who is refused holds up no other."""

import logging
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from pcid_monitor.errors import InputError
from pcid_monitor.notify.delivery import Failure, Received, secret_of
from pcid_monitor.notify.wording import digest
from pcid_monitor.settings.notify import TargetSettings
from pcid_monitor.support.extras import import_extra


def recipients(settings: TargetSettings) -> list[Any]:
    """An Apprise service for each address, or for each of its recipients if it lists several."""
    return _services((*(settings.url or "").split(), *(secret_of(settings) or "").split()), settings.timeout)


@lru_cache(maxsize=64)
def _services(urls: tuple[str, ...], timeout: float) -> list[Any]:
    apprise = import_extra("apprise", "notify", "An apprise target")
    logging.getLogger("apprise").disabled = True  # Its messages quote addresses, which hold the secrets.
    services: list[Any] = []
    for number, url in enumerate(urls, 1):
        if not (parsed := apprise.Apprise()).add(url):
            raise InputError(f"notify.targets: Apprise does not accept address {number} of a target")
        for place, service in enumerate(parsed):
            listed = getattr(service, "targets", None)
            if not isinstance(listed, list) or len(listed) < 2:
                services.append(service)
                continue
            for recipient in listed:
                services.append(apprise.Apprise(url)[place])
                services[-1].targets = [recipient]
    if not services:
        raise InputError("notify.targets: an Apprise target has no address")
    for service in services:
        service.socket_connect_timeout = service.socket_read_timeout = timeout
    return services


class AppriseTarget:
    """A batch is one message."""

    def __init__(self, settings: TargetSettings, place: int) -> None:
        self._settings, self._place = settings, place
        self._apprise = import_extra("apprise", "notify", "An apprise target")

    def send(self, batch: Sequence[Received]) -> Failure | None:
        try:
            services = recipients(self._settings)
        except InputError as error:
            return Failure(str(error))
        if self._place >= len(services):  # It has been taken off the list.
            return None
        # A sensor called @everyone must not call everyone.
        title, body = (text.replace("@", "@\N{ZERO WIDTH SPACE}") for text in digest([one.event for one in batch]))
        service = services[self._place]
        if self._apprise.Apprise(service).notify(body=body, title=title, body_format=self._apprise.NotifyFormat.TEXT):
            return None
        return Failure(
            f"Apprise could not deliver to recipient {self._place + 1} of {len(services)}, by {service.service_name}"
        )
