"""Deposits and withdrawals of a live fund."""

import math
from datetime import date

from indexfund.fund.live import LiveFund
from indexfund.market.panel import Market
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import MAX_CAPITAL


def record_cash(live: LiveFund, market: Market | None, amount: float, day: date, *, again: bool = False) -> str:
    """Book the flow, and say what will become of it. `market` is needed once the fund has traded."""
    _require_bookable(live, amount, day, again)
    name = live.settings.name
    cash, value = _available(live, market, day)
    if -amount >= value:
        raise InputError(
            f"Fund {name} cannot pay out {-amount:,.2f} on {day}: it is worth {value:,.2f}, after the withdrawals "
            "already recorded. Withdraw less than that."
        )
    live.book("cash", day, market.version if market else None, {"amount": amount})
    if amount > 0:
        return f"Recorded a deposit of {amount:,.2f} to {name} on {day}. The next rebalance from that day invests it."
    recorded = f"Recorded a withdrawal of {-amount:,.2f} from {name} on {day}."
    if cash + amount >= 0:
        return f"{recorded} It is paid from cash."
    return f"{recorded} Cash is only {cash:,.2f}, so the first rebalance from that day raises it, and it is paid then."


def _require_bookable(live: LiveFund, amount: float, day: date, again: bool) -> None:
    if not math.isfinite(amount) or not 0 < abs(amount) <= MAX_CAPITAL:
        raise InputError(f"{amount} is not an amount of money. Give a deposit, or a withdrawal with a minus sign.")
    last = live.last_traded
    if last and day < last.date:
        raise InputError(
            f"Fund {live.settings.name} is booked up to {last.date}, so money cannot move on the earlier {day}. "
            f"Give --date {last.date} or later."
        )
    if not again and any(e.kind == "cash" and (e.date, e.details["amount"]) == (day, amount) for e in live.entries):
        raise InputError(f"{amount:,.2f} on {day} is already recorded. If this is a second payment, add --again.")


def _available(live: LiveFund, market: Market | None, day: date) -> tuple[float, float]:
    """The cash on `day`, and the value that no recorded withdrawal has a claim on."""
    flows = [(entry.date, entry.details["amount"]) for entry in live.entries if entry.kind == "cash"]
    known = date.min
    cash = value = live.settings.capital
    if market and live.rebalances:
        books = live.books(market, market.day_on_or_before(day))
        known = books.ledger.today.date
        cash, value = books.ledger.cash, books.ledger.today.nav + sum(books.waiting)
    ahead = [(when, amount) for when, amount in flows if when > known]
    cash += sum(amount for when, amount in ahead if when <= day)
    return max(cash, 0.0), value + sum(amount for when, amount in ahead if when <= day or amount < 0)
