"""Waiting for a month-end's prices."""

import time
from datetime import UTC, datetime
from typing import Any

import numpy as np
from prefect import State, Task, get_run_logger, task
from prefect.client.schemas.objects import TaskRun

from indexfund.fund.live import LiveFund
from indexfund.fund.safeguards import require_prices
from indexfund.fund.schedule import rebalance_date
from indexfund.market.panel import Market
from indexfund.market.store import load_market
from indexfund.market.store.versions import latest_version
from indexfund.market.view import members_on
from indexfund.monitoring.figures import fund_figures
from indexfund.monitoring.inbox import arrivals
from indexfund.monitoring.month_end import MonthEnd
from indexfund.monitoring.plan import load_plan
from indexfund.schemas.errors import PricesNotReadyError
from indexfund.schemas.fund import Fund
from indexfund.storage.home import Home
from indexfund.wording import some_of

ATTEMPTS = 4
POLL_SECONDS = 1
INBOX_PATIENCE_SECONDS = 600
USUAL_HALTS = 3  # or a tenth of the members, if that is more


def due_month_end(home: Home, fund: Fund) -> MonthEnd | None:
    month_end = fund_figures(home, fund, load_plan(home)).next_rebalance
    return month_end if month_end and month_end.is_due(datetime.now(UTC)) else None


def _prices_may_yet_come(task: Task[..., Any], task_run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, PricesNotReadyError)


@task(retries=ATTEMPTS - 1, retry_condition_fn=_prices_may_yet_come)
def wait_for_prices(home: Home, fund: Fund, seconds: float) -> MonthEnd | None:
    """The month-end that is due, once its prices are stored. Each attempt waits `seconds` for them.

    None if new data shows that nothing is due after all, or somebody books the month meanwhile.
    """
    deadline = time.monotonic() + seconds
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
                time.sleep(POLL_SECONDS)


def _state_of(home: Home, fund: Fund) -> object:
    return latest_version(home), sorted(home.fund(fund.name).glob("orders/*"))


def let_the_inbox_finish(home: Home) -> None:
    """The day's actions or caps may be in a file that came with its prices."""

    deadline = time.monotonic() + INBOX_PATIENCE_SECONDS
    if arrivals(home):
        get_run_logger().info("Waiting for the files in the inbox to be read.")
    while arrivals(home) and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)


def _with_its_prices(home: Home, fund: Fund) -> MonthEnd | None:
    if month_end := due_month_end(home, fund):
        market = load_market(home)
        row = market.day_on_or_before(rebalance_date(LiveFund.open(home, fund), market, month_end.day))
        require_prices(market, row)
        _require_whole_delivery(market, row)
        get_run_logger().info("The prices of %s are in data version %s.", month_end.day, market.version)
    return month_end


def _require_whole_delivery(market: Market, row: int) -> None:
    """With nobody watching, a day's first file must not be mistaken for a day on which the other stocks halted."""
    if row == 0 or not np.isnan(market.closes[row + 1 :]).all():
        return
    expected = members_on(market, row) & ~np.isnan(market.closes[row - 1])
    missing = [market.tickers[column] for column in np.flatnonzero(expected & np.isnan(market.closes[row]))]
    if len(missing) > max(USUAL_HALTS, expected.sum() / 10):
        raise PricesNotReadyError(
            f"The prices of {market.dates[row]} are missing for {len(missing)} of the {expected.sum()} stocks quoted "
            f"the day before ({some_of(missing, 6)}). Ingest them. If these stocks did not trade, "
            "`indexfund rebalance` goes ahead without them."
        )
