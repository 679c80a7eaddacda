"""Small markets and funds, written out by hand, and the independent audit."""

import runpy
from datetime import date, timedelta

import numpy as np
import polars as pl

from indexfund.fund.results import write_result
from indexfund.market.panel import Market
from indexfund.schemas.fund import Fund
from tests.shared import shared

ACTION_SCHEMA = {
    "date": pl.Date,
    "ticker": pl.String,
    "action": pl.String,
    "value": pl.Float64,
    "new_ticker": pl.String,
}


def weekdays(count, start=date(2021, 1, 4)):
    days = (start + timedelta(offset) for offset in range(2 * count + 7))
    return [day for day in days if day.weekday() < 5][:count]


def tables_of(closes, index=None, actions=(), start=date(2021, 1, 4), **optional):
    """`closes` has a list a ticker, with None for no quote.

    An action is (row, ticker, kind, value), and then its new ticker, price and pay date if it has them.
    """
    dates = weekdays(len(next(iter(closes.values()))), start)
    rows = [
        (day, ticker, float(close))
        for ticker, series in closes.items()
        for day, close in zip(dates, series, strict=True)
        if close is not None
    ]
    prices = pl.DataFrame(rows, schema=["date", "ticker", "close"], orient="row")
    levels = np.nanmean(np.array(list(closes.values()), dtype=float), axis=0) if index is None else index
    tables = {"prices": prices, "index": pl.DataFrame({"date": dates, "level": np.array(levels, dtype=float)})}
    if actions:
        dated = [(dates[row], *rest, None, None, None)[:7] for row, *rest in actions]
        schema = ACTION_SCHEMA | {"price": pl.Float64, "pay_date": pl.Date}
        tables["actions"] = pl.DataFrame(dated, schema=schema, orient="row")
    return tables | optional


def market_of(closes, index=None, actions=(), **optional):
    return Market.from_tables(tables_of(closes, index, actions, **optional))


def random_closes(tickers, days, seed=0):
    random = np.random.default_rng(seed)
    common = random.normal(0, 0.01, days)
    return {t: (50 * np.exp(np.cumsum(common + random.normal(0, 0.01, days)))).round(2).tolist() for t in tickers}


def fund_of(**settings):
    return Fund.model_validate(
        {"name": "test", "capital": 1e6, "max_stocks": 8, "window": 40, "solver": "highs"} | settings
    )


def shared_tables(name):
    return {path.stem: pl.read_parquet(path) for path in shared("data", name).glob("*.parquet")}


def audit(result, tables, folder):
    """What the independent audit finds in a result. Skips the test where the audit is absent."""
    recompute = runpy.run_path(str(shared("tools", "audit")))["audit"]
    write_result(result, folder / "result")
    for name, table in tables.items():
        table.write_parquet(folder / f"{name}.parquet")
    return recompute(folder / "result", folder, result.summary["settings"])
