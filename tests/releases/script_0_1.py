"""A program written against release 0.1, on a synthetic market. It is never brought up to date."""

import sys
from datetime import date
from pathlib import Path

import indexfund
from indexfund.fund.replay import replay
from indexfund.fund.results import read_result
from indexfund.market.ingest import ingest_files
from indexfund.market.reading import ReadOptions, read_table
from indexfund.market.store import changed_prices, load_market
from indexfund.market.synthetic import synthetic_tables
from indexfund.market.view import problem_on
from indexfund.portfolio.chain import decide
from indexfund.schemas.fund import Fund
from indexfund.storage.home import Home

folder = Path(sys.argv[1])
tables = synthetic_tables(stocks=20, days=150, seed=1)
for kind in ("prices", "index", "caps"):
    tables[kind].write_csv(folder / f"{kind}.csv")
assert read_table(folder / "index.csv", "index", ReadOptions()).frame.height == 150

home = Home.open(folder / "home")
ingest_files(home, {kind: [folder / f"{kind}.csv"] for kind in ("prices", "index", "caps")})
market = load_market(home, version=1)
assert market.closes.shape == (len(market.dates), len(market.tickers))
assert changed_prices(home, since_version=1).is_empty()

settings = {"name": "old", "capital": 1_000_000, "max_stocks": 5, "window": 60, "solver": "highs"}
fund, frames = Fund(**settings), (tables["prices"], tables["index"])
portfolio = indexfund.fit(*frames, caps=tables["caps"], **settings)
assert portfolio.orders.columns[:5] == ["ticker", "side", "shares", "price", "value"]
problem, _ = problem_on(market, len(market.dates) - 1, fund, {}, fund.capital)
assert decide(problem).shares.sum() == portfolio.holdings["shares"].sum()

through_api = indexfund.replay(*frames, caps=tables["caps"], start="2020-04-01", **settings)
direct = replay(market, fund, date(2020, 4, 1), market.dates[-1])
assert read_result(through_api.save(folder / "result")).trades.equals(direct.trades)
print(sorted(direct.summary.keys() & {"tracking_error", "turnover", "costs", "mean_gap", "data_fingerprint"}))
