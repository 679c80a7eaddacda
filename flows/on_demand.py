"""A backfill to start from Prefect's UI."""

import datetime

from prefect import flow

from indexfund.flows.backfill import backfill
from indexfund.market.store import load_market
from indexfund.monitoring.inbox import new_batch
from indexfund.orchestration.current_run import name_run
from indexfund.orchestration.supervision import alert, alert_crash, fund_name, supervised
from indexfund.schemas.fund_file import load_fund, parse_setting
from indexfund.storage.home import Home, folder_name
from indexfund.tasks.artifacts import as_typed, publish


@flow(name="backfill-on-demand", on_completion=[alert], on_failure=[alert], on_crashed=[alert_crash("backfill")])
def backfill_on_demand(
    fund_file: str,
    home: str,
    start: datetime.date | None = None,
    end: datetime.date | None = None,
    settings: list[str] | None = None,
) -> str:
    """Replay the fund over history into a new folder under backfills/ in the home. The live fund is not touched.

    Args:
        fund_file: The path of the fund's TOML file.
        home: The folder that holds the market and the funds.
        start: The first rebalance is the first month-end from this day. Empty: as early as the data allows.
        end: The last day replayed. Empty: the last day stored.
        settings: Changes to the fund file for this run, each like max_stocks=25 or costs.commission_bps=5.
    """
    place = Home.open(home)
    name = fund_name(place, fund_file)
    name_run(f"{name} backfill")
    with supervised(place, "backfill", name):
        changes = dict(map(parse_setting, settings or ()))
        dates, window = load_market(place).dates, load_fund(fund_file, changes).window
        start, end = start or dates[min(window, len(dates) - 1)], end or dates[-1]
        name_run(f"{name} backfill {start} to {end}")
        out = place.root / "backfills" / f"{folder_name(name)}-{new_batch()}"
        outcome = backfill(fund_file=fund_file, start=start, end=end, out=str(out), home=home, settings=changes)
        publish(None, f"Backfill of {name}", as_typed("\n".join(outcome.lines())))
    return str(out)
