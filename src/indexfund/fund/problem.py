"""From one day's view of the market, and what a fund holds, to the problem that the maths solves."""

from collections.abc import Mapping, Sequence

import numpy as np

from indexfund.arrays import Mask
from indexfund.market.cap_basket import cap_basket
from indexfund.market.history import ended
from indexfund.market.panel import Market
from indexfund.market.view import STALE_DAYS, View, named, require_history, view_on
from indexfund.portfolio.stages import Bonds, Memory, Problem
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Fund

FEWEST_QUOTES = 5  # of a new listing
LEAST_QUOTED_SHARE = 0.6  # of its days in the window; with fewer quotes a stock looks calmer than it is
MEMORY_WINDOWS = 5  # unless the fund sets its memory
MAX_MEMORY_CELLS = 25_000_000

NO_QUOTE = "no quote today"
SHORT_HISTORY = "too little history"
EXCLUDED = "excluded by the fund file"


def needed_history(market: Market, fund: Fund) -> int:
    """In trading days. A bond's risk follows from its terms."""
    by_terms = fund.method == "duration" or (market.bonds and fund.method in ("largest", "stratified", "by_country"))
    return 0 if by_terms else fund.window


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
    excluded_on: Mapping[str, int] = {},
) -> tuple[Problem, dict[str, str]]:
    """The rebalance of row `day`, and the members that may not be bought, each with the reason.

    `shares` is by security. With `sell_stale`, a holding with no quote for `STALE_DAYS` is sold at its last close
    instead of staying frozen. `excluded_on` has the row on which each exclusion was made, by default today's.
    """
    require_history(market, day, needed_history(market, fund))
    memory = max(
        fund.window, min(fund.memory or MEMORY_WINDOWS * fund.window, MAX_MEMORY_CELLS // len(market.securities))
    )
    total_return = fund.index_kind == "total_return"
    is_held = named(market, [security for security, count in shares.items() if count])
    view = view_on(market, day, memory, total_return=total_return, held=is_held)
    seen, member, window = view.columns, view.member, slice(-fund.window - 1, None)
    securities = tuple(market.securities[column] for column in seen)
    tickers = tuple(market.ticker(security, day) for security in securities)
    held = np.array([shares.get(security, 0) for security in securities], dtype=np.int64)
    can_wait = fund.execution.at != "close" or not fund.execution.assume_fills  # for its exchange to open
    excluded = [key for name in fund.limits.exclude for key in bearers(market, name, excluded_on.get(name, day))]
    barred = {
        NO_QUOTE: ~view.quoted[-1] & ~(market.on_holiday[day, seen] & can_wait),
        SHORT_HISTORY: _too_few_quotes(view, window, held > 0) & (needed_history(market, fund) > 0),
        EXCLUDED: named(market, excluded)[seen],
    }
    eligible = member & ~np.logical_or.reduce(list(barred.values()))
    left_out = {tickers[i]: reason for reason, mask in barred.items() for i in np.flatnonzero(mask & member)}
    if not eligible.any() and not held.any():
        raise InputError(_nothing_to_buy(market, day, fund, left_out))

    def labels(stated: Mapping[str, str]) -> tuple[str, ...] | None:
        return tuple(stated.get(security, "") for security in securities) if stated else None

    problem = Problem(
        fund=fund,
        tickers=tickers,
        history=view.history[window],
        index=view.index[window],
        periods_per_year=view.periods_per_year,
        caps=None if np.isnan(view.caps).all() else view.caps,
        sectors=labels(market.stated("sectors", "sector")),
        member=member,
        eligible=eligible,
        frozen=(held > 0) & barred[NO_QUOTE] & ~(view.stale & sell_stale),
        lot_sizes=np.array([market.lot_sizes.get(security, fund.lot_size) for security in securities], dtype=np.int64),
        shares=held,
        cash=cash,
        flow=flow,
        past_forecasts=tuple(past_forecasts),
        securities=securities,
        memory=Memory(
            view.history,
            view.quoted,
            view.index,
            cap_basket(market, len(view.index) - 1, day, total_return=total_return),
        ),
        countries=labels(market.stated("securities", "country")),
        currencies=labels(market.stated("securities", "currency")),
        foreign=market.currencies.foreign[seen],
        volumes=view.volumes,
        bonds=_bonds(market, day, securities),
        dates=market.dates[: day + 1][window],
    )
    return problem, dict(sorted(left_out.items()))


def bearers(market: Market, name: str, day: int) -> list[str]:
    """The securities that an exclusion made on that day means: those that had borne the ticker by then.

    If none of them still trades, it is a later ticker, as when today's fund file is replayed over earlier years.
    """
    spells = market.names.by_ticker.get(name)
    if not spells:
        return [security] if (security := market.identify(name, day)) else []
    earlier = [spell.security for spell in spells if spell.start <= market.dates[day]]
    trading = (market.last_quoted[day] >= 0) & (market.silent_days(day) < STALE_DAYS) & ~ended(market, day)
    return earlier if (named(market, earlier) & trading).any() else [spell.security for spell in spells]


def _too_few_quotes(view: View, window: slice, held: Mask) -> Mask:
    quotes, listed = view.quoted[window].sum(axis=0), ~np.isnan(view.history[window])
    too_few: Mask = (quotes < LEAST_QUOTED_SHARE * listed.sum(axis=0)) | (~listed[0] & (quotes < FEWEST_QUOTES) & ~held)
    return too_few


def _bonds(market: Market, day: int, securities: Sequence[str]) -> Bonds | None:
    """NaN for a security that is no bond."""
    if not market.bonds:
        return None
    figures = np.full((6, len(securities)), np.nan)
    for place, security in enumerate(securities):
        if bond := market.bonds.get(security):
            figures[:, place] = bond.figures(market.dates[day], market.last_close(day, security))
    return Bonds(moments=figures[3:], yields=figures[0], durations=figures[1], years=figures[2])


def _nothing_to_buy(market: Market, day: int, fund: Fund, left_out: dict[str, str]) -> str:
    opening = f"No stock can be bought on {market.dates[day]}"
    if not left_out:
        return f"{opening}: no member of the index has a price. Check the dates and tickers of prices and members."
    reasons = list(left_out.values())
    counts = ", ".join(f"{reason} ({reasons.count(reason)})" for reason in dict.fromkeys(reasons))
    return f"{opening}: {counts}. Ingest more prices, start later, or shorten window = {fund.window}."
