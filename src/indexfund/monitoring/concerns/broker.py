"""The books against the world outside: orders that the broker has not reported, and the custodian's statement."""

from collections.abc import Iterator

from indexfund.fund.books.blotter import Books
from indexfund.fund.books.reconcile import Statement, compare
from indexfund.fund.live import LiveFund
from indexfund.market.panel import Market
from indexfund.monitoring.concerns.concern import Concern
from indexfund.schemas.errors import InputError, PricesNotReadyError
from indexfund.wording import counted, some_of

PATIENCE_ROWS = 3  # trading days for a broker to fill and report


def orders_left_open(books: Books) -> Iterator[Concern]:
    """An order whose fill is assumed ends by itself. One waits without blame while its exchange is shut."""
    market, day = books.ledger.market, books.ledger.day
    left = [
        order
        for order in books.open_orders
        if not order.assumed
        and (~market.on_holiday[order.day + 1 : day + 1, market.columns[order.security]]).sum() >= PATIENCE_ROWS
    ]
    if left:
        decided = market.dates[left[0].day]
        orders = [f"{market.ticker(order.security, day)} {order.open:+,}" for order in left]
        yield Concern(
            kind="orders_open",
            instance=str(decided),
            title=f"{counted(len(left), 'order')} left open",
            cause=f"Of the orders of {decided}, no fill has been reported for {some_of(orders)}.",
            remedy="Book the broker's report with `indexfund fills FUND.toml FILE`. `--final` cancels what is left.",
        )


def differing_statement(live: LiveFund, market: Market, statement: Statement | None) -> Iterator[Concern]:
    """One of a rebalance's own day may be from before its trades. One that is ahead of the prices waits for them."""
    if statement is None:
        return
    same_day = [entry for entry in live.rebalances if entry.date == statement.date and entry is not live.start]
    try:
        comparisons = [compare(books, market, statement, None) for books in (live, *map(live.before, same_day))]
    except PricesNotReadyError:
        return
    except InputError as error:
        instance = cause = str(error)
    else:
        if any(one.agrees and not one.unpriced for one in comparisons):
            return
        found = comparisons[0]
        gaps = [f"{ticker} {stated:,} (books: {held:,})" for ticker, held, stated, *_ in found.differences.iter_rows()]
        gaps += [f"{name}, which has no price" for name in found.unpriced]
        # The same difference in tomorrow's statement is the same problem. Cash drifts, so its month must do.
        instance = ascii(
            found.differences.select("ticker", "difference").rows() or found.unpriced or f"{found.date:%Y-%m}"
        )
        if found.cash_gap:
            gaps.append(f"cash {found.stated_cash:,.2f} (books: {found.books_cash:,.2f})")
        cause = f"On {found.date}, {statement.path.name} has {some_of(gaps)}."
    remedy = (
        "Book the missing fills, cash or action. If the statement is right as it stands, find it in the archive and "
        "run `indexfund reconcile FUND.toml FILE --apply`."
    )
    title = "the custodian's statement differs"
    yield Concern(kind="statement_differs", instance=instance, title=title, cause=cause, remedy=remedy)
