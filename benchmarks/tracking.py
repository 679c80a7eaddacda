"""Tracking error, turnover and time on real markets, with the peers in the same run. Prints Markdown tables.

python benchmarks/tracking.py DATA                  trades on the day after each decision
python benchmarks/tracking.py DATA --same-close --cells sp500:25 taiwan50:10 --methods goal skfolio-plain --timing

The skfolio methods need `pip install skfolio`. Every method trades whole lots through the same ledger.
"""

import argparse
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from indexfund.api.own import View, adapted
from indexfund.fund.problem import problem_on
from indexfund.fund.replay import replay
from indexfund.fund.results import Result
from indexfund.market.ingest.validation import validated
from indexfund.market.panel import Market
from indexfund.portfolio.chain import decide
from indexfund.portfolio.estimation.preselection import preprocess
from indexfund.portfolio.methods import risk
from indexfund.schemas.fund import Fund
from indexfund.schemas.tables import TABLES

MARKETS = {
    "sp500": (date(2014, 2, 1), {"capital": 10_000_000}),
    "taiwan50": (date(2007, 1, 1), {"capital": 500_000_000, "lot_size": 1000}),
    "nifty50": (date(2020, 1, 15), {"capital": 1_000_000_000}),
    "stoxx600": (date(2016, 11, 1), {"capital": 100_000_000}),
}
CELLS = ("sp500:50", "taiwan50:15", "nifty50:15", "stoxx600:60")
OURS = ("goal", "goal-without-caps", "risk", "stratified", "largest", "published")
USUAL = ("goal", "skfolio", "largest")
# The best that were tried for skfolio on the first three markets, at about our turnover.
TURNOVER_PENALTY, STOCKS_A_PLACE = 0.001, 3
MIP_SECONDS = 20


@dataclass(frozen=True)
class Run:
    summary: dict[str, Any]
    workings: dict[str, str]


def two_steps(view: View, stocks: Any, penalty: float = 0.0) -> dict[str, float]:
    """Fit on `stocks`, keep the K largest weights, fit again."""
    import cvxpy
    from skfolio.optimization import BenchmarkTracker

    def fit(stocks: Any) -> Any:
        held = view.held[stocks].to_numpy()
        trading = (lambda weights: penalty * cvxpy.norm1(weights - held)) if penalty and held.any() else None
        return BenchmarkTracker(add_objective=trading).fit(view.returns[stocks], view.index_returns).weights_

    kept = stocks[np.argsort(-fit(stocks))[: view.max_stocks]]
    return dict(zip(kept, fit(kept).clip(0), strict=True))


def seasoned(view: View) -> Any:
    """The stocks with a whole window. A younger one follows the index before its listing, and would fool the fit."""
    return view.prices.columns[view.prices.iloc[0].notna()]


def plain(view: View) -> dict[str, float]:
    return two_steps(view, seasoned(view))


def strongest(view: View) -> dict[str, float]:
    """With a penalty on turnover, and on the largest stocks and those held, which keeps it from fitting noise."""
    largest = view.index_weights[seasoned(view)].nlargest(STOCKS_A_PLACE * view.max_stocks).index
    return two_steps(view, largest.union(view.held.index[view.held > 0]), TURNOVER_PENALTY)


def with_cardinality(view: View) -> dict[str, float]:
    """Mean absolute deviation, as HiGHS takes no cones."""
    from skfolio import RiskMeasure
    from skfolio.optimization import BenchmarkTracker

    stocks, limits = seasoned(view), {"time_limit": MIP_SECONDS, "threads": 1}
    tracker = BenchmarkTracker(
        RiskMeasure.MEAN_ABSOLUTE_DEVIATION, cardinality=view.max_stocks, solver="HIGHS", solver_params=limits
    )
    return dict(zip(stocks, tracker.fit(view.returns[stocks], view.index_returns).weights_.clip(0), strict=True))


PEERS = {"skfolio": strongest, "skfolio-plain": plain, "skfolio-cardinality": with_cardinality}


def timed(function: Callable[[Any], Any], seconds: list[float]) -> Callable[[Any], Any]:
    def call(argument: Any) -> Any:
        started = time.process_time()
        with warnings.catch_warnings(action="ignore"):  # of singular covariances and time limits
            result = function(argument)
        seconds.append(time.process_time() - started)
        return result

    return call


@cache
def load(folder: Path, *, with_caps: bool) -> Market:
    paths = {kind: folder / f"{kind}.parquet" for kind in TABLES if with_caps or kind != "caps"}
    return Market.from_tables({kind: validated(kind, pl.read_parquet(p)) for kind, p in paths.items() if p.exists()})


def run(cell: str, method: str, args: argparse.Namespace) -> Run:
    name, places = cell.split(":")
    usual_start, settings = MARKETS[name]
    market = load(args.data / name, with_caps=method != "goal-without-caps")
    at = "close" if args.same_close else "next_close" if market.opens is None else "next_open"
    ours = "largest" if method in PEERS else method.split("-")[0]
    fund = Fund(name=cell, max_stocks=int(places), method=ours, solver="highs", execution={"at": at}, **settings)
    seconds: list[float] = []
    peer = adapted(timed(PEERS[method], seconds)) if method in PEERS else None
    result = replay(market, fund, args.start or usual_start, market.dates[-1], own_method=peer)
    workings = decided_again(market, fund, result, seconds) if args.timing and not peer else {}
    if args.timing:
        workings["CPU seconds a decision"] = f"{statistics.mean(seconds):.3f}"
    if method == "goal":
        summary = result.summary
        workings["predicted / realised"] = f"{summary['predicted_tracking_error'] / summary['tracking_error']:.2f}"
        workings["mean gap of the linear model"] = f"{summary['mean_gap']:.1%}"
    finished = Run(result.summary, workings)
    print(f"{cell} {method}: {tracking(finished)} {workings}", file=sys.stderr)
    return finished


def decided_again(market: Market, fund: Fund, result: Result, seconds: list[float]) -> dict[str, str]:
    """Time each month's five steps alone, and count the months in which the MIP changes the search's stocks."""
    changed = 0
    for when, value in result.rebalances.select("date", "value_before").iter_rows():
        day, held = market.day_on_or_before(when), result.candidates.filter(pl.col("date") == when)
        shares = {market.identify(ticker, day): count for ticker, count in held["ticker", "shares_before"].iter_rows()}
        invested = problem_on(market, day, fund, shares, 0.0, sell_stale=True)[0].value
        problem = problem_on(market, day, fund, shares, value - invested, sell_stale=True)[0]
        picked = timed(decide, seconds)(problem).relaxation.selection.picked
        changed += fund.method == "goal" and (picked != risk.select(preprocess(problem)).picked).any()
    return {"months changed by the MIP": f"{changed} of {len(seconds)}"} if fund.method == "goal" else {}


def tracking(result: Run) -> str:
    return f"{result.summary['tracking_error']:.2%} / {result.summary['turnover']:.1%}"


def print_table(title: str, columns: list[str], rows: dict[str, list[str]]) -> None:
    print(f"\n| {title} | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")


def print_tables(cells: list[str], runs: dict[str, list[Run]]) -> None:
    rows = {method: [tracking(each) for each in results] for method, results in runs.items()}
    print_table("tracking error / turnover", cells, rows)
    rows = {
        f"{method}: {figure}": [each.workings[figure] for each in results]
        for method, results in runs.items()
        for figure in results[0].workings
    }
    print_table("", cells, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(MARKETS)}")
    parser.add_argument("--cells", nargs="+", default=CELLS, metavar="MARKET:K")
    parser.add_argument("--methods", nargs="+", default=USUAL, choices=(*OURS, *PEERS))
    parser.add_argument("--same-close", action="store_true", help="trade at the close of the decision")
    parser.add_argument("--timing", action="store_true", help="time our five steps, and skfolio's fits")
    parser.add_argument("--from", dest="start", type=date.fromisoformat, help="a later start, for the slow peer")
    args = parser.parse_args()
    if set(args.methods) & set(PEERS):
        if find_spec("skfolio") is None:
            parser.error("skfolio is not installed: run `pip install skfolio`, or name other --methods")
        import_module("skfolio.optimization")  # untimed
    runs = {method: [run(cell, method, args) for cell in args.cells] for method in args.methods}
    print_tables(list(args.cells), runs)


if __name__ == "__main__":
    main()
