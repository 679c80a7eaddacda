"""What stops a live rebalance: inputs that are incomplete, restated or suspect, and books that cannot be right."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from datetime import date

import numpy as np
import polars as pl

from indexfund.fund.books.ledger import Ledger
from indexfund.fund.decision import Month
from indexfund.fund.live import LiveFund
from indexfund.market.checks import Finding, check_market, unaccepted
from indexfund.market.checks.deliveries import has_arrived
from indexfund.market.checks.quotes import index_weights, missing_quotes
from indexfund.market.panel import Market
from indexfund.market.store import changed_prices
from indexfund.schemas.errors import IndexFundError, InputError, PricesNotReadyError, SuspectPriceError
from indexfund.storage.home import Home
from indexfund.wording import counted, some_of

MOST_UNQUOTED = 0.05  # of the fund, or of the index: up to this much may be frozen unasked
RESTATED_DAYS = 5  # changes on fewer days are corrections
RESTATED_CHANGE = 0.04  # the smallest common stock dividend is 5%
FINDINGS_SHOWN = 10


class SuspectHoldingError(SuspectPriceError):
    """`status` has shown this price since the day that it was found."""

    waits_on = ("suspect_price",)


def require_delivery(live: LiveFund, market: Market, day: int, *, unattended: bool = False) -> None:
    """The day's closes, and the tables that the fund requires, have come.

    A person who books by hand is taken to know of a halt that began on an earlier day. The service is not.
    """
    require_prices(market, day)
    when, name = market.dates[day], live.settings.name
    if missing := unaccepted_gaps(live.home, market, day, lambda gap: unattended or gap.date == when):
        weights = {
            f"fund {name}": fund_weights(live.books(market, day).ledger),
            "the index": dict(zip(market.securities, index_weights(market, day), strict=True)),
        }
        shares = {whole: sum(of.get(security, 0) for security in missing) for whole, of in weights.items()}
        if max(shares.values()) > MOST_UNQUOTED:
            heaviest = sorted(missing, key=lambda security: -max(of.get(security, 0) for of in weights.values()))
            tickers = [market.ticker(security, day) for security in heaviest]
            raise PricesNotReadyError(
                f"The prices of {when} are missing for {some_of(tickers, 6)}: "
                f"{' and '.join(f'{share:.0%} of {whole}' for whole, share in shares.items())}. Ingest them. If a "
                f"stock did not trade, say so: `{missing[heaviest[0]].accepting}`."
            )
    if late := [kind for kind in live.settings.required_tables if not has_arrived(live.home, market, kind, when)]:
        raise PricesNotReadyError(
            f"Fund {name} has {some_of(late)} among its required_tables, and none has arrived for {when}. Ingest "
            "that day's file. If there is nothing new, the last file again will do."
        )


def require_prices(market: Market, day: int) -> None:
    """Half of the index, by weight or by count, must be quoted on the day. No acceptance lifts this."""
    weights = index_weights(market, day)
    columns = [column for gap in missing_quotes(market, day) if weights[column := market.columns[gap]]]
    is_most = weights[columns].sum() > 0.5 and 2 * len(columns) > np.count_nonzero(weights)
    if is_most or np.isnan(market.closes[day]).all():
        missing = [market.ticker(market.securities[column], day) for column in columns]
        expected = np.count_nonzero(weights)
        which = f"{len(missing)} of {expected} stocks ({some_of(missing, 6)})" if missing else "every stock"
        raise PricesNotReadyError(
            f"The prices of {market.dates[day]} are missing for {which}. Ingest them: old prices are never used."
        )


def unaccepted_gaps(home: Home, market: Market, day: int, counts: Callable[[Finding], bool]) -> dict[str, Finding]:
    gaps = unaccepted(home, market, filter(counts, missing_quotes(market, day).values()))
    return {gap.securities[0]: gap for gap in gaps}


def fund_weights(ledger: Ledger) -> dict[str, float]:
    market, day, value = ledger.market, ledger.day, ledger.today.nav or 1
    return {
        held: n * market.last_close(day, held) * market.rate(day, held) / value for held, n in ledger.shares.items()
    }


def held_securities(home: Home, market: Market) -> set[str]:
    """By any live fund, on the market's last day. A fund that cannot be read is for `status` to report."""
    held: set[str] = set()
    for folder in home.funds.glob("*/"):
        with suppress(IndexFundError):
            held |= set(live.books(market).ledger.shares if (live := LiveFund.at(folder)) else ())
    return held


def require_sound_books(home: Home, live: LiveFund, ledger: Ledger) -> None:
    if short := sorted(ledger.market.ticker(held, ledger.day) for held, count in ledger.shares.items() if count < 0):
        raise InputError(
            f"Fund {live.settings.name} sold more of {some_of(short)} than it held, given the actions now stored. "
            "Correct the actions, or book the custodian's holdings with `indexfund reconcile --apply`."
        )
    last = live.last_traded
    if last is None or last.data_version is None or last.data_version == ledger.market.version:
        return
    held = [ledger.market.names.ticker(security, last.date) for security in ledger.shares]
    restated = (
        changed_prices(home, last.data_version)
        .filter(pl.col("ticker").cast(pl.String).is_in(held), pl.col("date") <= last.date)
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


def require_trusted_holdings(home: Home, ledger: Ledger, window: int) -> tuple[Finding, ...]:
    """A held stock's price sets the fund's value, and so every order. Returns the window's open findings."""
    market, day = ledger.market, ledger.day
    findings = unaccepted(home, market, check_market(market, day - window, day))
    if ledger.shares and (suspects := suspects_among(findings, ledger.shares)):
        raise SuspectHoldingError(_stopped(ledger.today.date, suspects, "holds"))
    return findings


def require_trusted_prices(month: Month, findings: Sequence[Finding], market: Market | None = None) -> None:
    """What the fund would buy is known only once the month is decided."""
    involved = set(month.candidates.filter((pl.col("shares") > 0) | (pl.col("shares_before") > 0))["ticker"])
    if market:  # without it, the tickers must never have changed
        involved = {market.identify(ticker, market.day_on_or_before(month.decision.date)) for ticker in involved}
    if suspects := suspects_among(findings, involved):
        raise SuspectPriceError(_stopped(month.decision.date, suspects, "holds or would trade"))


def suspects_among(findings: Sequence[Finding], securities: Collection[str]) -> list[Finding]:
    return [finding for finding in findings if finding.suspect_price and finding.bears_on(securities)]


def correct_or_accept(suspects: Sequence[Finding]) -> str:
    which = "it" if len(suspects) == 1 else "the first"
    return f"Ingest the right price or the missing action. If {which} is right as it is, run `{suspects[0].accepting}`."


def _stopped(day: date, suspects: Sequence[Finding], relation: str) -> str:
    lines = "".join(f"  {finding.message}\n" for finding in suspects[:FINDINGS_SHOWN])
    return (
        f"The rebalance of {day} is stopped by {counted(len(suspects), 'suspect price')} of stocks that it "
        f"{relation}:\n{lines}{correct_or_accept(suspects)} Nothing was booked."
    )
