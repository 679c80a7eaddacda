"""Closes that should have come and did not. Each is harmless or not by its weight, which the caller knows."""

import numpy as np
import polars as pl

from indexfund.arrays import Floats, Mask
from indexfund.market.checks.finding import Finding
from indexfund.market.faults import printable
from indexfund.market.panel import Market
from indexfund.market.view import STALE_DAYS, members_on


def missing_quotes(market: Market, day: int) -> list[Finding]:
    """The stocks that traded lately and have no close on `day`. Each finding is dated on its first day without one."""
    last = market.last_quoted[day]
    missing: Mask = (last >= 0) & (last < day) & (day - last < STALE_DAYS)
    findings = []
    for column in np.flatnonzero(missing).tolist():
        ticker, quoted = market.tickers[column], int(last[column])
        if not any(action.kind in ("delist", "convert") for action in market.actions_of(ticker, quoted, day)):
            message = (
                f"{printable(ticker)} has no close from {market.dates[quoted + 1]} on: a missing row, a halt, or a "
                "takeover or new ticker that is not recorded?"
            )
            findings.append(Finding("no_quote", market.dates[quoted + 1], ticker, message, suspect_price=False))
    return findings


def index_weights(market: Market, day: int) -> Floats:
    """Of the members that traded lately, by their latest caps. One without a cap weighs as the median."""
    last = market.last_quoted[day]
    caps = np.full(len(last), np.nan)
    if "caps" in market.tables:
        known = market.tables["caps"].filter(
            pl.col("date") <= market.dates[day], pl.col("ticker").is_in(market.tickers)
        )
        for security, cap in known.group_by("ticker").agg(pl.col("market_cap").last()).iter_rows():
            caps[market.columns[security]] = cap
    member = members_on(market, day) & (last >= 0) & (day - last < STALE_DAYS)
    stated = caps[member & np.isfinite(caps)]
    weights: Floats = np.where(member, np.nan_to_num(caps, nan=np.median(stated) if stated.size else 1), 0)
    return weights / (weights.sum() or 1)
