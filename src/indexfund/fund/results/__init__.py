"""A fund's history as tables, and the result folder that holds them."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
from pyarrow import parquet

from indexfund.fund.books.blotter import Order
from indexfund.fund.books.ledger import Day, Ledger
from indexfund.fund.books.orders import Fill
from indexfund.fund.books.positions import holdings_of
from indexfund.fund.decision import Decision, Month
from indexfund.fund.evaluation import invested, outcome, outcomes, turnover_of
from indexfund.fund.results.version_1 import TILTS, from_version_1, with_columns_of_version_2
from indexfund.market.checks import Finding, check_market
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Fund
from indexfund.storage.atomic import write_file
from indexfund.storage.records import FORMAT_VERSION, require_known_format

SUMMARY = "summary.json"
NAV_COLUMNS = (
    "nav",
    "cash",
    "index",
    "flow",
    "dividends",
    "adjustment",
    "accrued",
    "fees",
    "unit_price",
    "fee_accrued",
    "other_fees",
    "withheld",
)
TRADE_COLUMNS = {
    "ticker": pl.String,
    "shares": pl.Int64,
    "price": pl.Float64,
    "cost": pl.Float64,
    "decided": pl.Date,
    "reported": pl.Boolean,
    "rate": pl.Float64,
}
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
    orders: pl.DataFrame = field(default_factory=pl.DataFrame)
    positions: pl.DataFrame = field(default_factory=pl.DataFrame)

    @classmethod
    def table_names(cls) -> list[str]:
        return [part.name for part in fields(cls) if part.name != "summary"]


def result_of(
    ledger: Ledger,
    fund: Fund,
    months: Sequence[Month],
    findings: Sequence[Finding],
    orders: Sequence[Order] | None = None,
    /,
    **about: object,
) -> Result:
    """`about` goes into the summary as it is. Without `orders`, each decision was filled as it stood."""
    days, decisions = invested(ledger.days), [month.decision for month in months]
    notes, latest = _notes(findings, decisions), list({month.decision.date: month for month in months}.values())
    rebalances = _rebalances(ledger.days, decisions)
    if orders is None:
        ordered = [(one.date, t.ticker, t.shares, t.price, t.shares, 0) for one in decisions for t in one.trades]
    else:
        ordered = [
            (ledger.market.dates[o.day], o.trade.ticker, o.trade.shares, o.trade.price, round(o.filled), o.open)
            for o in orders
        ]
    summary = _summary(ledger, fund, [month.decision for month in latest], rebalances["turnover"].to_list())
    return Result(
        summary=summary | {"data_warnings": int((notes["kind"] == "data").sum())} | about,
        nav=_table(
            [
                (day.date, *(getattr(day, name) for name in NAV_COLUMNS), math.fsum(t.slippage for t in day.trades))
                for day in days
            ],
            **dict.fromkeys((*NAV_COLUMNS, "slippage"), pl.Float64),
        ),
        trades=_table(
            [(day.date, *(getattr(fill, name) for name in TRADE_COLUMNS)) for day in days for fill in day.trades],
            **TRADE_COLUMNS,
        ),
        holdings=_table(
            [(day.date, *holding) for day in days for holding in (day.holdings or {}).items()],
            ticker=pl.String,
            shares=pl.Int64,
        ),
        rebalances=rebalances,
        candidates=pl.concat((with_columns_of_version_2(month.candidates) for month in latest), how="diagonal"),
        duals=pl.concat(month.duals for month in latest),
        limit_prices=_table(
            [(month.decision.date, *price) for month in latest for price in month.decision.limit_prices.items()],
            limit=pl.String,
            dual_price=pl.Float64,
        ),
        notes=notes,
        orders=_table(ordered, ticker=pl.String, shares=pl.Int64, price=pl.Float64, filled=pl.Int64, open=pl.Int64),
        positions=holdings_of(ledger, months[-1].candidates).positions.select(
            pl.lit(days[-1].date).alias("date"), pl.all()
        ),
    )


def findings_in(ledger: Ledger, fund: Fund) -> tuple[Finding, ...]:
    """What is odd in the members and the holdings, from the fund's first window on."""
    findings = check_market(ledger.market, ledger.day - len(ledger.days) + 1 - fund.window, ledger.day)
    held = {fill.security for day in ledger.days for fill in day.trades}
    return tuple(finding for finding in findings if finding.member or finding.bears_on(held))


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
    """A folder of an earlier format is brought up to date as it is read. Its files stay as they are."""
    summary, tables = read_summary(folder), {}
    is_version_1 = summary["format_version"] == 1
    for name in Result.table_names()[: -2 if is_version_1 else None]:
        path = folder / f"{name}.parquet"
        try:
            file = parquet.ParquetFile(pa.BufferReader(path.read_bytes()), page_checksum_verification=True)
            tables[name] = pl.DataFrame(file.read(use_threads=False))
        except (OSError, ValueError, pa.ArrowException):
            raise _unreadable(path) from None
    if is_version_1:
        summary, tables = from_version_1(summary, tables)
    return Result(summary, **tables)


def _checked_parquet(table: pl.DataFrame) -> bytes:
    """A result travels without the home's manifests, so each page carries its own checksum."""
    sink = pa.BufferOutputStream()
    parquet.write_table(table.to_arrow(), sink, compression="zstd", write_page_checksum=True)
    return bytes(sink.getvalue())


def _unreadable(path: Path) -> InputError:
    return InputError(f"{path} is missing or damaged. Name a folder that `indexfund backfill` or `export` wrote.")


def _summary(ledger: Ledger, fund: Fund, decisions: Sequence[Decision], turnovers: Sequence[float]) -> dict[str, Any]:
    days, whole = ledger.days, outcome(ledger.days)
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
        "turnover": _mean(turnovers[1:]),
        "costs": math.fsum(trade.cost for day in days for trade in day.trades),
        "slippage": math.fsum(trade.slippage for day in days for trade in day.trades),
        "fees": math.fsum(day.fee_accrued + day.other_fees for day in days),
        "withheld": math.fsum(day.withheld for day in days),
        "dividends": math.fsum(day.dividends for day in days),
        "rebalances": len(decisions),
        "fund_return": whole.fund_return,
        "index_return": whole.index_return,
        "final_value": days[-1].nav,
        "unit_price": days[-1].unit_price,
        "currency": ledger.market.currencies.own,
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
    """Rebalances of one day share a row, which has the figures of the last and the fills of them all."""
    fills: dict[date | None, list[Fill]] = {}
    for fill in (fill for day in days for fill in day.trades):
        fills.setdefault(fill.decided, []).append(fill)
    rebalance_days = [day for day in days for _ in range(day.rebalances)]
    rows = {
        decision.date: (
            decision.date,
            *(getattr(decision, name) for name in DECISION_COLUMNS),
            turnover_of(day, fills.get(decision.date, [])),
            math.fsum(fill.cost for fill in fills.get(decision.date, [])),
            after.tracking_error,
            after.fund_return,
            after.index_return,
            *(decision.tilts.get(name) for name in TILTS),
        )
        for decision, day, after in zip(decisions, rebalance_days, outcomes(days), strict=True)
    }
    later = (
        "turnover",
        "costs",
        "realised_tracking_error",
        "fund_return",
        "index_return",
        *(f"{t}_tilt" for t in TILTS),
    )
    return _table(list(rows.values()), **DECISION_COLUMNS, **dict.fromkeys(later, pl.Float64))


def _notes(findings: Sequence[Finding], decisions: Sequence[Decision]) -> pl.DataFrame:
    rows = [(found.date, "data", found.ticker, found.message) for found in findings]
    for decision in decisions:
        rows += [(decision.date, "breach", None, message) for message in decision.breaches]
        sold = {message: ticker for ticker, message in decision.stale_sales.items()}
        rows += [(decision.date, "note", sold.get(message), message) for message in decision.notes]
    return _table(rows, kind=pl.String, ticker=pl.String, message=pl.String).sort("date", maintain_order=True)


def _table(rows: Sequence[tuple[object, ...]], **columns: type[pl.DataType]) -> pl.DataFrame:
    return pl.DataFrame(rows, schema={"date": pl.Date, **columns}, orient="row")


def _mean(figures: Sequence[float]) -> float:
    return math.fsum(figures) / max(len(figures), 1)
