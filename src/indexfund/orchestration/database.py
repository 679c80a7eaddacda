"""The SQLite database in which Prefect keeps a home's runs."""

import asyncio
import logging
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib import metadata, resources
from pathlib import Path

from indexfund.schemas.errors import StorageError
from indexfund.storage.atomic import locked, remove_partial_writes, write_file
from indexfund.storage.home import Home

logger = logging.getLogger(__name__)


def database_path(home: Home) -> Path:
    return home.prefect / "prefect.db"


def prepare_database(home: Home) -> None:
    """Create the database whole or not at all, and bring it up to the installed Prefect."""
    path = database_path(home)
    with locked(home.prefect):
        remove_partial_writes(home.prefect)
        migrated_by = _migrated_by(path)
        if migrated_by is None:
            for journal in home.prefect.glob(f"{path.name}-*"):
                journal.unlink()
            write_file(path, empty_database())
            migrated_by = _migrated_by(path)
        if migrated_by != _prefect_version():
            _migrate(path)


def empty_database() -> bytes:
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(resources.files("indexfund.orchestration").joinpath("prefect_database.sql").read_text())
        return database.serialize()


def _migrated_by(path: Path) -> int | None:
    """The version of Prefect that last migrated the database, or None if there is no usable database."""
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
            raise StorageError(
                f"Cannot open {path}: {error}. Check that the disk has room and that you may write there."
            ) from None
    # The books do not depend on the history of runs, so its loss must not stop a rebalance.
    kept = path.replace(path.with_name("damaged.db"))
    logger.warning("Prefect's history of runs was damaged. It was moved to %s and starts afresh.", kept)
    return None


def _migrate(path: Path) -> None:
    from prefect.server.database import provide_database_interface

    with ThreadPoolExecutor(1) as thread:  # the caller, a notebook for one, may be running an event loop
        thread.submit(asyncio.run, provide_database_interface().create_db()).result()
    with closing(sqlite3.connect(path, timeout=60)) as database:
        database.execute(f"PRAGMA user_version = {_prefect_version()}")


def _prefect_version() -> int:
    major, minor, patch = (int(part) if part.isdigit() else 0 for part in metadata.version("prefect").split(".")[:3])
    return major * 1_000_000 + minor * 1_000 + patch
