"""The scheduled rebalance: every month that is due, in order, each once."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from prefect import State, flow
from prefect.states import Completed

from indexfund.flows.rebalance import rebalance
from indexfund.fund.live import LiveFund
from indexfund.monitoring.figures import fund_figures
from indexfund.monitoring.health import served_fund
from indexfund.monitoring.plan import WAIT_FOR_PRICES, load_plan
from indexfund.monitoring.runs import cure
from indexfund.orchestration.current_run import name_run
from indexfund.orchestration.supervision import alert, alert_crash, fund_name, sole_run, supervised
from indexfund.schemas.fund import Fund
from indexfund.storage.home import Home
from indexfund.tasks.waiting import ATTEMPTS, due_month_end, let_the_inbox_finish, wait_for_prices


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
    plan = load_plan(place)
    name = fund_name(place, fund_file)
    with sole_run(place, f"rebalance-{name}") as is_alone:
        if not is_alone:
            name_run(f"{name}: another run is at work")
            return Completed(name="Skipped", message="Another run of this fund is under way.")
        with supervised(place, "rebalance", name):
            name_run(name)
            cure(place, "rebalance", fund_file)  # filed under its path while it named no fund
            fund, booked = served_fund(name, Path(fund_file)), list[date]()
            let_the_inbox_finish(place)
            while due := due_month_end(place, fund):
                name_run(_title(name, [*booked, due.day]))
                if due := wait_for_prices(place, fund, wait_minutes * 60 / ATTEMPTS):
                    is_late = datetime.now(UTC) > due.close + plan.overdue_after
                    booked.append(rebalance(fund_file, home, due.day, late=is_late).decision.date)
                fund = served_fund(name, Path(fund_file))
            if not booked:
                return _nothing_due(place, fund)
    return Completed(message=f"Booked {', '.join(map(str, booked))}.")


def _title(name: str, days: list[date]) -> str:
    return f"{name} {days[0]:%Y-%m}" + (f" to {days[-1]:%Y-%m}" if len(days) > 1 else "")


def _nothing_due(home: Home, fund: Fund) -> State[Any]:
    name_run(f"{fund.name}: nothing due")
    with LiveFund.for_booking(home, fund) as live:
        live.write_orders()  # a run may have been killed between its booking and its orders
    coming = fund_figures(home, fund, load_plan(home)).next_rebalance
    reason = f"The next rebalance is on {coming.day}, with that day's prices." if coming else "There is no data yet."
    return Completed(name="Skipped", message=reason)
