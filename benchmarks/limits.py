"""Replay real markets under each limit, and check every rebalance from the result's tables and the raw market.

python benchmarks/limits.py DATA_DIR [--method goal] [--only TEXT]

DATA_DIR holds the folders sp500, taiwan50, nifty50 and stoxx600, each with tidy Parquet tables.
"""

import argparse
import time
from collections import Counter
from datetime import date
from pathlib import Path

import polars as pl

from indexfund.fund.replay import replay
from indexfund.fund.results import Result
from indexfund.market.ingest.validation import validated
from indexfund.market.panel import Market
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Fund
from indexfund.schemas.tables import TABLES

HAIR = 1e-9
TAIWAN = {
    "capital": 500e6,
    "max_stocks": 15,
    "lot_size": 1000,
    "costs": {"commission_bps": 14.25, "sell_tax_bps": 30, "minimum_fee": 20},
}
TAIWAN_LOOSE = {"max_weight": 0.25, "max_turnover": 0.05, "cash_buffer": 0.002, "sector_band": 0.05}
TAIWAN_TIGHT = {"max_weight": 0.12, "max_turnover": 0.02, "cash_buffer": 0.01, "sector_band": 0.03, "exclude": ["1301"]}
SP500 = {"capital": 10e6, "max_stocks": 50, "costs": {"commission_bps": 5, "minimum_fee": 1}}
SP500_LOOSE = {"max_weight": 0.1, "max_turnover": 0.05, "cash_buffer": 0.002, "sector_band": 0.03}
SP500_TIGHT = {"max_weight": 0.025, "max_turnover": 0.01, "cash_buffer": 0.01, "sector_band": 0.005, "exclude": ["MO"]}
NIFTY = {"capital": 1e9, "max_stocks": 22, "costs": {"commission_bps": 3}}
UCITS = {"max_weight": 0.1, "concentration": {"above": 0.05, "total": 0.4}}
STOXX = {"capital": 100e6, "max_stocks": 60, "costs": {"fx_bps": 2}}
STARTS = {
    "taiwan50": date(2007, 1, 1),
    "sp500": date(2014, 2, 1),
    "nifty50": date(2020, 1, 31),
    "stoxx600": date(2016, 11, 1),
    "gilts": date(2009, 3, 31),
}


def cases() -> dict[str, tuple[str, dict[str, object]]]:
    found: dict[str, tuple[str, dict[str, object]]] = {}
    for market, fund, loose, tight in (
        ("taiwan50", TAIWAN, TAIWAN_LOOSE, TAIWAN_TIGHT),
        ("sp500", SP500, SP500_LOOSE, SP500_TIGHT),
    ):
        limits = {"none": {}, **{key: {key: tight[key]} for key in tight}, "all loose": loose, "all tight": tight}
        found |= {f"{market} {name}": (market, fund | {"limits": chosen}) for name, chosen in limits.items()}
    for capital in (20e6, 2e6):
        for name, chosen in (("none", {}), ("all loose", TAIWAN_LOOSE)):
            found[f"taiwan50 {capital / 1e6:g}M {name}"] = ("taiwan50", TAIWAN | {"capital": capital, "limits": chosen})
    for name, chosen in (("none", {}), ("5/10/40", UCITS), ("max_days_of_volume", {"max_days_of_volume": 0.02})):
        found[f"nifty50 {name}"] = ("nifty50", NIFTY | {"limits": chosen})
    for name, chosen in (("none", {}), ("country_band and sector_band", {"country_band": 0.01, "sector_band": 0.02})):
        found[f"stoxx600 {name}"] = ("stoxx600", STOXX | {"limits": chosen})
    return found


def market_in(folder: Path, index: str = "index") -> Market:
    paths = {kind: folder / f"{index if kind == 'index' else kind}.parquet" for kind in TABLES}
    return Market.from_tables({kind: validated(kind, pl.read_parquet(at)) for kind, at in paths.items() if at.exists()})


def broken_limits(result: Result, folder: Path, fund: Fund) -> set[tuple[date, str]]:
    """Each rebalance's date with the name of a limit that does not hold after it, for fills at the close."""
    raw, limits = {path.stem: pl.read_parquet(path) for path in folder.glob("*.parquet")}, fund.limits
    weight = pl.col("shares") * pl.col("close") * pl.col("rate") / pl.col("nav")
    held = _with_rates(result.holdings.sort("date"), raw).join_asof(
        raw["prices"].drop_nulls("close").sort("date"), on="date", by="ticker", check_sortedness=False
    )
    held = held.join(result.nav.select("date", "nav", "cash"), on="date").with_columns(weight=weight)
    broken = {
        "max_weight": held.filter(pl.col("weight") > (limits.max_weight or 1) + HAIR),
        "cash_buffer": held.filter(pl.col("cash") / pl.col("nav") < limits.cash_buffer - HAIR),
        "exclude": held.filter(pl.col("ticker").is_in(limits.exclude)),
    }
    if limits.max_turnover is not None:
        traded = (pl.col("shares").abs() * pl.col("price") * pl.col("rate")).sum()
        days = _with_rates(result.trades, raw).group_by("date").agg(traded=traded, paid=pl.col("cost").sum())
        turnover = pl.col("traded") / 2 / (pl.col("nav") + pl.col("paid"))
        later = days.join(result.nav, on="date").filter(pl.col("date") > held["date"].min())
        broken["max_turnover"] = later.filter(turnover > limits.max_turnover + HAIR)
    if rule := limits.concentration:
        large = held.filter(pl.col("weight") > rule.above + HAIR)
        broken["concentration"] = large.filter(pl.col("weight").sum().over("date") > rule.total + HAIR)
    if limits.max_days_of_volume:
        splits = raw["actions"].filter(action="split").select("date", "ticker", ratio="value")
        quotes = raw["prices"].join(splits, on=["date", "ticker"], how="left").sort("date")
        grown = pl.col("ratio").fill_null(1).cum_prod()  # volumes count in the shares of the day
        usual = ((pl.col("volume") / grown).rolling_median(20, min_samples=1) * grown).over("ticker")
        volumes = quotes.select("date", "ticker", most=limits.max_days_of_volume * usual)
        broken["max_days_of_volume"] = held.join(volumes, on=["date", "ticker"]).filter(
            pl.col("shares") > pl.col("most")
        )
    for limit, table, group in (("sector_band", "sectors", "sector"), ("country_band", "securities", "country")):
        if (band := getattr(limits, limit)) is not None:
            caps = raw["caps"].join(held, on="date", how="semi")
            index = caps.select(
                "date", "ticker", weight=-pl.col("market_cap") / pl.col("market_cap").sum().over("date")
            )
            both = pl.concat([held.select(index.columns), index]).join(raw[table], on="ticker", how="left")
            broken[limit] = both.filter(pl.col("weight").sum().over("date", group).abs() > band + HAIR)
    return {(day, name) for name, rows in broken.items() for day in rows["date"]}


def _with_rates(rows: pl.DataFrame, raw: dict[str, pl.DataFrame]) -> pl.DataFrame:
    if "fx" not in raw:
        return rows.with_columns(rate=1.0)
    quoted = rows.select(pl.exclude("rate", "currency")).join(raw["securities"]["ticker", "currency"], on="ticker")
    return quoted.join(raw["fx"], on=["date", "currency"]).sort("date")


def reported_breaches(result: Result) -> set[tuple[date, str]]:
    notes = result.notes.filter(pl.col("kind") == "breach")
    return {(day, text.split(":")[0]) for day, text in notes.select("date", "message").iter_rows()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--method", default="goal")
    parser.add_argument("--only", default="", help="run the cases whose name contains this")
    args = parser.parse_args()
    print("| case | tracking error | turnover | mean cash | rebalances | breaches | unreported | CPU s |")
    print("|---|---|---|---|---|---|---|---|")
    for name, (market, settings) in cases().items():
        if args.only not in name:
            continue
        fund = Fund.model_validate({"name": name, "window": 250, "method": args.method, "solver": "highs"} | settings)
        began = time.process_time()
        try:
            result = replay(market_in(args.data / market), fund, STARTS[market], date.max)
        except InputError as refusal:
            print(f"| {name} | {refusal} |")
            continue
        broken, summary = broken_limits(result, args.data / market, fund), result.summary
        counts = ", ".join(f"{limit} {n}" for limit, n in sorted(Counter(limit for _, limit in broken).items()))
        cash = result.rebalances.select((pl.col("cash_after") / pl.col("value_before")).mean()).item()
        print(
            f"| {name} | {summary['tracking_error']:.2%} | {summary['turnover']:.2%} | {cash:.2%} "
            f"| {summary['rebalances']} | {counts or 0} | {len(broken - reported_breaches(result))} "
            f"| {time.process_time() - began:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
