"""A live fund's page, brought up to date."""

import logging
from pathlib import Path

from prefect import get_run_logger, task

from indexfund.fund.export import live_result
from indexfund.fund.live import LiveFund
from indexfund.market.panel import Market
from indexfund.monitoring.runs import cause_of
from indexfund.orchestration.current_run import quoted
from indexfund.report.page import write_report
from indexfund.tasks.artifacts import Subject, publish_orders

logger = logging.getLogger(__name__)


@task
def report(live: LiveFund, market: Market) -> Path:
    """Up to the latest booking, so that a month that is booked late is shown as it stood."""
    write_report(live_result(live, market, max(entry.date for entry in live.in_force)), live.report_path)
    get_run_logger().info("Report: %s", live.report_path)
    return live.report_path


def report_or_warn(live: LiveFund, market: Market) -> Path | None:
    """The orders are booked by now. A fault in the page must not make that look untrue."""
    try:
        return report(quoted(live), quoted(market))
    except Exception as error:
        logger.warning("The orders are booked, but the report failed. Run `indexfund report`. %s", cause_of(error))
        return None


def catch_up(live: LiveFund, market: Market) -> None:
    """Finish what a run that was killed after booking left undone. The report is the last thing that a run writes."""
    if not live.rebalances:
        return
    live.write_orders(market)
    if not live.has_report_of(latest := live.rebalances[-1]):
        subject = Subject(
            live.settings.name, latest.date, late=latest.details["late"], off_cycle=latest.details["off_cycle"]
        )
        publish_orders(subject, live.decisions[-1], live.tickets_of(latest, market))
    if not live.has_report_of(live.entries[-1]):
        report_or_warn(live, market)
