"""The books: cash and shares, walked forward one trading day at a time."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from indexfund.fund.books.orders import Trade, cash_after, settled
from indexfund.market.panel import Action, Market
from indexfund.schemas.errors import InputError

WHOLE_SHARE_SLACK = 1e-9  # 100 shares at 1.15 are 115, though the float is just below


@dataclass
class Day:
    """One trading day in the books. `nav` and `cash` are after all of its entries."""

    date: date
    index: float
    nav: float = 0.0
    cash: float = 0.0
    flow: float = 0.0
    dividends: float = 0.0
    adjustment: float = 0.0  # to cash, from the custodian's statement
    trades: list[Trade] = field(default_factory=list)
    holdings: dict[str, int] | None = None  # kept on the day of a rebalance


class Ledger:
    def __init__(self, market: Market, day: int, capital: float) -> None:
        self.market, self.day, self.cash = market, day, float(capital)
        self.shares: dict[str, int] = {}
        self.days = [Day(market.dates[day], float(market.index[day]))]
        self.flow_since_rebalance = 0.0
        self._actions: dict[int, list[Action]] = defaultdict(list)
        for action in market.actions:
            self._actions[action.day].append(action)
        self._mark()

    @property
    def today(self) -> Day:
        return self.days[-1]

    def close_of(self, ticker: str) -> float:
        close = self.market.last_close(self.day, ticker)
        if math.isnan(close):
            raise InputError(
                f"The fund holds or receives {ticker} on {self.today.date}, but it has no price by then. "
                "Ingest its prices from that day on, or correct the action that names it."
            )
        return close

    def advance_to(self, day: int) -> None:
        while self.day < day:
            self.day += 1
            self.days.append(Day(self.market.dates[self.day], float(self.market.index[self.day])))
            self._apply(self._actions.get(self.day, ()))
            self._mark()

    def pay_in(self, amount: float) -> None:
        """A deposit, or a withdrawal if negative."""
        self.cash = settled(self.cash + amount)
        self.today.flow += amount
        self.flow_since_rebalance += amount
        self._mark()

    def rebalance(self, trades: Sequence[Trade]) -> None:
        self.today.holdings, self.flow_since_rebalance = {}, 0.0
        self.trade(trades)

    def trade(self, trades: Sequence[Trade]) -> None:
        self.cash = cash_after(self.cash, trades)
        for trade in trades:
            self._add(trade.ticker, trade.shares)
        self.today.trades += trades
        self._mark()

    def cancel(self, trade: Trade) -> None:
        """Take back one of today's trades, which was not filled as ordered."""
        self.today.trades.remove(trade)
        self.cash = settled(self.cash + trade.value + trade.cost)
        self._add(trade.ticker, -trade.shares)
        self._mark()

    def adjust_cash(self, cash: float) -> None:
        """Take the custodian's figure. The difference (slippage, fees, interest) counts as return."""
        self.today.adjustment += cash - self.cash
        self.cash = cash
        self._mark()

    def _apply(self, actions: Sequence[Action]) -> None:
        overnight = dict(self.shares)
        for action in actions:
            if not (count := overnight.get(action.ticker, 0)):
                continue
            if action.kind in ("split", "delist", "convert"):
                self._add(action.ticker, -count)
            if action.kind in ("dividend", "delist"):
                self.cash = settled(self.cash + count * action.value)
                self.today.dividends += count * action.value if action.kind == "dividend" else 0.0
            else:
                self._receive(
                    action.ticker if action.kind == "split" else action.new_ticker or "", count * action.value
                )

    def _receive(self, ticker: str, count: float) -> None:
        whole = math.floor(count + WHOLE_SHARE_SLACK)
        self.cash = settled(self.cash + max(count - whole, 0) * self.close_of(ticker))
        self._add(ticker, whole)

    def _add(self, ticker: str, count: int) -> None:
        if total := self.shares.pop(ticker, 0) + count:
            self.shares[ticker] = total

    def _mark(self) -> None:
        self.today.cash = self.cash
        self.today.nav = math.fsum([self.cash, *(n * self.close_of(ticker) for ticker, n in self.shares.items())])
        if self.today.holdings is not None:
            self.today.holdings = dict(sorted(self.shares.items()))
