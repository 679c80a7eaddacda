"""A live fund against a simulated broker that keeps its own books, in whole cents. The market is synthetic."""

import math
import shutil
import tempfile
from collections import Counter
from fractions import Fraction
from pathlib import Path

import polars as pl
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from indexfund.fund.books.cash import record_cash
from indexfund.fund.books.fills import book_fills
from indexfund.fund.books.reconcile import compare_statement
from indexfund.fund.books.tickets import tickets
from indexfund.fund.live import LiveFund
from indexfund.fund.month import close_month
from indexfund.market.panel import Market
from indexfund.portfolio.chain import decide
from indexfund.storage.home import Home
from tests.markets import ACTION_SCHEMA, fund_of, random_closes, tables_of, weekdays

DAYS, STOCKS = weekdays(90), "ABCDEF"
CLOSES = random_closes(STOCKS, len(DAYS), seed=1)
stocks = st.sampled_from(STOCKS)


class FundAndBroker(RuleBasedStateMachine):
    @initialize(lot_size=st.sampled_from([1, 10]))
    def start(self, lot_size):
        self.folder, self.day = Path(tempfile.mkdtemp()), 10
        execution = {"at": "next_open", "assume_fills": False}
        fund = fund_of(capital=1e6, max_stocks=4, window=5, method="largest", lot_size=lot_size, execution=execution)
        self.live = LiveFund.open(Home.open(self.folder), fund)
        self.names, self.scale = {stock: stock for stock in STOCKS}, dict.fromkeys(STOCKS, 1)
        self.quotes = {stock: CLOSES[stock][:11] for stock in STOCKS}
        self.actions, self.known_actions = [], 0
        self.cents, self.shares, self.working = 100_000_000, Counter(), {}
        self.fills, self.sent, self.payments = [], 0, []
        self.rebalance(False)

    def teardown(self):
        if hasattr(self, "folder"):
            try:
                self.the_books_match_once_everything_is_in()
            finally:
                shutil.rmtree(self.folder)

    @property
    def market(self):
        tables = tables_of({ticker: (closes + [None] * 90)[: self.day + 1] for ticker, closes in self.quotes.items()})
        known = pl.DataFrame(self.actions[: self.known_actions], schema=ACTION_SCHEMA, orient="row")
        return Market.from_tables(tables | {"actions": known})

    def close(self, stock):
        return self.quotes[self.names[stock]][self.day]

    def trade(self, stock, shares, away):
        if shares := max(shares, -self.shares[stock]):
            price, fee = round(self.close(stock) * 100) + away, 100 + abs(shares) % 7
            self.cents -= shares * price + fee
            self.shares[stock] += shares
            self.fills.append(f"{DAYS[self.day]},{self.names[stock]},{shares},{price / 100},{fee / 100}")

    @precondition(lambda self: self.day < len(DAYS) - 2)
    @rule(
        stock=stocks, action=st.sampled_from([None, "dividend", "rename", Fraction(2), Fraction(3, 2), Fraction(1, 3)])
    )
    def a_day_passes(self, stock, action):
        self.day += 1
        row = (DAYS[self.day], self.names[stock])
        if action == "rename":
            self.names[stock] += "X"
            self.quotes[self.names[stock]] = [None] * self.day
            self.actions.append((*row, "convert", 1.0, self.names[stock]))
        self.scale[stock] *= action if isinstance(action, Fraction) else 1
        for one in STOCKS:
            # A multiple of 6 cents, so that a half or a third of a share is worth whole cents.
            self.quotes[self.names[one]].append(max(round(CLOSES[one][self.day] / self.scale[one] / 0.06), 9) * 6 / 100)
        if action == "dividend":
            self.cents += self.shares[stock] * 7
            self.actions.append((*row, "dividend", 0.07, None))
        elif isinstance(action, Fraction):
            self.shares[stock], fraction = divmod(self.shares[stock] * action, 1)
            self.cents += int(fraction * round(self.close(stock) * 100))
            self.working[stock] = math.trunc(self.working.get(stock, 0) * action)
            self.actions.append((*row, "split", round(float(action), 6), None))

    @precondition(lambda self: self.day < len(DAYS) - 2 and any(self.working.values()))
    @rule(
        parts=st.lists(st.sampled_from([0, 0.3, 0.5, 1]), min_size=6, max_size=6),
        away=st.integers(-9, 9),
        twice=st.booleans(),
    )
    def the_broker_fills(self, parts, away, twice):
        self.a_day_passes("A", None)
        for (stock, left), part in zip(list(self.working.items()), parts, strict=False):
            for _ in range(2 if twice and part <= 0.5 else 1):
                self.trade(stock, int(left * part), away)
                self.working[stock] -= int(left * part)

    @precondition(lambda self: self.day < len(DAYS) - 2)
    @rule(stock=stocks, shares=st.integers(-300, 300))
    def a_trade_by_hand(self, stock, shares):
        self.a_day_passes("A", None)
        self.trade(stock, shares, 1)

    @rule(cents=st.integers(-3_000_000, 9_000_000).filter(bool), kind=st.sampled_from(["flow", "fee", "interest"]))
    def money_moves(self, cents, kind):
        cents = cents if kind == "flow" else cents % 5000 + 1 if kind == "interest" else -(cents % 5000) - 1
        self.cents += cents
        self.payments.append((cents / 100, DAYS[self.day], kind))

    @rule()
    def the_actions_arrive(self):
        self.known_actions = len(self.actions)

    @rule(overlap=st.integers(0, 99))
    def a_file_arrives(self, overlap):
        """Files cover whole days. A sale cannot be booked before the split that it sells from."""
        self.the_actions_arrive()
        since = min([DAYS[max(self.day - overlap, 0)].isoformat(), *(fill[:10] for fill in self.fills[self.sent :])])
        if rows := [fill for fill in self.fills if fill[:10] >= since]:
            (path := self.folder / "fills.csv").write_text("\n".join(["date,ticker,shares,price,fee", *rows, ""]))
            book_fills(self.live, self.market, path)
        self.sent = len(self.fills)

    @rule()
    def the_payments_are_recorded(self):
        for amount, day, kind in self.payments:
            record_cash(self.live, self.market, amount, max(day, self.live.last_traded.date), again=True, kind=kind)
        self.payments = []

    @precondition(lambda self: self.live.in_force[-1].kind in ("fills", "cash"))
    @rule()
    def a_booking_is_undone(self):
        if (undone := self.live.undo()).kind == "cash":
            self.payments.append((undone.details["amount"], undone.date, undone.details["kind"]))
        self.sent = 0

    @rule(stock=stocks)
    def a_wrong_statement_is_applied_and_undone(self, stock):
        self.live.book("reconcile", DAYS[self.day], None, {"shares": {stock: 1}, "cash": 5.0, "reported": True})
        self.live.undo()

    @rule(flows_only=st.booleans())
    def rebalance(self, flows_only):
        if self.live.start:
            self.a_file_arrives(0)
            book_fills(self.live, self.market, None, final=True)
            assert not self.live.books_ahead(self.market).open_orders
        market = self.market
        opening = self.live.opening(self.live.books(market), flows_only=flows_only)
        self.live.book_rebalance(
            close_month(opening, decide(opening.problem)), None, off_cycle=True, flows_only=flows_only
        )
        orders = tickets(self.live.books_ahead(market).latest, market, DAYS[self.day + 1])
        self.working = {ticker[0]: shares if side == "BUY" else -shares for ticker, side, shares, *_ in orders.rows()}

    @rule()
    def the_books_match_once_everything_is_in(self):
        self.a_file_arrives(0)
        self.the_payments_are_recorded()
        held = {self.names[stock]: count for stock, count in self.shares.items()} | {"CASH": self.cents / 100}
        rows = [f"{ticker},{count},{DAYS[self.day]}" for ticker, count in held.items()]
        (path := self.folder / "custodian.csv").write_text("\n".join(["ticker,shares,date", *rows, ""]))
        comparison = compare_statement(self.live, self.market, path)
        assert comparison.agrees, comparison.lines()


FundAndBroker.TestCase.settings = settings(
    max_examples=12,
    stateful_step_count=25,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
TestFundAndBroker = FundAndBroker.TestCase
