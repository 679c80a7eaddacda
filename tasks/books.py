"""The steps of a live rebalance that read or write the home."""

from datetime import date

from prefect import get_run_logger, task

from indexfund.fund.books.ledger import Ledger
from indexfund.fund.decision import Month
from indexfund.fund.live import LiveFund
from indexfund.fund.safeguards import require_trusted_holdings, require_trusted_prices
from indexfund.market.checks import Finding
from indexfund.market.panel import Market
from indexfund.monitoring.dry_run import require_sound_inputs
from indexfund.storage.home import Home
from indexfund.tasks.artifacts import Subject, publish_findings, publish_orders
from indexfund.wording import counted

SUSPECTS_LOGGED = 10


@task
def open_books(home: Home, live: LiveFund, market: Market, day: date) -> Ledger:
    ledger = live.books(market, market.day_on_or_before(day)).ledger
    get_run_logger().info(
        "Data version %s. The fund is worth %s in %d stocks and cash.",
        market.version,
        f"{ledger.today.nav:,.2f}",
        len(ledger.shares),
    )
    return ledger


@task
def check_data(
    home: Home, ledger: Ledger, window: int, subject: Subject, live: LiveFund | None = None
) -> tuple[Finding, ...]:
    if live:
        findings = require_sound_inputs(live, ledger, unattended=subject.unattended)
    else:
        findings = require_trusted_holdings(home, ledger, window)
    log = get_run_logger()
    log.info("Data checks on the last %d days: %s.", window, counted(len(findings), "open finding"))
    for finding in [finding for finding in findings if finding.suspect_price][-SUSPECTS_LOGGED:]:
        log.warning("%s", finding.message)
    publish_findings(subject, findings, ledger.shares)
    return findings


@task
def check_orders(month: Month, findings: tuple[Finding, ...], market: Market) -> None:
    require_trusted_prices(month, findings, market)
    get_run_logger().info("No order rests on a suspect price.")


@task
def book(live: LiveFund, market: Market, month: Month, findings: tuple[Finding, ...], subject: Subject) -> None:
    require_trusted_prices(month, findings, market)
    log, orders = get_run_logger(), counted(len(month.decision.trades), "order")
    for note in month.decision.notes:
        log.info("%s", note)
    if subject.dry_run:
        log.info("Dry run: %s, none booked.", orders)
    else:
        live.book_rebalance(
            month, market.version, late=subject.late, off_cycle=subject.off_cycle, flows_only=subject.flows_only
        )
        live.write_orders(market)
        log.info("Booked %s: %s", orders, live.orders_path(month.decision.date))
    if subject.late:
        log.warning("This month is booked late, at the close of %s. The market has moved since.", month.decision.date)
    publish_orders(subject, month.decision, None if subject.dry_run else live.tickets_of(live.rebalances[-1], market))
