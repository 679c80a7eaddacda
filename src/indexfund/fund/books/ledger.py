"""The books, walked forward one trading day at a time. They know fills, money and actions, and no orders."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from operator import attrgetter

from indexfund.fund.books.orders import Fill, Trade, cash_after, settled
from indexfund.market.actions import Action
from indexfund.market.currencies import no_rate
from indexfund.market.panel import Market
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import BASIS_POINTS, Costs

WHOLE_SHARE_SLACK = 1e-9  # 100 shares at 1.15 are 115, though the float is just below
FIRST_UNIT_PRICE = 100.0
RIGHTS_DAYS = 60  # trading days within which a purchase at the subscription price takes up rights
NO_COSTS = Costs()


@dataclass
class Day:
    """One trading day in the books. `nav`, `cash`, `accrued` and `unit_price` are after all of its entries."""

    date: date
    index: float
    nav: float = 0.0
    cash: float = 0.0
    flow: float = 0.0
    dividends: float = 0.0  # that went ex, less what is withheld
    adjustment: float = 0.0  # to cash, as return: interest, a fee, or a custodian's statement
    trades: list[Fill] = field(default_factory=list)
    holdings: dict[str, int] | None = None  # by the day's tickers; kept on the day that a rebalance's last order ends
    accrued: float = 0.0  # dividends owed to the fund, less the fee that it owes
    fees: float = 0.0  # of the annual fee, paid
    fee_accrued: float = 0.0
    other_fees: float = 0.0  # recorded by hand, and so part of `adjustment`
    withheld: float = 0.0
    unit_price: float = FIRST_UNIT_PRICE
    value_before: float = 0.0  # the day's trades
    rebalances: int = 0  # decided
    invested: bool = True  # false until the first trades, from which on the fund is judged


@dataclass
class Rights:
    """What the books took to be sold, in case the fund takes it up after all."""

    day: int
    price: float
    shares: float
    proceeds: float  # for each new share


class Ledger:
    def __init__(self, market: Market, day: int, capital: float, costs: Costs = NO_COSTS) -> None:
        self.market, self.day, self.cash, self.costs = market, day, float(capital), costs
        self.shares: dict[str, int] = {}  # by security
        self.paid: dict[str, float] = {}  # for each position, fees included, in its own currency
        self.receivable: list[tuple[int, float]] = []  # dividends, each with the row of its payment
        self.waiting: list[float] = []  # withdrawals beyond the cash, for a rebalance to raise
        self.fee_owed = self.fee_due = 0.0  # `fee_due` is the part that a rebalance has set out to raise
        self.flow_since_rebalance = 0.0
        self._short: dict[str, tuple[date, int]] = {}
        self.days = [Day(market.dates[day], float(market.index[day]), invested=False)]
        self._paid_in, self._rights = float(capital), dict[str, Rights]()
        self._mark()

    @property
    def today(self) -> Day:
        return self.days[-1]

    @property
    def owed(self) -> float:
        return math.fsum(amount for _, amount in self.receivable)

    @property
    def spendable(self) -> float:
        """The cash that is left once what is due has been paid. Negative while that has yet to be raised."""
        return settled(self.cash + sum(self.waiting) - self.fee_due)

    @property
    def short(self) -> dict[str, tuple[date, int]]:
        """The first close at which a position was negative, which only a reported sale can make it."""
        self._note_short_positions()
        return self._short

    def close_of(self, ticker: str) -> float:
        """A security's, in its own currency."""
        close = self.market.last_close(self.day, ticker)
        if math.isnan(close):
            raise InputError(
                f"The fund holds or receives {self.market.ticker(ticker, self.day)} on {self.today.date}, but it has "
                "no price by then. Ingest its prices from that day on, or correct the action that names it."
            )
        return close

    def rate_of(self, security: str) -> float:
        if math.isnan(rate := self.market.rate(self.day, security)):
            raise InputError(no_rate([self.market.currencies.codes[self.market.columns[security]]], self.today.date))
        return rate

    def price_of(self, security: str) -> float:
        """Its close in the index's currency."""
        return self.close_of(security) * self.rate_of(security)

    def advance_to(self, day: int) -> None:
        while self.day < day:
            before = self.today
            self._note_short_positions()
            self.day += 1
            self.days.append(
                Day(self.market.dates[self.day], float(self.market.index[self.day]), invested=before.invested)
            )
            years = (self.today.date - before.date).days / 365 * before.invested
            self.today.fee_accrued = before.nav * self.costs.annual_fee_bps / BASIS_POINTS * years
            self.fee_owed += self.today.fee_accrued
            overnight = dict(self.shares)
            for action in self.actions_today():
                if action.ticker in overnight:
                    self._apply(action, overnight[action.ticker])
            self._receive_cash(math.fsum(amount for paid, amount in self.receivable if paid <= self.day))
            self.receivable = [(paid, amount) for paid, amount in self.receivable if paid > self.day]
            self._mark()

    def actions_today(self) -> Sequence[Action]:
        first, stop = (bisect_left(self.market.actions, day, key=attrgetter("day")) for day in (self.day, self.day + 1))
        return self.market.actions[first:stop]

    def pay_in(self, amount: float) -> None:
        """A deposit, or a withdrawal if negative."""
        self._receive_cash(amount)
        self.today.flow += amount
        self.flow_since_rebalance += amount
        self._paid_in += amount
        self._mark()

    def pay_due(self, *, in_part: bool = False) -> None:
        """Pay the fee and the waiting withdrawals that cash covers; with `in_part`, as much of them as it does."""
        if fee := self._payable(self.fee_due, in_part):
            self._receive_cash(-fee)
            self.fee_due, self.fee_owed, self.today.fees = (
                self.fee_due - fee,
                self.fee_owed - fee,
                self.today.fees + fee,
            )
        for amount in [self.waiting.pop(0) for _ in range(len(self.waiting))]:
            paid, uninvested = self._payable(-amount, in_part), self.flow_since_rebalance
            self.pay_in(-paid)
            self.flow_since_rebalance = uninvested
            self.waiting += [amount + paid] if paid < -amount - 1e-5 else []
        self._mark()

    def start_with(self, positions: Sequence[Fill], cash: float) -> None:
        """Take over a portfolio that exists: as if its value had been the capital, and had bought it at no cost."""
        self._paid_in = self.cash = cash + math.fsum(fill.value for fill in positions)
        self.trade(positions)
        self.cash = cash
        self._mark()

    def start_rebalance(self) -> None:
        self.today.rebalances += 1
        self.flow_since_rebalance, self.fee_due = 0.0, self.fee_owed

    def record_holdings(self) -> None:
        self.today.holdings = {}
        self._mark()

    def rebalance(self, trades: Sequence[Trade]) -> None:
        """Fill a decision's trades at once, exactly as they stand."""
        self.start_rebalance()
        self.trade([self._as_fill(trade, decided=self.today.date) for trade in trades])
        self.pay_due(in_part=True)
        self.record_holdings()

    def trade(self, trades: Sequence[Trade]) -> None:
        fills = [trade if isinstance(trade, Fill) else self._as_fill(trade) for trade in trades]
        self.cash = cash_after(self.cash, fills)
        for fill in fills:
            self._add(fill.security, fill.shares, (fill.value + fill.cost) / fill.rate)
        self.today.trades += fills
        self.today.invested |= bool(fills)
        self._mark()

    def cancel(self, trade: Fill) -> None:
        """Take back one of today's trades, which was not filled as ordered."""
        self.today.trades.remove(trade)
        self._receive_cash(trade.value + trade.cost)
        left = self.shares.get(trade.security, 0) - trade.shares
        paid = self.paid.get(trade.security, 0) - (trade.value + trade.cost) / trade.rate
        self._add(trade.security, -trade.shares, -trade.shares * self.average_cost(trade.security))
        if trade.shares > 0 and left:
            self.paid[trade.security] = paid
        self._mark()

    def average_cost(self, security: str) -> float:
        return self.paid[security] / self.shares[security] if security in self.shares else self.close_of(security)

    def adjust_cash(self, cash: float) -> None:
        """Take another figure for the cash. The difference counts as return."""
        self.today.adjustment += cash - self.cash
        self.cash = cash
        self._mark()

    def take_up_rights(self, security: str, shares: int, price: float) -> bool:
        """Whether a purchase does so. The rights were then not sold, and the books give back what they got for them."""
        rights = self._rights.get(security)
        if not rights or shares < 0 or self.day > rights.day + RIGHTS_DAYS or not math.isclose(price, rights.price):
            return False
        taken = min(shares, rights.shares)
        rights.shares -= taken
        self.adjust_cash(settled(self.cash - taken * rights.proceeds))
        return taken > 0

    def _apply(self, action: Action, overnight: int) -> None:
        security, rate = action.ticker, self.rate_of(action.ticker)
        if action.kind in ("dividend", "proceeds"):
            amount = overnight * action.value * rate
            withheld = amount * self.costs.withholding if action.kind == "dividend" else 0.0
            self.receivable.append((action.pay_day, amount - withheld))
            self.today.dividends += amount - withheld if action.kind == "dividend" else 0.0
            self.today.withheld += withheld
        elif action.kind == "rights":
            proceeds = max(self.close_of(security) - (action.price or 0), 0) * rate
            self._rights[security] = Rights(self.day, action.price or 0, overnight * action.value, proceeds)
            self._receive_cash(overnight * action.value * proceeds)
        elif action.kind == "spinoff":
            heir, held = action.new_ticker or "", self.shares.get(security, 0) * self.price_of(security)
            share = 1 - held / (held + overnight * action.value * self.price_of(heir))  # of the cost, by their values
            paid = self.paid.get(security, 0) * share
            self.paid[security] = self.paid.get(security, 0) - paid
            self._receive_shares(heir, overnight * action.value, paid * rate)
        else:
            count, paid = self.shares.pop(security, 0), self.paid.pop(security, 0)
            cash = {"delist": action.value, "convert": action.price or 0, "split": 0}[action.kind]
            self._receive_cash(count * cash * rate)
            if action.kind != "delist":
                self._receive_shares(action.new_ticker or security, count * action.value, paid * rate)

    def _receive_shares(self, security: str, count: float, paid: float) -> None:
        """A fraction of a share is paid in cash, and takes its part of the cost along."""
        if count:
            whole = whole_shares(count)
            self._receive_cash(max(count - whole, 0) * self.price_of(security))
            self._add(security, whole, paid / self.rate_of(security) * min(whole / count, 1))

    def _receive_cash(self, amount: float) -> None:
        self.cash = settled(self.cash + amount)

    def _payable(self, due: float, in_part: bool) -> float:
        if self.cash >= due - 1e-5:
            return due if self.cash >= due else max(self.cash, 0)
        return max(self.cash, 0) if in_part else 0.0

    def _add(self, security: str, count: int, paid: float) -> None:
        """A sale leaves the average cost as it is."""
        held, cost = self.shares.pop(security, 0), self.paid.pop(security, 0)
        if total := held + count:
            self.shares[security] = total
            self.paid[security] = cost * total / held if count < 0 and held else cost + paid

    def _as_fill(self, trade: Trade, decided: date | None = None) -> Fill:
        return Fill(
            **asdict(trade), security=self.market.identify(trade.ticker, self.day) or trade.ticker, decided=decided
        )

    def _note_short_positions(self) -> None:
        for security, count in self.shares.items():
            if count < 0:
                self._short.setdefault(security, (self.today.date, count))

    def _mark(self) -> None:
        today, before = self.today, self.days[-2] if len(self.days) > 1 else None
        today.cash, today.accrued = self.cash, self.owed - self.fee_owed
        today.nav = math.fsum([self.cash, today.accrued, *(n * self.price_of(key) for key, n in self.shares.items())])
        gains = (fill.shares * self.price_of(fill.security) - fill.value - fill.cost for fill in today.trades)
        today.value_before = today.nav - math.fsum(gains)
        if before and before.invested and before.nav:
            today.unit_price = before.unit_price * (today.nav - today.flow) / before.nav
        elif self._paid_in > 0:
            today.unit_price = FIRST_UNIT_PRICE * today.nav / self._paid_in
        if today.holdings is not None:
            today.holdings = dict(sorted((self.market.ticker(key, self.day), n) for key, n in self.shares.items()))


def whole_shares(count: float) -> int:
    """Toward zero."""
    return int(math.copysign(math.floor(abs(count) + WHOLE_SHARE_SLACK), count))
