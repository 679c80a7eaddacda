"""The numbered manifests of the store. Each names the Parquet files that make up one state of the market."""

from dataclasses import asdict, dataclass
from datetime import date, datetime
from pathlib import Path

from indexfund.schemas.errors import InputError, StorageError
from indexfund.storage.atomic import write_file
from indexfund.storage.home import Home
from indexfund.storage.records import encode_record, read_record


@dataclass(frozen=True)
class Version:
    number: int
    time: datetime  # when it was stored, in UTC
    last_price_date: date | None
    last_index_date: date | None
    stocks: int
    rows: dict[str, int]  # by table
    files: dict[str, dict[str, str]]  # table -> part (a year, or "all") -> checksum, which is also the file's name
    sources: list[str]  # the files that this version's ingest read
    allowed_gaps: list[str]  # gaps in the index that the user has vouched for


def latest_version(home: Home) -> Version | None:
    """Reads one small file. None until something is ingested."""
    number = _latest_number(home)
    return read_version(home, number) if number else None


def read_version(home: Home, number: int) -> Version:
    if not 1 <= number <= (latest := _latest_number(home)):
        raise InputError(f"{home.market} has no version {number}. Its latest is {latest}.")
    try:
        record = read_record(manifest_path(home, number))
    except StorageError:
        if manifest_path(home, number).exists():
            raise
        raise InputError(
            f"{home.market} no longer has version {number}. Versions that no booking or result needs are pruned: "
            f"use the latest, {latest}, or restore an older backup."
        ) from None
    record["time"] = datetime.fromisoformat(record["time"])
    for name in ("last_price_date", "last_index_date"):
        record[name] = record[name] and date.fromisoformat(record[name])
    return Version(**record)


def write_version(home: Home, version: Version) -> None:
    write_file(manifest_path(home, version.number), encode_record(asdict(version)))


def versions_folder(home: Home) -> Path:
    return home.market / "versions"


def manifest_path(home: Home, number: int) -> Path:
    return versions_folder(home) / f"{number:06}.json"


def data_folder(home: Home) -> Path:
    return home.market / "data"


def version_numbers(home: Home) -> list[int]:
    return sorted(int(path.stem) for path in versions_folder(home).glob("*.json") if path.stem.isdecimal())


def _latest_number(home: Home) -> int:
    return max(version_numbers(home), default=0)
