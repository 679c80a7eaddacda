"""The SQLite database in which Prefect keeps a home's runs."""

import asyncio
import logging
import os
import sqlite3
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

from indexfund.monitoring.plan import was_served
from indexfund.monitoring.runs import Failure, record_failure
from indexfund.schemas.errors import IndexFundError, InputError, StorageError
from indexfund.storage.atomic import locked, remove_partial_writes, write_file
from indexfund.storage.home import Home
from indexfund.storage.records import checksum

logger = logging.getLogger(__name__)


def database_path(home: Home) -> Path:
    return home.prefect / "prefect.db"


def prepare_database(home: Home) -> None:
    """Create the database whole or not at all, and bring it up to the installed Prefect."""
    path = database_path(home)
    with locked(home.prefect):
        remove_partial_writes(home.prefect)
        migrated_by = _migrated_by(home)
        if migrated_by is None:
            # The memo says which block types a database has, and a new one has none.
            for leftover in (*home.prefect.glob(f"{path.name}-*"), home.prefect / "memo_store.toml"):
                leftover.unlink(missing_ok=True)
            write_file(path, empty_database())
            migrated_by = _migrated_by(home)
        if migrated_by != _prefect_version():
            _migrate(path)


def empty_database() -> bytes:
    """Prefect's migrations take seconds, so what they make is kept in the user's cache, where there is one."""
    stem = f"prefect-{metadata.version('prefect')}-sqlite-{sqlite3.sqlite_version}"
    with suppress(OSError, RuntimeError):
        for template in _cache_folder().glob(f"{stem}-*.db"):
            if template.stem == f"{stem}-{checksum(content := template.read_bytes())}":
                return content
    with tempfile.TemporaryDirectory() as folder:
        _migrate(path := Path(folder, "empty.db"))
        content = path.read_bytes()
    with suppress(IndexFundError, OSError, RuntimeError):
        write_file(_cache_folder() / f"{stem}-{checksum(content)}.db", content)
    return content


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "indexfund"


def _migrated_by(home: Home) -> int | None:
    """The version of Prefect that last migrated the database, or None if there is no usable database."""
    path = database_path(home)
    if not path.exists() or not path.stat().st_size:
        return None
    try:
        with closing(sqlite3.connect(path, timeout=60)) as database:
            # Switching the journal needs the database to itself, so it cannot be left to two starting servers.
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("SELECT count(*) FROM sqlite_master")
            return int(database.execute("PRAGMA user_version").fetchone()[0])
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise _unwritable(path, error) from None
    # The books do not depend on the history of runs, so its loss must not stop a rebalance.
    cause = (
        f"Prefect's history of runs was damaged. It was moved to {path.replace(path.with_name('damaged.db'))} and "
        "starts afresh. Whatever was set up in Prefect's UI went with it: create the indexfund-alerts block again if "
        "there was one, and switch off again any schedule that was off."
    )
    logger.warning("%s", cause)
    if was_served(home):
        lost = Failure(job="run history", fund=None, kind="run_failed", time=datetime.now(UTC), cause=cause)
        record_failure(home, lost)
    return None


def _migrate(path: Path) -> None:
    from alembic.util import CommandError
    from prefect.server.database import provide_database_interface
    from prefect.server.database.configurations import AioSqliteConfiguration
    from prefect.server.database.dependencies import temporary_database_interface
    from sqlalchemy import URL
    from sqlalchemy.exc import OperationalError

    async def upgrade() -> None:
        await (database := provide_database_interface()).create_db()
        await (await database.engine()).dispose()

    url = str(URL.create("sqlite+aiosqlite", database=str(path)))
    try:
        with temporary_database_interface(AioSqliteConfiguration(connection_url=url)), ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, upgrade()).result()  # the caller, a notebook for one, may run an event loop
    except CommandError:
        raise InputError(
            f"{path} was last used by a newer Prefect than this one, {metadata.version('prefect')}. Upgrade Prefect, "
            f"or move {path.parent} away: it holds only the history of runs and what was set up in Prefect's UI."
        ) from None
    except OperationalError as error:
        raise _unwritable(path, error.orig) from None
    with closing(sqlite3.connect(path, timeout=60)) as database:
        database.execute(f"PRAGMA user_version = {_prefect_version()}")
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # so that the one file is the whole database


def _unwritable(path: Path, error: BaseException | None) -> StorageError:
    return StorageError(f"Cannot open {path}: {error}. Check that the disk has room and that you may write there.")


def _prefect_version() -> int:
    major, minor, patch = (int(part) if part.isdigit() else 0 for part in metadata.version("prefect").split(".")[:3])
    return major * 1_000_000 + minor * 1_000 + patch
