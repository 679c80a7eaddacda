"""Whether `indexfund serve` is running on a home, and where."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel

from indexfund.monitoring.files import is_held, load, monitoring_folder, save
from indexfund.schemas.errors import IndexFundError, InputError
from indexfund.storage.atomic import make_folder
from indexfund.storage.home import Home
from indexfund.storage.records import checksum

CLAIM_WAIT_SECONDS = 2  # a status check holds the lock for an instant


class Service(BaseModel):
    process: int
    started: datetime
    api_url: str | None = None  # None while it starts
    ui_url: str | None = None
    funds_url: str | None = None
    server_fault: str | None = None  # why no run can start, once that has lasted


@contextmanager
def claimed(home: Home) -> Iterator[None]:
    """Be the home's only service. The record outlasts a process that dies, which is how status knows."""
    make_folder(monitoring_folder(home))
    lock = FileLock(_lock_path(home), timeout=CLAIM_WAIT_SECONDS)
    try:
        lock.acquire()
    except Timeout:
        other = running_service(home)
        process = f" by process {other.process}" if other else ""
        raise InputError(
            f"{home.root} is being served already{process}. Stop that service first: one can serve every fund."
        ) from None
    try:
        announce(home)
        yield
        forget_service(home)
    except (IndexFundError, KeyboardInterrupt, SystemExit):  # refused or stopped, which is no death
        forget_service(home)
        raise
    finally:
        lock.release()


def announce(home: Home, api_url: str | None = None, ui_url: str | None = None, funds_url: str | None = None) -> None:
    now = datetime.now(UTC)
    save(
        _record_path(home),
        Service(process=os.getpid(), started=now, api_url=api_url, ui_url=ui_url, funds_url=funds_url),
    )


def note_server_fault(home: Home, fault: str | None) -> None:
    if (service := running_service(home)) and service.server_fault != fault:
        save(_record_path(home), service.model_copy(update={"server_fault": fault}))


def forget_service(home: Home) -> None:
    _record_path(home).unlink(missing_ok=True)


def running_service(home: Home) -> Service | None:
    return load(_record_path(home), Service) if is_held(_lock_path(home)) else None


def service_died(home: Home) -> bool:
    return not is_held(_lock_path(home)) and _record_path(home).exists()


def _record_path(home: Home) -> Path:
    return monitoring_folder(home) / "service.json"


def _lock_path(home: Home) -> Path:
    return monitoring_folder(home) / "service.lock"


def home_mark(home: Home) -> str:
    """Tells this home's deployments and blocks from another's on a shared server."""
    return checksum(os.fsencode(home.root))[:8]
