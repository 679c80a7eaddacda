"""One month of a live fund."""

import datetime
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from prefect import flow

from indexfund.fund.decision import Decision
from indexfund.fund.evaluation import Outcome
from indexfund.fund.live import LiveFund
from indexfund.fund.month import close_month, open_month
from indexfund.fund.schedule import rebalance_date
from indexfund.market.checks import Finding
from indexfund.market.panel import Market
from indexfund.market.store import load_market
from indexfund.monitoring.figures import fund_figures
from indexfund.monitoring.plan import load_plan
from indexfund.monitoring.runs import cause_of, recorded
from indexfund.orchestration.current_run import name_run, quoted, run_id
from indexfund.schemas.errors import IndexFundError
from indexfund.schemas.fund import Fund
from indexfund.schemas.fund_file import load_fund
from indexfund.storage.home import Home
from indexfund.tasks.artifacts import Subject
from indexfund.tasks.books import book, check_data, open_books
from indexfund.tasks.duals import duals
from indexfund.tasks.evaluate import evaluate
from indexfund.tasks.preprocess import preprocess
from indexfund.tasks.report import report
from indexfund.tasks.rounding import rounding
from indexfund.tasks.solve import solve

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rebalanced:
    decision: Decision
    orders: Path | None  # None for a dry run
    report: Path | None
    already_booked: bool = False
    last_month: Outcome | None = None
    last_predicted: float | None = None
    findings: tuple[Finding, ...] = ()


@flow(name="rebalance")
def rebalance(
    fund_file: str,
    home: str | None = None,
    date: datetime.date | None = None,
    dry_run: bool = False,
    skip_missed: bool = False,
    late: bool = False,
) -> Rebalanced:
    """Write and book the orders of one month-end, by default the latest. A month is booked only once."""
    place, fund = Home.open(home), load_fund(fund_file)
    name_run(f"{fund.name} {date:%Y-%m}" if date else fund.name)
    with _books(place, fund, dry_run) as live:
        market, earlier = load_market(place), live.decisions
        day = rebalance_date(live, market, date, skip_missed=skip_missed)
        if booked := next((decision for decision in earlier if decision.date == day), None):
            return _booked_already(live, market, booked, dry_run)
        subject = Subject(fund.name, day, dry_run, late)
        name_run(subject.title)

        ledger = open_books(place, quoted(live), quoted(market), day)
        findings = check_data(place, ledger, fund.window, subject)
        last_month = evaluate(ledger, quoted(live), subject)
        opening = open_month(ledger, fund, earlier)

        candidates = preprocess(opening.problem)
        selection = solve(candidates)
        relaxation = duals(selection)
        target = rounding(relaxation)

        month = close_month(opening, target)
        book(quoted(live), quoted(market), month, findings, subject)
        page = None if dry_run else _report(live, market)
    return Rebalanced(
        month.decision,
        orders=None if dry_run else live.orders_path(day),
        report=page,
        last_month=last_month,
        last_predicted=earlier[-1].predicted_tracking_error if earlier else None,
        findings=findings,
    )


@contextmanager
def _books(home: Home, fund: Fund, dry_run: bool) -> Iterator[LiveFund]:
    """A dry run takes no lock, and its failure is nobody's problem."""
    if dry_run:
        yield LiveFund.open(home, fund)
        return
    with recorded(home, "rebalance", fund.name, run_id()), LiveFund.for_booking(home, fund) as live:
        yield live
    with suppress(IndexFundError):  # worked out now, so that status answers at once; it reports any fault itself
        fund_figures(home, fund, load_plan(home))


def _booked_already(live: LiveFund, market: Market, decision: Decision, dry_run: bool) -> Rebalanced:
    """Finish what a run that was killed after booking left undone."""
    name_run(f"{live.settings.name} {decision.date:%Y-%m} (booked already)")
    page = live.report_path if _has_current_report(live) else None
    if not dry_run:
        live.write_orders()
        page = page or _report(live, market)
    return Rebalanced(decision, live.orders_path(decision.date), page, already_booked=True)


def _has_current_report(live: LiveFund) -> bool:
    page, booking = live.report_path, live.rebalances[-1].folder
    return page.is_file() and page.stat().st_mtime >= booking.stat().st_mtime


def _report(live: LiveFund, market: Market) -> Path | None:
    """The orders are booked by now. A fault in the page must not make that look untrue."""
    try:
        return report(quoted(live), quoted(market))
    except Exception as error:
        logger.warning("The orders are booked, but the report failed. Run `indexfund report`. %s", cause_of(error))
        return None
