"""`indexfund solve` against the plain MIP in HiGHS, on the eight OR-Library instances. Prints Markdown tables.

python benchmarks/solve.py ../shared/data/orlib [--seconds 2] [--runs 3]
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from indexfund.cli.solve import USUAL_PERIODS
from indexfund.portfolio.methods.published.model import GoalModel
from indexfund.reading.formats.orlib_text import read_orlib
from indexfund.solvers.choice import solve
from indexfund.solvers.model import Effort

# File: K, and the best in-sample error in basis points that a plain swap search found in up to a minute.
INSTANCES = {
    1: (10, 32.927),
    2: (10, 23.909),
    3: (10, 35.887),
    4: (10, 33.725),
    5: (10, 31.280),
    6: (40, 4.508),
    7: (70, 1.722),
    8: (90, 0.231),
}
HARD_CASE = {"max_stocks": 10, "stocks": 40, "periods": 30}
HARD_CASE_SECONDS = 10
CAPITALS = (20_000, 100_000, 10_000_000)


def ours(path: Path, seconds: float, **options: int) -> dict[str, float]:
    """The command's JSON, and its wall time from start to exit."""
    words = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    command = [sys.executable, "-m", "indexfund", "solve", path, "--solver=highs", f"--time-limit={seconds}", "--json"]
    began = time.perf_counter()
    printed = subprocess.run([*command, *words], stdout=subprocess.PIPE, check=True).stdout
    return {**json.loads(printed), "wall": time.perf_counter() - began}


def plain(
    path: Path,
    seconds: float,
    max_stocks: int,
    stocks: int | None = None,
    periods: int = USUAL_PERIODS,
    capital: int = 0,
) -> str:
    """The report's MIP, with U_i as M, no start and HiGHS's defaults. Reading and building are not counted."""
    levels, prices = read_orlib(path)
    index, prices = levels[:periods] / levels[periods - 1], prices[:periods, :stocks]
    prices = prices / (capital or prices[-1])
    upper = (index[:, None] / prices).min(axis=0)
    model = GoalModel(prices, index, np.floor(upper) if capital else upper, max_stocks, whole=bool(capital))
    program, began = model.program(), time.perf_counter()
    solution = solve(program, "highs", effort=Effort(seconds=seconds))
    error = f"{model.deviation(model.holdings(solution)) / periods * 10_000:,.3f}" if solution.found else "none"
    return f"{error} | {time.perf_counter() - began:.1f}"


def library_table(folder: Path, seconds: float, runs: int) -> None:
    print("| File | Stocks | K | Reference | `solve` | Worst run | Bound | Seconds | Plain MIP | Its seconds |")
    print("|---" * 10 + "|")
    for number, (max_stocks, reference) in INSTANCES.items():
        path = folder / f"indtrack{number}.txt"
        results = [ours(path, seconds, max_stocks=max_stocks) for _ in range(runs)]
        errors = [result["in_sample_bp"] for result in results]
        print(
            f"| {number} | {results[0]['stocks']:,} | {max_stocks} | {reference:.3f} "
            f"| {statistics.median(errors):.3f} | {max(errors):.3f} "
            f"| {statistics.median(result['bound_bp'] for result in results):.3f} "
            f"| {max(result['wall'] for result in results):.2f} | {plain(path, seconds, max_stocks)} |",
            flush=True,
        )


def whole_lots_table(path: Path) -> None:
    print("| Capital | `solve` | Bound | Gap | Seconds | Plain MIP | Its seconds |")
    print("|---" * 7 + "|")
    for capital in CAPITALS:
        result = ours(path, HARD_CASE_SECONDS, capital=capital, **HARD_CASE)
        print(
            f"| {capital:,} | {result['in_sample_bp']:.3f} | {result['bound_bp']:.3f} | {result['gap']:.0%} "
            f"| {result['wall']:.2f} | {plain(path, HARD_CASE_SECONDS, capital=capital, **HARD_CASE)} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds indtrack1.txt to indtrack8.txt")
    parser.add_argument("--seconds", type=float, default=2, help="the time limit of each solve")
    parser.add_argument("--runs", type=int, default=3, help="of `indexfund solve` on each instance")
    args = parser.parse_args()
    library_table(args.folder, args.seconds, args.runs)
    print()
    whole_lots_table(args.folder / "indtrack2.txt")


if __name__ == "__main__":
    main()
