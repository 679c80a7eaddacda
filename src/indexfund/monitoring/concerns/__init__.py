"""What in a live fund's books needs a person. It is worked out again only when something that it rests on changes."""

from collections.abc import Callable, Iterator

from indexfund.fund.books.reconcile import Statement
from indexfund.fund.live import LiveFund
from indexfund.market.checks.acceptance import acceptances_file
from indexfund.market.panel import Market
from indexfund.market.store.versions import Version
from indexfund.monitoring.concerns import broker, decision, holdings, prices
from indexfund.monitoring.concerns.concern import Concern, ConcernKind, Concerns
from indexfund.monitoring.figures import data_end, valuation_day
from indexfund.monitoring.files import monitoring_folder, remembered
from indexfund.monitoring.statements import kept_statement
from indexfund.schemas.fund import Fund
from indexfund.storage.home import Home

__all__ = ["Concern", "ConcernKind", "fund_concerns"]


def fund_concerns(home: Home, fund: Fund, version: Version | None, market: Callable[[], Market]) -> list[Concern]:
    live = LiveFund.open(home, fund)
    if version is None or data_end(version) is None or live.start is None:
        return []
    accepted, statement = acceptances_file(home), kept_statement(home, fund.name)
    bookings = [(entry.folder, entry.booked_at) for entry in live.entries]
    inputs = version, bookings, fund, accepted.exists() and accepted.stat().st_size, statement
    path = monitoring_folder(home) / "concerns" / f"{live.folder.name}.json"
    return remembered(
        path, inputs, Concerns, lambda: Concerns(found=list(_look(live, market(), version, statement)))
    ).found


def _look(live: LiveFund, market: Market, version: Version, statement: Statement | None) -> Iterator[Concern]:
    books = live.books(market, valuation_day(live, market, version))
    yield from prices.suspect_prices(live, books.ledger)
    yield from prices.unquoted_holdings(live, books.ledger)
    yield from decision.changed_decision(live, market)
    yield from prices.beyond_forecast(live, books.ledger)
    yield from broker.orders_left_open(books)
    yield from broker.differing_statement(live, market, statement)
    if not live.due_dates(market):  # or the rebalance that is due sees to these
        yield from holdings.idle_cash(live, books.ledger)
        yield from holdings.left_index(live, books)
