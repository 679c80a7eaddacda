"""The addresses that alerts go to. An address holds a token, so it is never stored, logged or quoted."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from indexfund.monitoring.sent import Message
from indexfund.schemas.errors import IndexFundError, InputError
from indexfund.storage.records import checksum

if TYPE_CHECKING:
    from apprise import NotifyBase

WEBHOOK_VARIABLE = "INDEXFUND_WEBHOOK_URL"
TIMEOUT_SECONDS = 20
# These refuse the plain webhook's fields, so their own https addresses go through Apprise too.
CHOOSY_SERVICES = ("NotifyWorkflows", "NotifyGoogleChat", "NotifyDiscord")
APPRISE_TYPES = {"problem": "failure", "cured": "success", "orders": "info"}


@dataclass(frozen=True)
class Channel:
    name: str
    send: Callable[[Message], None]


class RefusedError(IndexFundError):
    """A channel did not take a message, for a reason that is safe to show."""


def configured_channels() -> list[Channel]:
    return [channel_at(address) for address in dict.fromkeys(os.environ.get(WEBHOOK_VARIABLE, "").split())]


def channel_at(address: str) -> Channel:
    from apprise import Apprise

    logging.getLogger("apprise").propagate = False  # its warnings quote addresses
    service, mark = None, checksum(os.fsencode(address))[:4]
    with suppress(ValueError):
        service = Apprise.instantiate(address)
    if service is not None and (not is_web_address(address) or type(service).__name__ in CHOOSY_SERVICES):
        return Channel(f"{service.service_name} {mark}", partial(_through_apprise, service))
    if is_web_address(address):
        return Channel(f"webhook {mark}", partial(_post, address))
    raise InputError(
        f"An address in --webhook or {WEBHOOK_VARIABLE} must start with http:// or https://, "
        "or be a complete address of one of Apprise's services, such as slack://, mailtos:// or pagerduty://."
    )


def is_web_address(address: str) -> bool:
    with suppress(ValueError):
        return urlsplit(address).scheme in ("http", "https") and bool(urlsplit(address).hostname)
    return False


def reason_of(error: Exception) -> str:
    """An error's own text is never passed on: it may quote the address."""
    import httpx

    if isinstance(error, httpx.HTTPStatusError):
        return f"it answered {error.response.status_code}"
    return str(error) if isinstance(error, RefusedError) else type(error).__name__


def _post(address: str, message: Message) -> None:
    import httpx

    fields = {"text": f"{message.subject}\n{message.body}", **message.model_dump(exclude={"key"})}
    httpx.post(address, json=fields, timeout=TIMEOUT_SECONDS).raise_for_status()


def _through_apprise(service: "NotifyBase", message: Message) -> None:
    from apprise import Apprise

    if not Apprise(service).notify(message.body, message.subject, APPRISE_TYPES[message.event], body_format="text"):
        raise RefusedError("it could not be reached, or refused the message")
