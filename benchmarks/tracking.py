"""Tracking error, turnover and time on real markets, with the peers in the same run. Prints Markdown tables.

python benchmarks/tracking.py ../shared/data [--cells sp500:50 ...] [--methods goal skfolio-two-step ...]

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
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import polars as pl

from indexfund.arrays import Floats
from indexfund.fund.replay import replay
from indexfund.market.panel import Market
from indexfund.portfolio.chain import decide, one_thread
from indexfund.portfolio.estimation.preselection import preprocess
from indexfund.portfolio.methods import largest
from indexfund.portfolio.rounding import round_to_lots
from indexfund.portfolio.stages import Problem, Target
from indexfund.schemas.fund import Fund

MARKETS = {
    "sp500": (date(2014, 2, 1), {"capital": 10_000_000, "lot_size": 1}),
    "taiwan50": (date(2007, 1, 1), {"capital": 500_000_000, "lot_size": 1000}),
}
# Tracking errors of a fractional-share prototype: the goal model on the window's own covariance.
PROTOTYPE = {
    "sp500:25": 0.0248,
    "sp500:50": 0.0161,
    "sp500:100": 0.0109,
    "taiwan50:10": 0.0368,
    "taiwan50:15": 0.0260,
    "taiwan50:25": 0.0152,
}
OURS = ("goal", "goal-without-caps", "risk", "stratified", "largest", "published")
USUAL = (*OURS, "skfolio-two-step")
MIP_SECONDS = 20

Fitter = Callable[[Floats, Floats, int], Floats]  # the stocks' returns, the index's, K -> weights


@dataclass(frozen=True)
class Run:
    summary: dict[str, Any]
    deciding: float  # CPU seconds a rebalance: our five steps, or skfolio's fits alone
    replaying: float  # with the market view, the forecast and the ledger too


def two_step(returns: Floats, index: Floats, places: int) -> Floats:
    """Fit on all stocks, keep the K largest weights, fit again."""
    from skfolio.optimization import BenchmarkTracker

    kept = np.argsort(-BenchmarkTracker().fit(returns, index).weights_)[:places]
    weights = np.zeros(returns.shape[1])
    weights[kept] = BenchmarkTracker().fit(returns[:, kept], index).weights_
    return weights


def with_cardinality(returns: Floats, index: Floats, places: int) -> Floats:
    """Mean absolute deviation, as HiGHS takes no cones."""
    from skfolio import RiskMeasure
    from skfolio.optimization import BenchmarkTracker

    tracker = BenchmarkTracker(
        RiskMeasure.MEAN_ABSOLUTE_DEVIATION,
        cardinality=places,
        solver="HIGHS",
        solver_params={"time_limit": MIP_SECONDS, "threads": 1},
    )
    return tracker.fit(returns, index).weights_


PEERS: dict[str, Fitter] = {"skfolio-two-step": two_step, "skfolio-cardinality": with_cardinality}


def timed(function: Callable[..., Any], seconds: list[float], *arguments: Any) -> Any:
    started = time.process_time()
    result = function(*arguments)
    seconds.append(time.process_time() - started)
    return result


def decide_by_peer(fitter: Fitter, problem: Problem) -> Target:
    returns = (problem.history[1:] / problem.history[:-1] - 1)[:, problem.eligible]
    places = problem.fund.max_stocks - int(problem.frozen.sum())
    weights = np.zeros(len(problem.tickers))
    with one_thread(), warnings.catch_warnings(action="ignore"):  # of singular covariances and time limits
        weights[problem.eligible] = fitter(returns, problem.index[1:] / problem.index[:-1] - 1, places)
        return round_to_lots(largest.relax(largest.in_proportion(preprocess(problem), weights * (weights > 1e-6))))


@cache
def load(folder: Path, *, with_caps: bool) -> Market:
    names = ("prices", "index", "members", "sectors", *["caps"] * with_caps)
    return Market.from_tables({name: pl.read_parquet(folder / f"{name}.parquet") for name in names})


def run(data: Path, cell: str, method: str, start: date | None) -> Run:
    name, places = cell.split(":")
    usual_start, settings = MARKETS[name]
    market = load(data / name, with_caps=method != "goal-without-caps")
    ours = "largest" if method in PEERS else method.split("-")[0]
    fund = Fund(name=cell, max_stocks=int(places), window=250, method=ours, solver="highs", **settings)
    seconds: list[float] = []
    if method in PEERS:
        decider = partial(decide_by_peer, partial(timed, PEERS[method], seconds))
    else:
        decider = partial(timed, decide, seconds)
    whole: list[float] = []
    with patch("indexfund.fund.replay.decide", decider):
        result = timed(replay, whole, market, fund, start or usual_start, market.dates[-1])
    finished = Run(result.summary, statistics.mean(seconds), whole[0] / len(seconds))
    print(f"{cell} {method}: {tracking(finished)}, {finished.deciding:.3f} s", file=sys.stderr)
    return finished


def tracking(result: Run) -> str:
    return f"{result.summary['tracking_error']:.2%} / {result.summary['turnover']:.1%}"


def print_table(title: str, columns: list[str], rows: dict[str, list[str]]) -> None:
    print(f"\n| {title} | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")


def print_tables(cells: list[str], runs: dict[str, list[Run]], *, against_prototype: bool) -> None:
    rows, columns = {method: [tracking(each) for each in results] for method, results in runs.items()}, cells
    if against_prototype:
        columns = [*cells, "mean ratio to prototype / turnover"]
        for method, results in runs.items():
            ratios = [each.summary["tracking_error"] / PROTOTYPE[c] for c, each in zip(cells, results, strict=True)]
            turnover = statistics.mean(each.summary["turnover"] for each in results)
            rows[method].append(f"{statistics.mean(ratios):.3f} / {turnover:.2%}")
    print_table("tracking error / turnover", columns, rows)
    rows = {method: [f"{each.deciding:.3f}" for each in results] for method, results in runs.items()}
    print_table("CPU seconds a decision", cells, rows)
    if goal := runs.get("goal"):
        summaries = [each.summary for each in goal]
        rows = {
            "predicted / realised": [f"{s['predicted_tracking_error'] / s['tracking_error']:.2f}" for s in summaries],
            "mean MIP gap": [f"{s['mean_gap']:.1%}" for s in summaries],
            "CPU seconds a month of replay": [f"{each.replaying:.3f}" for each in goal],
        }
        print_table("goal", cells, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds sp500/ and taiwan50/")
    parser.add_argument("--cells", nargs="+", default=list(PROTOTYPE), metavar="MARKET:K")
    parser.add_argument("--methods", nargs="+", default=USUAL, choices=(*OURS, *PEERS))
    parser.add_argument("--from", dest="start", type=date.fromisoformat, help="a later start, for the slow peer")
    args = parser.parse_args()
    if set(args.methods) & set(PEERS):
        if find_spec("skfolio") is None:
            parser.error("skfolio is not installed: run `pip install skfolio`, or name other --methods")
        two_step(*(np.random.default_rng(0).normal(0, 0.01, shape) for shape in ((20, 3), 20)), 2)  # imports, untimed
    runs: dict[str, list[Run]] = {method: [] for method in args.methods}
    for cell in args.cells:
        for method, results in runs.items():
            results.append(run(args.data, cell, method, args.start))
    print_tables(args.cells, runs, against_prototype=not args.start and set(args.cells) <= set(PROTOTYPE))


if __name__ == "__main__":
    main()
