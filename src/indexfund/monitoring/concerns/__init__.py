"""What in a live fund's books needs a person. It is worked out again only when something that it rests on changes."""

from collections.abc import Callable, Iterator

from pydantic import BaseModel

from indexfund.fund.live import LiveFund
from indexfund.market.checks.acceptance import acceptances_file
from indexfund.market.panel import Market
from indexfund.market.store.versions import Version
from indexfund.monitoring.concerns import holdings, prices
from indexfund.monitoring.concerns.concern import Concern, ConcernKind
from indexfund.monitoring.figures import data_end, valuation_day
from indexfund.monitoring.files import monitoring_folder, remembered
from indexfund.monitoring.statements import kept_statement
from indexfund.schemas.fund import Fund
from indexfund.storage.home import Home, folder_name

__all__ = ["Concern", "ConcernKind", "fund_concerns"]


class _Found(BaseModel):
    concerns: list[Concern]


def fund_concerns(home: Home, fund: Fund, version: Version | None, market: Callable[[], Market]) -> list[Concern]:
    live = LiveFund.open(home, fund)
    if version is None or data_end(version) is None or live.last_traded is None:
        return []
    accepted = acceptances_file(home)
    bookings = [(entry.folder, entry.booked_at) for entry in live.entries]
    inputs = version, bookings, fund, accepted.exists() and accepted.stat().st_size, kept_statement(home, fund.name)
    path = monitoring_folder(home) / "concerns" / f"{folder_name(fund.name)}.json"
    return remembered(path, inputs, _Found, lambda: _Found(concerns=list(_look(live, market(), version)))).concerns


def _look(live: LiveFund, market: Market, version: Version) -> Iterator[Concern]:
    ledger = live.books(market, valuation_day(live, market, version)).ledger
    yield from prices.suspect_prices(live, ledger)
    yield from prices.unquoted_holdings(live, ledger)
    yield from prices.beyond_forecast(live, ledger)
    if not live.due_dates(market):  # or the rebalance that is due sees to these
        yield from holdings.idle_cash(live, ledger)
        yield from holdings.left_index(live, ledger)
