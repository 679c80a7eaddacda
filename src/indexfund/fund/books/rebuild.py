"""A live fund's books on any day, rebuilt from its journal and the market as now stored.

Nothing but the bookings is kept, so an action or a correction that arrives late finds its place in the past.
"""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from indexfund.fund.books.journal import Entry
from indexfund.fund.books.ledger import Ledger
from indexfund.fund.books.orders import Trade
from indexfund.fund.decision import Decision
from indexfund.market.panel import Market
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Costs


@dataclass
class Books:
    ledger: Ledger
    waiting: list[float] = field(default_factory=list)  # withdrawals beyond the cash, for the next rebalance to raise

    def record_flow(self, amount: float) -> None:
        if self.ledger.cash + amount >= 0 or amount > 0:
            self.ledger.pay_in(amount)
        else:
            self.waiting.append(amount)

    def pay_waiting(self) -> None:
        """Cash is negative from here until the rebalance's sales are booked."""
        while self.waiting:
            self.ledger.pay_in(self.waiting.pop(0))

    def match(self, shares: Mapping[str, int], cash: float | None, costs: Costs) -> None:
        """Bring the books to a custodian's holdings, by trades at the day's close."""
        ledger = self.ledger
        for ticker in sorted({*shares, *ledger.shares}):
            if difference := shares.get(ticker, 0) - ledger.shares.get(ticker, 0):
                for order in [trade for trade in ledger.today.trades if trade.ticker == ticker]:
                    ledger.cancel(order)  # the same day's order was filled differently: one trade, one fee
                    difference += order.shares
                if difference:
                    ledger.trade([Trade.at(ticker, difference, ledger.close_of(ticker), costs)])
        if cash is not None:
            ledger.adjust_cash(cash)
        elif ledger.cash < 0:  # the shares were paid for with money that the books never saw
            ledger.pay_in(-ledger.cash)


def books_on(entries: Sequence[Entry], market: Market, day: int, capital: float) -> Books:
    """After every booking up to row `day`. A fund with no rebalance yet starts on that day."""
    first = min([day, *(day_of(entry, market) for entry in entries if entry.kind == "rebalance")])
    books = Books(Ledger(market, first, capital))
    for entry in sorted(entries, key=lambda entry: max(day_of(entry, market), first)):
        if day_of(entry, market) > day:
            break
        books.ledger.advance_to(day_of(entry, market))
        if entry.kind == "cash":
            books.record_flow(entry.details["amount"])
        elif entry.kind == "reconcile":
            books.match(entry.details["shares"], entry.details["cash"], entry.settings.costs)
        else:
            books.pay_waiting()
            books.ledger.rebalance(Decision.from_record(entry.details["decision"]).trades)
    books.ledger.advance_to(day)
    return books


def day_of(entry: Entry, market: Market) -> int:
    """The row on which a booking counts: money that moves on a closed day counts on the next trading day."""
    day = bisect_left(market.dates, entry.date)
    if entry.kind != "cash" and (day == len(market.dates) or market.dates[day] != entry.date):
        raise InputError(
            f"Fund {entry.settings.name} has a {entry.kind} booked on {entry.date}, but the index no longer has that "
            "day. Ingest the index and the prices for it again."
        )
    return day
