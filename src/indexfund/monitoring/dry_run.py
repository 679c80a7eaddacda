"""What a live rebalance must check before it decides, and the whole of one that books nothing and needs no Prefect."""

from indexfund.fund.books.ledger import Ledger
from indexfund.fund.evaluation import outcomes
from indexfund.fund.live import LiveFund
from indexfund.fund.month import close_month
from indexfund.fund.safeguards import (
    require_delivery,
    require_sound_books,
    require_trusted_holdings,
    require_trusted_prices,
)
from indexfund.fund.schedule import Request, require_no_open_orders
from indexfund.fund.summaries import Rebalanced
from indexfund.market.checks import Finding
from indexfund.market.panel import Market
from indexfund.monitoring.holds import require_no_rejected_files
from indexfund.portfolio.chain import decide


def require_sound_inputs(live: LiveFund, ledger: Ledger, *, unattended: bool = False) -> tuple[Finding, ...]:
    """Returns the window's open findings."""
    day = ledger.today.date
    require_no_rejected_files(live.home, live.settings.name, day)
    require_no_open_orders(live, ledger.market)
    require_delivery(live, ledger.market, ledger.day, unattended=unattended)
    require_sound_books(live.home, live, ledger)
    unchecked = ledger.day - ledger.market.day_on_or_before(live.last_traded.date) if live.last_traded else 0
    return require_trusted_holdings(live.home, ledger, max(live.settings.window, unchecked))


def dry_run(live: LiveFund, market: Market, request: Request) -> Rebalanced:
    day, booked = request.resolve(live, market)
    if booked:
        return Rebalanced.already(live, market, booked)
    books = live.books(market, market.day_on_or_before(day))
    findings = require_sound_inputs(live, books.ledger)
    opening = live.opening(books, flows_only=request.flows_only)
    month = close_month(opening, decide(opening.problem))
    require_trusted_prices(month, findings, market)
    return Rebalanced.of(live, market, month, next(reversed(outcomes(books.ledger.days)), None), findings, booked=False)
