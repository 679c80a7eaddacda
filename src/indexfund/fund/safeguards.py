"""What stops a live rebalance: missing, restated or suspect prices, and books that cannot be right."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from indexfund.fund.books.ledger import Ledger
from indexfund.fund.decision import Month
from indexfund.fund.live import LiveFund
from indexfund.market.checks import Finding
from indexfund.market.panel import Market
from indexfund.market.store import changed_prices
from indexfund.market.view import STALE_DAYS, members_on
from indexfund.schemas.errors import InputError, PricesNotReadyError, SuspectPriceError
from indexfund.storage.home import Home
from indexfund.wording import counted, some_of

RESTATED_DAYS = 5  # changes on fewer days are corrections
RESTATED_CHANGE = 0.04  # the smallest common stock dividend is 5%
FINDINGS_SHOWN = 10


def require_prices(market: Market, day: int) -> None:
    """Most of the members that were trading lately must be quoted on the day."""
    last_quoted, member = market.last_quoted[day], members_on(market, day)
    expected = member & (last_quoted >= 0) & (day - last_quoted < STALE_DAYS)
    missing = [market.tickers[column] for column in np.flatnonzero(expected & (last_quoted < day))]
    if 2 * len(missing) > expected.sum() or (last_quoted < day).all():
        which = f"{len(missing)} of {expected.sum()} stocks ({some_of(missing, 6)})" if missing else "every stock"
        raise PricesNotReadyError(
            f"The prices of {market.dates[day]} are missing for {which}. Ingest them: old prices are never used."
        )


def require_sound_books(home: Home, live: LiveFund, ledger: Ledger) -> None:
    if short := sorted(ticker for ticker, count in ledger.shares.items() if count < 0):
        raise InputError(
            f"Fund {live.settings.name} sold more of {some_of(short)} than it held, given the actions now stored. "
            "Correct the actions, or book the custodian's holdings with `indexfund reconcile --apply`."
        )
    last = live.last_traded
    if last is None or last.data_version is None or last.data_version == ledger.market.version:
        return
    restated = (
        changed_prices(home, last.data_version)
        .filter(pl.col("ticker").cast(pl.String).is_in(list(ledger.shares)), pl.col("date") <= last.date)
        .filter((pl.col("new") / pl.col("old")).log().abs() > RESTATED_CHANGE)
        .group_by("ticker")
        .agg(pl.len(), pl.col("date").max())
        .filter(pl.col("len") >= RESTATED_DAYS, pl.col("date") == last.date)
    )
    if restated.height:
        raise SuspectPriceError(
            f"The past prices of {some_of(sorted(restated['ticker']))} were restated after fund {live.settings.name} "
            f"booked {last.date}, as happens when a vendor adjusts for a split; the shares held were not. Ingest the "
            "prices as quoted and the split as an action. If the new prices are right, confirm the shares with "
            "`indexfund reconcile --apply`."
        )


def require_trusted_prices(month: Month, findings: Sequence[Finding]) -> None:
    """A held stock counts as well as a traded one: its price sets the fund's value, and so every order."""
    involved = set(month.candidates.filter((pl.col("shares") > 0) | (pl.col("shares_before") > 0))["ticker"])
    suspects = [finding for finding in findings if finding.suspect_price and finding.ticker in {*involved, None}]
    if suspects:
        lines = [f"  {finding.message}" for finding in suspects[:FINDINGS_SHOWN]]
        raise SuspectPriceError(
            f"The rebalance of {month.decision.date} is stopped by {counted(len(suspects), 'suspect price')} of "
            "stocks that it holds or would trade:\n" + "\n".join(lines) + "\nIngest the right price or the missing "
            "action. If a price is right, run `indexfund accept TICKER --date DATE`. Nothing was booked."
        )
