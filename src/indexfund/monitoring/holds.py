"""A file that was set aside holds every month that it may bear on, until it is replaced or dismissed."""

from datetime import date

from indexfund.monitoring.inbox import SetAside, files_set_aside
from indexfund.schemas.errors import InputError
from indexfund.storage.home import Home
from indexfund.wording import some_of


class RejectedFileError(InputError):
    """A month waits for a file that was set aside."""

    waits_on = ("file_rejected",)


def require_no_rejected_files(home: Home, fund: str, day: date) -> None:
    if holding := [bad for bad in files_set_aside(home) if may_bear_on(bad, fund, day)]:
        raise RejectedFileError(
            f"The rebalance of {day} is held: {some_of([repr(bad.name) for bad in holding], 5)} was set aside, and "
            f"may bear on it. {holding[0].reason}\nDrop a corrected file of the same name in {home.inbox}. To do "
            "without it, dismiss it: `indexfund status` says how. Nothing was booked."
        )


def may_bear_on(bad: SetAside, fund: str, day: date) -> bool:
    """What is not known of a file counts against it. A statement is only compared, so no order rests on it."""
    return bad.kind != "holdings" and bad.fund in (None, fund) and (bad.first_date or day) <= day


def inputs_state(home: Home) -> object:
    """Changes with whatever can free a month that is held: an ingest, an acceptance, a dismissal."""
    records = [home.market / "versions", *sorted(home.market.glob("*.json"))]
    return [path.stat().st_mtime_ns for path in records if path.exists()], [bad.path for bad in files_set_aside(home)]
