"""What has happened to a fund's holdings since its last rebalance, and would otherwise wait for the month's end."""

from collections.abc import Iterator

import numpy as np

from indexfund.fund.books.blotter import Books
from indexfund.fund.books.ledger import Ledger
from indexfund.fund.live import LiveFund
from indexfund.fund.safeguards import fund_weights
from indexfund.market.view import members_on, named
from indexfund.monitoring.concerns.concern import Concern
from indexfund.wording import some_of

IDLE_SHARE = 0.005  # of the fund, beyond its cash buffer
OFF_CYCLE = "Run `indexfund rebalance FUND.toml --off-cycle --flows-only`, or leave it to the next rebalance."


def idle_cash(live: LiveFund, ledger: Ledger) -> Iterator[Concern]:
    market, nav = ledger.market, ledger.today.nav
    if ledger.spendable <= (live.settings.limits.cash_buffer + IDLE_SHARE) * nav:
        return
    since = market.day_on_or_before(live.rebalances[-1].date) if live.rebalances else ledger.day - len(ledger.days) + 1
    endings = [one for one in market.actions if since < one.day <= ledger.day and one.kind in ("delist", "convert")]
    for day in sorted({action.day for action in endings}):
        before, after = ledger.days[day - ledger.day - 2], ledger.days[day - ledger.day - 1]
        traded = sum(trade.value + trade.cost for trade in after.trades)
        paid = after.cash + after.accrued + traded - after.flow - after.dividends - before.cash - before.accrued
        if paid < IDLE_SHARE * nav:
            continue
        held = live.books(market, day - 1).ledger.shares
        if ended := sorted({market.ticker(a.ticker, day - 1) for a in endings if a.day == day and a.ticker in held}):
            cause = (
                f"{some_of(ended)} ended on {after.date}, and paid about {paid:,.0f}. "
                f"Cash is {ledger.cash / nav:.1%} of the fund, and does not follow the index."
            )
            yield Concern(
                kind="idle_cash", instance=str(after.date), title="cash lies idle", cause=cause, remedy=OFF_CYCLE
            )


def left_index(live: LiveFund, books: Books) -> Iterator[Concern]:
    """Only what can be sold: a stock with no quote has to wait, and one may be on order already."""
    market, day = books.ledger.market, books.ledger.day
    outside = ~members_on(market, day) & ~named(market, [order.security for order in books.open_orders])
    for held, weight in fund_weights(books.ledger).items():
        if outside[column := market.columns[held]] and not np.isnan(market.closes[day, column]):
            cause = f"{market.ticker(held, day)} is {weight:.1%} of the fund, and is not in the index."
            instance = f"{held} {live.rebalances[-1].date if live.rebalances else ''}"
            title = "a holding is outside the index"
            yield Concern(kind="left_index", instance=instance, title=title, cause=cause, remedy=OFF_CYCLE)
