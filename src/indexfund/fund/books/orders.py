"""Trades: from the shares wanted to the orders that a broker takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from indexfund.portfolio.stages import Target
from indexfund.schemas.errors import IndexFundError
from indexfund.schemas.fund import Costs

CASH_DECIMALS = 6  # so that 0.30 less three times 0.10 leaves 0


@dataclass(frozen=True)
class Trade:
    ticker: str
    shares: int  # negative for a sale
    price: float
    cost: float

    @classmethod
    def at(cls, ticker: str, shares: int, price: float, costs: Costs) -> "Trade":
        return cls(ticker, shares, price, float(costs.of(shares * price)))

    @property
    def value(self) -> float:
        return self.shares * self.price


def trades_for(target: Target) -> tuple[Trade, ...]:
    """The trades that reach a target, sales first because they pay for the purchases."""
    problem = target.relaxation.selection.candidates.problem
    change = target.shares - problem.shares
    trades = [
        Trade.at(problem.securities[i], int(change[i]), float(problem.closes[i]), problem.fund.costs)
        for i in np.flatnonzero(change)
    ]
    _require_ledger_rules(target, cash_after(problem.cash, trades))
    return tuple(sorted(trades, key=lambda trade: (trade.shares > 0, trade.ticker)))


def cash_after(cash: float, trades: Sequence[Trade]) -> float:
    amounts = [cash, *(-trade.value for trade in trades), *(-trade.cost for trade in trades)]
    left = settled(math.fsum(amounts))
    float_error = 10**-CASH_DECIMALS + 1e-15 * math.fsum(map(abs, amounts))
    return 0.0 if -float_error <= left < 0 else left


def settled(cash: float) -> float:
    return round(cash, CASH_DECIMALS) + 0.0  # adding zero clears a negative zero


def orders_table(trades: Sequence[Trade]) -> pl.DataFrame:
    rows = [
        (t.ticker, "BUY" if t.shares > 0 else "SELL", abs(t.shares), t.price, settled(abs(t.value))) for t in trades
    ]
    schema = {"ticker": str, "side": str, "shares": int, "price": float, "value": float}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _require_ledger_rules(target: Target, cash: float) -> None:
    """The last guard before money moves, independent of how the shares were worked out."""
    problem = target.relaxation.selection.candidates.problem
    shares, lots = target.shares, problem.lot_sizes
    change = shares - problem.shares
    broken = {
        "a short sale": (shares < 0).any(),
        "a trade in a halted stock": change[problem.frozen].any(),
        "a purchase that is not allowed": (change[~problem.eligible] > 0).any(),
        "part of a lot": ((change % lots != 0) & (shares % lots != 0)).any(),
        "too many stocks": np.count_nonzero(shares) > max(problem.fund.max_stocks, problem.frozen.sum()),
        f"cash of {cash:,.6f}": cash < 0,
    }
    if faults := [rule for rule, is_broken in broken.items() if is_broken]:
        raise IndexFundError(
            f"The orders would involve {' and '.join(faults)}, so nothing was booked. "
            "This is a fault in indexfund: please report it, with the fund file."
        )
