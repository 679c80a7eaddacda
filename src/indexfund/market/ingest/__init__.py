"""Ingest in four steps: read, validate, store, check. All of a batch is stored, or none of it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import polars as pl

from indexfund.market import store
from indexfund.market.checks import check_market, unaccepted
from indexfund.market.checks.deliveries import record_delivery
from indexfund.market.currencies import own_rate
from indexfund.market.ingest import merging, unadjusting
from indexfund.market.ingest.advice import notes_on, warnings_on
from indexfund.market.ingest.batch import Batch, own_currency, read_files, validated_batch
from indexfund.market.ingest.gaps import index_gaps, refuse_gaps
from indexfund.market.ingest.report import IngestReport
from indexfund.market.ingest.upheaval import upheavals
from indexfund.market.keys import distinct_tickers
from indexfund.market.panel import Market
from indexfund.market.store import Parts, Version, concatenated, in_parts
from indexfund.reading import ReadOptions
from indexfund.schemas.errors import InputError, StorageError
from indexfund.schemas.tables import TABLES
from indexfund.storage.home import Home

__all__ = ["IngestReport", "Stored", "check_stored", "ingest_files", "store_batch"]

UNDO = "Funds will trade on that. If a file was the wrong one, put it right with --withdraw or --replace."
MAX_CELLS = 100_000_000  # stocks times trading days: every command holds the closes as one array, here of 800 MB


@dataclass(frozen=True, eq=False)
class Stored:
    report: IngestReport
    tables: dict[str, Parts]
    check_from: date | None  # the first day that the batch bears on


def ingest_files(
    home: Home,
    files: Mapping[str, Sequence[Path]],
    options: ReadOptions | None = None,
    *,
    replace: Collection[str] = (),
    withdraw: Collection[str] = (),
    allow_gaps: bool = False,
    cautious: bool = False,
) -> IngestReport:
    """Merge files into the store. A table in `replace` becomes its files; one in `withdraw` loses their rows.

    A `cautious` ingest is refused if it would change much of the index's members or weights.
    """
    batch = validated_batch(read_files(files, options or ReadOptions(), home))
    return check_stored(home, store_batch(home, batch, replace, withdraw, allow_gaps, cautious=cautious))


def store_batch(
    home: Home,
    batch: Batch,
    replaced: Collection[str],
    withdrawn: Collection[str],
    allow_gaps: bool,
    *,
    cautious: bool = False,
) -> Stored:
    _require_files(batch, replaced, withdrawn)
    with store.writing(home) as previous:
        before = {kind: _stored(home, previous, kind, kind in replaced) for kind in TABLES}
        tables, undone = _combined(before, batch, replaced, withdrawn)
        _require_size(tables)
        _require_one_currency(before, tables, replaced)
        loud = upheavals(before, tables)
        if loud and cautious:
            remedy = (
                "If that is right, give the file to `indexfund ingest`, or run `indexfund fetch` if a source sent it."
            )
            raise InputError(" ".join([*loud, remedy, "Nothing was stored."]))
        gaps = _allowed_gaps(tables, batch, previous, allow_gaps)
        changes = {kind: merging.change(kind, before[kind], tables[kind]) for kind in TABLES}
        added = {kind: rows for kind, rows in batch.tables.items() if kind not in withdrawn}
        notes = (*batch.notes, *notes_on(tables, added, undone))
        warnings = tuple(
            dict.fromkeys(
                [*(f"{text} {UNDO}" for text in loud), *batch.warnings, *warnings_on(before, tables, added, changes)]
            )
        )
        version = store.commit(home, previous, before, tables, batch.sources, gaps)
        record_delivery(home, added, version)
    report = IngestReport(
        version,
        version is not previous,
        {kind: rows.height for kind, rows in batch.tables.items()},
        {kind: change for kind, change in changes.items() if kind in batch.tables or change.changed},
        notes,
        warnings,
    )
    return Stored(report, tables, _check_from(before, batch, replaced))


def check_stored(
    home: Home, stored: Stored, held: Callable[[Home, Market], Collection[str]] | None = None
) -> IngestReport:
    """`held` gives the securities whose findings come first."""
    version = stored.report.version
    if not (stored.check_from and version and version.last_price_date and version.last_index_date):
        return stored.report
    market = store.market_of(stored.tables, version.number)
    first, last = market.day_on_or_before(stored.check_from), market.day_on_or_before(version.last_price_date)
    findings = check_market(market, first, last)
    try:
        findings = unaccepted(home, market, findings)
        return replace(stored.report, findings=findings, held=held(home, market) if held and findings else ())
    except StorageError as error:  # the batch is stored by now, so this must not pass for a failed ingest
        warning = f"Findings that were accepted are listed too, as the acceptances cannot be read. {error}"
        return replace(stored.report, findings=findings, warnings=(*stored.report.warnings, warning))


def _require_files(batch: Batch, replaced: Collection[str], withdrawn: Collection[str]) -> None:
    for option, kinds in (("--replace", replaced), ("--withdraw", withdrawn)):
        for kind in set(kinds) - set(batch.tables):
            raise InputError(f"{option} {kind} needs a file of rows: give --{kind} too.")
    for kind in set(replaced) & set(withdrawn):
        raise InputError(f"Give either --replace {kind} or --withdraw {kind}, not both.")


def _stored(home: Home, version: Version | None, kind: str, dispensable: bool) -> Parts:
    try:
        return store.read_parts(home, version, kind) if version else {}
    except StorageError:
        if dispensable:  # replacing a table is the way to mend it without a backup
            return {}
        raise


def _combined(
    before: dict[str, Parts], batch: Batch, replaced: Collection[str], withdrawn: Collection[str]
) -> tuple[dict[str, Parts], dict[str, int]]:
    tables = before | {"prices": unadjusting.as_given(before["prices"])}
    for kind, rows in batch.tables.items():
        kept = {} if kind in replaced else tables[kind]
        if kind in withdrawn:
            tables[kind] = merging.without(kind, kept, rows)
        else:
            tables[kind] = merging.merged(kind, kept, unadjusting.news_only(rows, kept), batch.listed_on)
    if "fx" in replaced and (own := own_currency(before["fx"])) and not own_currency(tables["fx"]):
        tables["fx"] = merging.merged("fx", tables["fx"], own_rate(own))
    tables["prices"], undone = unadjusting.restored(tables["prices"], tables["actions"])
    tables["caps"] = _priced(tables["caps"], tables["prices"])
    return {kind: store.trimmed(kind, parts) for kind, parts in tables.items()}, undone


def _priced(caps: Parts, prices: Parts) -> Parts:
    """Shares stay beside the caps made of them, so that later or corrected closes reach the caps too."""
    if not (prices and any("shares" in frame for frame in caps.values())):
        return caps
    closes = concatenated(prices).select("date", "ticker", "close")
    table = concatenated(caps).join_asof(closes, on="date", by="ticker", check_sortedness=False)
    cap = pl.when(pl.col("shares").is_null()).then("market_cap").otherwise(pl.col("shares") * pl.col("close"))
    return in_parts("caps", table.with_columns(market_cap=cap).drop("close"))


def _require_one_currency(before: dict[str, Parts], tables: dict[str, Parts], replaced: Collection[str]) -> None:
    """Every stored rate is in the index's currency, so it cannot change under them."""
    if not tables["fx"]:
        return
    fx, was = concatenated(tables["fx"]), None if "fx" in replaced else own_currency(before["fx"])
    named = {*fx.filter(date=own_rate("")["date"][0])["currency"], *filter(None, [was])}
    if len(named) > 1 or fx.filter(pl.col("currency").is_in(named), pl.col("rate") != 1).height:
        raise InputError(
            f"The index's currency is {' and '.join(sorted(named))} by these rates and those stored. It must be one, "
            "with a rate of 1. To change it, give --currency with --replace fx and all the rates. Nothing was stored."
        )


def _require_size(tables: dict[str, Parts]) -> None:
    if tables["prices"] and tables["index"]:
        stocks, days = len(distinct_tickers(concatenated(tables["prices"]))), concatenated(tables["index"]).height
        if stocks * days > MAX_CELLS:
            raise InputError(
                f"{stocks:,} stocks over {days:,} trading days are {stocks * days:,} cells, and the limit is "
                f"{MAX_CELLS:,}. Ingest fewer years, or only the index's members. Nothing was stored."
            )


def _allowed_gaps(tables: dict[str, Parts], batch: Batch, previous: Version | None, allow: bool) -> list[str]:
    if not tables["index"]:
        return []
    gaps = index_gaps(concatenated(tables["index"]), concatenated(tables["prices"]) if tables["prices"] else None)
    known = set(previous.allowed_gaps if previous else ())
    refuse_gaps([gap for gap in gaps if not allow and gap.name not in known], batch.tables.get("index"))
    return [gap.name for gap in gaps]


def _check_from(before: dict[str, Parts], batch: Batch, replaced: Collection[str]) -> date | None:
    if replaced or not (before["prices"] and before["index"]):
        return date.min
    dated = [batch.tables[kind] for kind in ("prices", "index", "actions", "fx") if kind in batch.tables]
    return min((rows["date"][0] for rows in dated if rows.height), default=None)
