from datetime import date

import pytest

from indexfund.fund.live import LiveFund
from indexfund.fund.month import close_month
from indexfund.fund.schedule import rebalance_date
from indexfund.market.panel import Market
from indexfund.market.synthetic import synthetic_tables
from indexfund.portfolio.chain import decide
from indexfund.storage.home import Home
from tests.fund.office import Office
from tests.markets import fund_of


class Desk:
    """A live fund on a market held in memory, without Prefect."""

    def __init__(self, folder, tables=None, **settings):
        self.tables = tables or synthetic_tables(30, 200, seed=4)
        self.market, self.home = Market.from_tables(self.tables), Home.open(folder / "home")
        self.live = LiveFund.open(self.home, fund_of(**settings))

    def rebalance(self, day):
        day = rebalance_date(self.live, self.market, date.fromisoformat(str(day)))
        books = self.live.books(self.market, self.market.day_on_or_before(day))
        opening = self.live.opening(books)
        month = close_month(opening, decide(opening.problem))
        self.live.book_rebalance(month, None)
        return month.decision

    def ledger(self, day):
        return self.live.books(self.market, self.market.day_on_or_before(date.fromisoformat(day))).ledger


@pytest.fixture
def desk_for(tmp_path):
    return lambda tables=None, **settings: Desk(tmp_path, tables, **settings)


@pytest.fixture
def office(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("INDEXFUND_HOME", raising=False)
    office = Office(capsys)
    office.settings()
    return office
