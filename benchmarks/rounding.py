"""How much of the loss from rounding the polish recovers, and how long rounding takes.

python -m benchmarks.rounding DATA_DIR

The loss is the fit's objective in whole lots less its value in fractions, averaged over a replay's rebalances.
It can be below zero, as the polish lowers the quadratic objective that the linear model only approximates.
"""

import argparse
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.limits import SP500, STARTS, TAIWAN, market_in
from indexfund.arrays import Floats
from indexfund.fund.books.ledger import Ledger
from indexfund.fund.books.orders import trades_for
from indexfund.fund.month import open_month
from indexfund.fund.replay import replay_days
from indexfund.market.panel import Market
from indexfund.market.synthetic import synthetic_tables
from indexfund.portfolio.estimation.preselection import preprocess
from indexfund.portfolio.methods import relax, select
from indexfund.portfolio.rounding import round_to_lots
from indexfund.portfolio.stages import Relaxation
from indexfund.schemas.fund import Fund

CASES = {
    "Taiwan 50, 500,000,000, K = 15": ("taiwan50", TAIWAN),
    "Taiwan 50, 20,000,000, K = 15": ("taiwan50", TAIWAN | {"capital": 20e6}),
    "S&P 500, 100,000, K = 50": ("sp500", SP500 | {"capital": 1e5, "costs": {}}),
    "S&P 500, 10,000,000, K = 100": ("sp500", SP500 | {"max_stocks": 100}),
    "Synthetic, 5,000 stocks, all held": ("synthetic", {"capital": 1e9, "max_stocks": 5000, "method": "largest"}),
}


def objective_at(relaxation: Relaxation, weights: Floats) -> float:
    goal, held = relaxation.polish, relaxation.selection.candidates.problem.held_weights
    if goal is None:
        return 0.0
    w = weights[goal.stocks]
    return float(w @ goal.quadratic @ w - 2 * goal.linear @ w + goal.trade_penalty @ np.abs(w - held[goal.stocks]))


def measured(market: Market, fund: Fund, start: date) -> str:
    days, _ = replay_days(market, fund, start, date.max)
    ledger, losses, seconds = Ledger(market, days[0], fund.capital), np.zeros(2), []
    for day in days:
        ledger.advance_to(day)
        problem = open_month(ledger, fund, [], sell_stale=True).problem
        relaxation = relax(select(preprocess(problem)))
        began = time.process_time()
        target = round_to_lots(relaxation)
        seconds.append(time.process_time() - began)
        for column, shares in enumerate((round_to_lots(replace(relaxation, polish=None)).shares, target.shares)):
            rounded = objective_at(relaxation, shares * problem.closes / problem.value)
            losses[column] += rounded - objective_at(relaxation, relaxation.weights)
        ledger.rebalance(trades_for(target))
    plain, polished = losses / len(days)
    return f"{plain:.1e} | {polished:.1e} | {1000 * np.median(seconds):.0f} | {1000 * max(seconds):.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    print("| fund | loss, steps 4 and 5 | loss, polished | median ms | longest ms |\n|---|---|---|---|---|")
    for name, (source, settings) in CASES.items():
        fund = Fund.model_validate({"name": name, "window": 250, "solver": "highs"} | settings)
        market = market_in(data / source) if source in STARTS else Market.from_tables(synthetic_tables(5000, 340, 0))
        print(f"| {name} | {measured(market, fund, STARTS.get(source, market.dates[fund.window]))} |", flush=True)


if __name__ == "__main__":
    main()
