"""JSON records that carry their format's version and notice their own damage."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from indexfund.schemas.errors import InputError, StorageError

FORMAT_VERSION = 2

Record = dict[str, Any]


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def encode_record(record: Record) -> bytes:
    """Dates are written as ISO text."""
    body = json.loads(json.dumps({"format_version": FORMAT_VERSION, **record}, default=str))
    return json.dumps({**body, "checksum": _checksum_of(body)}, indent=1, ensure_ascii=False).encode() + b"\n"


def read_record(path: Path, from_version_1: Callable[[Record], Record] | None = None) -> Record:
    """An older record is migrated as it is read. Its file stays as it is."""
    try:
        return decode_record(path.read_bytes(), path, from_version_1)
    except OSError as error:
        raise damaged(path, error.strerror) from None


def decode_record(content: bytes, path: Path, from_version_1: Callable[[Record], Record] | None = None) -> Record:
    try:
        body = json.loads(content)
    except ValueError:
        raise damaged(path, "it is not valid JSON") from None
    if not isinstance(body, dict):
        raise damaged(path, "it is not a record")
    require_known_format(path, body.get("format_version"))
    if body.pop("checksum", None) != _checksum_of(body):
        raise damaged(path, "its checksum does not match")
    return from_version_1(body) if body.pop("format_version") == 1 and from_version_1 else body


def read_checked(path: Path, expected_checksum: str) -> bytes:
    """The bytes of a file that a record vouches for."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise damaged(path, error.strerror) from None
    if checksum(content) != expected_checksum:
        raise damaged(path, "its checksum does not match")
    return content


def require_known_format(path: Path, version: object) -> None:
    if not isinstance(version, int):
        raise damaged(path, "it states no format version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer indexfund; "
            f"this one reads up to version {FORMAT_VERSION}. Upgrade indexfund."
        )


def damaged(path: Path, reason: str | None) -> StorageError:
    return StorageError(f"{path} is damaged: {reason}. Nothing was changed. Restore that file from a backup.")


def _checksum_of(body: Record) -> str:
    return checksum(json.dumps(body, sort_keys=True).encode())
