"""A live fund's books on any day, rebuilt from its journal and the market as now stored.

Nothing but the bookings is kept, so an action, a correction or a fill that arrives late finds its place in the past.
"""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date

from indexfund.fund.books.blotter import Books as Books
from indexfund.fund.books.blotter import Order
from indexfund.fund.books.execution import OPEN_DAYS
from indexfund.fund.books.journal import Entry, in_force
from indexfund.fund.books.ledger import Ledger
from indexfund.fund.books.orders import Fill, Trade, settled
from indexfund.fund.decision import Decision
from indexfund.market.panel import Market
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Costs

STARTS = ("open", "rebalance")


@dataclass(frozen=True)
class Report:
    """One fill as the broker reported it."""

    booking: int
    date: date
    day: int
    security: str
    shares: int
    price: float
    fee: float


@dataclass
class Round:
    """A rebalance, with what the broker has reported from it until the next."""

    day: int
    assumes_fills: bool = False
    reports: list[Report] = field(default_factory=list)
    final: int | None = None  # the booking that cancelled the rest
    orders: list[Order] = field(default_factory=list)

    @property
    def covering(self) -> list[Report]:
        return [report for report in self.reports if self.final is None or report.booking <= self.final]

    def reported(self, market: Market, trades: Sequence[Trade]) -> set[str] | None:
        """The securities whose fills are not assumed; None for all.

        Once an assumed order has lapsed, a trade in its stock is one by hand, unless it is of the order's size.
        """
        if self.final is not None or not self.assumes_fills:
            return None
        found = set()
        for trade in trades:
            security = market.identify(trade.ticker, self.day) or trade.ticker
            own = [
                report for report in self.reports if report.security == security and report.shares * trade.shares > 0
            ]
            if any(r.day <= self.day + OPEN_DAYS for r in own) or sum(r.shares for r in own) == trade.shares:
                found.add(security)
        return found


def books_on(entries: Sequence[Entry], market: Market, day: int, capital: float | None) -> Books:
    """After every booking up to row `day`. A fund that has yet to start starts on that day."""
    entries = in_force(entries)
    first = min([day, *(day_of(entry, market) for entry in entries if entry.kind in STARTS)])
    is_opened = any(entry.kind == "open" for entry in entries)
    books, rounds = Books(Ledger(market, first, 0.0 if is_opened else capital or 0.0)), _rounds(entries, market)
    bookings: dict[int, list[Entry]] = {}
    for entry in entries:
        if entry.kind != "fills":
            bookings.setdefault(max(day_of(entry, market), first), []).append(entry)
    current = rounds[0]
    for row in range(first, day + 1):
        if row > first:
            books.open_day()
            _book_reports(books, current)
            books.fill_assumed()
        for entry in bookings.get(row, ()):
            if entry.kind == "rebalance":
                current, trades = rounds[entry.number], Decision.from_record(entry.details["decision"]).trades
                current.orders = books.place(trades, entry.settings, reported=current.reported(market, trades))
                _book_reports(books, current)
            else:
                _book(books, entry)
    return books


def day_of(entry: Entry, market: Market) -> int:
    """The row on which a booking counts: money that moves on a closed day counts on the next trading day."""
    day = bisect_left(market.dates, entry.date)
    if entry.kind not in ("cash", "fills") and (day == len(market.dates) or market.dates[day] != entry.date):
        raise InputError(
            f"Fund {entry.settings.name} has a booking ({entry.kind}) on {entry.date}, but the index no longer has "
            "that day. Ingest the index and the prices for it again."
        )
    return day


def reports_in(entries: Sequence[Entry], market: Market) -> list[Report]:
    reports = []
    for entry in entries:
        for fill in entry.details["fills"] if entry.kind == "fills" else ():
            when = date.fromisoformat(fill["date"])
            security = market.names.security(fill["ticker"], when)
            day = bisect_left(market.dates, when)
            reports.append(Report(entry.number, when, day, security, fill["shares"], fill["price"], fill["fee"]))
    return reports


def match(books: Books, shares: Mapping[str, int], cash: float | None, costs: Costs, *, reported: bool = True) -> None:
    """Bring the books to a custodian's holdings, by trades at the day's close. `shares` is by security."""
    ledger, orders = books.ledger, {order.security: order for order in books.latest}
    overdraft = min(ledger.cash, 0)
    for security in sorted({*shares, *ledger.shares}):
        if not (difference := shares.get(security, 0) - ledger.shares.get(security, 0)):
            continue
        order = orders.get(security)
        for fill in [fill for fill in ledger.today.trades if fill.security == security and not fill.reported]:
            ledger.cancel(fill)  # the same day's order was filled differently: one trade, one fee
            difference += fill.shares
            if order:
                order.filled -= fill.shares / order.ratio
        if difference:
            trade = _at_close(ledger, security, difference, costs)
            if order and (order.day == ledger.day or order.open * difference > 0):
                books.fill([(order, trade)], reported=reported)
            else:
                ledger.trade([Fill(**asdict(trade), security=security, reported=reported)])
    if cash is not None:
        _pay_what_was_paid(ledger, cash)
        ledger.adjust_cash(cash)
    elif ledger.cash < overdraft:  # the shares were paid for with money that the books never saw
        ledger.pay_in(overdraft - ledger.cash)
    books.settle()


def _pay_what_was_paid(ledger: Ledger, stated_cash: float) -> None:
    """A withdrawal that waits in the books has been paid if the custodian's cash lacks it."""
    for amount in sorted(ledger.waiting):
        if abs(ledger.cash + amount - stated_cash) < abs(ledger.cash - stated_cash):
            ledger.waiting.remove(amount)
            ledger.pay_in(amount)


def _rounds(entries: Sequence[Entry], market: Market) -> dict[int, Round]:
    """By the number of their booking. Round 0 takes the trades before the first rebalance."""
    rounds = {0: Round(-1)} | {
        entry.number: Round(day_of(entry, market), entry.settings.execution.assume_fills)
        for entry in entries
        if entry.kind == "rebalance"
    }
    for report in reports_in(entries, market):
        earlier = [r for number, r in rounds.items() if (r.day, number) < (report.day, report.booking)]
        earlier[-1].reports.append(report)
    for entry in entries:
        if entry.kind == "fills" and (ended := rounds.get(entry.details["final"])) and ended.final is None:
            ended.final = entry.number
    return rounds


def _book_reports(books: Books, current: Round) -> None:
    ledger, orders = books.ledger, {order.security: order for order in current.orders if not order.assumed}
    reports = [report for report in current.reports if report.day == ledger.day]
    for report in reports:
        ledger.close_of(report.security)  # names a security that the market no longer has
        ticker, rate = ledger.market.ticker(report.security, ledger.day), ledger.rate_of(report.security)
        trade, order = Trade(ticker, report.shares, report.price, report.fee, rate), orders.get(report.security)
        if (
            not ledger.take_up_rights(report.security, report.shares, report.price)
            and order
            and order.open * report.shares > 0
        ):
            books.fill([(order, trade)], reported=True)
        else:
            ledger.trade([Fill(**asdict(trade), security=report.security, reported=True)])
    if reports:
        ledger.pay_due()
    if current.final is not None and all(report.day <= ledger.day for report in current.covering):
        books.cancel()
    books.settle()


def _book(books: Books, entry: Entry) -> None:
    ledger, details = books.ledger, entry.details
    if entry.kind == "cash" and details["kind"] == "flow":
        books.record_flow(details["amount"])
    elif entry.kind == "cash":
        ledger.adjust_cash(settled(ledger.cash + details["amount"]))
        ledger.today.other_fees -= details["amount"] if details["kind"] == "fee" else 0.0
    else:
        shares = {ledger.market.identify(name, ledger.day) or name: n for name, n in details["shares"].items()}
        if entry.kind == "reconcile":
            match(books, shares, details["cash"], entry.settings.costs, reported=details["reported"])
        else:
            trades = {security: _at_close(ledger, security, count, Costs()) for security, count in shares.items()}
            ledger.start_with(
                [Fill(**asdict(t), security=key, reported=True) for key, t in trades.items()], details["cash"]
            )
            ledger.costs = entry.settings.costs


def _at_close(ledger: Ledger, security: str, shares: int, costs: Costs) -> Trade:
    market, close = ledger.market, ledger.close_of(security)
    foreign = bool(market.currencies.foreign[market.columns[security]])
    return Trade.at(market.ticker(security, ledger.day), shares, close, costs, ledger.rate_of(security), foreign)
