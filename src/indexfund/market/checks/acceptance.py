"""The findings that the user has looked at and found right. An acceptance lapses if what it vouched for changes."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from indexfund.market.actions import unrounded
from indexfund.market.checks.finding import Finding
from indexfund.market.checks.moves import quote_before
from indexfund.market.panel import Market
from indexfund.storage.atomic import locked, write_file
from indexfund.storage.home import Home
from indexfund.storage.records import Record, encode_record, read_record


def unaccepted(home: Home, market: Market, findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Those of the findings that are still open, suspect or not."""
    by_date: dict[str, list[Record]] = {}
    for entry in _entries(home):
        by_date.setdefault(entry["date"], []).append(entry)
    return tuple(
        finding
        for finding in findings
        if not any(_covers(entry, market, finding) for entry in by_date.get(finding.date.isoformat(), ()))
    )


def accept(home: Home, market: Market, findings: Sequence[Finding]) -> None:
    with locked(home.market):
        now = datetime.now(UTC).replace(microsecond=0)
        entries = [
            {"ticker": finding.ticker, "date": finding.date, "evidence": _evidence(market, finding)}
            | {"finding": finding.message, "data_version": market.version, "time": now}
            for finding in unaccepted(home, market, findings)
        ]
        if entries:
            write_file(acceptances_file(home), encode_record({"accepted": [*_entries(home), *entries]}))


def _covers(entry: Record, market: Market, finding: Finding) -> bool:
    """An entry names the ticker of its day. If a feed has since put that past under a new one, the closes tell."""
    ticker = entry["ticker"]
    if ticker != finding.ticker and (
        None in (ticker, finding.ticker)
        or market.identify(ticker, market.day_on_or_before(finding.date)) not in (None, *finding.securities)
    ):
        return False
    then = re.sub(r"split ([^,]+)", lambda split: f"split {unrounded(float(split[1])):.10g}", entry["evidence"])
    return sorted(then.split(", ")) == sorted(_evidence(market, finding).split(", "))


def _evidence(market: Market, finding: Finding) -> str:
    day = market.day_on_or_before(finding.date)
    if not finding.securities:
        return f"index {market.index[day]:.10g}, sum of closes {np.nansum(market.closes[day]):.10g}"
    security = finding.securities[0]
    if finding.kind in ("stale_rate", "wrong_rate"):
        return f"{finding.kind} {finding.ticker} {market.rate(day, security):.10g}"
    column = market.columns[security]
    before = quote_before(market, day, column)
    closes = f"{market.closes[before, column]:.10g} to {market.closes[day, column]:.10g}"
    return ", ".join([closes, *(f"{due.kind} {due.value:.10g}" for due in market.actions_of(security, before, day))])


def _entries(home: Home) -> list[Record]:
    return list(read_record(acceptances_file(home))["accepted"]) if acceptances_file(home).exists() else []


def acceptances_file(home: Home) -> Path:
    return home.market / "accepted.json"
