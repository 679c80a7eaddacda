"""What a home's service was last asked to do. Status judges by it, whether or not the service runs."""

from datetime import date, timedelta
from pathlib import Path

from pydantic import BaseModel

from indexfund.monitoring.files import load, monitoring_folder, save
from indexfund.storage.home import Home

WAIT_FOR_PRICES = timedelta(hours=6)


class Plan(BaseModel):
    fund_files: dict[str, Path] = {}  # by the fund's name
    first_day: date | None = None  # a new fund starts at the first month-end from this day; by default the latest
    stale_after: int | None = 3  # trading days without data; None for a market that is history
    overdue_after: timedelta = timedelta(hours=12)


def load_plan(home: Home) -> Plan:
    return load(_path(home), Plan) or Plan()


def was_served(home: Home) -> bool:
    return _path(home).exists()


def save_plan(home: Home, plan: Plan) -> None:
    save(_path(home), plan)


def _path(home: Home) -> Path:
    return monitoring_folder(home) / "plan.json"
