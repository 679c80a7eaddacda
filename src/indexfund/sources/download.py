"""One source's turn in a fetch: its requests, each paced, timed and retried, and the files that they bring."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import TypeVar

from indexfund.schemas.errors import IndexFundError, InputError
from indexfund.sources.config import Source
from indexfund.sources.secrets import Secrets
from indexfund.storage.atomic import explained

Reply = TypeVar("Reply")

LONGEST_WAIT = 300  # seconds. A source that asks for more is left to the next fetch.
LAST_DAY = "last day"  # the mark of the latest row that a source has given
SERIAL_DIGITS = 6


class UnavailableError(IndexFundError):
    """A source failed in a way that may pass."""

    def __init__(self, message: str, wait_seconds: float = 0) -> None:
        super().__init__(message)
        self.wait_seconds = wait_seconds


@dataclass
class Download:
    source: Source
    folder: Path
    marks: dict[str, str]  # how far the source has been read, in its own terms. Kept only if the fetch is stored.
    since: date | None = None  # in place of the marks
    members: Sequence[str] = ()  # of the index today
    former_members: Sequence[str] = ()
    secrets: Secrets = field(default_factory=Secrets)
    files: int = 0
    paths: dict[str, Path] = field(default_factory=dict)  # of the tables that have a file of their own
    warnings: list[str] = field(default_factory=list)
    _next_turn: float = 0

    def start(self, mark: str = LAST_DAY) -> date:
        """The first day to ask for."""
        if mark not in self.marks:
            return min(self.since or date.max, self.source.first_day)
        return self.since or date.fromisoformat(self.marks[mark]) - timedelta(self.source.overlap_days)

    def save(self, name: str, content: bytes) -> Path:
        """Each file has a numbered folder, so that the order of their paths is the order of their arrival."""
        self.files += 1
        path = self.folder / f"{self.files:0{SERIAL_DIGITS}}" / name
        with explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        return path

    def ask(self, request: Callable[[], Reply]) -> Reply:
        """An InputError is final. Any other failure is tried again, after twice as long each time."""
        source, tries = self.source, 0
        while True:
            time.sleep(max(self._next_turn - time.monotonic(), 0))
            self._next_turn, tries = time.monotonic() + 60 / source.requests_per_minute, tries + 1
            try:
                return _within(source.timeout, request)
            except InputError:
                raise
            except Exception as error:
                asked = error.wait_seconds if isinstance(error, UnavailableError) else 0
                if tries > source.retries or asked > LONGEST_WAIT:
                    tried = f" Tried {tries} times." if tries > 1 else ""
                    raise UnavailableError(f"{self.cause(error)}{tried} Check the source, or fetch later.") from None
                back_off = min(source.retry_seconds * 2 ** (tries - 1), LONGEST_WAIT)
                self._next_turn = max(self._next_turn, time.monotonic() + max(asked, back_off))

    def cause(self, error: BaseException) -> str:
        text = self.secrets.hidden(str(error))
        if isinstance(error, IndexFundError):
            return text
        return f"{type(error).__name__}: {' '.join(text.split())[:300].rstrip('.') or 'no reason given'}."


def missing_extra(extra: str) -> InputError:
    return InputError(f"Its client is not installed. Run `pip install 'indexfund[{extra}]'`.")


def _within(seconds: float, request: Callable[[], Reply]) -> Reply:
    """A client's own time-out counts only silence, and a reply that trickles would hold the fetch for ever."""
    reply: Future[Reply] = Future()

    def run() -> None:
        try:
            reply.set_result(request())
        except Exception as error:
            reply.set_exception(error)

    threading.Thread(target=run, name="fetch-request", daemon=True).start()
    if not wait([reply], seconds).done:
        raise UnavailableError(f"No whole answer came within timeout = {seconds:g} seconds.")
    return reply.result()
