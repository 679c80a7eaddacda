"""Writes that either happen whole and reach the disk, or do not happen."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from filelock import FileLock, Timeout

from indexfund.schemas.errors import InputError, StorageError

PARTIAL_PREFIX = ".partial-"
LOCK_WAIT_SECONDS = 900


def write_file(path: Path, content: bytes) -> None:
    """Create or replace one file."""
    with new_file(path) as file:
        file.write(content)


@contextmanager
def new_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` if the block ends well."""
    with _staging(path) as partial:
        with _written_through(partial) as file:
            yield file
        partial.replace(path)
        flush_folder(path.parent)


def write_folder(path: Path, files: dict[str, bytes]) -> None:
    """Create a folder that does not exist yet, with all of its files."""
    with _staging(path) as partial:
        partial.mkdir()
        for name, content in files.items():
            with _written_through(partial / name) as file:
                file.write(content)
        flush_folder(partial)
        partial.rename(path)
        flush_folder(path.parent)


def make_folder(path: Path) -> None:
    """Create a folder and its parents, so that they too survive a power cut."""
    if not path.is_dir():
        make_folder(path.parent)
        with explained(path):
            path.mkdir(exist_ok=True)
            flush_folder(path.parent)


def remove_partial_writes(folder: Path) -> None:
    """Clear what a killed writer left behind. Call it only while holding the folder's lock."""
    for leftover in folder.glob(f"{PARTIAL_PREFIX}*"):
        _remove(leftover)


@contextmanager
def locked(folder: Path, wait_seconds: float = LOCK_WAIT_SECONDS) -> Iterator[None]:
    """Be the only writer of a folder. The system frees the lock if the process dies."""
    make_folder(folder)
    lock = FileLock(folder / ".lock", timeout=wait_seconds)
    with explained(folder):
        try:
            lock.acquire()
        except Timeout:
            raise StorageError(f"{folder} is in use by another indexfund process. Run again when it ends.") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failed write into a message that names the place and the remedy."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise StorageError(
                f"Cannot write {path}: the disk is full ({error.strerror}). "
                "Nothing stored earlier is lost. Free some space and run again."
            ) from None
        fault = StorageError if error.errno == errno.EIO else InputError
        raise fault(f"Cannot write {path}: {error.strerror}. Choose a place that you can write to.") from None


@contextmanager
def _staging(path: Path) -> Iterator[Path]:
    make_folder(path.parent)
    partial = path.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex}")
    try:
        with explained(path):
            yield partial
    finally:
        _remove(partial)


@contextmanager
def _written_through(path: Path) -> Iterator[IO[bytes]]:
    with path.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def flush_folder(folder: Path) -> None:
    if os.name == "posix":  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
