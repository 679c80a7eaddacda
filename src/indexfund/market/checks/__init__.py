"""Looks for faults that valid tables can still hide: unrecorded splits, bad ticks, stale prices, a wrong index."""

from dataclasses import replace
from functools import cache

from indexfund.market.checks.acceptance import accept, unaccepted
from indexfund.market.checks.basket import index_disagreements
from indexfund.market.checks.finding import Finding, finding_lines, triage
from indexfund.market.checks.jumps import mismatched_actions, repeated_actions, unexplained_jumps
from indexfund.market.checks.moves import Moves
from indexfund.market.checks.rates import stale_rates, wrong_rates
from indexfund.market.checks.stale import missing_days, repeated_days, stale_prices
from indexfund.market.panel import Market
from indexfund.market.view import members_on
from indexfund.sharing import shared

__all__ = ["Finding", "accept", "check_market", "finding_lines", "triage", "unaccepted"]

# Of two findings on one stock and day, the earlier check's stands.
CHECKS = (
    repeated_actions,
    unexplained_jumps,
    mismatched_actions,
    stale_prices,
    repeated_days,
    missing_days,
    index_disagreements,
    wrong_rates,
    stale_rates,
)


@shared
def check_market(market: Market, first: int, last: int) -> tuple[Finding, ...]:
    """What is odd in rows `first` to `last`, judged by nothing after `last`.

    A fault that lasts several days is one finding, dated at its start, which may be before `first`.
    """
    first, last = max(first, 0), min(last, len(market.dates) - 1)
    if first > last:
        return ()
    moves, members = Moves.of(market, first, last), cache(lambda day: members_on(market, day))
    found = {
        (one.date, one.ticker or "", "" if one.ticker else one.kind): one
        for check in CHECKS[::-1]
        for one in check(moves)
    }

    def is_member(finding: Finding) -> bool:
        columns = [market.columns[security] for security in finding.securities]
        return not columns or any(members(day)[columns].any() for day in (last, market.day_on_or_before(finding.date)))

    return tuple(replace(found[key], member=is_member(found[key])) for key in sorted(found))
