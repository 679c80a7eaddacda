"""One rebalance of a live fund."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from prefect import flow

from indexfund.fund.live import LiveFund
from indexfund.fund.month import close_month
from indexfund.fund.schedule import Request
from indexfund.fund.summaries import Rebalanced as Rebalanced
from indexfund.market.store import load_market
from indexfund.monitoring.figures import fund_figures
from indexfund.monitoring.plan import load_plan
from indexfund.monitoring.runs import recorded
from indexfund.orchestration.current_run import name_run, quoted, run_id
from indexfund.schemas.errors import IndexFundError
from indexfund.schemas.fund import Fund
from indexfund.schemas.fund_file import load_fund
from indexfund.storage.home import Home
from indexfund.tasks.artifacts import Subject
from indexfund.tasks.books import book, check_data, check_orders, open_books
from indexfund.tasks.duals import duals
from indexfund.tasks.evaluate import evaluate
from indexfund.tasks.preprocess import preprocess
from indexfund.tasks.report import catch_up, report_or_warn
from indexfund.tasks.rounding import rounding
from indexfund.tasks.solve import solve


@flow(name="rebalance")
def rebalance(
    fund_file: str,
    home: str | None = None,
    date: datetime.date | None = None,
    dry_run: bool = False,
    skip_missed: bool = False,
    late: bool = False,
    off_cycle: bool = False,
    flows_only: bool = False,
    unattended: bool = False,
) -> Rebalanced:
    """Decide and book the orders of one month-end, by default the latest, or of a day off the cycle, once."""
    place, fund, request = Home.open(home), load_fund(fund_file), Request(date, skip_missed, off_cycle, flows_only)
    name_run(f"{fund.name} {date:%Y-%m}" if date else fund.name)
    with _books(place, fund, dry_run) as live:
        market = load_market(place)
        day, booked = request.resolve(live, market)
        subject = Subject(fund.name, day, dry_run, late, off_cycle, flows_only, unattended)
        if booked:
            name_run(f"{fund.name} {day:%Y-%m} (booked already)")
            if not dry_run:
                catch_up(live, market)
            return Rebalanced.already(live, market, booked)
        name_run(subject.title)

        ledger = open_books(place, quoted(live), quoted(market), day)
        findings = check_data(place, ledger, fund.window, subject, quoted(live))
        last_month = evaluate(ledger, quoted(live), subject)
        opening = live.opening(live.books(market, ledger.day), flows_only=flows_only)

        candidates = preprocess(opening.problem)
        selection = solve(candidates)
        relaxation = duals(selection)
        target = rounding(relaxation)

        month = close_month(opening, target)
        check_orders(month, findings, quoted(market))
        book(quoted(live), quoted(market), month, findings, subject)
        done = Rebalanced.of(live, market, month, last_month, findings, booked=not dry_run)
        return done if dry_run else replace(done, report=report_or_warn(live, market))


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
