"""A home as one zip archive, with a checksum for each file."""

import hashlib
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import IO
from urllib.parse import unquote

from indexfund.schemas.errors import InputError, StorageError
from indexfund.storage.atomic import PARTIAL_PREFIX, explained, flush_folder, locked, make_folder, new_file, write_file
from indexfund.storage.home import Home
from indexfund.storage.records import Record, decode_record, encode_record

CONTENTS = "indexfund-backup.json"
# What speaks only of running processes, or is fetched again.
LEFT_OUT = re.compile(
    rf"(demo/)?(prefect|monitoring/runs|monitoring/service\.json|fetched/[^/]+/files)"
    rf"|.*\.lock|(.*/)?{re.escape(PARTIAL_PREFIX)}[^/]*"
)
# Each folder is read before those that it relies on, or that its files move to. So whatever is written meanwhile, no
# file slips through, no order lacks its booking, and no booking lacks its version of the market, which comes last.
READING_ORDER = {"inbox": -2, "rejected": -1, "funds": 1, "journal": 1}
DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, KeyError, OSError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Backup:
    time: datetime
    files: int


def back_up(home: Home, target: Path) -> Backup:
    """Only the market's writers wait, and only while the market is read."""
    if not (home.marker.exists() or home.market.exists()):
        raise InputError(f"There is no home in {home.root}. Check --home.")
    if target.resolve().is_relative_to(home.root):
        raise InputError(f"{target} is inside the home, and would be lost with it. Choose a place outside.")
    if target.exists() and not _is_backup(target):
        raise InputError(f"{target} exists, and is no backup. Give the name of a new file, such as home.zip.")
    with new_file(target) as file, zipfile.ZipFile(file, "w") as archive:
        files = dict(_packed(archive, home, [path for path in _children(home.root) if path != home.market]))
        with locked(home.market):
            files.update(_packed(archive, home, [home.market]))
        time = datetime.now(UTC).replace(microsecond=0)
        archive.writestr(CONTENTS, encode_record({"time": time, "files": files}))
    return Backup(time, len(files))


def restore(source: Path, home: Home) -> Backup:
    """The whole archive is verified first. Until its last file is in place, no command opens the home."""
    if not source.is_file():
        raise InputError(f"There is no file {source}. Check the path.")
    with _damage_explained(source):
        archive = zipfile.ZipFile(source)
    with archive:
        with _damage_explained(source):
            contents = _verified(archive, source)
        mark = str(contents["time"]).encode()
        _require_empty(home, mark)
        with locked(home.root, wait_seconds=0):
            write_file(home.restoring, mark)
            _unpack(archive, contents["files"], home)
            with explained(home.root):
                home.restoring.unlink()
                flush_folder(home.root)
    return Backup(datetime.fromisoformat(contents["time"]), len(contents["files"]))


def _children(folder: Path) -> list[Path]:
    return sorted(folder.iterdir(), key=lambda path: (READING_ORDER.get(path.name, 0), path.name))


def _packed(archive: zipfile.ZipFile, home: Home, paths: list[Path]) -> Iterator[tuple[str, Record]]:
    for path in paths:
        name = path.relative_to(home.root).as_posix()
        if LEFT_OUT.fullmatch(name):
            continue
        try:
            inside = _children(path) if path.is_dir() else []
            file = path.open("rb") if path.is_file() else None
        except FileNotFoundError:  # it has moved on, to a folder that is read later
            continue
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. No backup was written.") from None
        yield from _packed(archive, home, inside)
        if file:
            # A zip's names are text, which a file's name need not be.
            name = re.sub("[%\udc80-\udcff]", lambda found: f"%{ord(found[0]) & 0xFF:02X}", name)
            member = zipfile.ZipInfo(f"home/{name}", datetime.now().timetuple()[:6])
            member.compress_type = zipfile.ZIP_STORED if path.suffix == ".parquet" else zipfile.ZIP_DEFLATED
            with file, archive.open(member, "w", force_zip64=True) as packed:
                about = {"checksum": _copy(file, packed), "modified": os.fstat(file.fileno()).st_mtime}
            yield name, about


def _copy(source: IO[bytes], target: IO[bytes]) -> str:
    digest = hashlib.sha256()
    while piece := source.read(1 << 20):
        digest.update(piece)
        target.write(piece)
    return digest.hexdigest()


def _is_backup(path: Path) -> bool:
    with suppress(*DAMAGE), zipfile.ZipFile(path) as archive:
        return CONTENTS in archive.namelist()
    return path.is_file() and not path.stat().st_size


@contextmanager
def _damage_explained(source: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from None
    except (*DAMAGE, StorageError):
        raise InputError(
            f"{source} is damaged, cut short, or not from `indexfund backup`. Nothing was restored. Try another copy."
        ) from None


def _verified(archive: zipfile.ZipFile, source: Path) -> Record:
    contents = decode_record(archive.read(CONTENTS), source)
    for name, about in contents["files"].items():
        place = PurePosixPath(_file_name(name))
        with archive.open(f"home/{name}") as packed:
            found = hashlib.file_digest(packed, "sha256").hexdigest()  # type: ignore[call-overload]
        if found != about["checksum"] or place.is_absolute() or ".." in place.parts:
            raise zipfile.BadZipFile(name)
    return contents


def _require_empty(home: Home, mark: bytes) -> None:
    """A restore that was killed may be run again, from the same archive."""
    if home.root.is_file():
        raise InputError(f"The home {home.root} is a file. Give --home a folder.")
    if home.restoring.exists() and home.restoring.read_bytes() == mark:
        return
    for path in home.root.rglob("*"):
        is_trace = path == home.marker or path.name.endswith(".lock") or path.name.startswith(PARTIAL_PREFIX)
        if path.is_symlink() or not (path.is_dir() or is_trace):
            raise InputError(
                f"{home.root} is not empty: it holds {path.relative_to(home.root)}. "
                "Give --home a new folder, or move this one aside. Nothing was restored."
            )


def _unpack(archive: zipfile.ZipFile, files: Record, home: Home) -> None:
    paths = {name: home.root / _file_name(name) for name in files}
    try:
        for name, path in paths.items():
            with archive.open(f"home/{name}") as packed, new_file(path) as file:
                _copy(packed, file)
            os.utime(path, (files[name]["modified"],) * 2)  # the inbox reads its oldest file first
        make_folder(home.inbox)
    except BaseException:
        for path in (*paths.values(), home.restoring):
            with suppress(OSError):
                path.unlink()
        for folder, _, _ in os.walk(home.root, topdown=False):
            with suppress(OSError):
                Path(folder).rmdir()
        raise


def _file_name(member: str) -> str:
    return unquote(member, errors="surrogateescape")
