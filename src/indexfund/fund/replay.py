"""A fund run over history, month by month."""

from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from indexfund.arrays import Floats
from indexfund.fund.books.blotter import Books
from indexfund.fund.books.ledger import Ledger
from indexfund.fund.decision import Month
from indexfund.fund.month import close_month, open_month
from indexfund.fund.problem import needed_history
from indexfund.fund.results import Result, findings_in, result_of
from indexfund.market.calendar import month_ends
from indexfund.market.panel import Market
from indexfund.market.view import require_history
from indexfund.portfolio.chain import decide
from indexfund.portfolio.stages import Problem
from indexfund.schemas.errors import InputError, LimitConflictError
from indexfund.schemas.fund import Fund

OnMonth = Callable[[Month, int, int], None]  # the month just decided, its number from 1, and how many there are


def replay(
    market: Market,
    fund: Fund,
    start: date,
    end: date,
    *,
    done: Sequence[Month] = (),
    on_month: OnMonth | None = None,
    own_method: Callable[[Problem], Floats] | None = None,
) -> Result:
    """`done` holds the first months of an earlier run on the same data and settings, which are not decided again."""
    days, last = replay_days(market, fund, start, end)
    books, months = Books(Ledger(market, days[0], fund.starting_cash)), list(done)
    ledger, excluded_on = books.ledger, dict.fromkeys(fund.limits.exclude, days[0])
    assuming = fund.model_copy(update={"execution": fund.execution.model_copy(update={"assume_fills": True})})
    for number, day in enumerate(days):
        books.advance_to(day)
        if number == len(months):
            opening = open_month(
                ledger,
                assuming,
                [month.decision for month in months],
                sell_stale=True,
                excluded_on=excluded_on,
                own_method=own_method,
            )
            try:
                months.append(close_month(opening, decide(opening.problem)))
            except LimitConflictError as conflict:
                raise LimitConflictError(f"On {market.dates[day]}: {conflict}") from None
            if on_month:
                on_month(months[-1], number + 1, len(days))
        books.place(months[number].decision.trades, fund)
    books.advance_to(last)
    request = {"kind": "backfill", "from": start.isoformat(), "to": end.isoformat()}
    return result_of(ledger, fund, months, findings_in(ledger, fund), books.orders, **request)


def replay_days(market: Market, fund: Fund, start: date, end: date) -> tuple[list[int], int]:
    """The rows of the rebalances, and of the last day replayed. Refuses a request that cannot be met."""
    if start > end:
        raise InputError(f"The replay starts on {start}, after it ends on {end}. Swap the dates.")
    last = min(
        market.day_on_or_before(end), int(np.max(market.last_quoted[-1]))
    )  # the index may run on past the prices
    days = [day for day in month_ends(market.dates) if market.dates[day] >= start and day < last]
    if not days:
        raise InputError(
            f"There is no rebalance from {start} to {end}: one falls on a month's last trading day, and never on the "
            f"last day replayed. The market runs from {market.dates[0]} to {market.dates[-1]}. Choose other dates."
        )
    require_history(market, days[0], needed_history(market, fund))
    return days[:: fund.rebalance_every], last
