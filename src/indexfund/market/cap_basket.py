"""The return of the index's members at the caps of the time: what the index did, if the caps are right."""

from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from indexfund.arrays import Floats, Mask
from indexfund.market.history import endings, own_history
from indexfund.market.panel import Market
from indexfund.market.view import STALE_DAYS, caps_on

BLOCK = 64  # rows. Each looks one block on for new members' first caps, and then serves every later month

_known: WeakKeyDictionary[Market, dict[tuple[int, bool], Floats]] = WeakKeyDictionary()


def cap_basket(market: Market, days: int, day: int, *, total_return: bool) -> Floats | None:
    """For the `days` rows up to `day`. NaN well before the first caps, and None without any."""
    if "caps" not in market.tables or not days:
        return None
    known, blocks = _known.setdefault(market, {}), []
    for first in range((day - days) // BLOCK * BLOCK, day, BLOCK):
        key, last = (first, total_return), min(first + 2 * BLOCK, day)
        is_finished = last - first == 2 * BLOCK
        blocks.append(
            known[key] if is_finished and key in known else _returns(market, first, last, total_return)[:BLOCK]
        )
        if is_finished:
            known[key] = blocks[-1]
    return np.concatenate(blocks)[-days:]


def _returns(market: Market, first: int, last: int, total_return: bool) -> Floats:
    columns = np.arange(len(market.securities))
    prices = own_history(market, first, last, columns, "total_return" if total_return else "price")[0]
    caps = np.full(prices.shape, np.nan)
    caps[0] = caps_on(market, first)[0]
    stated = market.tables["caps"].filter(pl.col("date").is_between(market.dates[first], market.dates[last], "right"))
    for when, security, cap in stated.select("date", "ticker", "market_cap").sort("date").iter_rows():
        row = market.day_on_or_before(when) - first
        row += market.dates[first + row] < when  # a weekend's cap is not known at Friday's close
        if security in market.columns:
            caps[row, market.columns[security]] = cap
    counts = caps / prices
    is_stated = np.isfinite(counts)
    latest = np.maximum.accumulate(is_stated * np.arange(len(counts))[:, None], axis=0)
    latest = np.maximum(latest, is_stated.argmax(axis=0))  # a member often joins before its first cap
    counts = np.take_along_axis(counts, latest, axis=0)[:-1] * _in_index(market, first, last)
    before, change = np.nansum(counts * prices[:-1], axis=1), np.nansum(counts * np.diff(prices, axis=0), axis=1)
    returns: Floats = change / np.where(before > 0, before, np.nan)
    return returns


def _in_index(market: Market, first: int, last: int) -> Mask:
    """At the closes from `first` up to `last`, which is left out."""
    member: Mask = np.arange(first, last)[:, None] - market.last_quoted[first:last] < STALE_DAYS
    for action in endings(market, last):
        member[max(action.day - first - 1, 0) :, market.columns[action.ticker]] = False
    if "members" in market.tables:
        dates, spells = np.array(market.dates[first:last]), np.zeros_like(member)
        for security, start, end in market.tables["members"].select("ticker", "start", "end").iter_rows():
            if security in market.columns:
                rows = slice(start and dates.searchsorted(start), end and dates.searchsorted(end))
                spells[rows, market.columns[security]] = True
        member &= spells
    return member
