"""A synthetic fund of four stocks at round prices, run through the command line, so that figures can be worked by hand.

Its first rebalance, on 30 April 2024, buys 300 AAA, 600 BBB, 1,500 CCC and 750 DDD with all of its 120,000.
"""

import json
from datetime import date
from pathlib import Path

import polars as pl

from indexfund.cli.main import main
from indexfund.fund.live import LiveFund
from indexfund.fund.month import close_month
from indexfund.fund.schedule import Request
from indexfund.market.ingest import ingest_files
from indexfund.market.store import load_market
from indexfund.monitoring.dry_run import require_sound_inputs
from indexfund.portfolio.chain import decide
from indexfund.schemas.fund_file import load_fund
from indexfund.storage.home import Home
from tests.markets import weekdays

CLOSES = {"AAA": 100.0, "BBB": 50.0, "CCC": 20.0, "DDD": 40.0}
BOUGHT = {"AAA": 300, "BBB": 600, "CCC": 1500, "DDD": 750}
DAYS = weekdays(70, date(2024, 4, 1))
FUND = 'name = "four"\ncapital = 120_000\nmax_stocks = 4\nwindow = 10\nmethod = "largest"\n'
REAL = '[execution]\nat = "next_open"\nassume_fills = false\n'
ACTIONS = "date,ticker,action,value,new_ticker,price,pay_date"
FILLS = "date,ticker,shares,price,fee"


class Office:
    def __init__(self, capsys):
        self.capsys, self.home = capsys, Home.open("indexfund-home")

    def settings(self, text=""):
        Path("fund.toml").write_text(FUND + text)

    def market(self, to="2024-05-31", changes=(), actions=()):
        """A change is (first day, ticker, close). With None the ticker has no quote from then on."""
        days, closes, rows = [day for day in DAYS if str(day) <= to], dict(CLOSES), []
        for number, day in enumerate(days):
            closes |= {ticker: close for first, ticker, close in changes if first == str(day)}
            # Closes that never move would look like a stale feed. The days that the tests use are exact.
            wobble = 1 if day.day in (1, 2, 15, 30, 31) else 1 + 0.001 * (number % 3 + 1)
            rows += [(day, ticker, close * wobble) for ticker, close in closes.items() if close]
        tables = {
            "prices": pl.DataFrame(rows, schema=["date", "ticker", "close"], orient="row"),
            "index": pl.DataFrame({"date": days, "level": 1000.0}),
            "caps": pl.DataFrame({"date": date(2024, 4, 1), "ticker": list(CLOSES), "market_cap": 1e9}),
        }
        for kind, table in tables.items():
            table.write_csv(f"{kind}.csv")
        files = {kind: [Path(f"{kind}.csv")] for kind in tables}
        return ingest_files(
            self.home, files | ({"actions": [self.file("actions.csv", ACTIONS, *actions)]} if actions else {})
        )

    def file(self, name, *lines):
        Path(name).write_text("\n".join(lines) + "\n")
        return Path(name)

    def __call__(self, command, status=0):
        self.capsys.readouterr()
        name, *words = command.split()
        returned, printed = main([name, "fund.toml", *words]), self.capsys.readouterr()
        assert returned == status, printed.err
        self.err = printed.err
        return printed.err if status else printed.out

    def rebalance(self, day, **request):
        """As the command does, less Prefect."""
        live, market = LiveFund.open(self.home, load_fund("fund.toml")), load_market(self.home)
        day, booked = Request(date.fromisoformat(day), **request).resolve(live, market)
        assert not booked
        books = live.books(market, market.day_on_or_before(day))
        require_sound_inputs(live, books.ledger)
        opening = live.opening(books, flows_only=request.get("flows_only", False))
        month = close_month(opening, decide(opening.problem))
        live.book_rebalance(month, market.version, **request)
        live.write_orders(market)
        return {trade.ticker: trade.shares for trade in month.decision.trades}

    def fills(self, *rows, options="", status=0):
        return self(f"fills {self.file('fills.csv', FILLS, *rows)} {options}", status)

    def reconcile(self, shares, cash, options=""):
        rows = [f"{ticker},{count}" for ticker, count in (shares | {"CASH": cash}).items()]
        return self(f"reconcile {self.file('custodian.csv', 'ticker,shares', *rows)} {options}")

    def holdings(self, day=""):
        found = json.loads(self(f"holdings --json {day and '--date ' + day}"))
        return found | {"shares": {position["ticker"]: position["shares"] for position in found["positions"]}}

    def orders(self):
        return {o["ticker"]: o["shares"] * (1 if o["side"] == "BUY" else -1) for o in json.loads(self("orders --json"))}
