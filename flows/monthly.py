"""The scheduled rebalance: every month that is due, in order, each once."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from prefect import State, flow
from prefect.client.schemas.objects import StateType
from prefect.states import Completed

from indexfund.flows.fetch import scheduled_fetch
from indexfund.flows.rebalance import rebalance
from indexfund.fund.live import LiveFund
from indexfund.market.store import load_market
from indexfund.monitoring.figures import fund_figures
from indexfund.monitoring.health import served_fund
from indexfund.monitoring.plan import WAIT_FOR_PRICES, load_plan
from indexfund.monitoring.runs import cause_of, cure
from indexfund.orchestration.current_run import name_run
from indexfund.orchestration.supervision import alert, alert_crash, announce_news, fund_name, sole_run, supervised
from indexfund.schemas.fund import Fund
from indexfund.sources.config import sources_file
from indexfund.storage.home import Home
from indexfund.tasks.report import catch_up
from indexfund.tasks.waiting import ATTEMPTS, due_month_end, let_the_inbox_finish, wait_for_prices
from indexfund.wording import storable


@flow(name="monthly-rebalance", on_completion=[alert], on_failure=[alert], on_crashed=[alert_crash("rebalance")])
def monthly_rebalance(
    fund_file: str, home: str, wait_minutes: float = WAIT_FOR_PRICES.total_seconds() / 60
) -> State[Any]:
    """Book each month-end that is due, oldest first. It is safe to run at any time: no month is booked twice.

    Args:
        fund_file: The path of the fund's TOML file.
        home: The folder that holds the market and the funds.
        wait_minutes: How long to wait for a month-end's prices before failing.
    """
    place = Home.open(home)
    name = fund_name(place, fund_file)
    with sole_run(place, f"rebalance-{name}") as is_alone:
        if not is_alone:
            name_run(f"{name}: another run is at work")
            return Completed(name="Skipped", message="Another run of this fund is under way.")
        months: list[State[Any]] = []
        try:
            with supervised(place, "rebalance", name):
                name_run(name)
                cure(place, "rebalance", fund_file)  # filed under its path while it named no fund
                return _book_what_is_due(place, name, fund_file, wait_minutes, months)
        except Exception as error:
            if not (months and months[-1].is_failed()):
                raise
            # The month's own run is red, at the step that failed. A caller in Python still gets the error raised.
            announce_news(place)
            return State(type=StateType.CANCELLED, name="Stopped", message=storable(cause_of(error)), data=error)


def _book_what_is_due(
    home: Home, name: str, fund_file: str, wait_minutes: float, months: list[State[Any]]
) -> State[Any]:
    def fetch() -> None:
        if sources_file(home).exists():
            scheduled_fetch(str(home.root), return_state=True)  # a source that is down is a problem of its own

    fund, booked = served_fund(name, Path(fund_file)), list[date]()
    if due_month_end(home, fund):
        fetch()
    let_the_inbox_finish(home)
    while due := due_month_end(home, fund):
        name_run(_title(name, [*booked, due.day]))
        if due := wait_for_prices(home, fund, wait_minutes * 60 / ATTEMPTS, fetch):
            is_late = datetime.now(UTC) > due.close + load_plan(home).overdue_after
            months.append(
                rebalance(fund_file, str(home.root), due.day, late=is_late, unattended=True, return_state=True)
            )
            months[-1].result()
            booked.append(due.day)
        fund = served_fund(name, Path(fund_file))
    return Completed(message=f"Booked {', '.join(map(str, booked))}.") if booked else _nothing_due(home, fund)


def _title(name: str, days: list[date]) -> str:
    return f"{name} {days[0]:%Y-%m}" + (f" to {days[-1]:%Y-%m}" if len(days) > 1 else "")


def _nothing_due(home: Home, fund: Fund) -> State[Any]:
    name_run(f"{fund.name}: nothing due")
    with LiveFund.for_booking(home, fund) as live:
        if live.rebalances:  # a run may have been killed just after its booking
            catch_up(live, load_market(home))
    coming = fund_figures(home, fund, load_plan(home)).next_rebalance
    reason = f"The next rebalance is on {coming.day}, with that day's prices." if coming else "There is no data yet."
    return Completed(name="Skipped", message=reason)
