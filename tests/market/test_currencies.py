"""A synthetic market in euros, with a stock in London and one in Zurich."""

from datetime import date

import polars as pl
import pytest

from indexfund.fund.replay import replay
from indexfund.market.panel import Market
from indexfund.schemas.errors import InputError
from tests.markets import audit, fund_of, tables_of, weekdays

DAYS = weekdays(45)
SECURITIES = pl.DataFrame(
    {"ticker": ["DE", "GB", "CH"], "currency": ["EUR", "GBX", "CHF"], "exchange": ["DE", "L", "SW"]}
)
START, END = DAYS[0], DAYS[-1]


def tables(london=None, rates=(("EUR", 1.0), ("GBP", 1.25), ("CHF", 0.8)), actions=()):
    fx = pl.DataFrame([(DAYS[0], *rate) for rate in rates], schema=["date", "currency", "rate"], orient="row")
    caps = pl.DataFrame({"date": DAYS[0], "ticker": ["DE", "GB", "CH"], "market_cap": 1.0})
    closes = {"DE": [100] * 45, "GB": london or [400] * 45, "CH": [50] * 45}
    return tables_of(closes, [1] * 45, actions, securities=SECURITIES, fx=fx, caps=caps)


def replayed(market, **settings):
    return replay(
        Market.from_tables(market), fund_of(capital=30_000, window=5, method="largest", **settings), START, END
    )


def test_orders_are_in_each_stocks_currency_and_pence_follow_pounds():
    result = replayed(tables(actions=[(25, "GB", "dividend", 8)]))
    first = result.trades.filter(date=date(2021, 1, 29)).select("ticker", "shares", "price", "rate")
    assert first.rows() == [("CH", 250, 50, 0.8), ("DE", 100, 100, 1), ("GB", 2000, 400, 0.0125)]
    assert (result.summary["dividends"], result.summary["currency"]) == (200, "EUR")


def test_only_a_foreign_trade_pays_for_its_currency(tmp_path):
    market = tables(rates=(("EUR", 1.0), ("GBX", 0.0125), ("CHF", 0.8)))
    result = replayed(market, costs={"fx_bps": 10})
    assert [cost > 0 for cost in result.trades["cost"][:3]] == [True, False, True]
    assert audit(result, market, tmp_path)["faults"] == []


def test_a_currency_with_no_rate_is_named():
    with pytest.raises(InputError, match=r"no exchange rate for CHF, EUR by 2021-01-29.*--currency"):
        replayed(tables(rates=[("GBP", 1.25)]))


def test_an_order_waits_for_its_exchange_and_a_holiday_sells_nothing():
    london = [None if row in (19, 20, 39) else 400 for row in range(45)]  # shut on both month-ends
    later = replayed(tables(london), execution={"at": "next_close"})
    assert later.trades.filter(ticker="GB").select("date", "shares").rows() == [(date(2021, 2, 2), 2000)]
    at_close = replayed(tables([400] * 39 + london[39:]))
    assert at_close.trades.height == 3
    assert "GB is held as it is: its exchange is shut today." in at_close.notes["message"]
