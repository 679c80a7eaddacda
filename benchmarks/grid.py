"""A 12-combination grid on the S&P 500 with one worker and with two, and the independent audit of every folder.

python benchmarks/grid.py            a few minutes; it needs two idle cores
python benchmarks/grid.py --dask     also on a local Dask cluster of two worker processes

Exits 1 if the audit finds a fault, the ways of running disagree, or one takes more than its share of one worker's time.
"""

import argparse
import runpy
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import polars as pl
from commands import indexfund

from indexfund.fund.results import Result, read_result

SHARED = Path(__file__).resolve().parents[2] / "shared"
MARKET = SHARED / "data" / "sp500"
FUND = 'name = "us"\ncapital = 10_000_000\nmax_stocks = 50\nwindow = 250\nsolver = "highs"\n'
GRID = ("--grid=max_stocks=25,50,75", "--grid=window=125,240", "--grid=turnover_aversion=1,3")
TARGETS = {"1 worker": 1.0, "2 workers": 0.65, "Dask": 0.7}


def local_cluster(stack: ExitStack) -> str:
    from distributed import LocalCluster

    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **loopback)
    return stack.enter_context(cluster).scheduler_address


def results_in(out: Path) -> dict[str, Result]:
    return {folder: read_result(out / folder) for folder in pl.read_parquet(out / "experiments.parquet")["folder"]}


def same(one: Result, other: Result) -> bool:
    tables = (getattr(one, name).equals(getattr(other, name)) for name in Result.table_names())
    return one.summary == other.summary and all(tables)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--dask", action="store_true")
    parser.add_argument("--from", dest="start", default="2014-02-01")
    args = parser.parse_args()
    audit = runpy.run_path(str(SHARED / "tools" / "audit"))["audit"]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "fund.toml").write_text(FUND)
        indexfund(folder, "ingest", *(f"--{path.stem}={path}" for path in MARKET.glob("*.parquet")))
        request = "backfill", "fund.toml", "--from", args.start, "--to", "2018-02-07", *GRID
        ways = {"1 worker": lambda: "--workers=1", "2 workers": lambda: "--workers=2"}
        if args.dask:
            ways["Dask"] = lambda: f"--dask-address={local_cluster(stack)}"
        seconds = {}
        for way, option in ways.items():
            cost = indexfund(folder, *request, "--out", way, option())
            seconds[way] = cost.wall
            share = cost.wall / seconds["1 worker"]
            print(f"{way:10}{cost.wall:7.1f} s, {share:.2f} of one worker's time; {cost.cpu:.1f} CPU s", flush=True)
        print(f"{'rerun':10}{indexfund(folder, *request, '--out', '1 worker').wall:7.1f} s")
        first, *others = (results_in(folder / way) for way in ways)
        identical = all(same(first[name], other[name]) for other in others for name in first)
        faults = [
            f"{name}: {fault}"
            for name, result in first.items()
            for fault in audit(folder / "2 workers" / name, MARKET, result.summary["settings"])["faults"]
        ]
    print(*faults, f"{len(first)} folders audited: {len(faults)} faults. Identical every way: {identical}.", sep="\n")
    return bool(faults) or not identical or any(seconds[way] > TARGETS[way] * seconds["1 worker"] for way in ways)


if __name__ == "__main__":
    sys.exit(main())
