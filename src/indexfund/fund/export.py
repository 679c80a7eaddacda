"""A live fund's history, in the form of a backfill's."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from indexfund.fund.destination import require_vacant
from indexfund.fund.live import LiveFund
from indexfund.fund.results import SUMMARY, Result, findings_in, read_summary, result_of, write_result
from indexfund.market.checks import unaccepted
from indexfund.market.panel import Market
from indexfund.market.store.pruning import keep_version
from indexfund.schemas.errors import InputError


def live_result(live: LiveFund, market: Market, end: date | None = None) -> Result:
    """From the first rebalance to `end`, by default the market's last day."""
    last = market.day_on_or_before(end or market.dates[-1])
    entries = [entry for entry in live.rebalances if last >= 0 and entry.date <= market.dates[last]]
    if not entries:
        by_then = f" by {end}" if end else ""
        raise InputError(
            f"Fund {live.settings.name} has no rebalance{by_then} in {live.home.root}. "
            "Run `indexfund rebalance` first, or check --home. `indexfund holdings` shows a fund that was just opened."
        )
    months, books, settings = live.months()[: len(entries)], live.books(market, last), entries[-1].settings
    ledger, entries = books.ledger, list({entry.date: entry for entry in entries}.values())
    if live.start and live.start.kind == "open":
        settings = settings.model_copy(update={"capital": ledger.days[0].value_before - ledger.days[0].flow})
    findings = unaccepted(live.home, market, findings_in(ledger, settings))
    result = result_of(ledger, settings, months, findings, books.orders, kind="live")
    traced = result.rebalances.with_columns(
        data_version=pl.Series([entry.data_version for entry in entries], dtype=pl.Int64),
        late=pl.Series([entry.details["late"] for entry in entries], dtype=pl.Boolean),
        off_cycle=pl.Series([entry.details["off_cycle"] for entry in entries], dtype=pl.Boolean),
    )
    return replace(result, rebalances=traced)


def export_fund(live: LiveFund, market: Market, folder: Path, end: date | None, overwrite: bool) -> tuple[Result, bool]:
    """Write the result folder, and say whether it replaced one. This fund's earlier export is brought up to date."""
    replaces = (folder / SUMMARY).is_file()
    if replaces and not overwrite:
        summary = read_summary(folder)
        overwrite = (summary.get("kind"), summary.get("fund")) == ("live", live.settings.name)
    require_vacant(folder, overwrite=overwrite)
    result = live_result(live, market, end)
    write_result(result, folder)
    keep_version(live.home, market.version, folder)
    return result, replaces
