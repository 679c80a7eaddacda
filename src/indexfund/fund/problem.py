"""From one day's view of the market, and what a fund holds, to the problem that the maths solves."""

from collections.abc import Mapping, Sequence

import numpy as np

from indexfund.market.panel import Market
from indexfund.market.view import by_ticker, named, view_on
from indexfund.portfolio.stages import Problem
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Fund

LEAST_QUOTED_SHARE = 0.6  # of the window; with fewer quotes a stock looks calmer than it is

NO_QUOTE = "no quote today"
SHORT_HISTORY = "too little history"
EXCLUDED = "excluded by the fund file"


def problem_on(
    market: Market,
    day: int,
    fund: Fund,
    shares: Mapping[str, int],
    cash: float,
    flow: float = 0.0,
    past_forecasts: Sequence[tuple[float, float]] = (),
    *,
    sell_stale: bool = False,
) -> tuple[Problem, dict[str, str]]:
    """The rebalance of row `day`, and the members that may not be bought, each with the reason.

    With `sell_stale`, a holding with no quote for `STALE_DAYS` is sold at its last close instead of staying frozen.
    """
    view = view_on(market, day, fund.window, total_return=fund.index_kind == "total_return")
    history, member = view.history, view.member
    held = np.array([shares.get(ticker, 0) for ticker in market.tickers], dtype=np.int64)
    for column in np.flatnonzero(held):  # the fit and the ledger must value a holding alike
        history[-1, column] = market.last_close(day, market.tickers[column])
    barred = {
        NO_QUOTE: np.isnan(market.closes[day]),
        SHORT_HISTORY: np.isnan(history[0]) | (view.quoted.mean(axis=0) < LEAST_QUOTED_SHARE),
        EXCLUDED: named(market, fund.limits.exclude),
    }
    eligible = member & ~np.logical_or.reduce(list(barred.values()))
    left_out = {market.tickers[i]: reason for reason, mask in barred.items() for i in np.flatnonzero(mask & member)}
    if not eligible.any() and not held.any():
        raise InputError(_nothing_to_buy(market, day, fund, left_out))
    seen = np.flatnonzero(member | (held > 0))
    tickers = tuple(market.tickers[column] for column in seen)
    sectors, lot_sizes = by_ticker(market, "sectors", "sector"), by_ticker(market, "lots", "lot_size")
    problem = Problem(
        fund=fund,
        tickers=tickers,
        history=np.ascontiguousarray(history[:, seen]),
        index=view.index,
        periods_per_year=view.periods_per_year,
        caps=None if np.isnan(view.caps[seen]).all() else view.caps[seen],
        sectors=tuple(sectors.get(ticker) or "" for ticker in tickers) if sectors else None,
        member=member[seen],
        eligible=eligible[seen],
        frozen=((held > 0) & barred[NO_QUOTE] & ~(view.stale & sell_stale))[seen],
        lot_sizes=np.array([lot_sizes.get(ticker, fund.lot_size) for ticker in tickers], dtype=np.int64),
        shares=held[seen],
        cash=cash,
        flow=flow,
        past_forecasts=tuple(past_forecasts),
    )
    return problem, dict(sorted(left_out.items()))


def _nothing_to_buy(market: Market, day: int, fund: Fund, left_out: dict[str, str]) -> str:
    opening = f"No stock can be bought on {market.dates[day]}"
    if not left_out:
        return f"{opening}: no member of the index has a price. Check the dates and tickers of prices and members."
    reasons = list(left_out.values())
    counts = ", ".join(f"{reason} ({reasons.count(reason)})" for reason in dict.fromkeys(reasons))
    return f"{opening}: {counts}. Ingest more prices, start later, or shorten window = {fund.window}."
