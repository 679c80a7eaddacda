"""What has been announced, so that each thing is announced once."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from indexfund.monitoring.files import load, monitoring_folder, save
from indexfund.schemas.errors import StorageError
from indexfund.storage.atomic import locked
from indexfund.storage.home import Home


class Message(BaseModel):
    key: str
    event: Literal["problem", "cured", "orders"]
    subject: str
    body: str
    kind: str | None = None  # the problem's
    fund: str | None = None


class Sent(BaseModel):
    told: dict[str, list[str]] = {}  # a message's key -> the channels that have it
    problems: dict[str, Message] = {}  # announced, and not cured yet
    cures: dict[str, list[Message]] = {}  # by the channel that has yet to get them
    fault: str | None = None


# What a full disk would not take. Without it, the alert about that disk would be sent again every minute.
_unsaved: dict[Home, Sent] = {}


@contextmanager
def alerting(home: Home) -> Iterator[Sent]:
    """Two runs that end together take turns, or both would send the same alert."""
    with locked(_path(home).parent):
        sent = Sent()
        with suppress(StorageError):  # better an alert twice than never
            sent = _unsaved.get(home) or load(_path(home), Sent) or sent
        before = sent.model_copy(deep=True)
        try:
            yield sent
        finally:
            if sent != before or home in _unsaved or not _path(home).exists():
                _unsaved[home] = sent
                with suppress(StorageError):
                    save(_path(home), sent)
                    del _unsaved[home]


def prepare_alerting(home: Home) -> None:
    """Make the folder and its lock while the disk still has room for them."""
    with alerting(home):
        pass


def undelivered(home: Home) -> str | None:
    return (_unsaved.get(home) or load(_path(home), Sent) or Sent()).fault


def _path(home: Home) -> Path:
    return monitoring_folder(home) / "alerts" / "sent.json"
