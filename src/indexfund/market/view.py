"""The market as it was known at one day's close. This is all that a decision sees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from indexfund.arrays import Floats, Mask
from indexfund.market.history import adjusted_history
from indexfund.market.panel import Market, periods_per_year
from indexfund.schemas.errors import InputError
from indexfund.sharing import shared

STALE_DAYS = 20


@dataclass(frozen=True)
class View:
    """Each array has an entry, or a column, for every stock of the market."""

    history: Floats  # the window's closes, adjusted to end at today's; gaps filled, NaN before listing
    quoted: Mask  # which of those were really quoted
    index: Floats
    periods_per_year: int
    member: Mask
    stale: Mask
    caps: Floats  # NaN where unknown


def view_on(market: Market, day: int, window: int, *, total_return: bool) -> View:
    require_history(market, day, window)
    first = day - window
    history, quoted = adjusted_history(market, first, day, total_return=total_return)
    stale = day - market.last_quoted[day] >= STALE_DAYS
    caps = _latest_caps(market, day)
    return View(
        history=history,
        quoted=quoted,
        index=market.index[first : day + 1].copy(),
        periods_per_year=periods_per_year(market.dates[first], market.dates[day], window + 1),
        member=members_on(market, day) & ~np.isnan(history[-1]) & ~_gone(market, day, stale, caps),
        stale=stale,
        caps=_caps_on(market, day, caps),
    )


def members_on(market: Market, day: int) -> Mask:
    if "members" not in market.tables:
        return np.ones(len(market.tickers), dtype=bool)
    today = market.dates[day]
    current = (pl.col("start") <= today).fill_null(True) & (pl.col("end") > today).fill_null(True)
    return named(market, market.tables["members"].filter(current)["ticker"].to_list())


def require_history(market: Market, day: int, window: int) -> None:
    if day >= window:
        return
    later = f"Start on or after {market.dates[window]}, ingest" if window < len(market.dates) else "Ingest"
    raise InputError(
        f"Too little history: window = {window} needs {window} trading days before {market.dates[day]}, and the "
        f"market has {day} (it starts on {market.dates[0]}). {later} earlier prices, or shorten the window."
    )


def named(market: Market, tickers: Sequence[str]) -> Mask:
    mask = np.zeros(len(market.tickers), dtype=bool)
    mask[[market.columns[ticker] for ticker in tickers if ticker in market.columns]] = True
    return mask


def by_ticker(market: Market, table: str, column: str) -> dict[str, Any]:
    return dict(market.tables[table].select("ticker", column).iter_rows()) if table in market.tables else {}


@shared
def _latest_caps(market: Market, day: int) -> dict[str, tuple[int, float]]:
    """Each stock's latest cap, and the row on which it was stated."""
    if "caps" not in market.tables:
        return {}
    known = market.tables["caps"].filter(pl.col("date") <= market.dates[day])
    latest = known.group_by("ticker").agg(pl.col("date").max(), pl.col("market_cap").get(pl.col("date").arg_max()))
    return {ticker: (max(market.day_on_or_before(stated), 0), cap) for ticker, stated, cap in latest.iter_rows()}


def _gone(market: Market, day: int, stale: Mask, caps: Mapping[str, tuple[int, float]]) -> Mask:
    """A long silence means that a stock has left the index, unless a recent cap shows that it is only halted."""
    recent = [ticker for ticker, (stated, _) in caps.items() if day - stated < STALE_DAYS]
    return stale & ~named(market, recent)


@shared
def _caps_on(market: Market, day: int, latest: Mapping[str, tuple[int, float]]) -> Floats:
    """Each stock's latest cap, moved with its price since."""
    caps = np.full(len(market.tickers), np.nan)
    for position, ticker in enumerate(market.tickers):
        if ticker in latest and market.last_quoted[day, position] >= 0:
            stated, cap = latest[ticker]
            caps[position] = cap * _price_change(market, ticker, stated, day)
    return caps


def _price_change(market: Market, ticker: str, since: int, day: int) -> float:
    last_quoted = market.last_quoted[: day + 1, market.columns[ticker]]
    if last_quoted[since] < 0:
        since = int(np.argmax(last_quoted >= 0))
    return market.last_close(day, ticker) * market.split_ratio(ticker, since, day) / market.last_close(since, ticker)
