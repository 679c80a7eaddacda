"""A fund's history as tables, and the result folder that holds them."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
from pyarrow import parquet

from indexfund.fund.books.ledger import Day, Ledger
from indexfund.fund.decision import Decision, Month
from indexfund.fund.evaluation import outcome, outcomes, turnover_of
from indexfund.market.checks import Finding, check_market
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Fund
from indexfund.storage.atomic import write_file
from indexfund.storage.records import FORMAT_VERSION, require_known_format

SUMMARY = "summary.json"
DECISION_COLUMNS = {
    "method": pl.String,
    "solver": pl.String,
    "objective": pl.Float64,
    "bound": pl.Float64,
    "gap": pl.Float64,
    "lp_objective": pl.Float64,
    "candidates": pl.Int64,
    "stocks": pl.Int64,
    "weights_inferred": pl.Boolean,
    "value_before": pl.Float64,
    "cash_after": pl.Float64,
    "predicted_tracking_error": pl.Float64,
    "predicted_before_rounding": pl.Float64,
}


@dataclass(frozen=True, repr=False)
class Result:
    """Each table is a Parquet file of the same name in a result folder. docs/results.md lists their columns."""

    summary: dict[str, Any]
    nav: pl.DataFrame
    trades: pl.DataFrame
    holdings: pl.DataFrame
    rebalances: pl.DataFrame
    candidates: pl.DataFrame
    duals: pl.DataFrame
    limit_prices: pl.DataFrame
    notes: pl.DataFrame

    @classmethod
    def table_names(cls) -> list[str]:
        return [field.name for field in fields(cls) if field.name != "summary"]


def result_of(
    ledger: Ledger, fund: Fund, months: Sequence[Month], findings: Sequence[Finding], **about: object
) -> Result:
    """`about` goes into the summary as it is."""
    days, decisions = ledger.days, [month.decision for month in months]
    notes = _notes(findings, decisions)
    return Result(
        summary=_summary(ledger, fund, decisions) | {"data_warnings": int((notes["kind"] == "data").sum())} | about,
        nav=_table(
            [(day.date, day.nav, day.cash, day.index, day.flow, day.dividends, day.adjustment) for day in days],
            **dict.fromkeys(("nav", "cash", "index", "flow", "dividends", "adjustment"), pl.Float64),
        ),
        trades=_table(
            [(day.date, t.ticker, t.shares, t.price, t.cost) for day in days for t in day.trades],
            ticker=pl.String,
            shares=pl.Int64,
            price=pl.Float64,
            cost=pl.Float64,
        ),
        holdings=_table(
            [(day.date, *holding) for day in days for holding in (day.holdings or {}).items()],
            ticker=pl.String,
            shares=pl.Int64,
        ),
        rebalances=_rebalances(days, decisions),
        candidates=pl.concat(month.candidates for month in months),
        duals=pl.concat(month.duals for month in months),
        limit_prices=_table(
            [(decision.date, *price) for decision in decisions for price in decision.limit_prices.items()],
            limit=pl.String,
            dual_price=pl.Float64,
        ),
        notes=notes,
    )


def findings_in(ledger: Ledger, fund: Fund) -> tuple[Finding, ...]:
    """What is odd in the data that the fund has used, from its first window on."""
    return check_market(ledger.market, ledger.day - len(ledger.days) + 1 - fund.window, ledger.day)


def write_result(result: Result, folder: Path) -> None:
    """The summary is written last, so a folder that has one is whole."""
    (folder / SUMMARY).unlink(missing_ok=True)
    for name in Result.table_names():
        write_file(folder / f"{name}.parquet", _checked_parquet(getattr(result, name)))
    write_file(folder / SUMMARY, json.dumps(result.summary, indent=2, ensure_ascii=False).encode() + b"\n")


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError):
        summary = None
    if not isinstance(summary, dict) or "format_version" not in summary:
        raise _unreadable(path)
    require_known_format(path, summary["format_version"])
    return summary


def read_result(folder: Path) -> Result:
    summary, tables = read_summary(folder), {}
    for name in Result.table_names():
        path = folder / f"{name}.parquet"
        try:
            file = parquet.ParquetFile(pa.BufferReader(path.read_bytes()), page_checksum_verification=True)
            tables[name] = pl.DataFrame(file.read(use_threads=False))
        except (OSError, ValueError, pa.ArrowException):
            raise _unreadable(path) from None
    return Result(summary, **tables)


def _checked_parquet(table: pl.DataFrame) -> bytes:
    """A result travels without the home's manifests, so each page carries its own checksum."""
    sink = pa.BufferOutputStream()
    parquet.write_table(table.to_arrow(), sink, compression="zstd", write_page_checksum=True)
    return bytes(sink.getvalue())


def _unreadable(path: Path) -> InputError:
    return InputError(f"{path} is missing or damaged. Name a folder that `indexfund backfill` or `export` wrote.")


def _summary(ledger: Ledger, fund: Fund, decisions: Sequence[Decision]) -> dict[str, Any]:
    days, whole = ledger.days, outcome(ledger.days)
    turnovers = [turnover_of(day) for day in days if day.holdings is not None][1:]
    gaps = [decision.gap for decision in decisions if decision.gap is not None]
    lived = [decision for decision in decisions if decision.date < whole.end] or decisions
    predicted = [decision.predicted_tracking_error**2 for decision in lived]
    return {
        "format_version": FORMAT_VERSION,
        "fund": fund.name,
        "start": whole.start.isoformat(),
        "end": whole.end.isoformat(),
        "tracking_error": whole.tracking_error,
        "predicted_tracking_error": math.sqrt(_mean(predicted)),
        "tracking_difference": whole.tracking_difference,
        "tracking_difference_from_dividends": whole.dividend_return if fund.index_kind == "price" else None,
        "turnover": _mean(turnovers),
        "costs": math.fsum(trade.cost for day in days for trade in day.trades),
        "dividends": math.fsum(day.dividends for day in days),
        "rebalances": len(decisions),
        "fund_return": whole.fund_return,
        "index_return": whole.index_return,
        "final_value": days[-1].nav,
        "mean_gap": _mean(gaps) if gaps else None,
        "solvers": sorted({decision.solver for decision in decisions}),
        "weights_inferred": any(decision.weights_inferred for decision in decisions),
        "limit_breaches": sum(len(decision.breaches) for decision in decisions),
        "settings": fund.model_dump(mode="json"),
        "data_fingerprint": ledger.market.fingerprint,
        "data_version": ledger.market.version,
        "indexfund_version": version("indexfund"),
    }


def _rebalances(days: Sequence[Day], decisions: Sequence[Decision]) -> pl.DataFrame:
    rebalance_days = [day for day in days if day.holdings is not None]
    rows = [
        (
            decision.date,
            *(getattr(decision, name) for name in DECISION_COLUMNS),
            turnover_of(day),
            math.fsum(trade.cost for trade in day.trades),
            after.tracking_error,
            after.fund_return,
            after.index_return,
        )
        for decision, day, after in zip(decisions, rebalance_days, outcomes(days), strict=True)
    ]
    later = ("turnover", "costs", "realised_tracking_error", "fund_return", "index_return")
    return _table(rows, **DECISION_COLUMNS, **dict.fromkeys(later, pl.Float64))


def _notes(findings: Sequence[Finding], decisions: Sequence[Decision]) -> pl.DataFrame:
    rows = [(found.date, "data", found.ticker, found.message) for found in findings]
    for decision in decisions:
        rows += [(decision.date, "breach", None, message) for message in decision.breaches]
        rows += [(decision.date, "note", None, message) for message in decision.notes]
    return _table(rows, kind=pl.String, ticker=pl.String, message=pl.String).sort("date", maintain_order=True)


def _table(rows: Sequence[tuple[object, ...]], **columns: type[pl.DataType]) -> pl.DataFrame:
    return pl.DataFrame(rows, schema={"date": pl.Date, **columns}, orient="row")


def _mean(figures: Sequence[float]) -> float:
    return math.fsum(figures) / max(len(figures), 1)
