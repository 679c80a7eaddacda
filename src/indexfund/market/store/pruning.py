"""Removes the versions of the store that nothing needs, and the files that only they name."""

import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from indexfund.market.store import writing
from indexfund.market.store.versions import data_folder, manifest_path, read_version, version_numbers
from indexfund.schemas.errors import InputError
from indexfund.storage.atomic import explained, flush_folder, write_file
from indexfund.storage.home import Home
from indexfund.storage.records import checksum, encode_record, read_record

# Readers take no lock, so a version outlasts by far any command that began while it was the latest.
GRACE = timedelta(days=7)


@dataclass(frozen=True)
class Pruned:
    versions: int
    bytes: int


def keep_version(home: Home, version: int | None, folder: Path) -> None:
    """Mark the version that the result in `folder` was made from, in place of that folder's earlier mark."""
    if version is None:
        return
    place = folder.resolve()
    name = os.fsencode(place.relative_to(home.root) if place.is_relative_to(home.root) else place)
    record = {"version": version, "folder": name.decode(errors="replace")}
    with suppress(InputError):  # someone who may only read the home can still replay it
        write_file(_marks_folder(home) / f"{checksum(name)[:16]}.json", encode_record(record))


def prune_versions(home: Home, booked: Collection[int | None], grace: timedelta = GRACE) -> Pruned:
    with writing(home) as latest:
        if latest is None:
            return Pruned(0, 0)
        versions = [read_version(home, number) for number in version_numbers(home)]
        needed, cutoff = {*booked, *_marked(home)}, datetime.now(UTC) - grace
        unneeded = {
            version.number
            for version, successor in pairwise(versions)
            if successor.time <= cutoff and version.number not in needed and not _is_format_1(home, version.number)
        }
        kept = [version for version in versions if version.number not in unneeded]
        named = {name for version in kept for parts in version.files.values() for name in parts.values()}
        # The manifests go first, so that a kill leaves no version without its files.
        freed = _remove([manifest_path(home, number) for number in unneeded])
        freed += _remove([path for path in data_folder(home).glob("*.parquet") if path.stem not in named])
    return Pruned(len(unneeded), freed)


def _marked(home: Home) -> set[int]:
    """Only within the home does a missing folder mean a deleted result. Elsewhere it may have moved."""
    marks = [read_record(path) for path in _marks_folder(home).glob("*.json")]
    return {m["version"] for m in marks if Path(m["folder"]).is_absolute() or (home.root / m["folder"]).exists()}


def _is_format_1(home: Home, number: int) -> bool:
    """Release 0.1 left no marks, so a result may name any version that it wrote."""
    return not read_record(manifest_path(home, number), from_version_1=lambda _: {})


def _remove(paths: list[Path]) -> int:
    size = sum(path.stat().st_size for path in paths)
    if paths:
        with explained(paths[0].parent):
            for path in paths:
                path.unlink()
            flush_folder(paths[0].parent)
    return size


def _marks_folder(home: Home) -> Path:
    return home.market / "kept"
