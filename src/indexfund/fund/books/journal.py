"""A live fund's bookings: one numbered folder each, written whole or not at all, and never changed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Literal

import polars as pl

from indexfund.schemas.fund import Fund
from indexfund.storage.atomic import remove_partial_writes, write_folder
from indexfund.storage.frames import parquet_bytes
from indexfund.storage.records import Record, checksum, damaged, encode_record, read_checked, read_record

Kind = Literal["open", "rebalance", "fills", "cash", "reconcile", "undo"]
ENTRY_FILE = "entry.json"
# What the bookings of format version 1 left unsaid.
VERSION_1_DETAILS: dict[str, Record] = {
    "rebalance": {"off_cycle": False, "flows_only": False},
    "cash": {"kind": "flow"},
    "reconcile": {"reported": False},
}


@dataclass(frozen=True)
class Entry:
    folder: Path
    kind: Kind
    date: date
    booked_at: datetime
    settings: Fund
    data_version: int | None  # of the market store, so that a booking can be traced to the data it used
    details: Record
    checksums: dict[str, str]  # of the tables beside the entry

    @property
    def number(self) -> int:
        return int(self.folder.name[:6])

    def table(self, name: str) -> pl.DataFrame:
        return pl.read_parquet(read_checked(self.folder / f"{name}.parquet", self.checksums[name]))


def in_force(entries: Sequence[Entry]) -> list[Entry]:
    """Without the bookings that were taken back, and those that took them back."""
    undone = {entry.details["booking"] for entry in entries if entry.kind == "undo"}
    return [entry for entry in entries if entry.kind != "undo" and entry.number not in undone]


def read_journal(journal: Path) -> tuple[Entry, ...]:
    entries = []
    for number, name in enumerate(_bookings(journal), start=1):
        if int(name[:6]) != number:
            raise damaged(journal, f"booking {number:06d} is missing, or booking {name[:6]} is there twice")
        entries.append(_read_entry(journal / name))
    return tuple(entries)


def append_entry(
    journal: Path,
    kind: Kind,
    day: date,
    settings: Fund,
    data_version: int | None,
    details: Record,
    tables: Mapping[str, pl.DataFrame],
) -> Entry:
    """Call it only while holding the fund's lock."""
    remove_partial_writes(journal)
    contents = {name: parquet_bytes(table) for name, table in tables.items()}
    record = {
        "kind": kind,
        "date": day,
        "booked_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": settings.model_dump(mode="json"),
        "data_version": data_version,
        "details": details,
        "checksums": {name: checksum(content) for name, content in contents.items()},
    }
    folder = journal / f"{len(_bookings(journal)) + 1:06d}-{kind}-{day}"
    files = {f"{name}.parquet": content for name, content in contents.items()}
    write_folder(folder, files | {ENTRY_FILE: encode_record(record)})
    return _read_entry(folder)


def _bookings(journal: Path) -> list[str]:
    names = sorted(path.name for path in journal.iterdir()) if journal.is_dir() else []
    return [name for name in names if re.fullmatch(r"\d{6}-[a-z]+-[\d-]{10}", name)]


def _read_entry(folder: Path) -> Entry:
    record = read_record(folder / ENTRY_FILE)
    parsed: Record = {
        "details": VERSION_1_DETAILS.get(record["kind"], {}) | record["details"],
        "date": date.fromisoformat(record["date"]),
        "booked_at": datetime.fromisoformat(record["booked_at"]),
        "settings": Fund.model_validate(record["settings"]),
    }
    return Entry(folder, **(record | parsed))
