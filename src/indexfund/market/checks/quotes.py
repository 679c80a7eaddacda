"""Closes that should have come and did not. Each is harmless or not by its weight, which the caller knows."""

from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from indexfund.arrays import Floats
from indexfund.market.checks.finding import Finding
from indexfund.market.exchange import trading_days
from indexfund.market.faults import printable
from indexfund.market.history import ended
from indexfund.market.panel import Market
from indexfund.market.view import STALE_DAYS, caps_on, members_on
from indexfund.schemas.errors import InputError

LAST_DAYS_OF_A_BOND = timedelta(days=21)  # publishers stop pricing it when its last coupon goes ex


def missing_quotes(market: Market, day: int) -> dict[str, Finding]:
    """By security, those that have not ended and have no close on `day`. Each is dated on its first day without one."""
    last, today, exchanges = market.last_quoted[day], market.dates[day], market.stated("securities", "exchange")
    findings = {}
    for column in np.flatnonzero((last >= 0) & (last < day) & ~ended(market, day)):
        security = market.securities[column]
        if market.on_holiday[day, column] and not _is_known_to_trade(exchanges.get(security), today):
            continue
        if security in market.bonds and market.bonds[security].maturity - today < LAST_DAYS_OF_A_BOND:
            continue
        first = last[column] + 1 + int(market.on_holiday[last[column] + 1 : day + 1, column].argmin())
        since, ticker = market.dates[first], market.ticker(security, first)
        message = (
            f"{printable(ticker)} has no close from {since} on: a missing row, a halt, or a takeover or new ticker "
            "that is not recorded?"
        )
        findings[security] = Finding("no_quote", since, ticker, message, False, (security,))
    return findings


def index_weights(market: Market, day: int) -> Floats:
    """Of the members that traded lately. One without a cap weighs as the median."""
    last, caps = market.last_quoted[day], caps_on(market, day)[0]
    member = members_on(market, day) & (last >= 0) & (day - last < STALE_DAYS) & ~ended(market, day)
    stated = caps[member & np.isfinite(caps)]
    weights: Floats = np.where(member, np.nan_to_num(caps, nan=np.median(stated) if stated.size else 1), 0)
    return weights / (weights.sum() or 1)


def _is_known_to_trade(exchange: str | None, day: date) -> bool:
    """A silent exchange is taken to be shut, unless it goes by the code of a calendar that has it open."""
    with suppress(InputError):
        return bool(exchange and trading_days(exchange, day, day))
    return False
