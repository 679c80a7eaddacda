"""Waiting for a month-end's prices."""

import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from prefect import State, Task, get_run_logger, task
from prefect.client.schemas.objects import TaskRun

from indexfund.fund.live import LiveFund
from indexfund.fund.safeguards import require_delivery
from indexfund.fund.schedule import rebalance_date
from indexfund.market.store import load_market
from indexfund.monitoring.figures import fund_figures
from indexfund.monitoring.holds import inputs_state
from indexfund.monitoring.inbox import arrivals
from indexfund.monitoring.month_end import MonthEnd
from indexfund.monitoring.plan import load_plan
from indexfund.monitoring.runs import runs_under_way
from indexfund.schemas.errors import PricesNotReadyError
from indexfund.schemas.fund import Fund
from indexfund.storage.home import Home
from indexfund.wording import some_of

ATTEMPTS = 4
POLL_SECONDS = 1
FETCH_SECONDS = 1_800
INBOX_PATIENCE_SECONDS = 600


def due_month_end(home: Home, fund: Fund) -> MonthEnd | None:
    month_end = fund_figures(home, fund, load_plan(home)).next_rebalance
    return month_end if month_end and month_end.is_due(datetime.now(UTC)) else None


def _prices_may_yet_come(task: Task[..., Any], task_run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, PricesNotReadyError)


@task(retries=ATTEMPTS - 1, retry_condition_fn=_prices_may_yet_come)
def wait_for_prices(
    home: Home, fund: Fund, seconds: float, fetch: Callable[[], None] = lambda: None
) -> MonthEnd | None:
    """The month-end that is due, once its prices are stored. Each attempt waits `seconds`, and fetches now and then.

    None if new data shows that nothing is due after all, or somebody books the month meanwhile.
    """
    deadline, next_fetch = time.monotonic() + seconds, time.monotonic() + FETCH_SECONDS
    while True:
        let_the_inbox_finish(home)
        seen = _state_of(home, fund)
        try:
            return _with_its_prices(home, fund)
        except PricesNotReadyError as missing:
            get_run_logger().info("Waiting. %s", missing)
            while _state_of(home, fund) == seen:
                if time.monotonic() >= deadline:
                    raise
                if time.monotonic() >= next_fetch:
                    next_fetch = time.monotonic() + FETCH_SECONDS
                    fetch()
                time.sleep(POLL_SECONDS)


def let_the_inbox_finish(home: Home) -> None:
    """The day's actions or caps may be in a file that came with its prices, or in a fetch that is under way."""
    deadline = time.monotonic() + INBOX_PATIENCE_SECONDS
    if on_their_way := _on_their_way(home):
        get_run_logger().info("Waiting for %s.", some_of(on_their_way))
    while _on_their_way(home) and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)


def _on_their_way(home: Home) -> list[str]:
    jobs = [f"a running {run.job}" for run in runs_under_way(home) if run.job in ("fetch", "ingest")]
    return [*(f"inbox/{file.name}" for file in arrivals(home)), *jobs]


def _state_of(home: Home, fund: Fund) -> object:
    return inputs_state(home), _on_their_way(home), sorted(home.fund(fund.name).glob("orders/*"))


def _with_its_prices(home: Home, fund: Fund) -> MonthEnd | None:
    if month_end := due_month_end(home, fund):
        if unread := _on_their_way(home):
            raise PricesNotReadyError(
                f"The data of {month_end.day} may be incomplete without {some_of(unread)}. Check that no program "
                "holds a file open and that the inbox deployment is switched on, or take the file out of the inbox."
            )
        live, market = LiveFund.open(home, fund), load_market(home)
        row = market.day_on_or_before(rebalance_date(live, market, month_end.day))
        require_delivery(live, market, row, unattended=True)
        get_run_logger().info("The prices of %s are in data version %s.", month_end.day, market.version)
    return month_end
