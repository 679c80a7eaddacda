"""Tracking error and turnover on an index of several countries, and on one of bonds. Prints Markdown tables.

python -m benchmarks.countries_and_bonds DATA_DIR [--only stoxx600|gilts]
"""

import argparse
from datetime import date
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.limits import STARTS, STOXX, market_in
from indexfund.fund.replay import replay
from indexfund.market.panel import Market
from indexfund.schemas.fund import Fund


def summary(market: Market, start: date, **settings: Any) -> dict[str, Any]:
    return replay(market, Fund.model_validate({"name": "fund", "solver": "highs"} | settings), start, date.max).summary


def stoxx600(folder: Path) -> None:
    print("| Tracking error / turnover a month | goal | by_country | largest |\n|---|---|---|---|")
    for index in ("basket", "index"):
        market, settings = market_in(folder, index), STOXX | {"execution": {"at": "next_close"}}
        runs = [
            summary(market, STARTS["stoxx600"], method=name, **settings) for name in ("goal", "by_country", "largest")
        ]
        print("|", index, *(f"| {run['tracking_error']:.2%} / {run['turnover']:.1%}" for run in runs), "|", flush=True)


def gilts(folder: Path) -> None:
    print("| Tracking error / turnover a year | K = 4 | K = 6 | K = 8 |\n|---|---|---|---|")
    market, settings = market_in(folder), {"capital": 100e6, "index_kind": "total_return"}
    for at, method in product(("close", "next_close"), ("duration", "largest")):
        settings |= {"method": method, "execution": {"at": at}}
        runs = [summary(market, STARTS["gilts"], max_stocks=places, **settings) for places in (4, 6, 8)]
        cells = [f"| {1e4 * run['tracking_error']:.1f} bp / {12 * run['turnover']:.0%}" for run in runs]
        print(f"| {method}, at {at}", *cells, "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", choices=["stoxx600", "gilts"])
    args = parser.parse_args()
    for table in (stoxx600, gilts):
        if args.only in (None, table.__name__):
            table(args.data / table.__name__)


if __name__ == "__main__":
    main()
