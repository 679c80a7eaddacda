"""Each fund's latest statement from its custodian, kept so that it is compared again when the books change."""

from dataclasses import replace
from pathlib import Path

from pydantic import BaseModel

from indexfund.fund.books.reconcile import Statement
from indexfund.market.store.versions import latest_version
from indexfund.monitoring.files import load, monitoring_folder, save
from indexfund.storage.home import Home, folder_name


class _Kept(BaseModel):
    statement: Statement


def keep_statement(home: Home, fund: str, statement: Statement) -> None:
    """One without a date is of the latest day in the store. One that is older than the one kept changes nothing."""
    version, kept = latest_version(home), kept_statement(home, fund)
    day = statement.date or (version.last_index_date if version else None)
    if not (kept and kept.date and day and day < kept.date):
        save(_path(home, fund), _Kept(statement=replace(statement, date=day)))


def kept_statement(home: Home, fund: str) -> Statement | None:
    kept = load(_path(home, fund), _Kept)
    return kept.statement if kept else None


def _path(home: Home, fund: str) -> Path:
    return monitoring_folder(home) / "statements" / f"{folder_name(fund)}.json"
