"""Money that moves without a trade: deposits and withdrawals, fees and interest."""

import math
from datetime import date
from typing import Literal

from indexfund.fund.live import LiveFund
from indexfund.market.calendar import far_ahead
from indexfund.market.panel import Market
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import MAX_CAPITAL

CashKind = Literal["flow", "fee", "interest"]


def record_cash(
    live: LiveFund, market: Market | None, amount: float, day: date, *, again: bool = False, kind: CashKind = "flow"
) -> str:
    """Book the amount, and say what will become of it. `market` is needed once the fund has started."""
    details, name = {"amount": amount, "kind": kind}, live.settings.name
    _require_bookable(live, amount, day, kind)
    if not again and any((entry.kind, entry.date, entry.details) == ("cash", day, details) for entry in live.in_force):
        raise InputError(f"{amount:,.2f} on {day} is already recorded. If this is a second payment, add --again.")
    cash, value = _available(live, market, day)
    if -amount >= value:
        raise InputError(
            f"Fund {name} cannot pay out {-amount:,.2f} on {day}: it is worth {value:,.2f}, after the withdrawals "
            "already recorded. Withdraw less than that."
        )
    live.book("cash", day, market.version if market else None, details)
    way = f"{abs(amount):,.2f} {'to' if amount > 0 else 'from'} {name} on {day}"
    if kind != "flow":
        said = f"Recorded {'a fee' if kind == 'fee' else 'interest'} of {way}. It counts as return."
        if kind == "fee" and amount > 0:
            said += " That is a REFUND, paid in. For a charge, run `indexfund undo` and give a minus sign."
    elif amount > 0:
        said = f"Recorded a deposit of {way}. The next rebalance invests it, or `rebalance --off-cycle --flows-only`."
    elif cash + amount >= 0:
        said = f"Recorded a withdrawal of {way}. It is paid from cash."
    else:
        said = (
            f"Recorded a withdrawal of {way}. Cash is only {cash:,.2f}, so the first rebalance from that day raises "
            "it, and it is paid then. `rebalance --off-cycle --flows-only` raises it sooner."
        )
    return "\nNote: ".join([said, *far_ahead(market, day)])


def _require_bookable(live: LiveFund, amount: float, day: date, kind: CashKind) -> None:
    if not math.isfinite(amount) or not 0 < abs(amount) <= MAX_CAPITAL:
        raise InputError(f"{amount} is not an amount of money. Give a deposit, or a withdrawal with a minus sign.")
    last = live.last_traded if kind == "flow" else live.start  # fees and interest are often known only afterwards
    if last and day < last.date:
        raise InputError(
            f"Fund {live.settings.name} is booked up to {last.date}, so money cannot move on the earlier {day}. "
            f"Give --date {last.date} or later."
        )


def _available(live: LiveFund, market: Market | None, day: date) -> tuple[float, float]:
    """The cash on `day`, and the value that no recorded withdrawal has a claim on."""
    flows = [(entry.date, entry.details["amount"]) for entry in live.in_force if entry.kind == "cash"]
    if market and live.start:
        ledger = live.books(market, market.day_on_or_before(day)).ledger
        known, cash, value = ledger.today.date, ledger.cash, ledger.today.nav + sum(ledger.waiting)
    else:
        known, cash, value = date.min, live.settings.starting_cash, live.settings.starting_cash
    ahead = [(when, amount) for when, amount in flows if when > known]
    cash += sum(amount for when, amount in ahead if when <= day)
    return max(cash, 0.0), value + sum(amount for when, amount in ahead if when <= day or amount < 0)
