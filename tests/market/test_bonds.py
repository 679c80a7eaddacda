from datetime import date

import numpy as np
import polars as pl
import pytest

from indexfund.fund.books.blotter import Books
from indexfund.fund.books.fills import book_fills
from indexfund.fund.books.ledger import Ledger
from indexfund.fund.books.orders import Trade
from indexfund.fund.live import LiveFund
from indexfund.fund.month import close_month
from indexfund.fund.replay import replay
from indexfund.market.panel import Market
from indexfund.portfolio.chain import decide
from indexfund.report.fund_page import fund_page
from indexfund.storage.home import Home
from tests.markets import audit, fund_of, market_of, shared_tables

# A synthetic 4% bond, whose last coupon period has 181 days.
TERMS = {"ticker": "B", "coupon": 4.0, "maturity": date(2021, 3, 7), "issued": date(2019, 3, 7), "frequency": 2}
BONDS = pl.DataFrame([TERMS | {"day_count": "ACT/ACT-ICMA", "ex_dividend_days": 7, "settlement_days": 1}])


@pytest.fixture(scope="module")
def gilts():
    tables = shared_tables("gilts")
    return tables, Market.from_tables({kind: tables[kind] for kind in ("prices", "index", "caps", "members", "bonds")})


def test_a_fund_holds_a_bond_to_redemption():
    market = market_of({"B": [100] * 38 + [None] * 12}, index=[1] * 50, bonds=BONDS)
    dirty = 100 + 2 * 120 / 181  # bought on 4 January, and settled on the 5th
    assert market.closes[0, 0] == pytest.approx(dirty)
    books = Books(Ledger(market, 0, 1000 * dirty))
    books.place([Trade("B", 1000, market.closes[0, 0], 0.0)], fund_of())
    books.advance_to(49)
    days = {str(day.date): day for day in books.ledger.days}
    assert [
        (days[day].accrued, days[day].cash) for day in ("2021-02-24", "2021-02-25", "2021-03-05", "2021-03-08")
    ] == [pytest.approx(owed_and_paid, abs=1e-5) for owed_and_paid in [(0, 0), (2000, 0), (2000, 0), (0, 102_000)]]
    assert books.ledger.shares == {}
    assert max(np.abs(np.diff([day.nav for day in days.values()]))) < 125  # eleven days' interest, at most


def test_orders_give_nominal_and_the_clean_price_and_so_may_fills(tmp_path):
    market = market_of({"B": [99.5] * 21}, index=[1] * 21, bonds=BONDS)
    fund = fund_of(capital=101_110, method="largest", execution={"at": "next_close", "assume_fills": False})
    live = LiveFund.open(Home.open(tmp_path), fund)
    opening = live.opening(live.books(market, 19))
    live.book_rebalance(close_month(opening, decide(opening.problem)), None)
    (order,) = live.tickets_of(live.rebalances[0], market).to_dicts()
    assert (order["nominal"], order["clean_price"], order["settlement_date"]) == (99_900, 99.5, "2021-02-02")
    assert order["settlement_amount"] == round(999 * (99.5 + 2 * 148 / 181), 2)
    (note := tmp_path / "fills.csv").write_text("date,ticker,shares,price,fee\n2021-02-01,B,99900,99.5,0\n")
    book_fills(live, market, note, nominal=True)
    assert live.books(market).ledger.cash == pytest.approx(101_110 - order["settlement_amount"], abs=0.005)
    assert not live.books(market).open_orders


def test_the_gilts_figures_are_the_publishers(gilts):
    """Dirty prices on every row, and the slower figures on a sample. benchmarks/markets.py compares them all."""
    tables, market = gilts
    key = tables["key"].filter("reproduced", pl.col("date") >= market.dates[0])
    dirty = market.closes[
        [market.day_on_or_before(day) for day in key["date"]], [market.columns[t] for t in key["ticker"]]
    ]
    np.testing.assert_allclose(dirty, key["dirty"], atol=1e-6)
    for row in key.sample(400, seed=1).iter_rows(named=True):
        rate, duration, *_ = market.bonds[row["ticker"]].figures(row["date"], row["dirty"])
        assert (100 * rate, duration) == (
            pytest.approx(row["yield"], abs=1e-4),
            pytest.approx(row["modified_duration"], abs=0.0051),
        )


def test_a_gilt_fund_passes_the_audit_and_is_drawn(gilts, tmp_path):
    tables, market = gilts
    fund = fund_of(
        capital=1e8, max_stocks=6, method="duration", index_kind="total_return", execution={"at": "next_close"}
    )
    result = replay(market, fund, date(2009, 3, 31), date(2010, 6, 15))
    assert audit(result, tables, tmp_path)["faults"] == []
    titles = {block.title for section in fund_page(result).sections for block in section.blocks}
    assert {"Yield and duration", "Years to maturity"} <= titles
