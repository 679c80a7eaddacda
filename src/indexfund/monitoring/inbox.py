"""The inbox's files: which are ready, and where each goes once it has been read."""

import os
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from pydantic import BaseModel

from indexfund.monitoring.files import load, monitoring_folder, save
from indexfund.reading import OPTIONS_FILE
from indexfund.storage.atomic import explained, make_folder, write_file
from indexfund.storage.home import Home
from indexfund.storage.records import checksum

SETTLE_SECONDS = 5.0
REASON_SUFFIX = ".reason.txt"
UNFINISHED_SUFFIXES = (".part", ".partial", ".filepart", ".crdownload", ".download", ".tmp", ".temp", ".swp", "~")
IGNORED_ENDINGS = (*UNFINISHED_SUFFIXES, REASON_SUFFIX)  # a reason may be moved back along with its file
NOT_DATA = (OPTIONS_FILE, "thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class Arrival:
    path: Path
    name: str  # within the inbox
    size: int
    modified: float
    changed: float  # also by a copy or a move that keeps the modification time


@dataclass(frozen=True)
class SetAside:
    path: Path
    name: str  # that it had within the inbox
    batch: str
    reason: str
    kind: str | None = None  # a table, fills or holdings; None if it may hold anything
    fund: str | None = None  # for a fund's own file
    first_date: date | None = None  # None unless every date in it could be read


class Contents(BaseModel):
    """What is known of a file, which decides the months that it holds up once it is set aside."""

    kind: str | None = None
    fund: str | None = None
    first_date: date | None = None
    last_date: date | None = None

    def is_all_after(self, other: "Contents") -> bool:
        return bool(self.first_date and other.last_date and self.first_date > other.last_date)


def arrivals(home: Home) -> list[Arrival]:
    """Oldest first, so that a correction overrides the file that it corrects."""
    found = []
    for path in _files_under(home.inbox):
        name = path.relative_to(home.inbox)
        is_hidden = any(part.startswith((".", "~$")) for part in name.parts)
        if not (is_hidden or path.name.lower() in NOT_DATA or path.name.lower().endswith(IGNORED_ENDINGS)):
            with suppress(FileNotFoundError):
                about = path.stat()
                found.append(Arrival(path, name.as_posix(), about.st_size, about.st_mtime, about.st_ctime))
    return sorted(found, key=lambda arrival: (arrival.modified, arrival.name))


def ready_arrivals(home: Home, settle_seconds: float = SETTLE_SECONDS) -> list[Arrival]:
    """The files that have stopped changing and that no process has open for writing."""
    settled = [arrival for arrival in arrivals(home) if abs(time.time() - arrival.changed) >= settle_seconds]
    being_written = set(_open_for_writing()) if settled else set()
    return [arrival for arrival in settled if str(arrival.path.resolve()) not in being_written]


def new_batch() -> str:
    return f"{datetime.now(UTC):%Y-%m-%dT%H%M%S.%f}"[:-3]


def archive(home: Home, arrival: Arrival, batch: str, contents: Contents | None = None) -> None:
    """A good file also settles any bad one that had its name, be it in a folder now that says what it is."""
    # Before the move, because a month goes ahead the moment that the inbox is empty.
    for name in (arrival.name, arrival.path.name):
        _supersede(home, name, contents or Contents(), any_kind=name == arrival.name)
    _move(arrival.path, home.root / "archive" / batch / arrival.name)


def set_aside(home: Home, arrival: Arrival, batch: str, reason: str, contents: Contents | None = None) -> Path:
    _supersede(home, arrival.name, contents or Contents())
    path = rejected_folder(home) / batch / arrival.name
    save(_contents_path(home, batch, arrival.name), contents or Contents())
    write_file(_reason_path(path), f"{reason}\n".encode(errors="backslashreplace"))
    _move(arrival.path, path)
    return path


def is_unchanged(arrival: Arrival) -> bool:
    try:
        about = arrival.path.stat()
    except FileNotFoundError:
        return False
    return (about.st_size, about.st_mtime) == (arrival.size, arrival.modified)


def files_set_aside(home: Home) -> list[SetAside]:
    found = []
    for path in sorted(_files_under(rejected_folder(home))):
        batch, *name = path.relative_to(rejected_folder(home)).parts
        if not path.name.endswith(REASON_SUFFIX):
            with suppress(OSError):  # it may be on its way to the archive
                reason = _reason_path(path).read_text("utf-8").strip()
                known = _contents_of(home, batch, "/".join(name))
                found.append(SetAside(path, "/".join(name), batch, reason, known.kind, known.fund, known.first_date))
    return found


def dismiss(home: Home, bad: SetAside) -> None:
    """Keep the file and its reason in the archive, where they need nobody."""
    kept = home.root / "archive" / bad.batch / "rejected" / bad.name
    _move(bad.path, kept)
    _move(_reason_path(bad.path), _reason_path(kept))
    _contents_path(home, bad.batch, bad.name).unlink(missing_ok=True)
    for folder in bad.path.parents[: len(Path(bad.name).parts)]:
        with suppress(OSError):
            folder.rmdir()


def rejected_folder(home: Home) -> Path:
    return home.root / "rejected"


def _supersede(home: Home, name: str, contents: Contents, *, any_kind: bool = True) -> None:
    """A feed may use one name every day. The next day's file does not bring what the bad one held."""
    for batch in rejected_folder(home).glob("*/"):
        if os.path.lexists(batch / name) and os.path.lexists(_reason_path(batch / name)):
            bad = _contents_of(home, batch.name, name)
            if (any_kind or bad.kind in (None, contents.kind)) and not contents.is_all_after(bad):
                dismiss(home, SetAside(batch / name, name, batch.name, ""))


def _contents_of(home: Home, batch: str, name: str) -> Contents:
    return load(_contents_path(home, batch, name), Contents) or Contents()


def _contents_path(home: Home, batch: str, name: str) -> Path:
    return monitoring_folder(home) / "rejected" / f"{checksum(os.fsencode(f'{batch}/{name}'))[:16]}.json"


def _reason_path(path: Path) -> Path:
    room = 255 - len(REASON_SUFFIX)  # file systems limit a name to 255 bytes
    return path.with_name(os.fsdecode(os.fsencode(path.name)[:room]) + REASON_SUFFIX)


def _move(source: Path, target: Path) -> None:
    make_folder(target.parent)
    with explained(target):
        shutil.move(source, target)


def _files_under(folder: Path) -> Iterator[Path]:
    for parent, _, names in os.walk(folder):
        yield from (path for name in names if (path := Path(parent, name)).is_file())


def _open_for_writing() -> Iterator[str]:
    """Only Linux tells, and only of this user's processes. Elsewhere the settling time must do."""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            for link in (process / "fd").iterdir():
                with suppress(OSError):
                    if link.lstat().st_mode & stat.S_IWUSR:
                        yield str(link.readlink())
