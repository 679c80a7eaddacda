"""The market as it was known at one day's close. This is all that a decision sees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from indexfund.arrays import Floats, Ints, Mask
from indexfund.market.currencies import no_rate
from indexfund.market.history import adjusted_history, adjustments, chained, ended, later_factors
from indexfund.market.panel import Market, periods_per_year
from indexfund.market.securities import STALE_DAYS as STALE_DAYS
from indexfund.schemas.errors import InputError
from indexfund.sharing import shared

VOLUME_QUOTES, VOLUME_ROWS = 20, 250


@dataclass(frozen=True)
class View:
    """Each array has an entry, or a column, for every member with a price and every security asked for."""

    columns: Ints  # in the market
    history: Floats  # closes in the index's currency, adjusted to end at today's; gaps filled, NaN before listing
    quoted: Mask  # which of those were really quoted
    index: Floats
    periods_per_year: int
    member: Mask
    stale: Mask
    caps: Floats  # NaN where unknown
    volumes: Floats | None


def view_on(market: Market, day: int, days: int, *, total_return: bool, held: Mask) -> View:
    """With up to `days` of history."""
    first = max(day - days, 0)
    stale, (caps, cap_ages) = market.silent_days(day) >= STALE_DAYS, caps_on(market, day)
    # A long silence means that a stock has left the index, unless a recent cap shows that it is only halted.
    gone = ended(market, day) | (stale & (cap_ages >= STALE_DAYS))
    member = members_on(market, day) & (market.last_quoted[day] >= 0) & ~gone
    columns = np.flatnonzero(member | held)
    if lacking := sorted({market.currencies.codes[i] for i in columns[np.isnan(market.rates_on(day)[columns])]}):
        raise InputError(no_rate(lacking, market.dates[day]))
    history, quoted = adjusted_history(market, first, day, total_return=total_return, columns=columns)
    frequency = periods_per_year(market.dates[first], market.dates[day], day - first + 1)
    weights = (member * (1 if np.isnan(caps[member]).all() else np.nan_to_num(caps)))[columns]
    return View(
        columns=columns,
        history=history,
        quoted=quoted,
        index=chained(market.index[first : day + 1].copy(), history, weights, frequency),
        periods_per_year=frequency,
        member=member[columns],
        stale=stale[columns],
        caps=caps[columns],
        volumes=_usual_volumes(market, day, columns),
    )


def members_on(market: Market, day: int) -> Mask:
    if "members" not in market.tables:
        return np.ones(len(market.securities), dtype=bool)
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


def named(market: Market, securities: Sequence[str]) -> Mask:
    mask = np.zeros(len(market.securities), dtype=bool)
    mask[[market.columns[security] for security in securities if security in market.columns]] = True
    return mask


@shared
def caps_on(market: Market, day: int) -> tuple[Floats, Floats]:
    """Each security's latest cap, moved with its price in the index's currency; and its age in trading days."""
    caps, stated = np.full(len(market.securities), np.nan), np.zeros(len(market.securities), dtype=np.int64)
    if "caps" in market.tables:
        known = market.tables["caps"].filter(pl.col("date") <= market.dates[day])
        latest = known.group_by("ticker").agg(pl.col("date").max(), pl.col("market_cap").get(pl.col("date").arg_max()))
        for security, when, cap in latest.iter_rows():
            if (column := market.columns.get(security)) is not None:
                caps[column], stated[column] = cap, max(market.day_on_or_before(when), 0)
    ages = np.where(np.isnan(caps), np.inf, day - stated)
    for early in np.flatnonzero(~np.isnan(caps) & (market.last_quoted[stated, np.arange(len(caps))] < 0)):
        stated[early] = min(int(np.searchsorted(market.last_quoted[:, early], 0)), day)  # before its first quote
    today = market.last_closes(day) * market.rates_on(day)
    for since in np.unique(stated[~np.isnan(caps)]):
        rates = np.where(np.isnan(market.rates_on(since)), market.rates_on(day), market.rates_on(since))
        caps[stated == since] *= (today / (market.last_closes(since) * rates))[stated == since]
    due = adjustments(market)
    due = due[(due["day"] <= day) & (due["day"] > stated[due["column"]])]
    np.multiply.at(caps, due["column"], due["split"])
    return caps, ages


def _usual_volumes(market: Market, day: int, columns: Ints) -> Floats | None:
    """The median of each stock's last quotes, in today's shares."""
    if market.volumes is None:
        return None
    first = max(day - VOLUME_ROWS, 0)
    volumes = market.volumes[first : day + 1, columns] * later_factors(market, first, day, columns, "split")
    is_recent = np.cumsum(~np.isnan(market.closes[first : day + 1, columns])[::-1], axis=0)[::-1] <= VOLUME_QUOTES
    ordered = np.sort(np.where(is_recent, volumes, np.nan), axis=0)
    count, places = (~np.isnan(ordered)).sum(axis=0), np.arange(len(columns))
    medians: Floats = (ordered[(count - 1) // 2, places] + ordered[count // 2 % len(ordered), places]) / 2
    return medians
