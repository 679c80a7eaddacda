"""The books on markets as they were quoted: replication, a day's delay, a live fund against its backfill, and bonds.

    python benchmarks/markets.py DATA [--parts replication delay live bonds]

DATA holds nifty50/, sp500/ and gilts/, each a folder of tidy Parquet tables.
"""

import argparse
import tempfile
from collections import Counter
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from indexfund.fund.export import live_result
from indexfund.fund.live import LiveFund
from indexfund.fund.month import close_month
from indexfund.fund.replay import replay
from indexfund.fund.results import Result
from indexfund.fund.safeguards import require_trusted_prices, suspects_among
from indexfund.market.checks import accept, check_market, unaccepted
from indexfund.market.panel import Market
from indexfund.monitoring.dry_run import require_sound_inputs
from indexfund.portfolio.chain import decide
from indexfund.schemas.errors import SuspectPriceError
from indexfund.schemas.fund import Fund
from indexfund.schemas.tables import TABLES
from indexfund.storage.home import Home

STARTS = {"nifty50": date(2020, 1, 15), "sp500": date(2014, 2, 1)}
SIZES = {"nifty50": {"capital": 1e9, "max_stocks": 15}, "sp500": {"capital": 1e7, "max_stocks": 50}}
REAL_COSTS = {
    "execution": {"at": "next_open", "slippage_bps": 5},
    "costs": {"commission_bps": 3, "annual_fee_bps": 20, "withholding": 0.1},
}


def tables_in(folder: Path, index: str = "index") -> dict[str, pl.DataFrame]:
    paths = {kind: folder / f"{index if kind == 'index' else kind}.parquet" for kind in TABLES}
    return {kind: pl.read_parquet(path) for kind, path in paths.items() if path.exists()}


def fund_on(name: str, **settings: Any) -> Fund:
    return Fund.model_validate({"name": name, "solver": "highs"} | SIZES[name] | settings)


def replayed(data: Path, name: str, index: str = "index", **settings: Any) -> Result:
    result = replay(
        Market.from_tables(tables_in(data / name, index)), fund_on(name, **settings), STARTS[name], date.max
    )
    figures = ", ".join(
        f"{key} {result.summary[key]:.3%}" for key in ("tracking_error", "tracking_difference", "turnover")
    )
    print(f"{name} {settings}: {figures}", flush=True)
    return result


def replication(data: Path) -> None:
    for costs in ({}, REAL_COSTS):
        replayed(
            data, "nifty50", "index_total_return", max_stocks=55, method="largest", index_kind="total_return", **costs
        )


def delay(data: Path) -> None:
    for name, later in (("nifty50", ["next_open", "next_close"]), ("sp500", ["next_close"])):
        for at in ("close", *later):
            replayed(data, name, execution={"at": at})


def live(data: Path) -> None:
    """Each month sees only the tables up to its day. A suspect price is counted, then accepted."""
    tables, backfill, stops = tables_in(data / "nifty50"), replayed(data, "nifty50"), Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        fund = LiveFund.open(Home.open(folder), fund_on("nifty50"))
        for day in backfill.rebalances["date"]:
            known = {
                kind: rows.filter(pl.col("date") <= day) if "date" in rows else rows for kind, rows in tables.items()
            }
            market = Market.from_tables(known)
            books = fund.books(market)
            opening = fund.opening(books)
            month = close_month(opening, decide(opening.problem))
            try:
                require_trusted_prices(month, require_sound_inputs(fund, books.ledger), market)
            except SuspectPriceError as stop:
                print(stop)
                found = unaccepted(fund.home, market, check_market(market, books.ledger.day - 250, books.ledger.day))
                accept(fund.home, market, suspects := suspects_among(found, market.securities))
                stops[", ".join(sorted({finding.kind for finding in suspects}))] += 1
            fund.book_rebalance(month, None)
        same = live_result(fund, Market.from_tables(tables)).trades.equals(backfill.trades)
    print(f"{backfill.rebalances.height} live months. The backfill's trades: {same}. Stops: {dict(stops) or 'none'}")


def bonds(data: Path) -> None:
    market, key = Market.from_tables(tables_in(data / "gilts")), pl.read_parquet(data / "gilts/key.parquet")
    key = key.filter("reproduced").join(pl.read_parquet(data / "gilts/prices.parquet"), on=["date", "ticker"])
    errors = []
    for row in key.iter_rows(named=True):
        accrued = (bond := market.bonds[row["ticker"]]).accrued(row["date"])
        rate, duration, *_ = bond.figures(row["date"], row["close"] + accrued)
        ours = {"accrued": accrued, "dirty": row["close"] + accrued, "yield": 100 * rate, "modified_duration": duration}
        errors.append([abs(figure - row[name]) for name, figure in ours.items()])
    print(
        f"Largest differences on {len(errors):,} rows:", dict(zip(ours, np.max(errors, axis=0).tolist(), strict=True))
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (replication, delay, live, bonds)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    args = parser.parse_args()
    for part in args.parts:
        parts[part](args.data)
