"""Orders from their decision until they end, and the books that they are filled into.

Live and replayed funds differ only in where fills come from: `execution` assumes them, and a broker reports them.
"""

from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date

from indexfund.fund.books.execution import OPEN_DAYS, fillable
from indexfund.fund.books.ledger import Ledger, whole_shares
from indexfund.fund.books.orders import Fill, Trade
from indexfund.market.actions import Action
from indexfund.schemas.fund import Fund


@dataclass
class Order:
    """Shares are negative for a sale. `open`, `unreported` and `price` are carried through the actions since."""

    trade: Trade  # as decided
    security: str
    day: int  # the row of the decision
    fund: Fund  # its settings then
    assumed: bool  # false where the books wait for the broker
    open: int
    unreported: int  # still to be placed, as far as the broker has said
    price: float
    ratio: float = 1.0  # today's shares for one of the decision's
    filled: float = 0.0  # in the decision's shares

    def carry(self, action: Action, lot_size: int, overnight: int) -> None:
        if action.kind in ("convert", "delist"):
            self.open = self.unreported = 0
        elif action.kind == "split":
            self.price, self.ratio = self.price / action.value, self.ratio * action.value
            self.open, self.unreported = (
                # An assumed fill has moved the books' position, but not the broker's.
                _scaled(shares, action.value, lot_size, held=overnight - (shares - self.open))
                for shares in (self.open, self.unreported)
            )

    def take(self, shares: int, *, reported: bool) -> None:
        self.filled += shares / self.ratio
        self.open = _less(self.open, shares)
        self.unreported = _less(self.unreported, shares) if reported else self.unreported


@dataclass
class Books:
    ledger: Ledger
    orders: list[Order] = field(default_factory=list)  # all so far, oldest first
    latest: list[Order] = field(default_factory=list)  # those of the latest rebalance
    is_settled: bool = True  # whether its last order has ended

    @property
    def open_orders(self) -> list[Order]:
        return [order for order in self.latest if order.open]

    @property
    def waiting(self) -> list[float]:
        return self.ledger.waiting

    def record_flow(self, amount: float) -> None:
        """A withdrawal beyond the cash waits to be raised."""
        if self.ledger.cash + amount >= 0 or amount > 0:
            self.ledger.pay_in(amount)
        else:
            self.waiting.append(amount)

    def pay_waiting(self) -> None:
        """Even if that overdraws the cash."""
        while self.waiting:
            self.ledger.pay_in(self.waiting.pop(0))

    def place(self, trades: Sequence[Trade], fund: Fund, *, reported: Collection[str] | None = ()) -> list[Order]:
        """A decision's orders, which replace any that are open. The securities in `reported` wait for the broker.

        With None they all do.
        """
        ledger = self.ledger
        self.cancel()
        ledger.costs = fund.costs
        ledger.start_rebalance()
        self.latest, self.is_settled = [], False
        for trade in trades:
            security = ledger.market.identify(trade.ticker, ledger.day) or trade.ticker
            assumed = reported is not None and security not in reported
            self.latest.append(
                Order(trade, security, ledger.day, fund, assumed, trade.shares, trade.shares, trade.price)
            )
        self.orders += self.latest
        if fund.execution.at == "close":
            self._fill_as_decided([order for order in self.latest if order.assumed])
        self.settle()
        return self.latest

    def advance_to(self, day: int) -> None:
        while self.ledger.day < day:
            self.open_day()
            self.fill_assumed()

    def open_day(self) -> None:
        ledger, overnight = self.ledger, dict(self.ledger.shares)
        ledger.advance_to(ledger.day + 1)
        orders = {order.security: order for order in self.latest}
        for action in ledger.actions_today():
            if order := orders.get(action.ticker):
                order.carry(action, self._lot_size(order), overnight.get(action.ticker, 0))

    def fill_assumed(self) -> None:
        """Sales come first, because they pay for the purchases."""
        ledger, waiting = self.ledger, [order for order in self.open_orders if order.assumed]
        for side in (-1, 1):
            if orders := [order for order in waiting if order.open * side > 0]:
                wanted = {order.security: (order.open, self._lot_size(order)) for order in orders}
                trades = fillable(ledger, orders[0].fund, wanted)
                self.fill([(order, trades[order.security]) for order in orders if order.security in trades])
        for order in waiting:
            order.open = 0 if ledger.day >= order.day + OPEN_DAYS else order.open
        self.settle()

    def fill(self, fills: Sequence[tuple[Order, Trade]], *, reported: bool = False) -> None:
        booked = []
        for order, trade in fills:
            order.take(trade.shares, reported=reported)
            decided: date = self.ledger.market.dates[order.day]
            slippage = trade.shares * (trade.price - order.price) * trade.rate
            booked.append(
                Fill(**asdict(trade), security=order.security, decided=decided, reported=reported, slippage=slippage)
            )
        self.ledger.trade(booked)

    def cancel(self) -> None:
        for order in self.latest:
            order.open = order.unreported = 0
        self.settle()

    def settle(self) -> None:
        """Pay what the latest rebalance set out to raise, and record its holdings once its last order has ended."""
        if not self.is_settled:
            self.is_settled = not self.open_orders
            self.ledger.pay_due(in_part=self.is_settled and all(order.assumed for order in self.latest))
            if self.is_settled:
                self.ledger.record_holdings()

    def _fill_as_decided(self, orders: Sequence[Order]) -> None:
        """The decision has seen to the cash. Its prices hold, even if the closes are corrected later."""
        ledger, fills = self.ledger, []
        for order in orders:
            ledger.close_of(order.security)  # names a security that the market no longer has
            foreign = bool(ledger.market.currencies.foreign[ledger.market.columns[order.security]])
            if shares := max(order.open, -ledger.shares.get(order.security, 0)):
                trade = Trade(order.trade.ticker, shares, order.price, 0.0, ledger.rate_of(order.security))
                fills.append((order, trade.slipped(order.fund, foreign)))
        self.fill(fills)
        for order in orders:
            order.open = 0

    def _lot_size(self, order: Order) -> int:
        return int(self.ledger.market.lot_sizes.get(order.security, order.fund.lot_size))


def _less(left: int, filled: int) -> int:
    return 0 if abs(filled) >= abs(left) else left - filled


def _scaled(shares: int, ratio: float, lot_size: int, held: int) -> int:
    """After a split: the sale of a whole position still, and otherwise whole lots."""
    scaled = whole_shares(shares * ratio)
    return scaled if shares == -held else whole_shares(scaled / lot_size) * lot_size
