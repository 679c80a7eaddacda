"""The steps of a live rebalance that read or write the home."""

from datetime import date

from prefect import get_run_logger, task

from indexfund.fund.books.ledger import Ledger
from indexfund.fund.decision import Month
from indexfund.fund.live import LiveFund
from indexfund.fund.safeguards import require_prices, require_sound_books, require_trusted_prices
from indexfund.market.checks import Finding, check_market, unaccepted
from indexfund.market.panel import Market
from indexfund.storage.home import Home
from indexfund.tasks.artifacts import Subject, publish_findings, publish_orders
from indexfund.wording import counted

SUSPECTS_LOGGED = 10


@task
def open_books(home: Home, live: LiveFund, market: Market, day: date) -> Ledger:
    row = market.day_on_or_before(day)
    require_prices(market, row)
    books = live.books(market, row)
    books.pay_waiting()
    ledger = books.ledger
    require_sound_books(home, live, ledger)
    get_run_logger().info(
        "Data version %s. The fund is worth %s in %d stocks and cash.",
        market.version,
        f"{ledger.today.nav:,.2f}",
        len(ledger.shares),
    )
    return ledger


@task
def check_data(home: Home, ledger: Ledger, window: int, subject: Subject) -> tuple[Finding, ...]:
    market, day = ledger.market, ledger.day
    findings = tuple(unaccepted(home, market, check_market(market, max(day - window, 0), day)))
    log = get_run_logger()
    log.info("Data checks on the last %d days: %s.", window, counted(len(findings), "open finding"))
    for finding in [finding for finding in findings if finding.suspect_price][-SUSPECTS_LOGGED:]:
        log.warning("%s", finding.message)
    publish_findings(subject, findings)
    return findings


@task
def book(live: LiveFund, market: Market, month: Month, findings: tuple[Finding, ...], subject: Subject) -> None:
    require_trusted_prices(month, findings)
    log, orders = get_run_logger(), counted(len(month.decision.trades), "order")
    for note in month.decision.notes:
        log.info("%s", note)
    if subject.dry_run:
        log.info("Dry run: %s, none booked.", orders)
    else:
        live.book_rebalance(month, market.version, late=subject.late)
        live.write_orders()
        log.info("Booked %s: %s", orders, live.orders_path(month.decision.date))
    if subject.late:
        log.warning("This month is booked late, at the close of %s. The market has moved since.", month.decision.date)
    publish_orders(subject, month.decision)
