"""The findings that the user has looked at and found right. An acceptance lapses if what it vouched for changes."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from indexfund.market.checks.finding import Finding
from indexfund.market.checks.moves import quote_before
from indexfund.market.panel import Market
from indexfund.storage.atomic import locked, write_file
from indexfund.storage.home import Home
from indexfund.storage.records import Record, encode_record, read_record


def unaccepted(home: Home, market: Market, findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Those of the findings that are still open, suspect or not."""
    accepted: dict[tuple[str | None, str], list[str]] = {}
    for entry in _entries(home):
        accepted.setdefault((entry["ticker"], entry["date"]), []).append(entry["evidence"])
    return tuple(
        finding
        for finding in findings
        if (key := (finding.ticker, finding.date.isoformat())) not in accepted
        or _evidence(market, finding) not in accepted[key]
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


def _evidence(market: Market, finding: Finding) -> str:
    day = market.day_on_or_before(finding.date)
    if finding.ticker is None:
        return f"index {market.index[day]:.10g}, sum of closes {np.nansum(market.closes[day]):.10g}"
    column = market.columns[finding.ticker]
    before = quote_before(market, day, column)
    due = (action for action in market.actions_by_ticker.get(finding.ticker, ()) if before < action.day <= day)
    closes = f"{market.closes[before, column]:.10g} to {market.closes[day, column]:.10g}"
    return ", ".join([closes, *(f"{action.kind} {action.value:.10g}" for action in due)])


def _entries(home: Home) -> list[Record]:
    return list(read_record(acceptances_file(home))["accepted"]) if acceptances_file(home).exists() else []


def acceptances_file(home: Home) -> Path:
    return home.market / "accepted.json"
