"""Signs that a price of a held stock is wrong or missing."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from math import sqrt

import numpy as np

from indexfund.fund.books.ledger import Ledger
from indexfund.fund.live import LiveFund
from indexfund.fund.safeguards import MOST_UNQUOTED, correct_or_accept, fund_weights, suspects_among, unaccepted_gaps
from indexfund.market.checks import check_market, unaccepted
from indexfund.market.history import adjusted_history
from indexfund.market.panel import Market, periods_per_year
from indexfund.monitoring.concerns.concern import Concern
from indexfund.wording import percent

RECENT_ROWS = 21
DEVIATIONS = 8  # of the forecast for one day; daily differences have fat tails
LEAST_GAP = 0.005
SETTLED = 0.25  # of the fund, traded in a day
AFTERMATH_ROWS = 3  # a wrong close moves the fund again when the price comes back


def suspect_prices(live: LiveFund, ledger: Ledger) -> Iterator[Concern]:
    """Those that would stop the next rebalance, by day. One that is due sees no later close."""
    market, window = ledger.market, live.settings.window
    days = {ledger.day, *(min(market.day_on_or_before(due), ledger.day) for due in live.due_dates(market)[:1])}
    found = {
        (one.date, one.ticker or ""): one for day in sorted(days) for one in check_market(market, day - window, day)
    }
    suspects = unaccepted(live.home, market, suspects_among([found[key] for key in sorted(found)], ledger.shares))
    for day, group in groupby(suspects, key=lambda finding: finding.date):
        findings = list(group)
        cause = "\n".join(finding.message for finding in findings)
        remedy = f"{correct_or_accept(findings)} Until then no rebalance is booked."
        title = "a suspect price of a held stock"
        yield Concern(kind="suspect_price", instance=str(day), title=title, cause=cause, remedy=remedy)


def unquoted_holdings(live: LiveFund, ledger: Ledger) -> Iterator[Concern]:
    """From the second day: on the first, the rest of the day's prices may be in another file."""
    weights = fund_weights(ledger)
    gaps = unaccepted_gaps(
        live.home, ledger.market, ledger.day, lambda gap: gap.bears_on(weights) and gap.date < ledger.today.date
    )
    if sum(weights[held] for held in gaps) > MOST_UNQUOTED:
        for day, group in groupby(sorted(gaps.values(), key=lambda gap: gap.date), key=lambda gap: gap.date):
            missing = list(group)
            cause = "\n".join(gap.message for gap in missing)
            remedy = f"Ingest the closes or the action. Confirm a halt with `{missing[0].accepting}`."
            title = "a held stock has no price"
            yield Concern(kind="quote_missing", instance=str(day), title=title, cause=cause, remedy=remedy)


def beyond_forecast(live: LiveFund, ledger: Ledger) -> Iterator[Concern]:
    """A day of the last month on which fund and index parted, unless a suspect or missing price accounts for it."""
    market, days, decisions = ledger.market, ledger.days[-RECENT_ROWS - AFTERMATH_ROWS - 1 :], live.decisions
    first = ledger.day - len(days) + 1
    known = suspects_among(check_market(market, first, ledger.day), ledger.shares)
    weights = fund_weights(ledger)
    unquoted = np.isnan(market.closes[:, [market.columns[held] for held in weights]]) @ np.array([*weights.values()])
    raised = [market.day_on_or_before(finding.date) for finding in known]
    periods = periods_per_year(market.dates[0], market.dates[-1], len(market.dates))
    for row, (before, day) in enumerate(pairwise(days), start=first + 1):
        forecasts = [decision.predicted_tracking_error for decision in decisions if decision.date < day.date]
        fund, index = (day.nav - day.flow) / before.nav - 1, day.index / before.index - 1
        # No forecast covers cash, a day's heavy trading, a correction to the books, or dividends that the index lacks.
        apart = day.adjustment + day.dividends * (live.settings.index_kind == "price") - before.cash * index
        gap = fund - index - apart / before.nav
        is_settled = sum(abs(trade.value) for trade in day.trades) < SETTLED * day.nav
        is_priced = unquoted[row - 1 : row + 1].max() <= MOST_UNQUOTED
        if not (forecasts and is_settled and is_priced) or abs(gap) < max(
            DEVIATIONS * forecasts[-1] / sqrt(periods), LEAST_GAP
        ):
            continue
        is_new = not any(0 <= row - earlier <= AFTERMATH_ROWS for earlier in raised)
        raised.append(row)
        if is_new and row > ledger.day - RECENT_ROWS:
            cause = (
                f"On {day.date} the fund moved {fund:+.2%} and the index {index:+.2%}. The forecast of "
                f"{percent(forecasts[-1])} a year is {percent(forecasts[-1] / sqrt(periods))} for one such move."
                f"{_largest_part(live, market, row, index)}"
            )
            remedy = (
                "Check that day's closes, actions and index level against a second source, and ingest what is right."
            )
            title = "a move far beyond the forecast"
            yield Concern(kind="beyond_forecast", instance=str(day.date), title=title, cause=cause, remedy=remedy)


def _largest_part(live: LiveFund, market: Market, row: int, index: float) -> str:
    if not (weights := fund_weights(live.books(market, row - 1).ledger)):
        return ""
    history = adjusted_history(market, row - 1, row, total_return=True)[0]
    moves = dict(zip(market.securities, np.nan_to_num(history[1] / history[0] - 1), strict=True))
    held = max(weights, key=lambda held: abs(weights[held] * (moves[held] - index)))
    return f" {market.ticker(held, row)} counted most: {moves[held]:+.1%}, at {weights[held]:.1%} of the fund."
