"""`indexfund solve`: model GP alone, on an OR-Library file."""

import argparse
import json
import math
import sys
import time
from typing import TYPE_CHECKING, Any

from indexfund.cli.arguments import amount, path
from indexfund.schemas.errors import InputError

# numpy and the maths are imported once the clock runs, so that the time limit covers them.
if TYPE_CHECKING:
    from indexfund.arrays import Floats
    from indexfund.orlib.instance import Answer, Instance

USUAL_PERIODS = 146
_BASIS_POINTS = 10_000
_WRAP_UP = 0.08  # seconds kept for the interpreter's start and exit
_WIDEST_RANGE = 1e8  # of a series over its value in period T; beyond it the solvers' tolerances prove nothing
_MOST_LOTS = 1e15  # a float counts no further


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=path, metavar="FILE", help="an OR-Library index-tracking file, such as indtrack1.txt")
    add("--max-stocks", type=_count, required=True, metavar="K", help="the most stocks to hold")
    add("--periods", type=_count, default=USUAL_PERIODS, metavar="T", help="fit the first T periods (default: 146)")
    add("--stocks", type=_count, metavar="N", help="choose among the first N stocks only (default: all)")
    add("--solver", choices=("auto", "gurobi", "highs"), default="auto", help="what proves the bound (default: auto)")
    add("--time-limit", type=_positive, default=10.0, metavar="SECONDS", help="for the whole command (default: 10)")
    add("--capital", type=_positive, metavar="MONEY", help="hold whole lots, in a fund of this value in period T")
    add("--lot-size", type=_count, metavar="SHARES", help="the shares in a lot, with --capital (default: 1)")
    add("--json", action="store_true", help="print the result as JSON")


def run(args: argparse.Namespace) -> None:
    started = time.monotonic()
    from indexfund.orlib.instance import Instance
    from indexfund.orlib.timed import solve_by

    index, prices, lot_weights = _read(args)
    instance = Instance(prices[: args.periods], index[: args.periods], args.max_stocks, lot_weights)
    answer = solve_by(started + args.time_limit - _WRAP_UP, instance, args.solver)
    later = (index - prices @ answer.weights)[args.periods :]
    result = _result(instance, answer, later)
    result["seconds"] = round(time.monotonic() - started, 3)
    held = len(result["weights"])
    if args.periods <= held:
        print(f"Warning: {held} stocks can fit {args.periods} periods exactly, which means nothing.", file=sys.stderr)
    print(json.dumps(result, indent=2) if args.json else _text(result))


def _read(args: argparse.Namespace) -> tuple["Floats", "Floats", "Floats | None"]:
    """The index and the prices over their values in period T, and the weight of one lot if lots are whole."""
    import numpy as np

    from indexfund.reading.formats.orlib_text import read_orlib

    if args.lot_size and not args.capital:
        raise InputError("--lot-size needs --capital: without a fund's value, holdings are fractions.")
    levels, prices = read_orlib(args.file)
    for name, asked, found in (("periods", args.periods, len(levels)), ("stocks", args.stocks or 0, prices.shape[1])):
        if asked > found:
            raise InputError(f"{args.file} has {found:,} {name}, not {asked:,}. Give --{name} {found} or fewer.")
    series = np.column_stack([levels, prices[:, : args.stocks]])
    wild = np.argwhere(np.abs(np.log(series) - np.log(series[args.periods - 1])) > np.log(_WIDEST_RANGE))
    if len(wild):
        period, stock = wild[0]
        raise InputError(
            f"{args.file}: {f'stock {stock}' if stock else 'the index'} is {series[period, stock]:g} in period "
            f"{period + 1} and {series[args.periods - 1, stock]:g} in period {args.periods}. Correct the wrong one."
        )
    last = series[args.periods - 1]
    relative = np.ascontiguousarray(series / last)
    return relative[:, 0].copy(), relative[:, 1:].copy(), _lot_weights(args, last[1:]) if args.capital else None


def _lot_weights(args: argparse.Namespace, prices: "Floats") -> "Floats":
    lot_prices: Floats = prices * (args.lot_size or 1)
    cheapest = float(lot_prices.min())
    if not cheapest <= args.capital <= cheapest * _MOST_LOTS:
        fault = "buys no lot. Raise it" if args.capital < cheapest else "buys too many lots to count. Leave it out"
        raise InputError(f"The cheapest lot costs {cheapest:,.2f}, so --capital {args.capital:g} {fault}.")
    weights: Floats = lot_prices / args.capital
    return weights


def _result(instance: "Instance", answer: "Answer", later_deviations: "Floats") -> dict[str, Any]:
    held = answer.weights.nonzero()[0]
    result: dict[str, Any] = {"weights": {str(stock + 1): float(answer.weights[stock]) for stock in held}}
    if (lot_weights := instance.lot_weights) is not None:
        result["lots"] = {str(stock + 1): round(answer.weights[stock] / lot_weights[stock]) for stock in held}
    return result | {
        "in_sample_bp": answer.error * _BASIS_POINTS,
        "out_of_sample_bp": float(abs(later_deviations).mean()) * _BASIS_POINTS if len(later_deviations) else None,
        "bound_bp": answer.bound * _BASIS_POINTS,
        "gap": answer.gap,
        "optimal": answer.optimal,
        "solver": answer.solver,
        "stocks": len(answer.weights),
        "periods": len(instance.index),
    }


def _text(result: dict[str, Any]) -> str:
    lots, later = result.get("lots"), result["out_of_sample_bp"]
    lines = ["Stock    Weight" + (f"{'Lots':>16}" if lots else "")]
    for stock, weight in result["weights"].items():
        lines.append(f"{stock:>5} {weight:9.4%}" + (f" {lots[stock]:15,}" if lots else ""))
    verdict = "Proven optimal" if result["optimal"] else f"Not proven optimal: the gap is {result['gap']:.2%}"
    source = f"from {result['solver']}" if result["solver"] else "no solver had finished"
    lines += [
        "",
        f"{len(result['weights'])} of {result['stocks']:,} stocks, fitted to {result['periods']:,} periods "
        f"in {result['seconds']:.1f} s. Mean absolute deviation from the index:",
        f"  in sample     {result['in_sample_bp']:10.3f} bp",
        *([] if later is None else [f"  out of sample {later:10.3f} bp"]),
        f"  lower bound   {result['bound_bp']:10.3f} bp ({source})",
        f"{verdict}.",
    ]
    return "\n".join(lines)


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= 10**9):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 1,000,000,000")
    return int(text)


def _positive(text: str) -> float:
    if not 0 < amount(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number above zero")
    return amount(text)
