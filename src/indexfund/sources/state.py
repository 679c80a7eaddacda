"""What the home remembers of each source: how far it has been read, and whether it is failing."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pydantic import BaseModel, ValidationError

from indexfund.schemas.errors import InputError, StorageError
from indexfund.sources.config import Source, load_sources, sources_file
from indexfund.storage.atomic import write_file
from indexfund.storage.home import Home, folder_name
from indexfund.storage.records import encode_record, read_record

DOWN_AFTER = timedelta(hours=2)
DOWN_AFTER_FAILURES = 3


class Failing(BaseModel):
    since: datetime
    failures: int
    cause: str
    is_final: bool  # no retry can cure it


class State(BaseModel):
    fingerprint: str = ""
    marks: dict[str, str] = {}
    failing: Failing | None = None


@dataclass(frozen=True)
class Outage:
    source: str
    tables: tuple[str, ...]
    since: datetime
    failures: int
    cause: str


def sources_down(home: Home, now: datetime | None = None) -> list[Outage]:
    """The sources that need a person. One failed fetch does not, unless no retry can cure it."""
    path = sources_file(home)
    if not path.exists():
        return []
    try:
        sources = load_sources(home)
    except InputError as error:
        return [Outage(path.name, (), datetime.fromtimestamp(path.stat().st_mtime, UTC), 1, str(error))]
    long_ago = (now or datetime.now(UTC)) - DOWN_AFTER
    return [
        Outage(source.name, source.tables, failing.since, failing.failures, failing.cause)
        for source in sources
        if (failing := load_state(home, source).failing)
        and (failing.is_final or failing.failures >= DOWN_AFTER_FAILURES or failing.since <= long_ago)
    ]


def load_state(home: Home, source: Source) -> State:
    try:
        return State.model_validate(read_record(_path(home, source)))
    except (StorageError, ValidationError):  # absent or damaged: all that is lost is a longer download
        return State()


def save_state(home: Home, source: Source, state: State) -> None:
    write_file(_path(home, source), encode_record(state.model_dump(mode="json")))


def record_failure(home: Home, source: Source, cause: str, *, is_final: bool) -> None:
    state = load_state(home, source)
    since, failures = (state.failing.since, state.failing.failures) if state.failing else (datetime.now(UTC), 0)
    state.failing = Failing(since=since, failures=failures + 1, cause=cause, is_final=is_final)
    save_state(home, source, state)


def fetched_folder(home: Home) -> Path:
    return home.root / "fetched"


def source_folder(home: Home, source: Source) -> Path:
    return fetched_folder(home) / folder_name(source.name)


def _path(home: Home, source: Source) -> Path:
    return source_folder(home, source) / "state.json"
